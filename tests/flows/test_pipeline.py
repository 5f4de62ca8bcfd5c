"""The commands end to end, with a real Prefect server and a real MLflow store."""

import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from windcast.api import prune
from windcast.data.simulation import simulate_farm
from windcast.runtime.jobs import JobRunner
from windcast.storage.home import home
from windcast.tracking.client import local_path, open_client, tracking_uri

STAGES = ["validation", "preprocessing", "decomposition", "tuning", "training", "evaluation"]
VMD = ["--set", "decomposition={method: vmd, window: 64, modes: 3}"]
TUNED = ["--set", "tuning={trials: 3, space: {model.l2: {low: 1.0, high: 100.0, log: true}}}"]


def computed(result):
    return [stage for stage in STAGES if result["tasks"][stage]["computed"]]


def artifacts(client, run_id, folder=None):
    found = client.list_artifacts(run_id, folder)
    inside = [artifacts(client, run_id, each.path) for each in found if each.is_dir and each.path != "model"]
    return {each.path for each in found}.union(*inside)


def test_a_run_logs_all_that_explains_it(windcast, write_farm, servers):
    result = windcast("train", write_farm(stations=2), *VMD, *TUNED, "--seed", 7).result
    client = open_client(tracking_uri())
    runs = client.search_runs([result["experiment_id"]])
    stations = [run for run in runs if "mlflow.parentRunId" not in run.data.tags]
    assert sorted(run.data.tags["windcast.station"] for run in stations) == ["T1", "T2"]
    assert {run.info.status for run in runs} == {"FINISHED"}
    run = stations[0]
    trials = [each for each in runs if each.data.tags.get("mlflow.parentRunId") == run.info.run_id]
    best = min(trials, key=lambda trial: trial.data.metrics["objective"])
    name = f"{result['farm']} {run.data.tags['windcast.station']} 6h {result['recipe']}"
    assert run.info.run_name == f"{name} train"
    assert sorted(each.info.run_name for each in trials) == [f"{name} tuning trial {n}" for n in range(3)]
    assert run.data.params["model.l2"] == best.data.params["model.l2"]
    assert (run.data.params["seed"], run.data.params["decomposition.modes"]) == ("7", "3")
    assert len(run.data.params["data_fingerprint"]) == 32
    [data] = [each.dataset for each in run.inputs.dataset_inputs]
    assert (data.name, data.digest) == (result["farm"], run.data.params["data_fingerprint"])
    assert "measurements.csv" in data.source
    assert run.data.metrics["skill_pinball"] > 0
    assert len([name for name in run.data.metrics if "/" not in name]) <= 11
    capacity = float(run.data.params["capacity"].removesuffix(" kW"))
    assert run.data.metrics["scores/mae_kW"] == pytest.approx(capacity * run.data.metrics["nmae"])
    assert not [name for name in run.data.metrics if name.split("/")[-1] in ("mae", "rmse", "mse", "bias")]
    query = {"flow_runs": {"id": {"any_": [result["flow_run_id"]]}}}
    [page] = httpx.post(f"{servers.url}/artifacts/filter", json=query).json()
    assert result["verdict"] in page["data"]
    assert all(f"/runs/{each.info.run_id}/artifacts/report.html" in page["data"] for each in stations)
    assert run.data.metrics["cleaning/readings"] > 900
    by_lead = client.get_metric_history(run.info.run_id, "by_lead/skill_mae")
    assert sorted(point.step for point in by_lead) == [1, 2, 3, 4, 5, 6]
    logged = artifacts(client, run.info.run_id)
    expected = {"config/recipe.json", "validation/report.json", "forecasts.parquet", "report.html", "model"}
    assert expected | {"promotion.json", "plots/components.png"} <= logged


def test_only_what_changed_is_computed_again(windcast, write_farm, servers):
    farm = write_farm()
    first = windcast("train", farm, *VMD).result
    second = windcast("train", farm, *VMD).result
    assert computed(second) == []
    assert second["models"][0]["version"] == first["models"][0]["version"]
    logged = [open_client(tracking_uri()).get_run(each["runs"][0]["run_id"]) for each in (first, second)]
    assert logged[0].data.metrics["fit_seconds"] == logged[1].data.metrics["fit_seconds"] > 0
    query = {"flow_runs": {"id": {"any_": [second["flow_run_id"]]}}}
    states = [each["state_name"] for each in httpx.post(f"{servers.url}/task_runs/filter", json=query).json()]
    assert states == ["Cached"] * 7

    assert computed(windcast("train", farm, *VMD, "--set", "model.l2=99").result) == STAGES[4:]

    Path(first["report"]).unlink()
    shutil.rmtree(home() / "store" / "preprocessing")
    assert computed(windcast("train", farm, *VMD).result) == ["preprocessing", "evaluation"]

    data = pd.read_csv(farm.parent / "measurements.csv")
    data.loc[len(data) - 30, "power"] = 1234.5
    data.to_csv(farm.parent / "measurements.csv", index=False)
    edited = windcast("train", farm, *VMD).result
    assert computed(edited) == STAGES
    assert edited["leaderboard"] != first["leaderboard"]


def test_a_day_more_decomposes_only_its_own_windows(windcast, write_farm):
    farm, client = write_farm(), open_client(tracking_uri())
    settings = ["--set", "decomposition={method: vmd, window: 48, modes: 2}", "--set", "features.stride=1h"]
    counts = []
    for until in ("2024-02-05", "2024-02-06"):
        result = windcast("train", farm, *settings, "--until", until).result
        counts.append(client.get_run(result["runs"][0]["run_id"]).data.metrics["windows/computed"])
    assert counts[0] > 500
    assert counts[1] <= 24


def test_a_backtest_row_is_the_live_forecast(windcast, write_farm, tmp_path):
    farm, settings = write_farm(), [*VMD, *TUNED, "--set", "calibration.adapt=5d"]
    assert windcast("train", farm, *settings, "--until", "2024-02-05").result["models"][0]["champion"]
    live = windcast("forecast", farm, "--at", "2024-02-07T06:00", "--out", tmp_path / "live.parquet")
    period = ["--from", "2024-02-05", "--to", "2024-02-09", "--out", tmp_path / "past.parquet"]
    board = windcast("backtest", farm, *settings, *period).result["leaderboard"]
    assert [row["recipe"] for row in board] == ["linear", "persistence"]
    past = pd.read_parquet(tmp_path / "past.parquet")
    assert past["origin"].nunique() == 16
    rows = past[(past["recipe"] == "linear") & (past["origin"] == live.result["origin"])]
    expected = rows.drop(columns=["recipe", "actual"]).reset_index(drop=True)
    assert_frame_equal(pd.read_parquet(tmp_path / "live.parquet"), expected, check_exact=True)


def test_a_refit_changes_forecasts_only_from_its_month_on(windcast, write_farm):
    period = [write_farm(), "--from", "2024-01-25", "--to", "2024-02-08", "--recipe", "linear"]
    once, monthly = (
        pd.read_parquet(windcast("backtest", *period, "--recipe", "climatology", *refit).result["forecasts"])
        for refit in ([], ["--refit", "monthly"])
    )
    assert once.groupby("recipe").size().to_dict() == dict.fromkeys(
        ["climatology", "linear", "persistence"], 336
    )
    january = once["origin"].dt.month == 1
    assert_frame_equal(once[january], monthly[january])
    assert (once.loc[~january, "power"] != monthly.loc[~january, "power"]).any()


def test_the_registered_model_gives_the_same_numbers_in_a_new_process(windcast, write_farm, tmp_path):
    farm = write_farm()
    model = windcast("train", farm, *VMD, "--recipe", "lstm", "--budget", "quick", "--set", "model.epochs=2")
    script = (
        "import sys, mlflow; model = mlflow.pyfunc.load_model(sys.argv[1]);"
        "print(model.predict(model.input_example).to_json(double_precision=12));"
        "print(sys.modules['windcast'].__file__)"
    )
    env = {"MLFLOW_TRACKING_URI": tracking_uri(), "MLFLOW_ALLOW_PICKLE_DESERIALIZATION": "false"}
    uri = model.result["models"][0]["uri"]
    output = subprocess.check_output(
        [sys.executable, "-c", script, uri], env=os.environ | env, cwd=tmp_path, text=True
    )
    table, code = output.splitlines()[-2:]
    live = pd.DataFrame(windcast("forecast", farm).result["forecast"])
    assert_frame_equal(
        pd.read_json(io.StringIO(table))[["power", "q10", "q90"]],
        live[["power", "q10", "q90"]],
        check_dtype=False,
        atol=1e-8,
    )
    assert "/windcast-code-" in code  # the model's own copy, not the installed package
    assert not [path for path in (home() / "mlflow").rglob("*") if path.suffix in (".pkl", ".pt", ".pth")]


def test_several_horizons_come_from_one_farm_file(windcast, write_farm):
    farm = write_farm(horizons={"long": {"step": "3h", "horizon": "72h", "every": "24h"}})
    [long] = windcast("train", farm).result["horizons"]
    assert long["horizon"] == "long" and "No weather run reaches 7 of its leads" in str(long["warnings"])
    assert len(windcast("forecast", farm).result["forecast"]) == 6
    long = windcast("forecast", farm, "--horizon", "long").degraded["forecast"]  # the runs end after 48 hours
    assert (len(long), long[0]["source"], long[-1]["source"]) == (24, "model", "history_only")


def test_a_station_without_a_champion_degrades_a_training(windcast, write_farm):
    farm = write_farm(horizons={"long": {"step": "3h", "horizon": "12h"}})
    client = open_client(tracking_uri())

    def outcome(result):
        tags = client.get_run(result["runs"][0]["run_id"]).data.tags
        return result["models"][0]["champion"], tags["windcast.outcome"], tags["windcast.findings"]

    other_step = ["--horizon", "long", "--set", "horizons.long.step=2h"]
    assert outcome(windcast("train", farm, *other_step).degraded) == (False, "degraded", "no_champion")
    refused = windcast("train", farm, "--recipe", "persistence").degraded
    places = [each["place"] for each in refused["findings"] if each["kind"] == "no_champion"]
    assert places == ["Station T1", "Horizon long: Station T1"]
    assert outcome(windcast("train", farm, "--horizon", "long").result) == (True, "ok", "")
    assert outcome(windcast("train", farm, *other_step).result) == (False, "ok", "")
    assert {row["source"] for row in windcast("forecast", farm, "--horizon", "long").result["forecast"]} == {
        "model"
    }


def test_a_backtest_over_a_changed_feed_is_degraded(windcast, write_farm, tmp_path):
    farm, runs = write_farm(), pd.read_csv(tmp_path / "weather.csv")
    runs.loc[runs["issue_time"] >= "2024-02-06", runs.filter(regex=r"^[uv]\d").columns] *= 3.6
    runs.to_csv(tmp_path / "weather.csv", index=False)
    period = ["--from", "2024-02-01", "--to", "2024-02-09", "--out", tmp_path / "past.parquet"]
    result = windcast("backtest", farm, *period).degraded
    assert result["findings"][0]["kind"] == "weather_feed"
    assert pd.read_parquet(tmp_path / "past.parquet").attrs["findings"] == result["findings"]


def test_pruning_between_the_stages_leaves_a_training_whole(windcast, write_farm, monkeypatch):
    run = JobRunner.run

    def prune_first(stages, *arguments):
        prune(older_than="0s")
        return run(stages, *arguments)

    monkeypatch.setattr(JobRunner, "run", prune_first)
    assert windcast("train", write_farm()).result["models"][0]["champion"]


def test_hostile_names_stay_text(windcast, tmp_path):
    simulated, names = simulate_farm(2, days=40), {"T1": "../=1+1 {x}", "T2": "=<script>[/b]'"}
    simulated.measurements["station"] = simulated.measurements["station"].map(names)
    farm = simulated.write(tmp_path / "farm", name="../a'b: {c}", recipe="linear")
    shown = windcast("train", farm, as_json=False)
    assert (shown.code, "../a'b: {c}" in shown.stdout) == (0, True), shown.stderr
    result = windcast("forecast", farm, "--out", tmp_path / "out.csv").result
    assert {row["station"] for row in result["forecast"]} == set(names.values())
    assert set(pd.read_csv(tmp_path / "out.csv")["station"]) == {"../=1+1 {x}", "'=<script>[/b]'"}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["farm", "out.csv"]


def test_bad_input_exits_2_with_its_cause_and_leaves_the_champion(windcast, write_farm):
    farm = write_farm()
    windcast("train", farm)
    before = windcast("forecast", farm).result
    causes = {
        "gone.csv": ["--set", "measurements.path=gone.csv"],
        "powr": ["--set", "measurements.power=powr"],
        "Did you mean 'horizon'": ["--set", "forecast.horizn=2h"],
        "Too little data": ["--set", "features.lookback=900"],
        "far above the capacity": ["--set", "measurements.unit=MW"],
        "no station 'T9'": ["--station", "T9"],
        "Unknown recipe": ["--recipe", "lstn"],
        "--until": ["--until", "yesterday"],
    }
    for cause, arguments in causes.items():
        outcome = windcast("train", farm, *arguments)
        assert (outcome.code, cause in json.loads(outcome.stdout)["error"]) == (2, True), outcome.stderr
    assert windcast("forecast", farm).result == before


def test_check_writes_the_measurements_as_read(windcast, write_farm, tmp_path):
    farm = write_farm(timezone="Europe/Paris")
    result = windcast("check", farm, "--out", tmp_path / "read.parquet").result
    given, read = pd.read_csv(tmp_path / "measurements.csv"), pd.read_parquet(tmp_path / "read.parquet")
    assert result["rows"] == len(given)
    assert list(read["power"]) == pytest.approx(list(given["power"]))
    assert read["time"].iloc[0].isoformat() == "2024-01-01T01:00:00+01:00"


def test_each_recipe_of_a_backtest_has_its_own_explanations(windcast, write_farm):
    recipes = ["--recipe", "xgboost", "--recipe", "linear", "--budget", "quick"]
    period = ["--from", "2024-02-03", "--to", "2024-02-08"]
    runs = windcast("backtest", write_farm(), *period, *recipes).result["runs"]
    client, files = open_client(tracking_uri()), {}
    for run in runs:
        folder = Path(local_path(client.get_run(run["run_id"]).info.artifact_uri), "explanations")
        files[run["recipe"]] = list(folder.glob("*.csv"))
    assert files["xgboost"] and not files["linear"]  # a linear model writes none
