import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.farms import make_data, make_readings
from windcast.data.dataset import FarmData
from windcast.data.truth import actuals, targets
from windcast.errors import ConfigError

NAN = np.nan


def test_resampling_equals_pandas():
    power = np.random.default_rng(0).uniform(0, 100, 60)
    data, _ = make_data(power, "10min")
    expected = make_readings(power, "10min").measurements.resample("1h", on="time")["power"].mean()
    assert_allclose(data.series["a"].actual, expected)


def test_a_stamp_at_the_end_belongs_to_the_step_before():
    data, start = make_data([10, 20], changes={"measurements.stamps": "end"})
    assert data.series["a"].start == start - 1


def test_a_step_needs_half_of_its_readings():
    data, _ = make_data([10, 20, 30, NAN, NAN, NAN, 10, 20, NAN, NAN, NAN, NAN], "10min")
    assert_array_equal(data.series["a"].actual, [20, NAN])


def test_directions_are_averaged_on_the_circle():
    data, _ = make_data([1, 2], "30min", wind_direction=[350.0, 20.0])
    assert_allclose(data.series["a"].values["wind_direction"], [5.0])


def test_slight_excess_is_clipped_for_models_but_scored_as_measured():
    data, _ = make_data([-2, 103, 9999, 50])
    assert_array_equal(data.series["a"].values["power"], [0, 1, NAN, 0.5])
    assert_array_equal(data.series["a"].actual, [-2, 103, NAN, 50])
    assert (data.cleaning_counts["a"]["clipped"], data.cleaning_counts["a"]["out_of_range"]) == (2, 1)


def test_a_frozen_sensor_is_dropped_only_from_when_it_shows():
    data, _ = make_data([10, *[42] * 8, 11])
    assert list(np.flatnonzero(np.isnan(data.series["a"].values["power"]))) == [6, 7, 8]
    assert data.cleaning_counts["a"]["frozen"] == 3


@pytest.mark.parametrize("level", [0, 100])
def test_an_idle_or_saturated_turbine_is_not_frozen(level):
    assert make_data([level] * 30)[0].cleaning_counts["a"]["frozen"] == 0


def test_no_power_in_good_wind_is_a_stop():
    readings = {"power": [0, 0, 60], "wind_speed": [2.0, 11.0, 9.0]}
    flagged, _ = make_data(**readings)
    dropped, _ = make_data(**readings, cleaning={"stops": "drop"})
    assert list(flagged.series["a"].values["stopped"]) == [0, 1, 0]
    assert_array_equal(dropped.series["a"].values["power"], [0, NAN, 0.6])
    assert list(dropped.series["a"].actual) == [0, 0, 60]


def test_gaps_are_counted_by_length_and_never_scored():
    data, start = make_data([10, NAN, 20, NAN, NAN, NAN, NAN, 30])
    assert (data.cleaning_counts["a"]["filled"], data.cleaning_counts["a"]["missing"]) == (1, 4)
    assert_array_equal(actuals(data, "a", np.array([start])), [[10, NAN, 20, NAN]])


def test_targets_end_at_the_cut_off_and_do_not_cross_an_outage():
    data, start = make_data([10, 20, NAN, NAN, 30, 40], cleaning={"max_gap": "1h"})
    assert_array_equal(targets(data, "a", np.array([start + 1]), start + 9), [[0.2, NAN, NAN, NAN]])
    assert_array_equal(targets(data, "a", np.array([start + 4]), start + 5), [[0.3, NAN, NAN, NAN]])


def test_a_step_finer_than_the_data_is_refused():
    with pytest.raises(ConfigError, match=r"forecast\.step"):
        make_data([1, 2, 3], "2h")


def test_prepared_data_survives_the_disk(tmp_path):
    times = pd.date_range("2024-01-01", periods=3, freq="1h", tz="UTC")
    weather = pd.DataFrame(
        {"station": "*", "issue_time": times[0], "time": times, "wind_speed": [4.0, 5.0, 6.0]}
    )
    source = {"path": "w", "issue_time": "i", "time": "t", "columns": {"wind_speed": "s"}}
    data, _ = make_data([10, NAN, 30], changes={"weather": source}, weather=weather, pitch=[1.0, 2.0, 3.0])
    data.save(tmp_path)
    loaded = FarmData.load(tmp_path, data.farm)
    assert_array_equal(loaded.series["a"].values["pitch"], [1, 2, 3])
    assert_array_equal(loaded.series["a"].actual, [10, NAN, 30])
    assert_array_equal(loaded.weather["*"].values[:, 0], [4, 5, 6])


def test_a_steady_set_point_in_moving_wind_is_curtailment_and_no_frozen_sensor():
    moving = 12 + np.sin(np.arange(12))
    winds = {"curtailed": moving, "frozen": moving / 3}
    for verdict, wind in winds.items():
        counts = make_data([40] * 12, wind_speed=wind)[0].cleaning_counts["a"]
        assert {name: counts[name] for name in winds} == {"curtailed": 0, "frozen": 0, verdict: 7}
    assert make_data([40] * 12, wind_speed=np.full(12, 12.0))[0].cleaning_counts["a"]["frozen"] == 14
