"""The physical curve of a young station, on simulated wind."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.farms import make_readings
from tests.weather_sources import DAYS, WIND, farm_of, origins_of, runs
from windcast.config.forecast import DECILES
from windcast.config.recipe import Cleaning
from windcast.data.preparation import prepare
from windcast.data.simulation import power_curve
from windcast.data.truth import actual_shares
from windcast.features.physical import PhysicalCurve

HOURS = np.arange(DAYS * 24)
VEERING = 2.3  # degrees an hour
FIT = 14  # days
PLAIN = power_curve(WIND[HOURS])


def data_with(share):
    rows = runs("one", 0.2)
    hours = (rows["time"] - rows["time"].min()) / pd.Timedelta("1h")
    farm, readings = farm_of(rows.assign(wind_direction_100=VEERING * hours % 360))
    return prepare(farm, Cleaning(), make_readings(100 * share, weather=readings.weather))


def fitted(share):
    return PhysicalCurve("a", uses_weather=True).fitted(data_with(share[: FIT * 24]), [])


def later_error(share, curve=None):
    """The median's mean error at the last lead, two to four weeks after the fit."""
    data = data_with(share)
    origins = origins_of(data, FIT + 14, FIT + 28)
    median = (curve or fitted(share)).quantiles(data, origins, [0.5])[..., 0]
    return np.abs(median - actual_shares(data, "a", origins))[:, -1].mean()


SITES = {
    "direction": 1 + 0.25 * np.cos(2 * np.radians(VEERING * HOURS)),
    "time of day": 1 + 0.25 * np.sin(2 * np.pi * HOURS / 24),
    "a change after the fit": np.where(HOURS < FIT * 24, 1, 0.75),
}


@pytest.mark.parametrize("site", SITES)
def test_it_learns_how_the_sites_wind_differs_from_the_forecast(site):
    share = power_curve(WIND[HOURS] * SITES[site])
    curve = fitted(share)
    without_terms = replace(curve, factors=curve.factors[:4])
    assert later_error(share, curve) < 0.7 * later_error(share, without_terms)


def test_it_finds_a_peak_far_below_capacity():
    assert later_error(0.6 * PLAIN) < 0.8 * later_error(PLAIN)


def test_the_peak_rises_when_more_turbines_run():
    share = PLAIN * np.where(HOURS < FIT * 24, 0.4, 1)
    data = data_with(share)
    assert fitted(share).quantiles(data, origins_of(data, FIT + 1, FIT + 14), [0.9]).max() > 0.8


@pytest.mark.parametrize("changes", [{"uses_history": False}, {"factors": (0.1, 0.0, 0.0, -0.1)}])
def test_earlier_readings_do_not_move_a_curve_without_history_or_of_format_2(changes):
    curve = replace(fitted(PLAIN), **changes)
    usual, other = (
        data_with(np.where(HOURS < 30 * 24 - 1, earlier, PLAIN)) for earlier in (PLAIN, 1 - PLAIN)
    )
    origin = origins_of(usual, 30, 31)[:1]
    np.testing.assert_array_equal(*(curve.quantiles(each, origin, DECILES) for each in (usual, other)))


def test_a_row_depends_neither_on_later_readings_nor_on_its_batch():
    curve, data = fitted(PLAIN), data_with(PLAIN)
    origins = origins_of(data, 20, 21)[0] + np.arange(48)
    alone = curve.quantiles(data_with(PLAIN[: 21 * 24 + 5]), origins[29:30], DECILES)
    np.testing.assert_allclose(alone[0], curve.quantiles(data, origins, DECILES)[29], atol=1e-10)
