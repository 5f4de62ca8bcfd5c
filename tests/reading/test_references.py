import pandas as pd
import pytest

from tests.data.said import texts
from tests.farms import START
from tests.references import farm_with, hours
from windcast.errors import DataError
from windcast.evaluation.reference_columns import known_at_origins
from windcast.reading.references import read_reference

QUARTERS = hours(1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 2.75)


def known(farm, origin, *times):
    """Its power in % of capacity at those hours, as of another."""
    rows = pd.DataFrame({"station": "*", "origin": hours(origin)[0], "time": hours(*times)})
    found = known_at_origins(read_reference(farm, "v").frame, farm.references["v"].delay, rows)
    return (100 * found["reference_v"]).round(6).fillna(-1).tolist()


def test_each_value_comes_from_the_newest_run_delivered_by_the_origin(tmp_path):
    rows = {"sent": hours(0, 0, 0, 2, 2, 2), "time": hours(5, 6, 7, 6, 7, 8), "kW": [1, 2, 3, 40, None, 60]}
    farm = farm_with(tmp_path, rows, delay="1h")
    assert known(farm, 0.99, 5, 6, 7, 8) == [-1, -1, -1, -1]
    assert known(farm, 2.99, 5, 6, 7, 8) == [1, 2, 3, -1]
    assert known(farm, 3, 5, 6, 7, 8) == [1, 40, 3, 60]


@pytest.mark.parametrize(
    ("keys", "times", "values", "expected"),
    [
        ({}, QUARTERS, [10, 20, 30, 40, 50, 50, None, 50], [-1, 25, -1]),
        ({"stamps": "end"}, QUARTERS, [99, 20, 30, 40, 50, 1, 1, 1], [-1, 35, -1]),
        ({"unit": "kWh"}, QUARTERS, [1, 2, 3, 4, 5, 5, 5, 5], [-1, 10, 20]),
        ({"unit": "MW"}, hours(0, 1), [0.005, 0.01], [5, 10, -1]),
        ({"unit": "%"}, hours(0, 2), [10, 30], [10, 10, 30]),
        ({}, hours(0.5, 1.5, 2.5), [10, 20, 40], [-1, 15, 30]),
    ],
)
def test_any_unit_stamp_and_step_lands_on_the_farms_steps(tmp_path, keys, times, values, expected):
    farm = farm_with(tmp_path, {"sent": START, "time": times, "P": values}, power="P", **keys)
    assert known(farm, 0, 0, 1, 2) == expected


def test_a_farm_that_stamps_ends_gets_its_own_stamps(tmp_path):
    rows = {"sent": START, "time": hours(1, 2), "kW": [10, 20]}
    assert known(farm_with(tmp_path, rows, {"measurements.stamps": "end"}), 0, 1, 2, 3) == [10, 20, -1]
    farm = farm_with(tmp_path, rows, {"measurements.stamps": "end"}, stamps="start")
    assert known(farm, 0, 1, 2, 3) == [-1, 10, 20]


def test_a_step_is_known_once_all_its_parts_are(tmp_path):
    rolling = {"sent": QUARTERS - pd.Timedelta("1h"), "time": QUARTERS, "kW": range(10, 90, 10)}
    farm = farm_with(tmp_path, rolling)
    assert known(farm, 0.5, 1, 2) == [-1, -1]
    assert known(farm, 0.75, 1, 2) == [25, -1]


def test_a_rule_keeps_its_local_time_and_day_across_a_clock_change(tmp_path):
    times = pd.date_range("2025-03-29 22:00", "2025-03-30 23:00", freq="h")
    rule = {"at": "11:00", "timezone": "Europe/Brussels"}
    frame = read_reference(farm_with(tmp_path, {"time": times, "kW": 50}, issued=rule), "v").frame
    sizes = frame.groupby(frame["issue_time"].dt.strftime("%d %H:%M")).size()
    assert sizes.to_dict() == {"28 10:00": 1, "29 10:00": 23, "30 09:00": 2}


def test_stations_and_the_total_are_shares_of_their_own_capacity(tmp_path):
    rows = {"sent": START, "time": hours(1)[0], "id": ["a", "b", "total", "c"], "kW": [50, 60, 100, 1]}
    capacity = {"capacity": {"a": "100 kW", "b": "300 kW"}}
    runs = read_reference(farm_with(tmp_path, rows, capacity, station="id", interval="1h"), "v")
    assert runs.frame.set_index("station")["reference_v"].to_dict() == {"*": 0.25, "a": 0.5, "b": 0.2}
    assert "no station 'c'" in texts(runs)[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"unit": "MW"}, "'references.v.unit' is MW"),
        ({"quantiles": {"0.1": "high", "q90": "kW"}}, "exceeded nine times in ten"),
        ({"station": "id"}, "no station 'x'"),
        ({"power": "empty"}, "no value"),
        ({"interval": "15min"}, "no whole forecast.step"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(tmp_path, keys, message):
    rows = {"sent": START, "time": hours(1, 2), "id": "x", "kW": 50, "high": 70, "empty": None}
    with pytest.raises(DataError, match=message):
        read_reference(farm_with(tmp_path, rows, **keys), "v")


@pytest.mark.parametrize("keys", [{"issue_time": None}, {"issue_time": "sent", "issued": {"at": "11:00"}}])
def test_a_reference_must_say_once_when_it_was_known(tmp_path, keys):
    with pytest.raises(ValueError, match="say when it was known"):
        farm_with(tmp_path, {}, **keys)


@pytest.mark.parametrize(
    ("keys", "delay"),
    [
        ({"input": True}, "8h"),
        ({"input": True, "delay": "0h"}, "0h"),
        ({"input": True, "issued": {"at": "11:00"}}, "0h"),
        ({}, "0h"),
    ],
)
def test_a_delay_that_is_left_out_is_the_one_that_flatters_our_scores_least(tmp_path, keys, delay):
    farm = farm_with(tmp_path, {"sent": hours(0), "time": hours(12), "kW": 50}, **keys)
    stored = type(farm).model_validate(farm.model_dump(mode="json"))
    assert farm.references["v"].delay == stored.references["v"].delay == pd.Timedelta(delay)
    assert [each.delay for each in farm.weather_sources] == [pd.Timedelta(delay)] * ("input" in keys)
