"""The web interfaces of MLflow and Prefect: those of running servers, or else of our own."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from windcast._support.children import Child, free_port
from windcast.errors import WindcastError
from windcast.runtime.access import login_file
from windcast.runtime.prefect_server import EmbeddedServer, running_api
from windcast.runtime.services import is_own
from windcast.tracking.client import MODELS_VIEW, is_server, open_client, tracking_uri
from windcast.tracking.web_server import start_web_server


@dataclass(frozen=True)
class Interfaces:
    mlflow: str
    prefect: str
    login_file: Path | None  # None where both servers are the user's own
    servers: list[Child]

    def wait(self) -> None:
        """Wait until interrupted, unless we started no server."""
        while self.servers:
            for server in self.servers:
                if not server.running:
                    raise WindcastError(f"A server has stopped. See {server.log}.")
            time.sleep(0.5)


@contextmanager
def open_interfaces(mlflow_port: int, prefect_port: int) -> Iterator[Interfaces]:
    with ExitStack() as stack:
        api, uri, servers = running_api(), tracking_uri(), list[Child]()
        if not api:
            prefect = stack.enter_context(closing(EmbeddedServer(free_port(prefect_port), lasting=True)))
            servers.append(prefect)
        page = _newest_farms_page(uri)  # first, so that MLflow's server finds the database made
        if not is_server(uri):
            mlflow = stack.enter_context(closing(start_web_server(free_port(mlflow_port), login_file())))
            servers.append(mlflow)
            uri = mlflow.wait_until_ready("The MLflow server")
        api = (api or prefect.url).rstrip("/").removesuffix("/api")
        needs_login = servers or is_own(api)
        yield Interfaces(uri.rstrip("/") + page, f"{api}/", login_file() if needs_login else None, servers)


def _newest_farms_page(uri: str) -> str:
    """The path of the newest farm's runs."""
    ours = "tags.`mlflow.experimentKind` = 'custom_model_development'"
    farms = open_client(uri).search_experiments(filter_string=ours, max_results=1)
    runs = f"/{farms[0].experiment_id}/runs" if farms else ""
    return f"/#/experiments{runs}?{MODELS_VIEW}"
