"""The child process that runs a home's Prefect server, on loopback."""

import asyncio
import threading
import time

import uvicorn
from prefect.server.api.server import create_app
from starlette.middleware.trustedhost import TrustedHostMiddleware

from windcast._support.children import LOOPBACK, Parent, listen
from windcast.runtime.access import private_folder
from windcast.runtime.services import marked_as_own
from windcast.storage.atomic import migrating

GRACE_SECONDS = 3


async def serve(parent: Parent, port: int) -> None:
    """Serve on this port, or on any if it is 0, and tell the parent which."""
    listener, folder = listen(LOOPBACK, port), private_folder("prefect")
    port, database = listener.getsockname()[1], folder / "prefect.db"
    # Any web page could otherwise reach the API under a name of its own that resolves to loopback.
    app = TrustedHostMiddleware(create_app(final=True), allowed_hosts=[LOOPBACK, "localhost"])
    server, started = uvicorn.Server(uvicorn.Config(app, log_level="warning")), threading.Event()

    def stop() -> None:
        started.wait()  # an upgrade of the database must not be cut short
        server.should_exit = True
        time.sleep(GRACE_SECONDS)

    parent.before_end = stop
    with marked_as_own(port):
        with migrating(database):
            if not database.exists():  # the memo would say that a new database has its block types
                (folder / "memo_store.toml").unlink(missing_ok=True)
            serving = asyncio.create_task(server.serve([listener]))
            while not server.started:
                if serving.done():
                    raise serving.exception() or SystemExit("The server did not start.")
                await asyncio.sleep(0.02)
        started.set()
        parent.tell_ready(port)
        await serving
