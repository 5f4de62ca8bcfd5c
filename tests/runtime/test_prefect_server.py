"""With nothing configured: no server to start, no history lost, no noise."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import pandas as pd
import psutil
import pytest
from threadpoolctl import threadpool_limits

from tests.commands import run_windcast


@pytest.mark.slow
def test_a_first_run_keeps_every_task_and_leaves_nothing_behind(write_farm, tmp_path):
    home, elsewhere = tmp_path / "home", tmp_path / "elsewhere"
    elsewhere.mkdir()
    outcome = run_windcast("train", write_farm(stations=2), home=home, cwd=elsewhere)
    submitted = sum(stage["computed"] for stage in outcome.result["tasks"].values())
    with closing(sqlite3.connect(home / "prefect" / "prefect.db")) as database:
        assert database.execute("select state_type from task_run").fetchall() == [("COMPLETED",)] * submitted
        assert database.execute("select state_type from flow_run").fetchall() == [("COMPLETED",)]
    assert "Traceback" not in outcome.stderr
    assert list(elsewhere.iterdir()) == []
    environments = [process.info["environ"] or {} for process in psutil.process_iter(["environ"])]
    assert not any(
        each.get("PREFECT_HOME") == str(home / "prefect") and "WINDCAST_HOME" in each for each in environments
    )


def test_help_imports_nothing_heavy():
    script = "import sys, windcast.cli.app; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"numpy", "pandas", "pydantic", "prefect", "mlflow", "torch"}


@pytest.mark.slow
def test_the_same_seed_gives_the_same_forecast_in_another_home(windcast, write_farm, new_home):
    """And in another process, with another number of threads."""
    backtest = ["backtest", write_farm(stations=2), "--from", "2024-02-01", "--to", "2024-02-08"]
    backtest += ["--recipe", "lstm", "--recipe", "auto", "--budget", "quick"]
    outcomes = [run_windcast(*backtest, "--seed", 1, home=new_home())]
    with threadpool_limits(2, "blas"):
        outcomes += [windcast(*backtest, "--seed", seed) for seed in (1, 2)]
    first, second, other = (pd.read_parquet(outcome.result["forecasts"]) for outcome in outcomes)
    assert first.equals(second)
    assert not first.equals(other)
