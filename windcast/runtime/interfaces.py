"""The web interfaces of MLflow and Prefect: those of running servers, or else of our own."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from windcast._support.children import LOOPBACK, Child, free_port, is_listening
from windcast.errors import WindcastError
from windcast.runtime.access import login, login_file
from windcast.runtime.embedded import EmbeddedServer, running_api
from windcast.runtime.services import is_own
from windcast.storage.home import home
from windcast.tracking.client import is_server, open_client, tracking_uri
from windcast.tracking.web_server import LOGIN_VARIABLE


@dataclass(frozen=True)
class Interfaces:
    mlflow: str
    prefect: str
    servers: list[Child | EmbeddedServer]
    login_file: Path | None  # None where both servers are the user's own

    def wait(self) -> None:
        """Until interrupted. With no server of our own there is nothing to wait for."""
        while self.servers:
            for server in self.servers:
                if not server.running:
                    raise WindcastError(f"A server has stopped. See {server.log}.")
            time.sleep(0.5)


@contextmanager
def open_interfaces(mlflow_port: int, prefect_port: int) -> Iterator[Interfaces]:
    with ExitStack() as stack:
        api = running_api()
        prefect = None if api else EmbeddedServer(free_port(prefect_port), lasting=True)
        if prefect:
            stack.callback(prefect.close)
        page = _newest_farms_page()  # first, so that the server finds the database made
        mlflow_url, mlflow = tracking_uri().rstrip("/"), None
        if not is_server(mlflow_url):
            port = free_port(mlflow_port)
            mlflow_url, mlflow = f"http://{LOOPBACK}:{port}", _start_mlflow(port, stack)
        prefect_url = (prefect.url if prefect else api or "").rstrip("/").removesuffix("/api")
        servers = [server for server in (mlflow, prefect) if server]
        needs_login = mlflow or is_own(prefect_url)
        yield Interfaces(mlflow_url + page, f"{prefect_url}/", servers, login_file() if needs_login else None)


def _start_mlflow(port: int, stack: ExitStack) -> Child:
    log = home() / "mlflow" / "server.log"
    server = Child("windcast.tracking.web_server", str(port), env={LOGIN_VARIABLE: login()}, log=log)
    stack.callback(server.close)
    server.wait_until(lambda: is_listening(port), "The MLflow server")
    return server


def _newest_farms_page() -> str:
    """Without `workflowType`, MLflow opens a view for chat traces."""
    ours = "tags.`mlflow.experimentKind` = 'custom_model_development'"
    farms = open_client(tracking_uri()).search_experiments(filter_string=ours, max_results=1)
    runs = f"/{farms[0].experiment_id}/runs" if farms else ""
    return f"/#/experiments{runs}?workflowType=machine_learning"
