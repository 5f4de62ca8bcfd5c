"""Screens the feeds that a model reads, at each origin, by what was known then."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from windcast.data.dataset import FarmData
from windcast.findings import Finding, at_station, degraded
from windcast.forecasting.feeds.breaks import METER_FEED, WEATHER_FEED, Break, MeterBreak
from windcast.forecasting.feeds.meter import meter_breaks, without_found_breaks
from windcast.forecasting.feeds.wind import WindProfile, WindScreen
from windcast.weather.runs import WeatherRuns, sources_of

# Screening starts this long before the end of the fit, so that a feed which was rewritten whole shows too.
SCREENED_DAYS = 30
LEARNED_DAYS = 2 * 365

Profiles = Mapping[str, Mapping[str, WindProfile]]  # by station, then by source


def learn_profiles(data: FarmData, sites: Sequence[str], stop: int) -> Profiles:
    """What the wind of each source looked like at these stations before step `stop`."""
    profiles: dict[str, dict[str, WindProfile]] = {}
    for site, source, runs in distinct_sources(data, sites):
        if profile := _learn(data, site, runs, stop):
            profiles.setdefault(site, {})[source] = profile
    return profiles


@dataclass(frozen=True)
class Guard:
    station: str
    neighbours: Sequence[str]  # whose meters the model reads too
    sites: Sequence[str]  # the stations whose weather it reads, its own first
    profiles: Profiles
    fitted_until: int

    def spans(self, data: FarmData, origins: np.ndarray) -> Iterator[tuple[list[Break], np.ndarray]]:
        """Runs of origins that knew the same breaks, each with those breaks."""
        if not len(origins):
            yield [], origins
            return
        meters = meter_breaks(data, [self.station, *self.neighbours])
        screens = list(self._screens(without_found_breaks(data, meters), int(origins.max())))

        known_until, instants = data.known_until(origins), data.grid.micros(origins)
        news = sorted(step for each in meters for step in (each.found, each.stop) if step is not None)
        revisions = np.searchsorted(news, known_until) + sum(each.revision_at(instants) for each in screens)
        for rows in np.split(np.arange(len(origins)), np.flatnonzero(np.diff(revisions)) + 1):
            known, instant = int(known_until[rows].max()), int(instants[rows].max())
            breaks: list[Break] = [each.as_known(known) for each in meters if each.found < known]
            breaks += [each for screen in screens for each in screen.breaks(instant)]
            yield breaks, origins[rows]

    def findings(self, data: FarmData, breaks: Sequence[Break]) -> list[Finding]:
        """One for each break of the station's own feeds that has not ended."""
        findings = []
        for each in breaks:
            if each.lasts and each.station == self.station:
                since = each.period(data)[0].isoformat(timespec="minutes")
                text = f"{each.feed} is set aside since {since}, as its {each.cause}"
                kind = METER_FEED if isinstance(each, MeterBreak) else WEATHER_FEED
                findings.append(degraded(kind, text, at_station(self.station)))
        return findings

    def _screens(self, data: FarmData, last_origin: int) -> Iterator[WindScreen]:
        start = self.fitted_until - SCREENED_DAYS * data.grid.steps_per_day
        for site, source, runs in distinct_sources(data, self.sites):
            # A model of format 1 or 2 remembers nothing, and none knows a source that was added later.
            profile = self.profiles.get(site, {}).get(source) or _learn(data, site, runs, self.fitted_until)
            if profile and "speed" in runs.names:
                yield WindScreen(profile, data, site, source, start, last_origin)


def _learn(data: FarmData, site: str, runs: WeatherRuns, stop: int) -> WindProfile | None:
    return WindProfile.learn(data, site, runs, stop - LEARNED_DAYS * data.grid.steps_per_day, stop)


def distinct_sources(data: FarmData, sites: Sequence[str]) -> Iterator[tuple[str, str, WeatherRuns]]:
    """Each station, name and runs of a source. One that stations share is taken at the first of them."""
    seen = set()
    for site in sites:
        for source, runs in sources_of(data.farm, data.weather_of(site)).items():
            if id(runs) not in seen:
                seen.add(id(runs))
                yield site, source, runs
