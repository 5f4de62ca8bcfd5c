"""The Python API, as a script or a notebook uses it."""

import asyncio
import doctest
import errno
import inspect
import logging
import logging.config
import os
import subprocess
import sys
from datetime import date, datetime
from logging.handlers import QueueHandler, QueueListener
from queue import Queue

import pandas as pd
import pytest
import typer

import windcast
from windcast.api.calls import api_call
from windcast.cli.app import app
from windcast.data.simulation import simulate_farm
from windcast.errors import ConfigError, WindcastError

COMMANDS = [name for name in typer.main.get_command(app).commands if name not in ("worker", "serve", "ui")]
FORECAST = {"step": "1h", "horizon": "6h", "every": "6h"}


def write_farm(folder, name):
    simulated = simulate_farm(stations=1, days=40)
    simulated.measurements.to_csv(folder / "export.csv", index=False)
    return simulated.write(folder, name=name, recipe="linear", forecast=FORECAST)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_a_documented_function_with_its_options(name):
    function, command = getattr(windcast, name), typer.main.get_command(app).commands[name]
    keywords = set(inspect.signature(function).parameters)
    flags = {each.opts[0].lstrip("-").replace("-", "_") for each in command.params} - {"json"}
    if name == "forecast":  # several files are for `forecast_farms`
        flags = flags - {"farm_files"} | {"farm_file"}
    period = {"from": "start", "to": "end"} if "from" in flags else {}
    assert {period.get(flag, flag) for flag in flags} == keywords - {"ask"}
    assert name in dir(windcast) and name in windcast.__all__
    arguments, _, rest = function.__doc__.partition("Returns:")
    assert all(keyword in arguments.partition("Args:")[2] for keyword in keywords)
    assert "Raises:" in rest and ">>> " in rest


@pytest.mark.parametrize(
    ("name", "keywords", "words"),
    [
        ("train", {"seed": "many"}, "seed"),
        ("train", {"until": pd.NaT}, "not a time"),
        ("train", {"until": 20240201.5}, "not a time"),
        ("train", {"set": "model.hidden"}, "KEY=VALUE"),
        ("backtest", {"start": date(2024, 2, 2), "end": datetime(2024, 2, 1)}, "must be before"),
        ("backfill", {"year": "last"}, "not a year"),
        ("forecast", {"out": "table.txt"}, "format"),
    ],
)
def test_a_wrong_argument_is_a_typed_error(name, keywords, words, tmp_path):
    with pytest.raises(ConfigError, match=words):
        getattr(windcast, name)(write_farm(tmp_path, "wrong"), **keywords)


@pytest.mark.parametrize("first", ["import windcast.weather.points", "from windcast import weather"])
def test_weather_is_the_function_whatever_is_imported_first(first):
    code = f"{first}; import windcast.weather.points; assert windcast.weather is windcast.api.weather"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_full_disk_is_a_typed_error():
    with pytest.raises(WindcastError, match="disk is full"), api_call():
        raise OSError(errno.ENOSPC, "no room")


def test_a_library_that_configures_logging_leaves_no_trace(tmp_path):
    mine, file = logging.getLogger("test_api.mine"), logging.FileHandler(tmp_path / "log", mode="w")
    mine.addHandler(file)
    before = (logging.root.level, logging.root.handlers[:])
    with api_call():
        logging.config.dictConfig({"version": 1, "root": {"level": "CRITICAL", "handlers": []}})
    mine.warning("still heard")
    mine.removeHandler(file)
    file.close()
    assert (logging.root.level, logging.root.handlers) == before
    assert (tmp_path / "log").read_text() == "still heard\n"


def test_a_log_file_behind_a_queue_stays_open(tmp_path):
    mine, file = logging.getLogger("test_api.queued"), logging.FileHandler(tmp_path / "log", mode="w")
    listener = QueueListener(Queue(), file)
    mine.addHandler(handler := QueueHandler(listener.queue))
    listener.start()
    with api_call():
        logging.config.dictConfig({"version": 1})
    mine.warning("still heard")
    listener.stop()
    mine.removeHandler(handler)
    file.close()
    assert (tmp_path / "log").read_text() == "still heard\n"


@pytest.mark.slow
def test_the_examples_run_inside_an_event_loop(servers, tmp_path, monkeypatch):
    """In the commands' order, so that `train` comes before those that need a model."""
    write_farm(tmp_path, "my-farm")
    monkeypatch.chdir(tmp_path)

    async def notebook():
        runner = doctest.DocTestRunner()
        for name in COMMANDS:
            text = getattr(windcast, name).__doc__
            runner.run(doctest.DocTestParser().get_doctest(text, {"windcast": windcast}, name, None, None))
        await asyncio.sleep(0.01)
        return runner

    runner = asyncio.run(notebook())
    assert runner.failures == 0
    assert runner.tries >= len(COMMANDS)


SCRIPT = """
import asyncio, datetime, logging, pathlib
import pandas as pd
import windcast

logging.basicConfig(filename="mine.log", filemode="w", level=logging.INFO, format="%(name)s %(message)s")
mine = [logging.root, *map(logging.getLogger, ["mine", "mlflow", "alembic", "distributed", "urllib3"])]
def state():
    return [(each.level, each.handlers[:], each.disabled, each.propagate) for each in mine]
before = state()
print("once")

async def notebook():
    windcast.train(pathlib.Path("farm.yaml"), until=datetime.date(2024, 2, 1), station="T1")
    await asyncio.sleep(0.01)
asyncio.run(notebook())
assert state() == before, state()
at = pd.Timestamp("2024-02-05 01:00", tz="Europe/Berlin")
table = windcast.forecast("farm.yaml", at=at, station=["T1"], out="forecast.parquet")
result = windcast.backtest("farm.yaml", start="2024-02-01", end=datetime.datetime(2024, 2, 8))
assert state() == before, state()
pd.concat([result.table, result.table]).to_parquet("backtest.parquet")
pd.concat([table, result.table, result.scores])
logging.getLogger("mine").info("still heard")
"""


@pytest.mark.slow
def test_a_script_without_a_guard_keeps_its_logging_and_gets_described_tables(tmp_path):
    write_farm(tmp_path, "scripted")
    (tmp_path / "script.py").write_text(SCRIPT)
    env = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "MLFLOW_"))}
    env["WINDCAST_HOME"] = str(tmp_path / "home")
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=1200
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "once\n", "")
    assert (tmp_path / "mine.log").read_text().endswith("mine still heard\n")
    live, replayed = (pd.read_parquet(tmp_path / f"{name}.parquet") for name in ("forecast", "backtest"))
    assert pd.Timestamp(live.attrs["origin"]) == pd.Timestamp("2024-02-05", tz="UTC") == live["origin"][0]
    assert (list(live.attrs["models"]), live.attrs["warnings"]) == (["T1"], [])
    assert replayed.attrs["origin"] == "2024-02-01T00:00:00+00:00"
    assert sorted(replayed.attrs["models"]["T1"]) == ["linear", "persistence"]
    same = replayed[(replayed["recipe"] == "linear") & (replayed["origin"] == live["origin"][0])]
    assert same["power"].to_numpy()[: len(live)] == pytest.approx(live["power"].to_numpy())
