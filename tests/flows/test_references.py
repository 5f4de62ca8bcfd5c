"""References through the commands, with a real Prefect server and a real MLflow store."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from tests.flows.test_pipeline import computed
from tests.references import add_vendor
from windcast.data.simulation import RATED_KW, simulate_farm
from windcast.tracking.client import open_client, tracking_uri

pytestmark = pytest.mark.slow
MEASURED = simulate_farm(1, days=40).measurements


def test_a_changed_or_missing_file_repeats_the_evaluation_alone(windcast, write_farm, tmp_path):
    farm = write_farm(references=add_vendor(tmp_path, MEASURED, RATED_KW, error=0.02))
    result = windcast("train", farm).result
    [sharp] = result["references"]
    metrics = open_client(tracking_uri()).get_run(result["runs"][0]["run_id"]).data.metrics
    assert sharp["result_mae"] == "worse" and metrics["references/v/skill_mae"] == sharp["skill_mae"]

    add_vendor(tmp_path, MEASURED, RATED_KW, error=0.5)
    result = windcast("train", farm).result
    assert computed(result) == ["evaluation"] and result["references"][0]["result_mae"] == "better"

    (tmp_path / "vendor.csv").unlink()
    result = windcast("train", farm).degraded
    assert not result["references"] and any("'v' cannot be read" in each for each in result["warnings"])


def test_an_input_reaches_the_registered_model_and_its_loss_costs_no_forecast(windcast, write_farm, tmp_path):
    next_day = MEASURED.tail(24).assign(time=lambda rows: rows["time"] + pd.Timedelta("1D"))
    references = add_vendor(tmp_path, pd.concat([MEASURED, next_day]), RATED_KW, input=True)
    farm = write_farm(weather=None, references=references)
    [registered] = windcast("train", farm).result["models"]
    script = (
        "import sys, mlflow; model = mlflow.pyfunc.load_model(sys.argv[1]);"
        "print(model.predict(model.input_example)['power'].tolist())"
    )
    env = os.environ | {"MLFLOW_TRACKING_URI": tracking_uri()}
    output = subprocess.check_output([sys.executable, "-c", script, registered["uri"]], env=env, text=True)
    live = windcast("forecast", farm).result
    assert [row["power"] for row in live["forecast"]] == pytest.approx(json.loads(output.splitlines()[-1]))
    assert not live["fallback"]

    (tmp_path / "vendor.csv").unlink()
    without = windcast("forecast", farm).degraded
    assert without["fallback"] and any("vendor.csv" in each for each in without["warnings"])
    assert "vendor.csv" in windcast("monitor", farm, "--at", "2024-02-10").degraded["warnings"][0]
