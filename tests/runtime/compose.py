"""Runs the services of compose.yaml as processes on loopback, as Compose's own client resolves them."""

import json
import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from tests.runtime.processes import Running, environment
from tests.runtime.shared_servers import ROOT, postgres
from windcast._support.children import free_port

DOCKERFILE = (ROOT / "Dockerfile").read_text()
IMAGE_ENV = dict(re.findall(r"(?m)^ENV (\w+)=(\S+)$", DOCKERFILE))
IN_IMAGE = re.findall(r"(?m)^!(.+)$", (ROOT / ".dockerignore").read_text())


def client():
    """Docker's plug-in, or else the program that .ci/run installs."""
    for command in (["docker", "compose"], [ROOT / ".venv-compose/bin/docker-compose"]):
        if (
            shutil.which(command[0])
            and not subprocess.run([*command, "version"], capture_output=True).returncode
        ):
            return command
    pytest.skip("Compose's client is not installed")


def checkout(folder):
    """Copies what Compose and the image take from a clone, but for the package, which is installed."""
    for name in {"compose.yaml", "config/compose-secrets.sh", "config/databases.sql", *IN_IMAGE} - {
        "windcast"
    }:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    return folder


def resolve(folder, **variables):
    command = [*client(), "--profile", "gpu", "config", "--format", "json"]
    env = environment(folder, **variables)
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


@dataclass
class Stack:
    """A volume is a folder, and a service's name or 0.0.0.0 is 127.0.0.1. All else is as it is written."""

    folder: Path
    services: dict
    processes: ExitStack
    running: dict = field(default_factory=dict)
    database: int = 0  # PostgreSQL's port

    def here(self, name, text):
        """A word of the service's command or environment, as it must be outside a container."""
        folders = {"/opt/windcast": self.folder}
        for volume in self.services[name]["volumes"]:
            folders[volume["target"]] = self.folder / volume["source"]
        for inside, outside in folders.items():
            if Path(text).is_relative_to(inside):
                return str(outside / Path(text).relative_to(inside))
        return re.sub(rf"(^|(?<=://))({'|'.join(self.services)}|0\.0\.0\.0)(?=$|:\d)", "127.0.0.1", text)

    def env(self, name):
        own = {key: self.here(name, value) for key, value in self.services[name]["environment"].items()}
        image = {key: self.here(name, value) for key, value in IMAGE_ENV.items()}
        if name == "postgres":
            return environment(self.folder, **own | {"PGPORT": self.database})
        if "PGPORT" in own:
            own["PGPORT"] = self.database
        if "SERVER_NAME" in own:  # a name that callers may use, and no address
            own["SERVER_NAME"] = self.services[name]["environment"]["SERVER_NAME"]
        quick = {"PREFECT_WORKER_QUERY_SECONDS": 1, "LOKY_MAX_CPU_COUNT": 1}
        return environment(self.folder, **image | own | quick)

    def run(self, name, *command, log=None):
        """As `docker compose exec`."""
        process = Running(command, self.env(name), self.folder / "farms" / (log or name))
        return self.processes.enter_context(process)

    def start(self, *names):
        for name in names:
            assert self.services[name]["depends_on"].keys() <= {"postgres", *self.running}
            program, first, *rest = self.services[name]["command"]
            first = first if program == "windcast" else self.here(name, first)  # `worker` is no host here
            self.running[name] = self.run(name, program, first, *(self.here(name, word) for word in rest))

    def is_healthy(self, name):
        form, *command = self.services[name]["healthcheck"]["test"]
        assert form == "CMD"
        command = [self.here(name, word) for word in command]
        return not subprocess.run(command, env=self.env(name), capture_output=True).returncode

    def wait_for(self, *names):
        for name in names:
            self.running[name].until(lambda name=name: self.is_healthy(name), every=1)

    def url(self, name):
        [port] = self.services[name]["ports"]
        assert port["published"] == str(port["target"])
        return f"http://{port['host_ip']}:{port['published']}"


@contextmanager
def servers_of_compose(folder):
    """The stack, with PostgreSQL, MLflow and Prefect healthy."""
    subprocess.run([checkout(folder) / "config/compose-secrets.sh"], check=True)
    ports = {f"{name}_PORT": free_port() for name in ("MLFLOW", "PREFECT", "DASK", "PAGE")}
    resolved = resolve(folder, MLFLOW_WORKERS=1, **ports)
    assert (resolved.returncode, resolved.stderr) == (0, "")
    with ExitStack() as processes:
        stack = Stack(folder, json.loads(resolved.stdout)["services"], processes)
        # The entry point of PostgreSQL's image makes a cluster and runs the script, as `postgres` does.
        database = stack.services["postgres"]
        [script] = [each for each in database["volumes"] if "initdb.d" in each["target"]]
        assert script["source"] == str(folder / "config/databases.sql")
        password = database["environment"]["WINDCAST_DATABASE_PASSWORD"]
        stack.database = processes.enter_context(postgres(password))
        assert stack.is_healthy("postgres")
        stack.start("mlflow", "prefect")
        stack.wait_for("mlflow", "prefect")
        yield stack
