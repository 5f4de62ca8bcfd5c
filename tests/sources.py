"""A web server and databases on loopback, from which farms read their tables."""

import sqlite3
import threading
from base64 import b64encode
from contextlib import closing, contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path


class _Files(SimpleHTTPRequestHandler):
    def send_head(self):
        server = self.server
        server.requests.append(self.path)
        if Path(self.path).name in server.hanging:
            server.released.wait()
        expected = server.login and f"Basic {b64encode(server.login.encode()).decode()}"
        if expected and self.headers["Authorization"] != expected:
            return self.send_error(401)
        return super().send_head()

    def send_header(self, keyword, value):
        if keyword != "Content-Length" or self.server.states_length:
            super().send_header(keyword, value)

    def log_message(self, *_):
        pass


@contextmanager
def web_server(folder):
    """Serves `folder` at `url`. It can ask for a `login`, and leave the `hanging` files unanswered."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Files, directory=folder)) as server:
        server.url, server.requests = f"http://127.0.0.1:{server.server_port}", []
        server.login, server.states_length = None, True
        server.hanging, server.released = set(), threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.released.set()
            server.shutdown()


def write_sqlite(file, **tables):
    with closing(sqlite3.connect(file)) as connection:
        for name, table in tables.items():
            table.to_sql(name, connection, index=False, if_exists="replace")


def from_sql(section, table, url="sqlite:///scada.db"):
    """The changes that make a farm file's section read a whole table in place of its file."""
    return {f"{section}.path": [], f"{section}.sql": {"url": url, "query": f"select * from {table}"}}
