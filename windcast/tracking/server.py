"""MLflow's web interface for a store that has no server of its own."""

from contextlib import ExitStack

from windcast._support.children import LOOPBACK, Child, free_port, is_listening
from windcast.storage.home import home
from windcast.tracking.client import is_server, open_client, tracking_uri, with_timeouts


class MlflowInterface:
    """Starts at once, in the background; `url` waits for it. `stack` ends it."""

    def __init__(self, port: int, stack: ExitStack) -> None:
        self._uri, self._port, self.child = tracking_uri(), free_port(port), None
        self._client = open_client(self._uri)  # so the server finds the database made
        if not is_server(self._uri):
            # By default MLflow starts 16 processes. The URI stays off the command line, which others see.
            settings = {
                "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
                "MLFLOW_BACKEND_STORE_URI": with_timeouts(self._uri),
                "MLFLOW_ENABLE_AI_GATEWAY": "false",
            }
            self.child = Child(
                *("mlflow", "server", "--host", LOOPBACK, "--port", str(self._port), "--workers", "1"),
                *("--artifacts-destination", str(home() / "mlflow" / "artifacts")),
                *("--allowed-hosts", f"{LOOPBACK}:{self._port},localhost:{self._port}"),
                env=settings,
                log=home() / "mlflow" / "server.log",
            )
            stack.callback(self.child.close)

    def url(self) -> str:
        """The runs of the newest farm. Without `workflowType`, MLflow opens a view for chat traces."""
        base = self._uri.rstrip("/")
        if self.child:
            self.child.wait_until(lambda: is_listening(self._port), "The MLflow server")
            base = f"http://{LOOPBACK}:{self._port}"
        ours = "tags.`mlflow.experimentKind` = 'custom_model_development'"
        farms = self._client.search_experiments(filter_string=ours, max_results=1)
        page = f"/{farms[0].experiment_id}/runs" if farms else ""
        return f"{base}/#/experiments{page}?workflowType=machine_learning"
