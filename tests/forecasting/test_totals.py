from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tests.farms import make_farm, make_readings
from windcast.config.recipe import Cleaning
from windcast.data.preparation import prepare
from windcast.errors import ConfigError
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table
from windcast.postprocessing.ramps import ramps_in

STEPS, FITTED = 5000, 4000


def farm_of(powers, **forecast):
    changes = {f"forecast.{key}": value for key, value in forecast.items()}
    frames = [make_readings(power).measurements.assign(station=name) for name, power in powers.items()]
    readings = replace(make_readings([0]), measurements=pd.concat(frames, ignore_index=True))
    data = prepare(make_farm(changes), Cleaning(), readings)
    return data, next(iter(data.series.values())).start


def backtest(data, start, until=None, recipe="climatology", **changes):
    forecasters = {}
    for station in data.series:
        own = load_recipe(recipe, changes={"split.calibration": 0.3} | changes)
        forecasters |= fit_forecasters(data, [station], own, start + (until or {}).get(station, FITTED))
    return farm_table(
        data, forecasters, dict.fromkeys(forecasters, start + np.arange(FITTED, STEPS, 4)), recipe
    )


def correlated(correlation):
    covariance = 64 * (correlation + (1 - correlation) * np.eye(3))
    return dict(
        zip("abc", np.random.default_rng(0).multivariate_normal([50] * 3, covariance, STEPS).T, strict=True)
    )


@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_the_total_is_as_wide_as_the_correlation_makes_it(correlation, calibrated):
    table = backtest(*farm_of(correlated(correlation), total=True), **{"calibration.enabled": calibrated})
    total = table[table["station"] == "total"]
    deviation = 8 * np.sqrt(3 + 6 * correlation)
    assert (total["q90"] - total["q10"]).mean() == pytest.approx(2 * norm.ppf(0.9) * deviation, rel=0.08)


def test_the_total_sums_points_and_actuals_also_across_training_runs():
    powers = correlated(0.5)
    powers["b"][FITTED + 1] = np.nan
    table = backtest(*farm_of(powers, total=True), until={"a": 1000, "b": 3900})
    wide = table.pivot(index=["origin", "lead"], columns="station")
    for column in ("power", "actual"):
        np.testing.assert_allclose(
            wide[column, "total"], wide[column][["a", "b", "c"]].sum(axis=1, skipna=False)
        )
    assert wide["actual", "total"].isna().sum() == 1
    assert 0.75 < wide["actual", "total"].between(wide["q10", "total"], wide["q90", "total"]).mean() < 0.85


def test_a_station_named_total_is_refused_only_beside_the_sum():
    powers = {"total": correlated(0)["a"]}
    assert set(backtest(*farm_of(powers))["station"]) == {"total"}
    with pytest.raises(ConfigError, match="named 'total'"):
        backtest(*farm_of(powers, total=True))


def test_a_ramp_is_a_change_from_any_step_within_reach():
    measured = np.array([[0.1, 0.2, 0.4, 0.45, 0.5, 0.1, np.nan, 0.1, 0.1, 0.1]])
    np.testing.assert_array_equal(ramps_in(measured, 0.3, 2), [[1, 0, 0, 1, np.nan, np.nan, np.nan, 0]])


def test_ramp_probabilities_match_those_of_white_noise():
    power = correlated(0)["a"]
    table = backtest(*farm_of({"a": power}, ramp={"share": 0.12, "within": "1h"}))
    first, later = table[table["lead"] == 1], table[table["lead"] > 1]
    last = power[FITTED - 1 : STEPS - 1 : 4]
    exact = norm(50, 8).sf(last + 12) + norm(50, 8).cdf(last - 12)
    assert np.abs(first["ramp"] - exact).mean() < 0.04
    assert later["ramp"].mean() == pytest.approx(2 * norm.sf(12 / 128**0.5), abs=0.03)
    np.testing.assert_array_equal(table["ramp_actual"], np.abs(np.diff(power[FITTED - 1 :])) >= 12)


def test_the_totals_ramp_probability_matches_that_of_white_noise():
    table = backtest(*farm_of(correlated(0.5), total=True, ramp={"share": 0.1, "within": "1h"}))
    later = table[(table["station"] == "total") & (table["lead"] > 1)]
    assert later["ramp"].mean() == pytest.approx(2 * norm.sf(30 / (8 * 12**0.5)), abs=0.03)
