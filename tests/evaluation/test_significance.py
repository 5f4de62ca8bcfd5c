import math

import numpy as np
import pytest
from statsmodels.tsa.stattools import diebold_mariano_test

from tests.evaluation.tables import make_farm, make_table
from windcast.errors import ConfigError
from windcast.evaluation.inference import lags_of
from windcast.evaluation.scores import leaderboard
from windcast.evaluation.significance import diebold_mariano_by_lead, diebold_mariano_table, skill_interval


def test_statistic_agrees_with_statsmodels_at_a_lead_that_spans_two_origins():
    farm = make_farm()
    table = make_table(farm)
    ours = diebold_mariano_by_lead(table, farm, metric="rmse").set_index("lead").loc[5]
    best, baseline = (
        table[(table["lead"] == 5) & (table["recipe"] == name)] for name in ("best", "persistence")
    )
    squares = [np.square(rows["power"] - rows["actual"]).to_numpy() for rows in (best, baseline)]
    theirs = diebold_mariano_test(
        best["actual"],
        best["power"],
        baseline["power"],
        lags=lags_of(squares[0] - squares[1], 2),
        harvey_adj=True,
        horizon=2,
    )
    assert ours["statistic"] == pytest.approx(theirs.statistic)
    assert theirs.pvalue < ours["p_value"] < theirs.pvalue + 0.02


def test_all_pairs_are_tested_and_a_copy_ties():
    farm = make_farm()
    table = make_table(farm, origins=1500, recipes=("best", "copy"))
    columns = ["power", *farm.forecast.quantile_columns]
    table.loc[table["recipe"] == "copy", columns] = table.loc[table["recipe"] == "best", columns].to_numpy()
    tests = diebold_mariano_table(table, farm).set_index(["metric", "recipe", "against"])
    assert len(tests) == 9
    assert tests.loc[("mae", "best", "copy"), ["p_value", "result"]].tolist() == [1, "tie"]
    assert tests.loc[("pinball", "best", "persistence"), "result"] == "better"


def test_a_single_bad_lead_is_found():
    farm = make_farm()
    table = make_table(farm, origins=600)
    table.loc[(table["recipe"] == "best") & (table["lead"] == 2), "power"] = 0
    tests = diebold_mariano_by_lead(table, farm, metric="mae")
    assert tests.loc[tests["result"] == "worse", "lead"].tolist() == [2]


def test_a_duplicated_station_adds_no_evidence():
    farm = make_farm()
    table = make_table(farm)
    doubled = table.iloc[np.tile(np.arange(len(table)), 2)].assign(station=np.repeat(["A", "B"], len(table)))
    assert skill_interval(doubled, farm, "best") == pytest.approx(skill_interval(table, farm, "best"))
    assert diebold_mariano_table(doubled, farm)["p_value"].tolist() == pytest.approx(
        diebold_mariano_table(table, farm)["p_value"].tolist()
    )


@pytest.mark.parametrize("metric", ["pinball", "mae", "rmse"])
def test_skill_equals_the_leaderboards(metric):
    farm = make_farm()
    table = make_table(farm)
    found = skill_interval(table, farm, "best", "persistence", metric)
    assert found.skill == pytest.approx(
        leaderboard(table, farm).set_index("recipe").loc["best", f"skill_{metric}"]
    )
    assert found.low < found.skill < found.high


def test_few_origins_are_not_tested():
    farm = make_farm(horizon="24h", every="1h")
    table = make_table(farm, origins=100)
    assert set(diebold_mariano_table(table, farm)["result"]) == {"untested"}
    assert math.isnan(skill_interval(table, farm, "best").low)
    with pytest.raises(ConfigError, match="Did you mean 'best'"):
        skill_interval(table, farm, "bets")
