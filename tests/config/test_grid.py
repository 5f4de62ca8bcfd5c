import numpy as np
import pandas as pd
import pytest

from tests.farms import make_farm
from windcast.config.grid import Grid, parse_instant, seasons
from windcast.errors import ConfigError


def origins(zone, every, first, last):
    grid = Grid(make_farm({"timezone": zone, "forecast.every": every}))
    steps = grid.scheduled(*(grid.floor(pd.Timestamp(day, tz=zone)) for day in (first, last)))
    return [instant.strftime("%d %H:%M%z") for instant in grid.instants(steps)]


def test_daily_origins_stay_at_local_midnight_across_a_clock_change():
    assert origins("Europe/Paris", "24h", "2024-03-30", "2024-04-02") == [
        "30 00:00+0100",
        "31 00:00+0100",
        "01 00:00+0200",
    ]


def test_a_day_whose_midnight_is_skipped_still_has_its_origin():
    assert origins("America/Santiago", "24h", "2024-09-07", "2024-09-10") == [
        "07 00:00-0400",
        "08 01:00-0300",
        "09 00:00-0300",
    ]


def test_the_repeated_hour_has_two_hourly_origins():
    assert len(origins("Europe/Paris", "1h", "2024-10-27", "2024-10-28")) == 25


def test_steps_line_up_with_midnight_in_a_half_hour_zone():
    assert origins("Asia/Kolkata", "12h", "2024-01-01", "2024-01-02") == ["01 00:00+0530", "01 12:00+0530"]


def test_origins_restart_at_midnight_when_every_does_not_divide_a_day():
    assert [each[3:5] for each in origins("UTC", "10h", "2024-01-01", "2024-01-03")] == ["00", "10", "20"] * 2


@pytest.mark.parametrize(("stamps", "hour"), [("start", 5), ("end", 6)])
def test_stamps_follow_the_farm(stamps, hour):
    grid = Grid(make_farm({"measurements.stamps": stamps}))
    step = grid.floor(pd.Timestamp("2024-01-01 05:30", tz="UTC"))
    assert grid.stamps(np.array([step]))[0].hour == hour


def test_december_counts_to_the_next_year():
    days = pd.DatetimeIndex(["2023-11-30", "2023-12-01", "2024-02-29", "2024-03-01"])
    names, years = seasons(days, "north")
    assert list(zip(names, years, strict=True)) == [
        ("autumn", 2023),
        ("winter", 2024),
        ("winter", 2024),
        ("spring", 2024),
    ]
    assert list(seasons(days, "south")[0]) == ["spring", "summer", "summer", "autumn"]


def test_an_instant_is_local_unless_it_has_an_offset():
    assert parse_instant("2024-07-01", "Europe/Paris", "--at") == pd.Timestamp("2024-06-30T22:00Z")
    assert parse_instant("2024-07-01T00:00Z", "Europe/Paris", "--at") == pd.Timestamp("2024-07-01T00:00Z")


@pytest.mark.parametrize("text", ["01/02/2024", "soon", "", "2024-10-27T02:30", "2024-03-31T02:30"])
def test_an_unclear_instant_names_its_option(text):
    with pytest.raises(ConfigError, match="--at"):
        parse_instant(text, "Europe/Paris", "--at")
