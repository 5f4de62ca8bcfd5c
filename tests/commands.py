"""Runs the `windcast` command as a user would, with --json."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass


@dataclass
class Outcome:
    code: int
    stdout: str
    stderr: str

    @property
    def result(self):
        assert self.code == 0, self.stderr
        return json.loads(self.stdout)

    @property
    def degraded(self):
        assert self.code == 3, self.stderr
        return json.loads(self.stdout)


def run_windcast(*arguments, home, cwd=None):
    """In a process of its own, with nothing configured but its home."""
    unset = ("PREFECT_", "MLFLOW_", "WINDCAST_")
    env = {name: value for name, value in os.environ.items() if not name.startswith(unset)}
    done = subprocess.run(
        [sys.executable, "-m", "windcast", *map(str, arguments), "--json"],
        env=env | {"WINDCAST_HOME": str(home)},
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=1200,
    )
    return Outcome(done.returncode, done.stdout, done.stderr)
