import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from benchmarks.replication.backtests import Backtests
from benchmarks.replication.cases import CASES, CURVE
from benchmarks.replication.runs import Runs
from benchmarks.replication.verdicts import FAILS, HOLDS, UNKNOWN, Gain, Scores, more_budget, verdict
from tests.evaluation.tables import make_farm, make_table
from windcast.config import load_farm
from windcast.errors import DataError
from windcast.evaluation.significance import skill_interval
from windcast.forecasting.recipes import check_recipe, load_recipe
from windcast.storage.store import Store

FARM = make_farm()


@pytest.mark.parametrize(
    ("gain", "expected"),
    [
        (Gain(0.15, 0.05, 0.25, 5), HOLDS),
        (Gain(0.15, 0.05, 0.25, 4), UNKNOWN),
        (Gain(0.15, -0.05, 0.35, 5), UNKNOWN),
        (Gain(0.08, 0.04, 0.12, 5), UNKNOWN),
        (Gain(0.05, 0.02, 0.08, 5), FAILS),
        (Gain(-0.3, math.nan, math.nan, 5), UNKNOWN),
    ],
)
def test_the_verdict_on_a_claimed_gain_of_a_fifth(gain, expected):
    assert verdict(gain, 0.2) == expected


def test_more_budget_might_change_a_verdict_that_the_curve_is_heading_away_from():
    def curve(*values):
        return [Gain(value, value - 0.02, value + 0.02, 5) for value in values]

    assert more_budget(curve(0.01, 0.0, 0.02), 0.2).startswith("no sign")
    assert more_budget(curve(-0.1, -0.04, 0.02), 0.2).startswith("might")


@pytest.mark.parametrize(("figure", "loss"), [("nrmse", "rmse"), ("wape", "mae")])
def test_seeds_that_differ_widen_the_products_interval(figure, loss):
    table = make_table(FARM)
    alone = Scores([table], FARM, figure).gain("best", "persistence")
    assert alone[:3] == pytest.approx(skill_interval(table, FARM, "best", metric=loss))

    factors = [np.where(table["recipe"] == "best", factor, 1) for factor in (0.8, 0.9, 1, 1.1, 1.2)]
    errors = table["power"] - table["actual"]
    scores = Scores([table.assign(power=table["actual"] + f * errors) for f in factors], FARM, figure)
    gain = scores.gain("best", "persistence")
    assert scores.errors("best") / scores.errors("best")[2] == pytest.approx([0.8, 0.9, 1, 1.1, 1.2])
    assert gain.value == pytest.approx(alone.value, abs=0.01)
    assert gain.low < alone.low - 0.1 and gain.high > alone.high + 0.1


def test_a_fallbacks_forecasts_are_not_the_systems():
    table = make_table(FARM)
    table.loc[(table["recipe"] == "best") & (table["lead"] == 1), "source"] = "climatology"
    assert set(Scores([table], FARM, "nmae").comparison.rows["lead"]) == {2, 3, 4, 5, 6}
    with pytest.raises(DataError, match="no row"):
        Scores([table.assign(source="climatology")], FARM, "nmae")


@pytest.mark.parametrize("share", CURVE)
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_rival_has_the_systems_budget_along_the_curve(case, share):
    runs = Runs(case, Path("unread.yaml"))
    recipes = {each.name: each for each in runs.recipes(0, [case.system, case.rival, *case.baselines], share)}
    system, rival = recipes[case.system], recipes[case.rival]
    check_recipe(system, 24)
    whole = load_recipe(case.system, "quick").tuning.trials
    assert system.tuning.trials == (whole and math.ceil(share * whole))
    if rival.model.name != "arimax":  # which searches its orders itself
        assert (rival.tuning.trials, rival.model.epochs) == (system.tuning.trials, system.model.epochs)


@pytest.mark.slow
def test_forecasts_without_the_flow_are_those_of_the_audit(windcast, write_farm, tmp_path):
    settings = {
        "name": "tuned",
        "model": {"name": "linear"},
        "decomposition": {"method": "vmd", "window": 48, "modes": 3},
        "tuning": {"optimizer": "tpe", "trials": 2, "space": {"model.l2": {"low": 0.01, "high": 1.0}}},
    }
    (recipe_file := tmp_path / "tuned.yaml").write_text(yaml.safe_dump(settings))
    farm_file, start, stop = write_farm(), "2024-02-01", "2024-02-09"
    result = windcast("audit", farm_file, "--recipe", recipe_file, "--from", start, "--to", stop).result
    expected = pd.read_parquet(result["forecasts"])

    backtests = Backtests(Store(tmp_path / "another store"), load_farm(farm_file), (), start, stop)
    recipe = load_recipe(str(recipe_file))
    found = pd.concat([backtests.forecasts(recipe), backtests.audited(recipe, "whole_series", ridge=True)])
    assert found["recipe"].nunique() == 3
    for name, own in found.groupby("recipe"):
        np.testing.assert_array_equal(own["power"], expected.loc[expected["recipe"] == name, "power"])
