"""Backfills and failures, through the command in this process and on one real Prefect server."""

import errno
import json
from pathlib import Path

import pandas as pd
import pytest

from tests.fixtures import servers, windcast  # noqa: F401
from windcast.config import load_farm
from windcast.data.simulation import simulate_farm
from windcast.errors import ConfigError
from windcast.flows.deployments import origins_cron, plan_deployments
from windcast.flows.request import Request
from windcast.forecasting.forecaster import Forecaster
from windcast.runtime.runners import falls_back
from windcast.runtime.worker import _require_safe
from windcast.tracking.registry import CHAMPION, Registry
from windcast.tracking.runs import Tracker

FORECAST = {"step": "1h", "horizon": "12h", "every": "12h"}


def statuses(result):
    return {(each["station"], each["season"]): each["status"] for each in result["partitions"]}


@pytest.mark.slow
def test_a_backfill_goes_on_past_failures_and_skips_what_is_done(windcast, tmp_path):  # noqa: F811
    simulated, keys = simulate_farm(2, days=100), {"name": "filled", "forecast": FORECAST, "recipe": "linear"}
    farm = simulated.write(tmp_path, **keys)
    assert windcast("train", farm, "--station", "T1", "--set", "model.l2=300").result["models"]
    simulated.write(tmp_path, **keys, capacity={"T1": "2000 kW", "T2": "200 kW"})
    early = {(station, "winter"): "too_little_data" for station in ("T1", "T2")}
    pending = {("T1", "spring"): "pending", ("T2", "spring"): "pending"}
    assert statuses(windcast("backfill", farm, "--dry-run").result) == early | pending
    assert len(Tracker.for_farm("filled").runs("")) == 1

    outcome = windcast("backfill", farm)
    assert outcome.code == 1 and "far above the capacity" in outcome.stdout
    assert statuses(json.loads(outcome.stdout)) == early | {
        ("T1", "spring"): "done",
        ("T2", "spring"): "failed",
    }

    simulated.write(tmp_path, **keys)
    assert windcast("backfill", farm, "--season", "spring", "--year", 2024).result["counts"] == {"done": 2}
    result = windcast("backfill", farm, "--season", "spring", "--out", tmp_path / "all.parquet").result
    assert result["counts"] == {"skipped": 2}
    tags = Registry().client.get_run(result["partitions"][0]["run_id"]).data.tags
    assert [tags[f"windcast.{key}"] for key in ("kind", "station", "season", "year")] == [
        "backfill",
        "T1",
        "spring",
        "2024",
    ]
    assert [version.number for version in Registry().versions("filled.T1")] == [1]
    assert not Registry().versions("filled.T2")
    assert windcast("backfill", farm, "--season", "winter").code == 2

    # Its first forecast is that of a model which has seen nothing later.
    assert windcast("train", farm, "--station", "T2", "--until", "2024-03-01").result["models"]
    live = windcast("forecast", farm, "--station", "T2", "--at", "2024-03-01").result["forecast"]
    filled = pd.read_parquet(tmp_path / "all.parquet").query("station == 'T2'")
    assert list(filled["power"][:12]) == [row["power"] for row in live]


@pytest.mark.slow
@pytest.mark.parametrize("where", ["store", "registry"])
def test_a_full_disk_is_a_clear_error_and_harms_nothing(where, windcast, tmp_path, monkeypatch):  # noqa: F811
    farm = simulate_farm(1, days=60).write(tmp_path, name=where, forecast=FORECAST, recipe="linear")
    assert windcast("train", farm, "--until", "2024-02-26").result["models"][0]["champion"]

    def half_written(folder):
        folder.mkdir(parents=True)
        (folder / "forecaster.json").write_text('{"format"')
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        if where == "store":
            patch.setattr(Forecaster, "save", lambda self, folder: half_written(folder))
        else:
            patch.setattr("mlflow.models.Model.save", lambda self, file: half_written(Path(f"{file}.draft")))
        outcome = windcast("train", farm)
    assert outcome.code == 1 and "The disk is full" in outcome.stderr
    assert Registry().aliased(f"{where}.T1", CHAMPION).number == 1
    assert windcast("forecast", farm).result["fallback"] is False
    assert [run.info.status for run in Tracker.for_farm(where).runs("")] == ["FAILED", "FINISHED"]
    assert windcast("train", farm).result["models"][0]["version"] == 2


@pytest.mark.parametrize(
    ("every", "line"),
    [("10min", "*/10 * * * *"), ("90min", "*/30 * * * *"), ("6h", "0 */6 * * *"), ("48h", "0 0 * * *")],
)
def test_the_default_forecast_schedule_meets_every_origin(every, line, tmp_path):
    forecast = {"step": "10min", "horizon": "48h", "every": every}
    assert origins_cron(load_farm(simulate_farm(1, days=2).write(tmp_path, forecast=forecast))) == line


def test_bad_settings_are_refused_before_anything_starts(tmp_path, monkeypatch):
    farm = simulate_farm(1, days=2).write(tmp_path, recipe="linear", schedule={"retrain": "on mondays"})
    with pytest.raises(ConfigError, match=r"schedule\.retrain"):
        plan_deployments([Request(farm_file=str(farm))])
    monkeypatch.setenv("WINDCAST_NO_WORKER", "wait")
    with pytest.raises(ConfigError, match="fallback or fail"):
        falls_back()
    # Only the check is called, so nothing is sent anywhere.
    with pytest.raises(ConfigError, match="tls://"):
        _require_safe("tcp://scheduler.invalid:8786")
