"""A Prefect server on loopback that prints its port when ready, and ends when its standard input closes.

So it never outlives the command that started it, even one that is killed.
"""

import os
import socket
import sys
import threading
import time
from pathlib import Path

import uvicorn
from filelock import FileLock
from prefect.server.api.server import create_app

GRACE_SECONDS = 3


def serve(port: int) -> None:
    listener = socket.create_server(("127.0.0.1", port))
    server = uvicorn.Server(uvicorn.Config(create_app(final=True), log_level="warning", access_log=False))
    # Two servers that migrate one database at once break each other.
    starting = FileLock(Path(os.environ["PREFECT_HOME"], "startup.lock"), thread_local=False)
    starting.acquire()

    def announce() -> None:
        while not server.started:
            time.sleep(0.02)
        starting.release()
        print(listener.getsockname()[1], flush=True)

    def end_with_parent() -> None:
        sys.stdin.buffer.raw.read()  # type: ignore[attr-defined]
        while not server.started:  # a migration must not be cut short
            time.sleep(0.1)
        server.should_exit = True
        time.sleep(GRACE_SECONDS)
        os._exit(0)

    for watcher in (announce, end_with_parent):
        threading.Thread(target=watcher, daemon=True).start()
    server.run([listener])
    os._exit(0 if server.started else 1)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
