"""The web interfaces of MLflow and Prefect: those of running servers, or else of our own."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from windcast._support.children import Child, free_port
from windcast.errors import WindcastError
from windcast.runtime.embedded import EmbeddedServer, running_api
from windcast.tracking.server import MlflowInterface


@dataclass(frozen=True)
class Interfaces:
    mlflow: str
    prefect: str
    servers: list[Child | EmbeddedServer]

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
        mlflow = MlflowInterface(mlflow_port, stack)
        base = (prefect.url if prefect else api or "").rstrip("/").removesuffix("/api")
        servers = [server for server in (mlflow.child, prefect) if server]
        yield Interfaces(mlflow.url(), f"{base}/", servers)
