"""PostgreSQL in a temporary folder, with MLflow and Prefect on it as config/ and mlflow/ set them up."""

import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.runtime.processes import Running, environment
from windcast._support.children import free_port, is_listening

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class SharedServers:
    mlflow: str
    prefect: str
    password: str
    database: str  # MLflow's, without the password

    @property
    def settings(self):
        """With the logins inside the URLs, from where they leak most easily."""
        login = f"://windcast:{self.password}@"
        return {
            "MLFLOW_TRACKING_URI": self.mlflow.replace("://", login),
            "PREFECT_API_URL": self.prefect.replace("://", login),
        }


@contextmanager
def postgres(password):
    """Its port. PostgreSQL refuses to run as root, so root runs it as nobody."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not found:
        pytest.skip("PostgreSQL is not installed")
    programs, port = Path(found).resolve().parent, free_port()
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        env = environment(folder, PGDATA=f"{folder}/data", PGPORT=port, WINDCAST_DATABASE_PASSWORD=password)

        def run(program, *arguments, text=None):
            command = [programs / program, *arguments]
            subprocess.run(command, env=env, cwd=folder, user=user, input=text, text=True, check=True)

        if user:
            shutil.chown(folder, user)
        run("initdb", "--no-sync", "--encoding=UTF8", "--auth-local=trust", "--auth-host=scram-sha-256")
        options = f"-h 127.0.0.1 -k {folder} -c fsync=off"
        run("pg_ctl", "start", "--timeout=600", f"--log={folder}/log", "-o", options)
        try:
            script = (ROOT / "config" / "databases.sql").read_text()
            run("psql", "-h", folder, "-d", "postgres", "-v", "ON_ERROR_STOP=1", text=script)
            yield port
        finally:
            run("pg_ctl", "stop", "--mode=immediate")


@contextmanager
def shared_servers(folder):
    pytest.importorskip("psycopg2")
    pytest.importorskip("flask_wtf")
    password = secrets.token_hex(12)
    with ExitStack() as stack:
        database = stack.enter_context(postgres(password))
        lines = (ROOT / "config" / "servers.env").read_text().splitlines()
        settings = dict(line.split("=", 1) for line in lines if line and not line.startswith("#"))
        settings |= {name: password for name, value in settings.items() if not value}
        settings |= {"PREFECT_SERVER_API_AUTH_STRING": f"windcast:{password}", "SERVER_STATE": folder}
        settings |= {"PGPORT": database, "MLFLOW_PORT": free_port(), "PREFECT_PORT": free_port()}
        settings |= {"MLFLOW_WORKERS": 1, "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": 5}
        scripts = {"MLFLOW_PORT": "mlflow/serve.sh", "PREFECT_PORT": "config/prefect-server.sh"}
        servers = {
            settings[port]: stack.enter_context(
                Running([ROOT / script], environment(folder, **settings), folder / port)
            )
            for port, script in scripts.items()
        }
        for port, server in servers.items():
            server.until(lambda port=port: is_listening(port))
        mlflow, prefect = (f"http://127.0.0.1:{port}" for port in servers)
        yield SharedServers(mlflow, f"{prefect}/api", password, f"postgresql://windcast@127.0.0.1:{database}")
