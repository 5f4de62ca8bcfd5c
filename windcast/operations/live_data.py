"""A farm's newest data, read again when it may have changed, and its loaded models."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from copy import copy
from functools import lru_cache
from threading import RLock
from typing import Any

import numpy as np
import pandas as pd

from windcast._support.time_limits import sources_limited_to
from windcast.config import Farm
from windcast.config.grid import Grid
from windcast.config.portfolio import Portfolio
from windcast.config.recipe import Cleaning
from windcast.data.dataset import FarmData
from windcast.data.preparation import prepare
from windcast.data.prices import read_prices
from windcast.data.readings import Readings
from windcast.data.source_files import digest_readings, is_on_disk, local_files
from windcast.errors import DataError, InputError
from windcast.findings import Finding, degraded
from windcast.forecasting.feeds.guard import SCREENED_DAYS
from windcast.forecasting.feeds.meter import CEILING_DAYS
from windcast.forecasting.forecaster import TRAIL_DAYS, Forecaster
from windcast.notices.notices import read_notices
from windcast.operations.candidates import Candidates
from windcast.postprocessing.availability.switching import BLOCK, WARM_UP
from windcast.postprocessing.calibration import replayed_spans
from windcast.storage.digests import file_stamp
from windcast.weather.open_meteo.archive import fetched_files
from windcast.weather.open_meteo.fetching import LiveFetcher

# The work of this many instants is kept: fewer for a large farm, as each holds the rows that it knew.
FEWEST_INSTANTS, MOST_INSTANTS, ROWS_KEPT = 3, 8, 1_000_000
OLD_EXPORT = pd.Timedelta(days=30)  # files whose newest reading is older are no live feed
# Features read back from an origin, the outage filter warms up before that, and the meter is judged by the
# days before those.
BEFORE_AN_ORIGIN = pd.Timedelta(days=max(TRAIL_DAYS, SCREENED_DAYS) + CEILING_DAYS, hours=WARM_UP + BLOCK)
USUAL_REACH = BEFORE_AN_ORIGIN + pd.Timedelta(days=30)  # enough for a model that was fitted within a month
SPARE = pd.Timedelta(days=7)  # further back than asked, as the next station's model may be a little older


class LiveFarm:
    """A farm's data and models, kept warm between forecasts. Each thread needs its own `fork`.

    `refresh` sets its `readings` and `prices`. Unless it `fetches`, it makes do with the weather it has.
    A portfolio has its farms as `members`. A `version`, by number or alias, replaces the champion.
    """

    def __init__(self, farm: Farm, fetches: bool = True, version: int | str | None = None) -> None:
        self.farm, self.grid, self.models = farm, Grid(farm), Candidates(farm, version)
        self._fetcher = LiveFetcher(farm) if fetches else None
        self.members = [LiveFarm(member, fetches) for member in farm.members]
        self._stamp: object = None  # of the files, when they were last read
        self._digest: str | None = None  # of readings that did not come from files
        self.working = RLock()  # forks share their models, which are not for two threads

    def fork(self) -> "LiveFarm":
        """One that shares our models and results, and keeps its readings whatever we go on to read."""
        other = copy(self)
        other.models, other.members = copy(self.models), [member.fork() for member in self.members]
        return other

    def refresh(self, at: pd.Timestamp | None = None, trained: Sequence[str] = ()) -> None:
        """Reads the sources if they may have changed.

        With `at`, sources get only `source_timeout`, and a database gives only the rows that a forecast then
        usually needs. `reach_back` gets more. If `trained` names stations with a model, a meter that cannot
        be read is only a finding.
        """
        self._trained, self._is_live = trained, at is not None
        self.since = None  # databases have left out older rows
        if at and any(source.sql for source in self.farm.sources):
            self.since = min(at, pd.Timestamp.now("UTC")) - USUAL_REACH
        if not is_on_disk(self.farm):
            self._stamp = None
        if isinstance(self.farm, Portfolio):
            self._add_up(self.farm, at)
        else:
            self._read_if_changed()
        self.prices = read_prices(self.farm, live=True)

    def fetch_weather(self, origin: pd.Timestamp) -> list[Finding]:
        """Fetches and reads the weather that is new for this origin, and returns the findings of fetching."""
        findings = self._fetcher.fetch(origin) if self._fetcher else []
        self._read_if_changed()
        return findings

    def reach_back(self, since: pd.Timestamp | None) -> list[Finding]:
        """Reads the rows from `since` on, or all, where those were left out. A failure is a finding."""
        if not self.since or (since and since >= self.since):
            return []
        self.since = since and since - SPARE
        readings = self._read()
        lost = _lost_sources(readings)
        if len(lost) > len(_lost_sources(self.readings)):
            self.since = None  # no further try
            text = f"Only recent rows are used, as the older ones could not be read. {lost[0].text}"
            return [degraded("unread_history", text)]
        self._keep(readings)
        return []

    def require_readings(self, stations: Sequence[str], instant: pd.Timestamp) -> list[Finding]:
        """Reads all rows, unless the recent ones have a sound reading of each station by `instant`."""
        if self.since:
            known = self.known_at(instant, self.farm)
            if set(stations) - set(newest_readings(self.farm, known, instant)):
                return self.reach_back(None)
        return []

    def first_needed(self, forecaster: Forecaster, origin: int) -> pd.Timestamp | None:
        """The instant before which no row bears on a model's forecast from `origin`; None if any may."""
        known_sources = [source.name for source in forecaster.farm.weather_sources]
        if forecaster.format < 3 or any(each.name not in known_sources for each in self.farm.weather_sources):
            return None  # it learns from the history what a newer model has stored
        recipe, first = forecaster.recipe, min(origin, forecaster.fitted_until)  # the guard starts at the fit
        if not forecaster.uses_weather:
            replayed = recipe.calibration.adapt * replayed_spans(recipe.calibration.track_coverage)
            first = max(first, origin - self.grid.steps_in(replayed))
        late = forecaster.meter_delay + (self.farm.measurements.hold or pd.Timedelta(0))
        return self.grid.instant(first - forecaster.longest_window) - late - BEFORE_AN_ORIGIN

    def is_old_export(self, now: pd.Timestamp) -> bool:
        """Whether the newest reading is over 30 days old; if nothing is measured yet, the newest run."""
        readings = self.readings
        ends = list(newest_readings(self.farm, readings, now).values())
        if not ends and len(readings.measurements) and readings.weather is not None:
            ends = [readings.weather["issue_time"].max()]
        return now - max(ends, default=now) > OLD_EXPORT

    def once(self, instant: pd.Timestamp, key: object, make: Callable[[], Any]) -> Any:
        """The result of `make`, kept under `key` while the readings stay, for the last few instants."""
        results = self.results_at(instant)
        if key not in results:
            with self.working:
                results[key] = make()
        return results[key]

    def known_at(self, instant: pd.Timestamp, farm: Farm) -> Readings:
        """The readings that were known at `instant`. `farm` may differ from ours in delays and capacity."""
        return self.once(instant, _variant(farm), lambda: self.readings.known_at(farm, instant))

    def prepared(self, cleaning: Cleaning, instant: pd.Timestamp, farm: Farm | None = None) -> FarmData:
        """What was known at `instant`, cleaned."""
        farm = farm or self.farm
        key = cleaning, _variant(farm)
        return self.once(instant, key, lambda: prepare(farm, cleaning, self.known_at(instant, farm)))

    def _add_up(self, portfolio: Portfolio, at: pd.Timestamp | None) -> None:
        """Takes the power of the total and each group as readings, where all their stations have one."""
        powers, megawatts, delays = {}, {}, []
        for member in self.members:
            member.refresh(at)
            data = prepare(member.farm, Cleaning(), member.readings)
            megawatt, stations = member.farm.in_own_unit("1 MW"), member.readings.stations
            own = [pd.Series(each.actual, range(each.start, each.stop)) for each in data.series.values()]
            powers[member.farm.name] = sum(own) / megawatt
            megawatts[member.farm.name] = sum(map(member.farm.capacity_of, stations)) / megawatt
            delays.append(data.meter_delay)
        sums = {name: sum(powers[farm] for farm in farms) for name, farms in portfolio.groups.items()}
        rows = pd.concat(sums, names=["station", "step"]).rename("power").reset_index()
        rows.insert(1, "time", self.grid.stamps(rows.pop("step")).tz_convert("UTC"))
        self.farm = portfolio.sized(megawatts).with_meter_delay(max(delays))
        self._keep(Readings(rows, pd.Timedelta(portfolio.forecast.step)))

    def _read_if_changed(self) -> None:
        farm = self.farm
        stamp: list[object] = list(map(file_stamp, fetched_files(farm)))
        for source in farm.measurements, *farm.weather_sources, *farm.notice_sources:
            try:
                stamp += [(path, file_stamp(path)) for path in local_files(source, farm.folder)]
            except (DataError, OSError) as error:
                stamp.append(str(error))
        if stamp != self._stamp:
            self._keep(self._read())
            # Without any reading the stations come from `trained`, which a later call may know better.
            self._stamp = stamp if _has_power(self.readings) or not is_on_disk(farm) else None

    def _keep(self, readings: Readings) -> None:
        """Takes new readings. If a fetch has brought the same again, what was worked out stays valid."""
        digest = None if is_on_disk(self.farm) else digest_readings(readings)
        if not digest or digest != self._digest:
            self.readings, self._digest = readings, digest
            kept = np.clip(ROWS_KEPT // (1 + len(readings.measurements)), FEWEST_INSTANTS, MOST_INSTANTS)
            self.results_at: Any = lru_cache(int(kept))(lambda instant: {})

    def _read(self) -> Readings:
        farm, since = self.farm, self.since and self.since.tz_convert(None).normalize()
        with sources_limited_to(farm.source_timeout.total_seconds()) if self._is_live else nullcontext():
            try:
                readings = Readings.read(farm.model_copy(update={"since": since}), live=True)
            except (InputError, OSError) as error:
                if not self._trained:
                    raise
                text = f"Neither measurements nor weather can be used: {error}"
                return self._without_meter(None, [degraded("unread_meter", text)])
            if _has_power(readings) or set(self._trained) <= set(readings.stations):
                return readings
            return self._without_meter(readings.weather, _lost_sources(readings))

    def _without_meter(self, weather: pd.DataFrame | None, findings: list[Finding]) -> Readings:
        """Readings with no rows, but the trained stations' notices, which the meter would otherwise name."""
        farm, due = self.farm, self.grid.instant(origin_due(self.grid, pd.Timestamp.now("UTC")))
        notices, about_notices = read_notices(
            farm, with_declared(farm, *self._trained), due.tz_convert("UTC")
        )
        kinds = {"station": "str", "time": "datetime64[us, UTC]", "power": "float"}
        no_rows = pd.DataFrame(columns=list(kinds)).astype(kinds)
        return Readings(no_rows, pd.Timedelta(farm.forecast.step), weather, findings + about_notices, notices)


def origin_due(grid: Grid, moment: pd.Timestamp) -> int:
    """The newest scheduled origin at or before a moment."""
    return grid.last_scheduled(grid.floor(moment))


def newest_readings(farm: Farm, readings: Readings, until: pd.Timestamp) -> dict[str, pd.Timestamp]:
    """For each station, when its newest power reading that had arrived by `until` ended."""
    rows, ends = readings.measurements, readings.interval_ends(farm)
    known = rows["power"].notna() & (ends + readings.delay(farm) <= until)
    return ends[known].groupby(rows["station"][known]).max().dt.tz_convert(farm.timezone).to_dict()


def with_declared(farm: Farm, *stations: str) -> list[str]:
    """These stations and those for which the farm file names a column or a file, each once."""
    for mapping in farm.measurements.power, farm.measurements.path:
        if isinstance(mapping, dict):
            stations += tuple(mapping)
    return list(dict.fromkeys(stations))


def _variant(farm: Farm) -> str:
    """A key for the settings in which a model's farm may differ from the farm file."""
    return str([farm.capacity, farm.measurements.delay, [each.delay for each in farm.weather_sources]])


def _lost_sources(readings: Readings) -> list[Finding]:
    """The findings that say why the meter or a source of weather could not be read."""
    return [each for each in readings.findings if each.kind in ("unread_meter", "unread_weather")]


def _has_power(readings: Readings) -> bool:
    return readings.measurements["power"].count() > 0
