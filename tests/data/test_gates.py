import numpy as np
import pandas as pd
import pytest
import yaml

from tests.farms import make_farm
from windcast.config.forecast import ForecastSpec
from windcast.config.grid import Grid
from windcast.config.strict import parse
from windcast.config.yaml_files import parse_yaml
from windcast.errors import ConfigError


def grid_of(zone="Europe/Berlin", stamps="start", **forecast):
    forecast = {"step": "1h"} | forecast
    return Grid(make_farm({"timezone": zone, "measurements.stamps": stamps, "forecast": forecast}))


def between(grid, first, last):
    return grid.scheduled(*(grid.floor(pd.Timestamp(day, tz=grid.timezone)) for day in (first, last)))


def shown(grid, steps):
    return [instant.strftime("%d %H:%M%z") for instant in grid.instants(steps)]


@pytest.mark.parametrize(
    ("text", "at", "horizon", "every"),
    [
        ("{step: 1h, at: 9:00, covers: tomorrow}", ["09:00"], 40, 24),
        ("{step: 15min, at: [17:30, 11:00], covers: tomorrow}", ["11:00", "17:30"], 38, 12),
        ("{step: 1h, at: '09:00, 15:00:00', horizon: 6h}", ["09:00", "15:00"], 6, 12),
        ("{step: 1h, covers: tomorrow}", [], 49, 24),
        ("{step: 1h, covers: tomorrow, every: 6h, at: null}", [], 49, 6),
    ],
)
def test_horizon_and_every_follow_from_the_gates_and_survive_a_dump(text, at, horizon, every):
    spec = ForecastSpec.model_validate(parse_yaml(text, "test"))
    hour = pd.Timedelta(hours=1)
    assert (spec.at, spec.horizon / hour, spec.every / hour) == (at, horizon, every)
    for mode in ("json", "python"):
        assert ForecastSpec.model_validate(spec.model_dump(mode=mode)) == spec


def test_a_section_without_gates_dumps_as_it_was_released():
    """Backfills know their finished partitions by this dump."""
    assert list(make_farm().forecast.model_dump()) == [
        "step",
        "horizon",
        "every",
        "quantiles",
        "total",
        "ramp",
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"at": "09:30"}, "09:30 falls within a step of 1h. Use 09:00"),
        (yaml.safe_load("at: 11:00"), "660 is not a local time.*in quotes"),
        ({"at": "24:00"}, "not a local time"),
        ({"at": []}, "give a local time"),
        ({"at": "09:00", "every": "6h"}, "'at' takes the place of 'every'"),
        ({"horizon": "6h"}, "'covers' takes the place of 'horizon'"),
        ({"covers": "today"}, "covers.*'tomorrow'"),
        ({"step": "often"}, "step: 'often' is not a duration"),
        ({"step": "0h"}, "step must divide a day"),
    ],
)
def test_unclear_gates_are_refused(keys, message):
    with pytest.raises(ConfigError, match=message):
        parse(ForecastSpec, {"step": "1h", "covers": "tomorrow"} | keys, "farm.yaml")


@pytest.mark.parametrize(
    ("zone", "at", "days", "expected"),
    [
        ("Europe/Berlin", "09:00", ("2024-03-30", "2024-04-01"), ["30 09:00+0100", "31 09:00+0200"]),
        ("Europe/Berlin", "02:30", ("2024-03-30", "2024-04-01"), ["30 02:30+0100", "31 03:00+0200"]),
        ("Europe/Berlin", ["02:30", "03:00"], ("2024-03-31", "2024-04-01"), ["31 03:00+0200"]),
        ("Europe/Berlin", "02:30", ("2024-10-27", "2024-10-29"), ["27 02:30+0200", "28 02:30+0100"]),
        ("America/Santiago", "00:00", ("2024-09-07", "2024-09-09"), ["07 00:00-0400", "08 01:00-0300"]),
        (
            "Asia/Kolkata",
            ["09:00", "21:30"],
            ("2024-01-01", "2024-01-02"),
            ["01 09:00+0530", "01 21:30+0530"],
        ),
    ],
)
def test_a_gate_keeps_its_local_time_and_comes_once_a_day(zone, at, days, expected):
    grid = grid_of(zone, step="30min", at=at, horizon="6h")
    assert shown(grid, between(grid, *days)) == expected


def test_a_range_that_begins_in_the_repeated_hour_does_not_repeat_its_gate():
    grid = grid_of(step="15min", at="02:30", horizon="6h")
    second_time = grid.floor(pd.Timestamp("2024-10-27T02:30+01:00"))
    assert not len(grid.scheduled(second_time, second_time + 4))
    assert shown(grid, [grid.last_scheduled(second_time)]) == ["27 02:30+0200"]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago", "America/Havana", "Asia/Kathmandu"])
@pytest.mark.parametrize("keys", [{"at": ["00:00", "11:00", "23:00"]}, {"at": "09:00"}, {"every": "12h"}])
def test_each_origin_of_a_year_covers_exactly_the_next_calendar_day(zone, keys):
    grid = grid_of(zone, covers="tomorrow", **keys)
    origins = between(grid, "2024-01-01", "2025-01-01")
    steps = np.arange(origins[0], origins[-1] + 100)
    dates = pd.Series(steps).groupby(grid.instants(steps).date).agg(list)
    for origin, date, covered in zip(
        origins, grid.instants(origins).date, grid.covered(origins), strict=True
    ):
        assert list(origin + np.flatnonzero(covered)) == dates[date + pd.Timedelta(days=1)]
    assert set(grid.covered(origins).sum(axis=1)) == ({24} if zone == "Asia/Kathmandu" else {23, 24, 25})


def test_a_day_stamped_at_its_ends_runs_from_one_to_midnight():
    grid = grid_of(stamps="end", at="09:00", covers="tomorrow")
    origins = between(grid, "2024-10-26", "2024-10-27")
    stamps = grid.stamps(origins + np.flatnonzero(grid.covered(origins)))
    assert (len(stamps), f"{stamps[0]:%d %H:%M}", f"{stamps[-1]:%d %H:%M}") == (25, "27 01:00", "28 00:00")


def test_bunched_gates_are_numbered_one_by_one():
    grid = grid_of(at=["09:00", "10:00", "11:00"], horizon="6h")
    assert set(np.diff(grid.serial_numbers(between(grid, "2024-01-01", "2025-01-01")))) == {1}


def test_leads_before_the_delivery_day_are_not_issued():
    grid = grid_of(at=["09:00", "15:00"], covers="tomorrow")
    issued = grid.issued_leads(grid.floor(pd.Timestamp("2024-06-01", tz="UTC")))
    assert list(np.flatnonzero(issued) + 1) == list(range(10, 40))


@pytest.mark.parametrize(("keys", "hours"), [({"horizon": "6h"}, 6), ({"covers": "tomorrow"}, 24)])
def test_the_steps_that_a_week_of_gates_forecasts(keys, hours):
    grid = grid_of(at="21:00", **keys)
    start = grid.floor(pd.Timestamp("2024-06-01", tz=grid.timezone))
    assert len(grid.forecast_steps(start, start + 7 * 24)) == 7 * hours
