import numpy as np
import pytest

from tests.farms import make_farm, make_readings
from windcast.data.findings import Validation, require_right_unit
from windcast.data.validation import validate
from windcast.errors import DataError

POWER = np.random.default_rng(0).uniform(0, 100, 500)


def findings(power, **covariates):
    farm = make_farm({"measurements.columns": {name: f"{name} header" for name in covariates}})
    return validate(farm, make_readings(power, **covariates))


def test_sound_data_has_no_findings():
    validation = findings(POWER, temperature=np.full(500, 283.0))
    assert validation.findings == []
    assert validation.results[0]["statistics"]["evaluated_expectations"] >= 8


def test_a_wrong_unit_is_an_error_with_and_without_the_suite():
    with pytest.raises(DataError, match=r"far above the capacity of 100 kW.*measurements\.unit"):
        findings(POWER * 1000).raise_errors()
    with pytest.raises(DataError, match="far above the capacity"):
        require_right_unit(make_farm(), make_readings(POWER * 1000), ["a"])


def test_a_few_spikes_are_only_a_warning():
    validation = findings(np.where(np.arange(500) < 3, 9999, POWER))
    assert validation.messages("error") == []
    assert validation.messages("warning") == [
        "Station a: 3 power readings lie outside -10 to 125 kW and are ignored."
    ]


@pytest.mark.parametrize(("power", "cause"), [(POWER * np.nan, "no values"), (-POWER, "below zero")])
def test_unusable_power_is_an_error(power, cause):
    assert any(cause in message for message in findings(power).messages("error"))


def test_sensor_faults_are_named_by_their_header():
    validation = findings(POWER, temperature=np.where(np.arange(500) < 2, -272.7, 10), pitch=POWER * np.nan)
    assert validation.messages("warning") == [
        "Station a: 2 values of 'temperature header' lie outside -70 to 70 and are ignored.",
        "Station a: 500 values (100.0 %) of 'pitch header' are empty.",
    ]


def test_another_stations_error_does_not_stop_this_one(tmp_path):
    findings(POWER * 1000).save(tmp_path / "report.json")
    report = Validation.load(tmp_path / "report.json")
    assert report.of(["a"]).messages("error")
    assert report.of(["b"]).messages("error") == []


@pytest.mark.parametrize("rows", [1, 500])
def test_a_station_without_power_may_rest_on_the_weather(rows):
    validation = validate(make_farm({"weather": {"path": "runs.nc"}}), make_readings(POWER[:rows] * np.nan))
    assert validation.messages("error") == []
    (warning,) = validation.messages("warning")
    assert "rest on the weather alone" in warning
