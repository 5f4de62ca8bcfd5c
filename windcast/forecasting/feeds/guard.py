"""Screens the feeds that a model reads: the history before a fit, and each origin by what was known then."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

import numpy as np

from windcast.data.dataset import FarmData
from windcast.errors import DataError
from windcast.findings import Finding, at_station, degraded, note
from windcast.forecasting.feeds.meter import MeterBreak, meter_breaks, without_readings
from windcast.forecasting.feeds.wind import (
    WeatherBreak,
    WindFeed,
    WindProfile,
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
# Screening starts this long before the end of the fit, so that a feed which was rewritten whole shows too.
SCREENED_DAYS = 30
FEED_KINDS = MeterBreak.kind, WeatherBreak.kind
Break = MeterBreak | WeatherBreak
Profiles = dict[str, dict[str, WindProfile]]  # by station, then by source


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


def learn_profiles(data: FarmData, sites: list[str], stop: int) -> Profiles:
    """What the wind of each source looked like at these stations before step `stop`."""
    profiles: Profiles = {}
    for feed in wind_feeds(data, sites):
        if profile := learn_profile(data, feed, stop):
            profiles.setdefault(feed.station, {})[feed.source] = profile
    return profiles


def screen_feeds(
    data: FarmData,
    origins: np.ndarray,
    station: str,
    meters: Sequence[MeterBreak],
    sites: list[str],
    profiles: Profiles,
    fitted_until: int,
) -> Iterator[tuple[FarmData, list[Finding], np.ndarray]]:
    """For each run of origins that knew the same breaks: the data without those, their findings, and the run.

    `meters` are the breaks of the meters that the station's model reads, and `sites` the stations whose
    weather it reads. There is a finding for each break of the station's own feeds that had not ended.
    """
    trusted = without_readings(data, meters, once_found=True)
    start = fitted_until - SCREENED_DAYS * data.grid.steps_per_day
    screens = []
    for feed in wind_feeds(data, sites):
        # A model of format 1 or 2 remembers no profile, and none knows a source that was added later.
        remembered = profiles.get(feed.station, {}).get(feed.source)
        if profile := remembered or learn_profile(trusted, feed, fitted_until):
            screens.append(WindScreen(trusted, feed, profile, start, origins.max()))
    known_until = data.known_until(origins)
    instants = data.grid.micros(origins)
    news = sorted(step for each in meters for step in (each.found, each.stop))
    revisions = np.searchsorted(news, known_until) + sum(each.revision_at(instants) for each in screens)
    for rows in np.split(np.arange(len(origins)), np.flatnonzero(np.diff(revisions)) + 1):
        known = known_until[rows].max()
        of_meters = [each for each in meters if each.found < known]
        of_weather = [each for screen in screens for each in screen.breaks(instants[rows].max())]
        lasting: list[Break] = [each for each in of_meters if each.lasts or each.stop >= known]
        lasting += [each for each in of_weather if each.lasts]
        findings = [_set_aside(each) for each in lasting if each.station == station]
        yield without_runs(without_readings(data, of_meters), of_weather), findings, origins[rows]


def _set_aside(broken: Break) -> Finding:
    since = broken.period[0].isoformat(timespec="minutes")
    text = f"{broken.feed} is set aside since {since}, as its {broken.cause}"
    return degraded(broken.kind, text, at_station(broken.station))
