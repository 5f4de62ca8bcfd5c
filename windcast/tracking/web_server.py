"""MLflow's web interface on loopback, behind the home's login.

Its API moves champions and replaces models. MLflow's own login needs an extra and a database of users, so
this wraps the WSGI application that MLflow offers to plug-ins.
"""

import hmac
from base64 import b64decode
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import uvicorn

from windcast._support.children import LOOPBACK, Child, Parent, listen
from windcast.tracking.client import own_database, tracking_uri, with_timeouts

OPEN_PATHS = ("/", "/health")  # the page is empty until its scripts ask for data


def start_web_server(port: int, login_file: Path) -> Child:
    """The server's process, which tells its URL when it is ready."""
    log = own_database().with_name("server.log")
    log.parent.mkdir(parents=True, exist_ok=True)
    return Child(
        f"{__name__}:serve",
        port,
        str(login_file),
        log=log,
        MLFLOW_TRACKING_URI=with_timeouts(tracking_uri()),
        MLFLOW_SERVER_ALLOWED_HOSTS=f"{LOOPBACK}:{port},localhost:{port}",
        MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false",
        MLFLOW_ENABLE_AI_GATEWAY="false",
    )


async def serve(parent: Parent, port: int, login_file: str) -> None:
    from mlflow.server import app

    from windcast.tracking import schema  # noqa: F401 - so that the pool notices a restored SQLite file

    login = Path(login_file).read_bytes().strip()

    def guarded(request: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        if request["PATH_INFO"] in OPEN_PATHS or _is_signed_in(request.get("HTTP_AUTHORIZATION", ""), login):
            return app(request, start_response)
        start_response("401 Unauthorized", [("WWW-Authenticate", 'Basic realm="windcast"')])
        return [b"Sign in as `windcast ui` says."]

    listener = listen(LOOPBACK, port)
    parent.tell_ready(f"http://{LOOPBACK}:{port}")
    await uvicorn.Server(uvicorn.Config(guarded, interface="wsgi", log_level="warning")).serve([listener])


def _is_signed_in(authorization: str, login: bytes) -> bool:
    """Whether the header has the login. It also passes whole as anyone's password, as on Prefect's page."""
    with suppress(ValueError):
        given = b64decode(authorization.removeprefix("Basic "))
        return any(hmac.compare_digest(each, login) for each in (given, given.partition(b":")[2]))
    return False
