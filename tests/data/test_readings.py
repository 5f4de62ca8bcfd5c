"""A fit stops on bad data. A live read leaves out the smallest bad part, and is degraded."""

import numpy as np
import pandas as pd
import pytest

from tests.data.said import texts
from tests.reading.samples import as_csv, clean, farm_in
from windcast.config.recipe import Cleaning
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.errors import InputError

ROWS = clean(periods=24 * 90)
LAST = ROWS["time"].iloc[-1]
NEXT = f"{LAST + pd.Timedelta('1h'):%Y-%m-%d %H:%M}"
RUNS = pd.DataFrame({"run": ROWS["time"].dt.floor("D"), "time": ROWS["time"], "wind": ROWS["wind"]})
WEATHER = {
    "path": {"a": "runs-a.csv", "b": "runs-b.csv"},
    "issue_time": "run",
    "time": "time",
    "columns": {"wind_speed_100": "wind"},
}


@pytest.fixture
def farm(tmp_path):
    for station in "ab":
        (tmp_path / f"{station}.csv").write_text(as_csv(ROWS))
        (tmp_path / f"runs-{station}.csv").write_text(as_csv(RUNS))
    return farm_in(tmp_path, {"weather": WEATHER}, path={"a": "a.csv", "b": "b.csv"})


def append(path, line):
    path.write_text(f"{path.read_text()}{line}\n")


def live(farm, cause):
    """The live readings of a farm whose fit stops on the `cause`."""
    with pytest.raises(InputError, match=cause):
        Readings.read(farm)
    readings = Readings.read(farm, live=True)
    [text] = texts(readings, "degraded")
    assert cause in text
    prepare(farm, Cleaning(), readings)
    return readings


def power_of(readings, station):
    return readings.measurements.query("station == @station")["power"].to_numpy()


def test_a_healthy_farm_has_no_findings(farm):
    assert Readings.read(farm, live=True).findings == []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{NEXT},1x2,5", "not a number"),
        ("2024-13-45 10:00,12,5", "not a time"),
        (f"{NEXT},12,5,7,8", "more cells"),
        ("1970-01-01 00:00,12,5", "years away"),
        ("2024-11-01 00:00,12,5", "weeks after"),
    ],
)
def test_a_bad_row_costs_only_itself(farm, line, cause):
    append(farm.folder / "b.csv", line)
    readings = live(farm, cause)
    for station in "ab":
        np.testing.assert_array_equal(power_of(readings, station), ROWS["power"])


def test_a_number_with_the_other_decimal_mark_costs_only_its_row(farm):
    append(farm.folder / "b.csv", f'{NEXT},"12,5",5')
    readings = Readings.read(farm, live=True)
    np.testing.assert_array_equal(power_of(readings, "b"), ROWS["power"])
    assert texts(readings, "degraded")


def test_readings_from_the_future_are_left_out_and_empty_rows_there_are_no_fault(tmp_path):
    now = pd.Timestamp.now("UTC").floor("h")
    rows = pd.concat([clean(now - pd.Timedelta("80h")), clean(now + pd.Timedelta("2000h"))])
    (tmp_path / "data.csv").write_text(as_csv(rows))
    assert live(farm_in(tmp_path), "in the future").measurements["time"].max() < now
    (tmp_path / "data.csv").write_text(as_csv(rows.assign(power=rows["power"].where(rows["time"] < now))))
    readings = Readings.read(farm_in(tmp_path))
    assert readings.measurements["time"].max() < now and not readings.findings


def test_a_meter_that_comes_back_after_months_is_read(tmp_path):
    now = pd.Timestamp.now("UTC").floor("h")
    (tmp_path / "data.csv").write_text(as_csv(pd.concat([ROWS, clean(now, periods=1)])))
    assert Readings.read(farm_in(tmp_path)).measurements["time"].max() == now


def test_a_corrected_reading_is_missing(farm):
    append(farm.folder / "b.csv", f"{LAST:%Y-%m-%d %H:%M},1,")
    readings = live(farm, "conflicting duplicates")
    np.testing.assert_array_equal(power_of(readings, "a"), ROWS["power"])
    np.testing.assert_array_equal(power_of(readings, "b"), [*ROWS["power"][:-1], np.nan])


def test_old_trouble_does_not_degrade_a_live_forecast(farm):
    append(farm.folder / "b.csv", "2024-03-11 05:00,1,\n2024-03-11 06:00,1x2,")
    readings = Readings.read(farm, live=True)
    assert len(texts(readings, "note")) == 2 and not texts(readings, "degraded")


@pytest.mark.parametrize(("content", "cause"), [(None, "does not exist"), ("<html>Log in</html>", "b.csv")])
def test_a_lost_meter_file_costs_only_its_station(farm, content, cause):
    (farm.folder / "b.csv").unlink()
    if content:
        (farm.folder / "b.csv").write_text(content)
    readings = live(farm, cause)
    assert readings.stations == ["a", "b"] and readings.findings[0].place == "Station b"
    np.testing.assert_array_equal(power_of(readings, "a"), ROWS["power"])
    assert np.isnan(power_of(readings, "b")).all()


def test_without_any_meter_file_the_weather_is_left(farm):
    for station in "ab":
        (farm.folder / f"{station}.csv").unlink()
    readings = live(farm, "does not exist")
    assert readings.stations == ["a", "b"] and len(readings.weather) == 2 * len(RUNS)
    assert readings.findings[0].kind == "unread_meter"


def test_a_bad_file_of_a_glob_costs_only_itself(tmp_path):
    (tmp_path / "1.csv").write_text("<html>Log in</html>")
    (tmp_path / "2.csv").write_text(as_csv(ROWS))
    readings = live(farm_in(tmp_path, path="*.csv"), "1.csv")
    np.testing.assert_array_equal(power_of(readings, "site"), ROWS["power"])


def test_a_station_without_a_capacity_is_left_out(farm):
    readings = Readings.read(farm.model_copy(update={"capacity": {"b": "2400 kW"}}), live=True)
    assert readings.stations == ["b"] and texts(readings, "degraded")[0].startswith("Station a: capacity")


def test_a_lost_weather_file_costs_only_its_station(farm):
    (farm.folder / "runs-a.csv").unlink()
    readings = live(farm, "does not exist")
    assert list(readings.weather["station"]) == ["b"] * len(RUNS)
    assert readings.findings[0].place == "Station a"


@pytest.mark.parametrize(
    ("line", "cause"),
    [(f"{LAST:%Y-%m-%d} 00:00,{NEXT},1x2", "not a number"), (f"2020-01-01 00:00,{NEXT},3", "lead")],
)
def test_a_bad_weather_row_costs_only_itself(farm, line, cause):
    append(farm.folder / "runs-a.csv", line)
    assert len(live(farm, cause).weather) == 2 * len(RUNS)


@pytest.mark.parametrize(("day", "severity"), [(10, "note"), (89, "degraded")])
def test_a_dropped_run_degrades_a_live_forecast_while_it_would_be_used(farm, day, severity):
    runs = RUNS.assign(wind=RUNS["wind"].mask(RUNS.index // 24 == day, 0))
    (farm.folder / "runs-a.csv").write_text(as_csv(runs))
    assert [each.severity for each in Readings.read(farm, live=True).findings] == [severity]


def test_a_station_in_a_wrong_unit_loses_its_readings_once_that_is_known(farm):
    rows = ROWS.assign(power=ROWS["power"] * np.where(ROWS.index < 2000, 1, 1000))
    (farm.folder / "b.csv").write_text(as_csv(rows))
    readings = Readings.read(farm, live=True)
    assert readings.known_at(farm, ROWS["time"][2000]).findings == []
    known = readings.known_at(farm, LAST + pd.Timedelta("2h"))
    assert [(each.kind, each.severity, each.place) for each in known.findings] == [
        ("above_capacity", "degraded", "Station b")
    ]
    assert readings.findings == known.findings
    np.testing.assert_array_equal(power_of(known, "a"), ROWS["power"])
    assert np.isnan(power_of(known, "b")).all()


def test_a_header_in_another_unit_is_refused_unless_the_values_disprove_it(tmp_path):
    farm, rows = farm_in(tmp_path, power="P (MW)"), ROWS.rename(columns={"power": "P (MW)"})
    (tmp_path / "data.csv").write_text(as_csv(rows.assign(**{"P (MW)": ROWS["power"] / 1000})))
    np.testing.assert_allclose(power_of(live(farm, "unit: MW"), "site"), ROWS["power"] / 1000)
    (tmp_path / "data.csv").write_text(as_csv(rows))
    assert [each.severity for each in Readings.read(farm).findings] == ["note"]


def test_a_header_in_another_zone_is_refused_until_the_source_names_one(tmp_path):
    (tmp_path / "data.csv").write_text(as_csv(ROWS[:80].rename(columns={"time": "Time (UTC)"})))
    berlin, first = {"timezone": "Europe/Berlin"}, ROWS["time"][0]
    as_before = live(farm_in(tmp_path, berlin, time="Time (UTC)"), "'measurements.timezone' to UTC")
    assert as_before.measurements["time"][0] == first - pd.Timedelta("1h")
    declared = Readings.read(farm_in(tmp_path, berlin, time="Time (UTC)", timezone="UTC"))
    assert declared.measurements["time"][0] == first and not declared.findings


def test_weather_without_offsets_needs_a_zone_in_a_farm_outside_utc(farm):
    tokyo = farm.model_copy(update={"timezone": "Asia/Tokyo"})
    assert live(tokyo, "'weather.timezone' to UTC").weather["time"][0] == RUNS["time"][0] - pd.Timedelta("9h")
    declared = tokyo.model_copy(update={"weather": farm.weather.model_copy(update={"timezone": "UTC"})})
    assert Readings.read(declared).weather["time"][0] == RUNS["time"][0]


def test_the_forecast_that_is_due_honours_a_coming_stop_without_a_publication_time(tmp_path):
    now = pd.Timestamp.now("UTC").floor("h")
    (tmp_path / "data.csv").write_text(as_csv(clean(now - pd.Timedelta("80h"))))
    stop = pd.DataFrame({"from": [now + pd.Timedelta("3h")], "to": now + pd.Timedelta("5h"), "left": 0})
    (tmp_path / "stops.csv").write_text(as_csv(stop))
    notices = {"path": "stops.csv", "start": "from", "end": "to", "available": "left"}
    farm = farm_in(tmp_path, {"availability": notices})
    assert Readings.read(farm).known_at(farm, now).notices.empty
    assert list(Readings.read(farm, live=True).known_at(farm, now).notices["end"]) == list(stop["to"])
