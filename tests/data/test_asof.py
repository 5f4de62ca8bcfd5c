import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.farms import START, make_data
from windcast.data.asof import AsOf
from windcast.weather.variables import derive_variables

NAN = np.nan
HOUR = pd.Timedelta("1h")


def window(power, origin, length, fill="carry"):
    data, start = make_data(power)
    return AsOf(data, "a", np.array([start + origin]), fill).past("power", length)[0] * 100


def test_a_window_ends_with_the_last_finished_step():
    assert_allclose(window([10, 20, 30, 40], origin=3, length=2), [20, 30])


def test_linear_filling_closes_only_gaps_that_ended_before_the_origin():
    power = [10, NAN, 30, NAN, 90]
    assert_allclose(window(power, 4, 4, "linear"), [10, 20, 30, 30])
    assert_allclose(window(power, 5, 4, "linear"), [20, 30, 60, 90])


def test_a_window_just_after_an_outage_holds_nothing_from_before_it():
    power = [90, 91, *[NAN] * 5, 10, 20]
    assert_allclose(window(power, 9, 9), [10] * 8 + [20])
    data, start = make_data(power)
    view = AsOf(data, "a", start + np.array([2, 7, 9]))
    assert list(view.unbroken_steps) == [2, 0, 2]
    assert list(view.age) == [0, 5, 0]


def test_before_the_first_reading_nothing_is_known():
    assert np.isnan(window([10, 20], 0, 3)).all()


readings = st.lists(st.sampled_from([NAN, NAN, 0.0, 42.0, 42.0, 42.0, 77.0, 9999.0]), min_size=2, max_size=60)


@given(readings, readings, readings, st.sampled_from(["carry", "linear"]))
def test_the_view_is_the_same_whatever_follows_the_origin(past, future, other_future, fill):
    past = past[: len(past) // 2 * 2]  # whole steps of two readings
    views = []
    for values in (past + future, past + other_future, past):
        data, start = make_data(values, "30min", wind_speed=np.array(values) / 7)
        view = AsOf(data, "a", np.array([start + len(past) // 2]), fill)
        views.append([view.past(column, 12) for column in view.columns] + [view.age, view.unbroken_steps])
    for other in views[1:]:
        for mine, theirs in zip(views[0], other, strict=True):
            assert_array_equal(mine, theirs)


def speeds(runs, origin, step="1h", delay="0h", **source):
    """`runs` maps each issue hour to its speeds by valid hour."""
    rows = [
        ("a", START + issue * HOUR, START + hour * HOUR, speed)
        for issue, run in runs.items()
        for hour, speed in run.items()
    ]
    weather = pd.DataFrame(rows, columns=["station", "issue_time", "time", "wind_speed"])
    source = {"path": "w", "issue_time": "i", "time": "t", "columns": {"wind_speed": "s"}} | source
    source |= {"delay": delay} if delay else {}
    data, _ = make_data([10], step, {"weather": source, "forecast.step": step}, weather=weather)
    return AsOf(data, "a", np.array([data.grid.floor(START + origin * HOUR)])).weather()["speed"][0]


RUNS = {0: dict.fromkeys(range(8), 5.0), 2: {2: 7.0, 3: 7.0}, 3: dict.fromkeys(range(3, 9), 9.0)}


def test_without_a_stated_delay_a_run_comes_after_eight_hours():
    runs = {0: dict.fromkeys(range(20), 5.0)}
    assert np.isnan(speeds(runs, origin=7, delay=None)).all()
    assert list(speeds(runs, origin=8, delay=None)) == [5, 5, 5, 5]


@pytest.mark.parametrize(
    ("interval", "step", "late_steps"), [("10min", "10min", 1), ("10min", "1h", 1), ("1h", "15min", 4)]
)
def test_without_a_stated_delay_a_reading_comes_after_one_interval(interval, step, late_steps):
    data, start = make_data(np.arange(48.0), interval, {"measurements.delay": None, "forecast.step": step})
    assert data.known_until(start + 8) == start + 8 - late_steps


def test_each_lead_takes_the_newest_run_that_was_issued_and_covers_it():
    assert list(speeds(RUNS, origin=2)) == [7, 7, 5, 5]


def test_a_run_counts_only_after_its_delay():
    assert list(speeds(RUNS, origin=3, delay="1h")) == [7, 5, 5, 5]


def test_a_lead_that_no_run_covers_is_unknown():
    assert_array_equal(speeds(RUNS, origin=7), [9, 9, NAN, NAN])
    assert np.isnan(speeds(RUNS, origin=-1)).all()


def test_a_coarse_run_is_interpolated_within_itself_only():
    runs = {0: {0: 3.0, 3: 6.0}, 1: {1: 20.0, 2: 20.0}}
    assert_allclose(speeds(runs, origin=0), [3, 4, 5, 6])
    assert_allclose(speeds({0: {1: 4.0, 2: 6.0}}, 0, "30min"), [NAN, 4, 4, 5, 6, 6, NAN, NAN])


def test_derived_weather_has_known_values():
    raw = {"u10": 0.0, "v10": -4.9, "u100": 9.9, "v100": 0.0, "temperature": 15.0, "pressure": 1013.25}
    derived = {
        name: values[0]
        for name, values in derive_variables({k: np.array([v]) for k, v in raw.items()}).items()
    }
    assert next(iter(derived)) == "speed"
    assert (derived["speed"], derived["direction_sin"]) == pytest.approx((9.9, -1))  # from the west
    assert derived["direction_cos_10"] == pytest.approx(1)  # from the north
    assert derived["shear"] == pytest.approx(np.log10(2))
    assert derived["air_density"] == pytest.approx(1.225, abs=1e-3)  # the standard atmosphere
