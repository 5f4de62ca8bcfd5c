"""Screens the feeds that a model reads, at each origin, by what was known then."""

from collections.abc import Iterator, Sequence

import numpy as np

from windcast.data.dataset import FarmData
from windcast.findings import Finding, at_station, degraded
from windcast.forecasting.feeds.meter import MeterBreak, without_readings
from windcast.forecasting.feeds.wind import (
    WeatherBreak,
    WindProfile,
    WindScreen,
    learn_profile,
    wind_feeds,
    without_runs,
)

# Screening starts this long before the end of the fit, so that a feed which was rewritten whole shows too.
SCREENED_DAYS = 30
FEED_KINDS = MeterBreak.kind, WeatherBreak.kind

Break = MeterBreak | WeatherBreak
Profiles = dict[str, dict[str, WindProfile]]  # by station, then by source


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
