"""The shared farm files as they stand, and the scores that must hold on them."""

import pytest

pytestmark = pytest.mark.slow


def board(result):
    return {row["recipe"]: row for row in result["leaderboard"]}


@pytest.mark.parametrize(
    ("name", "recipe", "rows"),
    [
        ("yalova", "xgboost", 6),  # `auto` is scored on these first two below
        ("gefcom2014", "linear", 240),
        ("gefcom2012", "linear", 144),
        ("la-haute-borne", "auto", 24),
        ("la-haute-borne-turbines", "auto", 4),
    ],
)
def test_each_farm_trains_and_forecasts(windcast, shared, name, recipe, rows):
    farm = shared / "farms" / f"{name}.yaml"
    scores = board(windcast("train", farm, "--recipe", recipe, "--budget", "quick").result)
    assert scores[recipe]["pinball"] < 1.01 * scores["persistence"]["pinball"]
    assert len(windcast("forecast", farm).result["forecast"]) == rows


def test_day_ahead_on_gefcom2014_zone_1(windcast, shared):
    period = ["--station", "1", "--from", "2013-06-01", "--to", "2013-12-01"]
    recipes = ["--recipe", "auto", "--recipe", "xgboost"]
    scores = board(windcast("backtest", shared / "farms" / "gefcom2014.yaml", *period, *recipes).result)
    assert scores["persistence"]["rows"] == 4384
    assert scores["persistence"]["nmae"] == pytest.approx(0.2337, abs=5e-5)  # as others have measured it
    assert scores["xgboost"]["pinball"] <= 0.048
    assert scores["auto"]["pinball"] <= 0.045


def test_yalova_is_no_worse_than_persistence(windcast, shared):
    period = ["--from", "2018-10-01", "--to", "2019-01-01"]
    scores = board(windcast("backtest", shared / "farms" / "yalova.yaml", *period).result)
    assert scores["auto"]["rmse"] <= scores["persistence"]["rmse"]
