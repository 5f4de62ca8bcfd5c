"""A Prefect server on loopback that prints its port when ready, and ends when its standard input closes.

So it never outlives the command that started it, even one that is killed.
"""

import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import uvicorn
from prefect.server.api.server import create_app
from starlette.middleware.trustedhost import TrustedHostMiddleware

from windcast._support.children import LOOPBACK, listen
from windcast.storage.databases import migrating

GRACE_SECONDS = 3


def serve(port: int) -> None:
    listener = listen(LOOPBACK, port)
    # Any web page could otherwise reach the API under a name of its own that resolves to loopback.
    app = TrustedHostMiddleware(create_app(final=True), allowed_hosts=[LOOPBACK, "localhost"])
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False))
    may_start = threading.Event()

    def start_alone() -> None:
        folder = Path(os.environ["PREFECT_HOME"])
        try:
            with migrating(database := folder / "prefect.db"):
                if not database.exists():  # the memo would say that a new database has its block types
                    (folder / "memo_store.toml").unlink(missing_ok=True)
                may_start.set()
                while not server.started:
                    time.sleep(0.02)
        except OSError as error:
            print(error, file=sys.stderr, flush=True)
            os._exit(1)
        with suppress(BrokenPipeError):
            print(listener.getsockname()[1], flush=True)

    def end_with_parent() -> None:
        os.read(0, 1)
        starting.join()  # an upgrade of the database must not be cut short
        server.should_exit = True
        time.sleep(GRACE_SECONDS)
        os._exit(0)

    (starting := threading.Thread(target=start_alone, daemon=True)).start()
    threading.Thread(target=end_with_parent, daemon=True).start()
    may_start.wait()
    server.run([listener])
    os._exit(0 if server.started else 1)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
