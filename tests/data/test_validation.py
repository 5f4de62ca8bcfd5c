from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.data.said import texts
from tests.farms import make_farm, make_readings
from windcast.config import load_farm
from windcast.data.readings import Readings
from windcast.data.simulation import simulate_farm
from windcast.data.validation import Validation, best_shift, time_shifts, validate
from windcast.errors import DataError

POWER = np.random.default_rng(0).uniform(0, 100, 500)


def findings(power, **covariates):
    farm = make_farm({"measurements.columns": {name: f"{name} header" for name in covariates}})
    return validate(farm, make_readings(power, **covariates))


def test_sound_data_has_no_findings():
    validation = findings(POWER, temperature=np.full(500, 283.0))
    assert validation.findings == []
    assert validation.results[0]["statistics"]["evaluated_expectations"] >= 8


def test_a_wrong_unit_is_an_error():
    with pytest.raises(DataError, match=r"far above the capacity of 100 kW.*measurements\.unit"):
        findings(POWER * 1000).raise_errors()
    with pytest.raises(DataError, match="as if MW were read as kW"):
        findings(POWER / 1000).raise_errors()


@pytest.mark.parametrize(("power", "said"), [(POWER / 20, "factor is 2.7%"), (POWER[:300] / 10, "under 12%")])
def test_a_capacity_that_is_far_too_high_degrades(power, said):
    [text] = texts(findings(power), "degraded")
    assert said in text


def test_little_power_is_plausible_in_a_young_or_half_built_farm():
    assert findings(POWER[:72] / 30).findings == []
    farm = make_farm({"phases": [{"until": "2025-01-01", "capacity": "5 kW"}]})
    assert validate(farm, make_readings(POWER / 20)).findings == []


def test_a_few_spikes_are_only_a_note():
    validation = findings(np.where(np.arange(500) < 3, 9999, POWER))
    assert texts(validation, "error") == []
    assert texts(validation, "note") == [
        "Station a: 3 power readings lie outside -10 to 125 kW and are ignored."
    ]


@pytest.mark.parametrize(("power", "cause"), [(POWER * np.nan, "no values"), (-POWER, "below zero")])
def test_unusable_power_is_an_error(power, cause):
    assert any(cause in message for message in texts(findings(power), "error"))


def test_sensor_faults_are_named_by_their_header():
    validation = findings(POWER, temperature=np.where(np.arange(500) < 2, -272.7, 10), pitch=POWER * np.nan)
    assert texts(validation) == [
        "Station a: 2 values of 'temperature header' lie outside -70 to 70 and are ignored.",
        "Station a: 500 values (100.0 %) of 'pitch header' are empty.",
    ]


def test_another_stations_error_does_not_stop_this_one(tmp_path):
    findings(POWER * 1000).save(tmp_path / "report.json")
    report = Validation.load(tmp_path / "report.json")
    assert texts(report.of(["a"]), "error")
    assert texts(report.of(["b"]), "error") == []


@pytest.mark.parametrize("rows", [1, 500])
def test_a_station_without_power_may_rest_on_the_weather(rows):
    validation = validate(make_farm({"weather": {"path": "runs.nc"}}), make_readings(POWER[:rows] * np.nan))
    assert texts(validation, "error") == []
    (warning,) = texts(validation, "note" if rows == 1 else "degraded")
    assert "rest on the weather alone" in warning


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    farm = load_farm(simulate_farm(1, days=60).write(tmp_path_factory.mktemp("site")))
    return farm, Readings.read(farm)


def warnings_for(site, **changed):
    farm, readings = site
    moved = replace(readings, measurements=readings.measurements.assign(**changed))
    return list(map(str, time_shifts(farm, moved.measurements, moved.weather)))


@pytest.mark.parametrize(("hours", "words"), [(1, "1 h: it comes after"), (-8, "8 h: it comes before")])
def test_a_wrong_zone_shows_as_a_shift(site, hours, words):
    (warning,) = warnings_for(site, time=lambda rows: rows["time"] + pd.Timedelta(hours=hours))
    assert words in warning


def test_right_times_and_unrelated_power_show_none(site):
    assert warnings_for(site) == []
    assert warnings_for(site, power=lambda rows: rows["power"].to_numpy()[::-1]) == []


def test_the_two_series_may_be_in_different_zones():
    times = pd.date_range("2024-01-01", periods=500, freq="1h", tz="UTC")
    wind = pd.Series(np.random.default_rng(0).uniform(0, 20, len(times)), times)
    assert best_shift(wind.shift(freq="2h").tz_convert("Europe/Berlin"), wind[50:])[0] == 2


@pytest.mark.parametrize(("rows", "later"), [(0, "0h"), (1, "0h"), (40, "0h"), (500, "900h")])
def test_too_little_overlap_says_nothing(rows, later):
    times = pd.date_range("2024-01-01", periods=rows, freq="1h", tz="UTC")
    wind = pd.Series(np.random.default_rng(0).uniform(0, 20, rows), times)
    assert best_shift(wind.shift(freq=later), wind) is None
