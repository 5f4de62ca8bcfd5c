import numpy as np
import pandas as pd
import pytest

from tests.farms import make_readings
from tests.weather_sources import DAYS, WIND, data_of, farm_of, origins_of, runs
from windcast.config.recipe import Cleaning
from windcast.data.asof import AsOf
from windcast.data.preparation import prepare
from windcast.data.simulation import power_curve
from windcast.data.truth import targets
from windcast.features.groups.curves import LocalCurve, SiteCurve, recent_biases
from windcast.features.groups.weather import PowerCurve
from windcast.forecasting.recipes import load_recipe

HOURS = np.arange(DAYS * 24)


def direction(hours):
    return 2.3 * hours % 360


def data_with(share, error=0.2):
    rows = runs("one", error)
    hours = (rows["time"] - rows["time"].min()).dt.total_seconds() / 3600
    farm, readings = farm_of(rows.assign(wind_direction_100=direction(hours)))
    return prepare(farm, Cleaning(), make_readings(100 * share, weather=readings.weather))


def fitted(kind, data):
    feature, origins = kind(load_recipe("auto")), origins_of(data, 0, 80)
    feature.fit(AsOf(data, "a", origins), targets(data, "a", origins, origins[-1]))
    return feature


def later_error(kind, data):
    origins = origins_of(data, 100, 119)
    expected = fitted(kind, data).future(AsOf(data, "a", origins))["expected_power"]
    return np.abs(expected - targets(data, "a", origins, origins[-1] + 12)).mean()


def test_it_finds_a_wind_that_blows_from_one_side_at_one_time_of_day():
    at_night_from_north = np.exp(2 * (np.cos(np.radians(direction(HOURS))) + np.cos(HOURS * np.pi / 12) - 2))
    data = data_with(power_curve(WIND[HOURS] * (1 + 0.6 * at_night_from_north)))
    assert later_error(LocalCurve, data) < 0.8 * later_error(SiteCurve, data)


def test_it_follows_a_slow_drift_after_the_fit():
    data = data_with(power_curve(WIND[HOURS] * (1 + 0.15 * np.sin(HOURS / 24 / 70 * 2 * np.pi))))
    assert later_error(LocalCurve, data) < 0.7 * later_error(SiteCurve, data)


def test_it_averages_in_earlier_runs_whose_errors_are_their_own():
    data = data_with(power_curve(WIND[HOURS]), error=1.5)
    assert later_error(LocalCurve, data) < 0.85 * later_error(SiteCurve, data)


def test_a_loss_is_a_bias_and_a_stop_is_none():
    usual = power_curve(WIND[HOURS])
    curve, lately = fitted(PowerCurve, data_with(usual)), HOURS >= 100 * 24

    def biases(share):
        data = data_with(np.where(lately, share, usual))
        return recent_biases(AsOf(data, "a", origins_of(data, 110, 111)[:1]), curve)[0]

    quick, slow = biases(0.8 * usual)
    assert quick < slow < -0.2
    assert biases(np.where(usual > 0.3, 0, usual)) == pytest.approx([0, 0], abs=0.1)


@pytest.mark.parametrize("kind", [SiteCurve, LocalCurve])
def test_a_curve_names_the_sites_whose_wind_it_reads_so_that_they_are_screened(kind):
    assert fitted(kind, data_of(runs("one"))).weather_sites == []
    sites = pd.concat([runs("one").assign(station="a"), runs("one", 2.0).assign(station="b")])
    assert fitted(kind, data_of(sites)).weather_sites == ["a", "b"]
