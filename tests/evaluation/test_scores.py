import math

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_pinball_loss

from tests.evaluation.tables import make_farm, make_table, no_warnings
from windcast.errors import ConfigError
from windcast.evaluation.comparison import SLICES
from windcast.evaluation.reliability import reliability
from windcast.evaluation.scores import leaderboard, score, scores_by

pytestmark = no_warnings


def only(table, recipe="best"):
    return table[table["recipe"] == recipe]


def test_scores_match_a_plain_computation_with_unequal_stations():
    farm = make_farm(capacity={"A": "2000 kW", "B": "0.5 MW"})
    table = only(make_table(farm, stations=("A", "B"))).sample(frac=1, random_state=0, ignore_index=True)
    table.loc[:2, "actual"] = [-12.0, 2100.0, np.nan]
    scores = score(table, farm)
    table = table.dropna()
    capacity, error = table["station"].map({"A": 2000, "B": 500}), table["power"] - table["actual"]
    share = table["actual"] / capacity
    losses = [mean_pinball_loss(share, table[f"q{n}0"] / capacity, alpha=n / 10) for n in range(1, 10)]
    expected = {
        "rows": len(table),
        "mae": error.abs().mean(),
        "rmse": np.sqrt((error**2).mean()),
        "bias": error.mean(),
        "nmae": (error / capacity).abs().mean(),
        "nmae_peak": error.abs().mean() / 2100,
        "wape": error.abs().sum() / table["actual"].abs().sum(),
        "mare": (error / table["actual"])[share >= 0.05].abs().mean(),
        "rows_under_floor": (share < 0.05).sum(),
        "pinball": np.mean(losses),
        "width": ((table["q90"] - table["q10"]) / capacity).mean(),
        "coverage_inclusive": table["actual"].clip(0, capacity).between(table["q10"], table["q90"]).mean(),
    }
    assert {key: scores[key] for key in expected} == pytest.approx(expected)


def test_the_ideal_forecast_is_calibrated_only_when_ties_are_shared():
    farm = make_farm(horizon="12h", every="12h")
    table = only(make_table(farm, origins=4000))
    scores = score(table, farm)
    assert scores["coverage"] == pytest.approx(0.8, abs=0.015)
    assert scores["coverage_inclusive"] > 0.85
    found = reliability(table, farm)
    assert found["observed"].to_numpy() == pytest.approx(found["level"].to_numpy(), abs=0.02)
    by_lead = reliability(table, farm, "lead").pivot(index="lead", columns="level", values="observed")
    assert (by_lead[0.9] - by_lead[0.1]).to_numpy() == pytest.approx(
        scores_by(table, farm, "lead")["coverage"]
    )


@pytest.mark.parametrize(
    ("levels", "nominal"),
    [([0.05, 0.5, 0.95], 0.9), ([n / 20 for n in range(1, 20)], 0.8), ([0.5], math.nan)],
)
def test_coverage_takes_the_nearest_levels(levels, nominal):
    farm = make_farm(quantiles=levels)
    scores = score(only(make_table(farm, origins=2000)), farm)
    assert scores["coverage_nominal"] == pytest.approx(nominal, nan_ok=True)
    assert scores["coverage"] == pytest.approx(nominal, abs=0.05, nan_ok=True)


def test_leaderboard_ranks_on_the_rows_that_all_recipes_have():
    farm = make_farm()
    table = make_table(farm, origins=1500, recipes=("best", "noisy"))
    table.loc[table["recipe"] == "persistence", "source"] = "climatology"
    early = table["origin"] < table["origin"].min() + pd.Timedelta(days=30)
    board = leaderboard(table[~(early & (table["recipe"] == "noisy"))].iloc[::-1], farm).set_index("recipe")
    best, baseline = score(only(table[~early]), farm), score(only(table[~early], "persistence"), farm)
    assert board.index[0] == "best" and board["pinball"].is_monotonic_increasing
    assert board.loc["best", list(best)].to_dict() == pytest.approx(best)
    assert board.loc["best", "skill_rmse"] == pytest.approx(1 - best["rmse"] / baseline["rmse"])
    for metric in ("mae", "pinball"):
        low, skill, high = board.loc[
            "best", [f"skill_{metric}_low", f"skill_{metric}", f"skill_{metric}_high"]
        ]
        assert 0 < low < skill < high
    assert board.loc["best", "p_value"] < 0.01
    assert board["fallback_share"].to_dict() == {"best": 0, "noisy": 0, "persistence": 1}


def test_the_last_of_repeated_rows_counts():
    farm = make_farm()
    table = only(make_table(farm, origins=5))
    scores = score(pd.concat([table, table.assign(power=table["actual"])]), farm)
    assert (scores["rows"], scores["mae"]) == (30, 0)


def test_the_total_is_scored_on_its_own():
    farm = make_farm(total=True)
    table = only(make_table(farm, stations=("A", "B")))
    assert score(table, farm) == pytest.approx(score(table[table["station"] != "total"], farm))
    total = score(table, farm, total=True)
    assert total["nmae"] == pytest.approx(total["mae"] / 4000)
    by_station = scores_by(table, farm, "station").set_index("station")
    assert list(by_station.index) == ["A", "B", "total"]
    assert by_station.loc["total", "pinball"] == pytest.approx(total["pinball"])
    assert score(table, make_farm())["rows"] == len(table)


@pytest.mark.parametrize("year", [2020, 3912])
@pytest.mark.parametrize("stamps", ["start", "end"])
def test_calendar_slices_go_by_the_local_start_of_the_interval(stamps, year):
    farm = make_farm(stamps=stamps, timezone="Australia/Sydney", hemisphere="south", every="6h")
    table = only(make_table(farm, origins=8, start=f"{year}-11-30"))
    seasons = scores_by(table, farm, "season")[["season", "year", "rows"]].to_numpy().tolist()
    assert seasons == [["spring", year, 24], ["summer", year + 1, 24]]
    months = scores_by(table, farm, "month")[["month", "rows"]].to_numpy().tolist()
    assert months == [[f"{year}-11", 24], [f"{year}-12", 24]]
    assert scores_by(table, farm, "year")[["year", "rows"]].to_numpy().tolist() == [[year, 48]]


def test_scores_by_lead_equal_the_scores_of_each_lead():
    farm = make_farm()
    table = make_table(farm)
    row = only(scores_by(table, farm, "lead")).set_index("lead").loc[4]
    own, baseline = (score(only(table[table["lead"] == 4], name), farm) for name in ("best", "persistence"))
    assert row[list(own)].to_dict() == pytest.approx(own)
    assert row["skill_pinball"] == pytest.approx(1 - own["pinball"] / baseline["pinball"])


def test_ramps_are_scored_where_both_sides_are_known():
    farm = make_farm()
    table = only(make_table(farm, origins=1))
    table = table.assign(ramp=[0.8, 0.1, 0.3, 0, np.nan, 1], ramp_actual=[1, 0, 0, 0, 1, np.nan])
    scores = score(table, farm)
    assert (scores["ramp_rows"], scores["ramp_rate"]) == (4, 0.25)
    assert scores["ramp_brier"] == pytest.approx(0.035)


@pytest.mark.parametrize("spoil", [lambda table: table.iloc[:0], lambda table: table.assign(actual=np.nan)])
def test_nothing_to_score_keeps_the_columns(spoil):
    farm = make_farm()
    table = make_table(farm, origins=3)
    assert score(only(spoil(table)), farm)["rows"] == 0
    assert list(leaderboard(spoil(table), farm)) == list(leaderboard(table, farm))
    for by in SLICES:
        found = scores_by(spoil(table), farm, by)
        assert found.empty and list(found) == list(scores_by(table, farm, by))
        assert reliability(spoil(table), farm, by).empty


def test_misuse_is_named():
    farm = make_farm()
    table = make_table(farm, origins=3)
    with pytest.raises(ValueError, match="several recipes"):
        score(table, farm)
    with pytest.raises(ConfigError, match="Did you mean 'season'"):
        scores_by(table, farm, "seasons")


def test_a_tie_at_zero_or_rated_power_is_shared_despite_single_precision():
    farm = make_farm(capacity="2.05 MW", horizon="1h")
    row = only(make_table(farm, origins=1))
    calm = np.array([0, 0, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
    for actual, shares in ((-0.01, calm), (2.1, 1 - calm[::-1])):
        quantiles = dict(zip(farm.forecast.quantile_columns, (2.05 * shares).astype("float32"), strict=True))
        scores = score(row.assign(actual=actual, **quantiles), farm)
        assert (scores["coverage"], scores["coverage_inclusive"]) == pytest.approx((25 / 35, 1))
