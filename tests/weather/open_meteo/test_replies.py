"""Saved replies of Open-Meteo, in JSON and CSV."""

import gzip
import itertools
import json

import numpy as np
import pandas as pd
import pytest

from tests.data.said import texts
from tests.open_meteo import utc, write_farm
from windcast.config import load_farm
from windcast.errors import DataError
from windcast.weather.sources import read_weather

PLACE = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation"
# Berlin's clocks skip 02:00 on this day. The reply does not.
STAMPS = [f"2024-03-31T0{hour}:00" for hour in range(1, 5)]
CSV = f"{PLACE}\n54.0,9.0,12.0,3600,Europe/Berlin,GMT+1\n\ntime,wind_speed_100m (km/h)\n" + "".join(
    f"{stamp},{speed}\n" for stamp, speed in zip(STAMPS, ["36.0", "18.0", "7.2", "NaN"], strict=True)
)
TIMES = list(pd.date_range(utc("2024-03-31"), periods=4, freq="1h"))
SPEEDS = [10, 5, 2, np.nan]


def reply(times=STAMPS, speeds=(36.0, 18.0, 7.2, None), unit="km/h", name="wind_speed_100m", **keys):
    units, hourly = {"time": "iso8601", name: unit}, {"time": times, name: list(speeds)}
    place = {"latitude": 54.0, "longitude": 9.0, "utc_offset_seconds": 3600, "timezone": "Europe/Berlin"}
    return place | keys | {"hourly_units": units, "hourly": hourly}


@pytest.fixture
def read(tmp_path):
    farm_file = write_farm(tmp_path, "2024-03-30", "2024-04-01", timezone="Europe/Berlin", site=None)

    def read(content, column="wind_speed_100m", site=None, **keys):
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / "reply").write_bytes(content.encode() if isinstance(content, str) else content)
        section = {"path": "reply", "time": "time", "columns": {"wind_speed_100": column}}
        section |= keys if "issue_time" in keys else {"reanalysis": True} | keys
        return read_weather(load_farm(farm_file, {"weather": section, "site": site}))

    return read


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        "\ufeff" + CSV.replace("\n", "\r\n"),
        CSV.encode("utf-16"),
        gzip.compress(CSV.encode()),
        CSV.replace(",", ";").replace(".", ",").replace("\n", ";;\n"),
        CSV + "\ntime,wind_speed_100m_max (km/h)\n2024-03-31,40.0\n",
        CSV.replace(
            f"{STAMPS[2]},", f"{PLACE}\n54.0,9.0,12.0,0,GMT,GMT\n\n{CSV.splitlines()[3]}\n{STAMPS[1]},"
        ).replace(STAMPS[3], STAMPS[2]),
        "Weather at the farm\n\n" + CSV.replace(",3600,", ',"3,600",') + "Average,20.4\n",
        CSV.replace("2024-03-31T", "31.03.2024 "),
        CSV + "\n\n,\n",
        CSV.replace(",3600,", ",3.600E+03,"),
        reply(),
        [reply()],
        json.dumps(reply(), indent=2),
        reply(times=[int(time.timestamp()) for time in TIMES]),
        reply(speeds=[10 / 0.44704, 5 / 0.44704, 2 / 0.44704, None], unit="mp/h"),
        reply(speeds=[10 / 0.514444, 5 / 0.514444, 2 / 0.514444, None], unit="kn"),
    ],
    ids=itertools.count(),
)
def test_the_fixed_offset_and_the_units_are_applied(content, read):
    frame = read(content).frame
    assert frame["time"].tolist() == TIMES
    np.testing.assert_allclose(frame["wind_speed_100"], SPEEDS, rtol=1e-5)


@pytest.mark.parametrize(
    "keys", [{"timezone": "UTC+01:00"}, {"time_format": "%Y-%m-%dT%H:%M"}, {"header_row": 4}]
)
def test_keys_that_earlier_farm_files_needed_do_no_harm(keys, read):
    assert read(CSV, "wind_speed_100m (km/h)", **keys).frame["time"].tolist() == TIMES


def test_several_locations_are_stations_or_points(read):
    places = "0,54.0,9.0,12.0,3600,Europe/Berlin,CET\n1,54.0,9.25,12.0,0,GMT,GMT\n"
    rows = "0,2024-03-31T01:00,4.0\n0,2024-03-31T02:00,5.0\n1,2024-03-31T00:00,8.0\n1,2024-03-31T01:00,9.0\n"
    text = f"location_id,{PLACE}\n{places}\nlocation_id,time,wind_speed_100m (m/s)\n{rows}"
    second = {"longitude": 9.25, "utc_offset_seconds": 0, "location_id": 1}
    listed = [
        reply(STAMPS[:2], [4, 5], "m/s"),
        reply(["2024-03-31T00:00", STAMPS[0]], [8, 9], "m/s", **second),
    ]
    for content in (text, listed):
        frame = read(content, station="location_id").frame
        assert frame.groupby("station")["wind_speed_100"].apply(list).to_dict() == {"0": [4, 5], "1": [8, 9]}
        assert frame["time"].tolist() == TIMES[:2] * 2
        assert read(content).frame["wind_speed_100"].tolist() == [6, 7]


def test_empty_lines_under_a_single_run_are_skipped(read):
    assert read(CSV + "\n,\n", issue_time="first_time").frame["time"].tolist() == TIMES


def test_a_reply_can_say_when_its_values_were_known(read):
    assert set(read(reply(), issue_time="first_time").frame["issue_time"]) == {TIMES[0]}
    name = "wind_speed_100m_previous_day2"
    frame = read(reply(name=name), name, issue_time="issue_time_previous_day2").frame
    # An unnamed model may have steps of six hours, between which the service interpolates.
    assert frame["issue_time"].tolist() == [utc("2024-03-29 06:00")] + [utc("2024-03-29 12:00")] * 3
    name += "_icon_eu"
    frame = read(reply(name=name), name, issue_time="issue_time_previous_day2").frame
    assert frame["issue_time"].tolist() == [utc("2024-03-29 03:00")] + [utc("2024-03-29 06:00")] * 3


@pytest.mark.parametrize(("days", "severity"), [(16, "note"), (17, "degraded")])
def test_a_reply_that_is_longer_than_a_forecast_is_no_daily_run(read, days, severity):
    times = list(pd.date_range("2024-03-15", periods=24 * days, freq="h").strftime("%FT%H:%M"))
    speeds = np.random.default_rng(0).uniform(5, 50, len(times)).round(1).tolist()
    weather = read(reply(times, speeds), reanalysis=False, issued_daily_at="00:00")
    assert [each.severity for each in weather.findings if "its runs" in each.text] == [severity]


def test_what_a_reply_leaves_in_doubt_is_said(read):
    assert "does not name its runs" in texts(read(CSV, reanalysis=False, issued_daily_at="00:00"))[0]
    assert "mislabel" in texts(read(reply(utc_offset_seconds=19800)))[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ({"error": True, "reason": "Latitude must be in range"}, "Latitude must be in range"),
        ({"reason": "Daily API request limit exceeded.", "error": True}, "limit exceeded"),
        ("Unexpected error while streaming data: timeoutReached", "timeoutReached"),
        (CSV + "Unexpected error while streaming data: timeoutReached", "timeoutReached"),
        (json.dumps(reply())[:-20], "damaged"),
        (CSV.replace(STAMPS[1], "2024-13-31T02:00"), "row 6"),
        (reply(speeds=[1, 2]), "damaged"),
        (reply(utc_offset_seconds=10**9), "utc_offset_seconds"),
        (reply(utc_offset_seconds=None), "damaged"),
        (reply(speeds=[1, "4.5.6", 2, 3]), "row 2"),
        (reply(name="wind_speed_10m"), "Did you mean 'wind_speed_10m'"),
        (CSV.partition("\n\n")[0], "no column|no data rows"),
        (reply() | {"hourly": {}}, "no hourly values"),
        (CSV.partition("2024")[0], "no data rows"),
    ],
    ids=itertools.count(),
)
def test_an_error_or_damage_is_named(content, words, read):
    with pytest.raises(DataError, match=words):
        read(content)


@pytest.mark.parametrize(
    ("name", "column", "rows", "time", "value"),
    [
        ("om_archive_chicago_2024.csv", "wind_speed_100m (m/s)", 8784, "2024-01-01 06:00", 2.66),
        ("om_london_kmh.csv", "wind_speed_100m", 360, "2024-12-28 03:00", 6.8 / 3.6),
        ("om_multimodel_chicago_knots.json", "windspeed_10m_gem_seamless", 2, "2023-05-16 05:00", 2.1092),
        (
            "om_previous_runs_3_models.json",
            "wind_speed_10m_previous_day1_icon_seamless",
            48,
            "2026-11-04",
            3.4,
        ),
        ("om_single_run_3_locations.json", "wind_speed_100m", 30, "2024-06-01 02:00", 7.28),
        ("om_three_sections.csv", "temperature_2m", 168, "2024-01-09", -8.8),
        ("om_three_sections.csv", "apparent_temperature", 288, "2024-01-09 00:45", -13.0),
    ],
)
def test_real_replies(name, column, rows, time, value, shared, read):
    site = {"latitude": 54.3761, "longitude": 7.749511} if "locations" in name else None
    frame = read((shared / "data" / "weather" / name).read_bytes(), column, site).frame.set_index("time")
    assert len(frame) == rows and frame.index.to_series().diff().nunique() == 1
    assert frame.loc[utc(time), "wind_speed_100"] == pytest.approx(value, abs=1e-3)
