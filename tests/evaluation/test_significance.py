import math

import numpy as np
import pytest
from statsmodels.tsa.stattools import diebold_mariano_test

from benchmarks.replication import significance as simulated
from benchmarks.replication.seeds import ratio_interval_over_seeds
from benchmarks.replication.significance import Setting
from tests.evaluation.tables import make_farm, make_table
from windcast.errors import ConfigError
from windcast.evaluation.scores import leaderboard
from windcast.evaluation.significance import (
    correlated_lags,
    diebold_mariano,
    diebold_mariano_by_lead,
    diebold_mariano_table,
    lags_of,
    ratio_interval,
    skill_interval,
)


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


@pytest.mark.parametrize("setting", [Setting(30, 1), Setting(720, 24), Setting(180, 4, 0.8)], ids=str)
def test_equal_recipes_are_told_apart_in_3_to_8_per_cent(setting):
    assert 0.03 <= simulated.rejections(setting, 1000) <= 0.08


def test_so_they_are_where_differences_outlast_the_horizon():
    assert 0.03 <= simulated.rejections_of_lasting_differences(Setting(180, 1, 0.8), 1000) <= 0.08


def test_a_real_gain_is_found():
    assert simulated.rejections(Setting(720, 4), 100, ratio=0.5) > 0.9


@pytest.mark.parametrize("setting", [Setting(30, 1), Setting(720, 24), Setting(180, 1, 0.9)], ids=str)
def test_intervals_hold_the_true_ratio(setting):
    assert 0.91 < simulated.coverage(setting, 400) < 0.985


def test_intervals_over_seeds_hold_it_where_seeds_matter_most():
    assert 0.91 < simulated.coverage_over_seeds(Setting(720, 1), 400, spread=0.3) < 0.985


def test_seeds_that_agree_leave_the_interval_over_time():
    losses, baseline = Setting(180, 1).losses(np.random.default_rng(0), 0.8)
    alike = ratio_interval_over_seeds(np.tile(losses, (3, 1)), np.tile(baseline, (3, 1)))
    assert alike == pytest.approx(ratio_interval(losses, baseline))
    assert np.isnan(ratio_interval_over_seeds(losses[None], baseline[None])).all()


def test_lags_follow_the_memory_of_the_series():
    random = np.random.default_rng(0)
    assert lags_of(Setting(20_000, 1).errors(random), 1) == correlated_lags(20_000, 1)
    # An AR(1) series has a memory of 2 phi / (1 - phi^2).
    lags = [lags_of(series, 1) for series in Setting(50_000, 1, 0.9).errors(random, 15)]
    assert np.median(lags) == pytest.approx(8 * 1.8 / 0.19, rel=0.2)


def test_differences_that_never_vary_need_no_variance():
    assert diebold_mariano(np.zeros(50)) == (0, 1)
    assert diebold_mariano(np.full(50, -0.1)) == (-math.inf, 0)
    assert np.isnan(ratio_interval(np.ones(50), np.zeros(50))).all()
