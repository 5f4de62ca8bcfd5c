import json
from pathlib import Path

import pandas as pd
import pytest
import yaml

from windcast.errors import WindcastError
from windcast.tracking.registry import Registry

pytestmark = pytest.mark.slow

PERIOD = ("--from", "2024-02-01", "--to", "2024-02-09")
VMD = ("--set", "decomposition={method: vmd, window: 48, modes: 3}")


def write_yaml(path, values):
    path.write_text(yaml.safe_dump(values, sort_keys=False))
    return path


def runs_of(result):
    return {run["recipe"]: Registry().client.get_run(run["run_id"]) for run in result["runs"]}


def test_an_audit_scores_each_leak_and_nothing_to_register(windcast, write_farm, tmp_path):
    result = windcast("audit", write_farm(), *VMD, "--out", tmp_path / "audit.csv").result
    scores = result["audit"]
    assert scores["whole_series"]["nmae"] < 0.8 * scores["causal"]["nmae"] < scores["fed_live"]["nmae"]
    assert [score for score, row in scores.items() if row["leaks"]] == ["whole_series"]
    twin = result["ridge_twin"]
    assert [score for score, row in twin.items() if row["leaks"]] == ["whole_series", "measured_inputs"]
    assert max(twin["whole_series"]["nmae"], twin["measured_inputs"]["nmae"]) < 0.8 * twin["causal"]["nmae"]
    assert result["measured_inputs"]["nmae"] < 0.8 * scores["causal"]["nmae"]
    assert result["verdict"].startswith("linear ") and result["verdict"].count("would have claimed") == 2
    assert "What each leak would claim" in Path(result["report"]).read_text("utf-8")
    assert pd.read_csv(tmp_path / "audit.csv").groupby("recipe")["origin"].apply(tuple).nunique() == 1

    registry, runs = Registry(), runs_of(result)
    scores |= {"measured_inputs": result["measured_inputs"]}
    for score, row in (scores | {f"ridge_twin.{score}": row for score, row in twin.items()}).items():
        run = runs[row["recipe"]]
        assert (run.data.tags["windcast.kind"], run.data.tags["windcast.audit"]) == ("audit", score)
        assert run.data.metrics["nmae"] == pytest.approx(row["nmae"])
        verdict = run.data.tags["mlflow.note.content"]
        assert verdict.startswith(row["recipe"]) and f"error of {100 * row['nmae']:.1f} %" in verdict
        assert ("reads the future" in verdict) == row["leaks"]
        with pytest.raises(WindcastError, match="never registered"):
            registry.register("leak", run.info.run_id, tmp_path, pd.DataFrame(), pd.Timedelta("1h"), {})
    assert not registry.client.search_registered_models()
    outputs = (Path(result["report"]).parents[3] / "audit").rglob("*.*")
    assert {path.name for path in outputs} == {"forecasts.parquet", "manifest.json"}


def test_a_recipe_that_picks_its_channels_is_audited_without_a_decomposition(windcast, write_farm):
    result = windcast("audit", write_farm(), "--set", "features.selection=stepwise-p").result
    assert [score for score, row in result["audit"].items() if row] == ["causal"]
    assert [score for score, row in result["ridge_twin"].items() if row] == ["causal", "measured_inputs"]
    assert result["measured_inputs"]["leaks"]
    assert result["verdict"].startswith("linear ") and "inputs measured" in result["verdict"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("audit", "FARM"), "no decomposition"),
        (("audit", "FARM", *VMD, "--from", "soon"), "--from"),
        (("audit", "FARM", *VMD, "--from", "2030-01-01"), "before --from"),
        (("study", "bo-lstm", "FARM"), "--from TIME --to TIME"),
        (("study", "bo-lstm", "FARM", *PERIOD, "--recipe", "lstm"), "Two entrants are named 'lstm'"),
    ],
)
def test_bad_input_exits_2(windcast, write_farm, arguments, message):
    outcome = windcast(*(write_farm() if each == "FARM" else each for each in arguments))
    assert outcome.code == 2
    assert message in outcome.stderr


def test_the_studies_are_listed(windcast):
    studies = {each["name"]: each["entrants"] for each in windcast("study").result["studies"]}
    assert (len(studies), len(studies["tpe-vmd-tft"])) == (6, 24)
    assert "tpe-eemd-xgboost" in windcast("study", "tpe-vmd-tft", as_json=False).stdout


def test_a_study_outlives_a_failing_entrant_and_resumes(windcast, write_farm, tmp_path):
    entrants = {
        "picky": {"cleaning.frozen_after": "30min", "cleaning.stops": "drop", "cleaning.max_gap": "0h"},
        "broken": {"features.covariates": ["no_such_column"]},
        "greedy": {"features.lookback": 600},
        "plain": {},
    }
    study, farm = write_yaml(tmp_path / "own.yaml", {"recipe": "linear", "entrants": entrants}), write_farm()
    alone = windcast("study", study, farm, *PERIOD, "--entrant", "plain").result
    assert {row["recipe"] for row in alone["leaderboard"]} == {"plain", "persistence"}

    outcome = windcast("study", study, farm, *PERIOD)
    result = json.loads(outcome.stdout)
    assert outcome.code == 1
    errors = {each["entrant"]: each["error"] for each in result["failed"]}
    assert "no_such_column" in errors.pop("broken")
    assert "Too little data" in errors.pop("greedy")
    assert not errors
    assert {run.data.tags["windcast.study"] for run in runs_of(result).values()} == {"own"}
    failed = Registry().client.search_runs([result["experiment_id"]], "attributes.status = 'FAILED'")
    assert {run.data.tags["windcast.recipe"] for run in failed} == {"broken", "greedy"}

    folder = Path(result["report"]).parent
    assert list(pd.read_csv(folder / "training_scores.csv")["recipe"]) == ["picky", "plain"]
    assert {"scatter", "error_boxes"} < {path.stem for path in (folder / "plots").iterdir()}

    before, after = (pd.read_parquet(each["forecasts"]).set_index("recipe") for each in (alone, result))
    assert set(after.index) == {"picky", "plain", "persistence"}
    pd.testing.assert_frame_equal(after.loc["persistence"], before.loc["persistence"])
    again = windcast("study", study, farm, *PERIOD, "--entrant", "plain", "--entrant", "picky").result
    assert again["tasks"]["training"] == {"computed": 0, "cached": 2}


def test_sensitivity_moves_the_tuned_value(windcast, write_farm, tmp_path):
    tuning = {"trials": 3, "space": {"model.l2": {"low": 50.0, "high": 500.0}}}
    write_yaml(tmp_path / "ridge.yaml", {"model": {"name": "linear"}, "tuning": tuning})
    study = write_yaml(tmp_path / "own.yaml", {"recipe": "ridge.yaml", "sensitivity": {"keys": ["model.l2"]}})
    result = windcast("study", study, write_farm(), *PERIOD).result
    l2 = {name: float(run.data.params["model.l2"]) for name, run in runs_of(result).items()}
    assert l2["ridge"] >= 50
    assert [l2["model.l2-20%"], l2["model.l2+20%"]] == pytest.approx([0.8 * l2["ridge"], 1.2 * l2["ridge"]])
    assert len({row["mae"] for row in result["leaderboard"]}) == 4
