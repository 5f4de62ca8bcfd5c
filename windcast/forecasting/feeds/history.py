"""The breaks in a history that is to be fitted. Short ones are left out, and others stop the run."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

import numpy as np

from windcast.data.dataset import FarmData
from windcast.errors import DataError
from windcast.findings import Finding, at_station, note
from windcast.forecasting.feeds.meter import MeterBreak, meter_breaks, without_readings
from windcast.forecasting.feeds.wind import (
    WeatherBreak,
    WindFeed,
    WindScreen,
    learn_profile,
    wind_feeds,
    without_runs,
)

STILL_BROKEN = timedelta(days=2)  # a break that goes on stops a run once it has lasted this long
WAS_BROKEN = timedelta(days=7)  # one that is over does so if it lasted this long
MOST_NAMED = 5
CAUTION = 8.0  # log odds: a false alarm would stop a training, and a real break has days to show
STRONGEST_CLIMATE = 17.0  # m/s; no wind farm has so much on most days
FEWEST_DAYS = 14
MEND = "A fit would learn from it. Correct or remove those rows, or fit on the time before them."


def screen_history(
    data: FarmData, meters: Iterable[str], sites: Sequence[str], until: int
) -> tuple[FarmData, list[MeterBreak | WeatherBreak]]:
    """The data known at origin `until` without what broken feeds sent, and those breaks.

    It screens the meters of the stations `meters`, and the weather at the stations `sites`.
    """
    known = data.until(data.known_until(until))
    of_meters = meter_breaks(known, meters)
    known = without_readings(known, of_meters)
    of_weather = [each for feed in wind_feeds(data, sites) for each in _weather_breaks(known, feed, until)]
    return without_runs(known, of_weather), [*of_meters, *of_weather]


def require_sound_feeds(data: FarmData, stations: Sequence[str], until: int, weather: bool) -> list[Finding]:
    """A note for each short break in the history before origin `until`. A long one raises a DataError."""
    errors = []
    notes = []
    sites = stations if weather else ()
    for each in screen_history(data, stations, sites, until)[1]:
        first, last = each.period
        end = "on" if each.lasts else f"to {last:%Y-%m-%d %H:%M}"
        place = at_station(each.station)
        problem = f"{each.feed} is broken from {first:%Y-%m-%d %H:%M} {end}, as its {each.cause}"
        if last - first < (STILL_BROKEN if each.lasts else WAS_BROKEN):
            notes.append(note("short_break", f"{problem} No model learns from that time.", place))
            continue
        if first > data.grid.instant(data.series_of(each.station).start) + STILL_BROKEN:
            problem += f" It was sound until {first - data.farm.forecast.step:%Y-%m-%d %H:%M}."
        errors.append(f"{place}: {problem}")
    errors = errors or list(_too_strong_climates(data, sites, until))
    if len(errors) > MOST_NAMED:
        errors[MOST_NAMED:] = [f"... and {len(errors) - MOST_NAMED} more."]
    if errors:
        raise DataError("\n".join([*errors, MEND]))
    return notes


def _too_strong_climates(data: FarmData, sites: Sequence[str], until: int) -> Iterator[str]:
    """An error for each feed that was in km/h from the start. It has no break, but would pass for a storm."""
    for feed in wind_feeds(data, sites):
        runs = feed.runs
        speeds = runs.values[:, runs.names.index("speed")]
        delivered = runs.delivered.repeat(np.diff(runs.bounds)) <= data.grid.micros(np.array(until))
        speeds = speeds[delivered & ~np.isnan(speeds)]
        median = np.median(speeds) if len(speeds) >= FEWEST_DAYS * data.grid.steps_per_day else 0
        if median > STRONGEST_CLIMATE:
            place = at_station(feed.station)
            yield f"{place}: the weather source {feed.source!r} has a median wind of {median:.0f} m/s: km/h?"


def _weather_breaks(data: FarmData, feed: WindFeed, until: int) -> list[WeatherBreak]:
    """The breaks against the first third of the history, or else the last. No break lies inside both."""
    start = (feed.runs.delivered.min() - data.grid.offset) // data.grid.step
    third = max(1, (until - start) // 3)
    for last in (start + third, until):
        if profile := learn_profile(data, feed, last, third):
            screen = WindScreen(data, feed, profile, start, until, CAUTION)
            if breaks := screen.breaks(screen.seen.delivered[-1]):
                return breaks
    return []
