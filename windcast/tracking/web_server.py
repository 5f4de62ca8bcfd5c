"""MLflow's web interface on loopback, behind a login, as `PORT`.

Its API moves champions and replaces models. MLflow's own login needs an extra and a database of users, and
`mlflow server` takes no other, so this runs its application directly.
"""

import hmac
import os
import sys
from base64 import b64decode
from contextlib import suppress

import uvicorn
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from windcast._support.children import LOOPBACK, listen
from windcast.storage.home import home
from windcast.tracking.client import tracking_uri, with_timeouts

LOGIN_VARIABLE = "WINDCAST_UI_AUTH_STRING"
OPEN_PATHS = ("/", "/health")  # the page is empty until its scripts ask for data


def behind_login(app: ASGIApp, login: str) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        answer = app
        if scope["path"] not in OPEN_PATHS and not _is_signed_in(Headers(scope=scope), login):
            challenge = {"WWW-Authenticate": 'Basic realm="windcast"'}
            answer = PlainTextResponse("Sign in as `windcast ui` says.", 401, challenge)
        await answer(scope, receive, send)

    return guarded


def _is_signed_in(headers: Headers, login: str) -> bool:
    """The whole login also passes as anyone's password, since that is what Prefect's page asks for."""
    with suppress(ValueError):
        given = b64decode(headers.get("authorization", "").removeprefix("Basic "))
        return any(hmac.compare_digest(each, login.encode()) for each in (given, given.partition(b":")[2]))
    return False


def serve(port: int) -> None:
    os.environ["MLFLOW_SERVER_ALLOWED_HOSTS"] = f"{LOOPBACK}:{port},localhost:{port}"
    os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = os.environ["MLFLOW_ENABLE_AI_GATEWAY"] = "false"
    from mlflow.server import constants

    os.environ[constants.BACKEND_STORE_URI_ENV_VAR] = with_timeouts(tracking_uri())
    os.environ[constants.ARTIFACT_ROOT_ENV_VAR] = "mlflow-artifacts:/"
    os.environ[constants.ARTIFACTS_DESTINATION_ENV_VAR] = str(home() / "mlflow" / "artifacts")
    os.environ[constants.SERVE_ARTIFACTS_ENV_VAR] = "true"
    from mlflow.server.fastapi_app import app

    guarded = behind_login(app, os.environ.pop(LOGIN_VARIABLE))
    config = uvicorn.Config(guarded, lifespan="off", ws="none", log_level="warning")
    uvicorn.Server(config).run([listen(LOOPBACK, port)])


if __name__ == "__main__":
    serve(int(sys.argv[1]))
