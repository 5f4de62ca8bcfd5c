"""A farm's newest data, read again when it may have changed."""

from collections.abc import Sequence
from contextlib import nullcontext

import pandas as pd

from windcast._support.time_limits import sources_limited_to
from windcast.config import Farm
from windcast.config.grid import Grid
from windcast.config.recipe import Cleaning
from windcast.data.dataset import FarmData
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.source_files import digest_readings, is_on_disk, local_files
from windcast.errors import DataError, InputError
from windcast.findings import Finding, degraded
from windcast.notices.notices import read_notices
from windcast.operations.recent_rows import USUAL_REACH
from windcast.storage.digests import file_stamp
from windcast.weather.open_meteo.archive import fetched_files
from windcast.weather.open_meteo.live import LiveFetcher

PREPARED_KEPT = 4
SPARE = pd.Timedelta(days=7)  # further back than asked, as the next station's model may be a little older
OLD_EXPORT = pd.Timedelta(days=30)  # files whose newest reading is older are no live feed


class LiveData:
    def __init__(self, farm: Farm) -> None:
        self.farm = farm
        self.reads = 0
        self._fetcher = LiveFetcher(farm)
        self._stamp: object = None
        self._trained: Sequence[str] = ()
        self._prepared: dict[object, FarmData] = {}
        self._digest: str | None = None
        self._is_live = False
        self._since: pd.Timestamp | None = None  # databases have left out older rows

    def refresh(self, trained: Sequence[str] | None = None, at: pd.Timestamp | None = None) -> Readings:
        """Once `trained` has named stations with a model, a meter that cannot be read is only a finding.

        With `at`, sources get only `source_timeout`, and a database gives only the rows that a forecast then
        usually needs. `reach_back` gets more.
        """
        self._trained = self._trained if trained is None else trained
        self._is_live, self._since = at is not None, None
        if at is not None and any(source.sql for source in self.farm.sources):
            self._since = min(at, pd.Timestamp.now("UTC")) - USUAL_REACH
        if not is_on_disk(self.farm):
            self._stamp = None
        return self._read_if_changed()

    def reach_back(self, since: pd.Timestamp | None) -> list[Finding]:
        """Reads the rows from `since` on, or all, where those were left out. A failure is a finding."""
        if self._since is None or (since is not None and since >= self._since):
            return []
        self._since = None if since is None else since - SPARE
        readings = self._read()
        if len(lost := _lost_sources(readings)) > len(_lost_sources(self.readings)):
            self._since = None  # no further try
            text = f"Only recent rows are used, as the older ones could not be read. {lost[0]}"
            return [degraded("unread_history", text)]
        self._keep(readings)
        return []

    def require_readings(self, stations: Sequence[str], instant: pd.Timestamp) -> list[Finding]:
        """Reads all rows unless the recent ones have a sound reading of each station by `instant`."""
        if self._since is None:
            return []
        known = self.readings.known_at(self.farm, instant)
        is_whole = set(stations) <= set(newest_readings(self.farm, known, instant))
        return [] if is_whole else self.reach_back(None)

    def _read_if_changed(self) -> Readings:
        if (stamp := self._files_stamp()) != self._stamp:
            self._keep(self._read())
            # Without any reading the stations come from `trained`, which a later call may know better.
            self._stamp = stamp if _has_power(self.readings) or not is_on_disk(self.farm) else None
        return self.readings

    def _keep(self, readings: Readings) -> None:
        """What was worked out from the last readings stays valid if a fetch has brought the same again."""
        digest = None if is_on_disk(self.farm) else digest_readings(readings)
        if digest is None or digest != self._digest:
            self.readings, self._digest, self._prepared = readings, digest, {}
            self.reads += 1

    def _read(self) -> Readings:
        with sources_limited_to(self.farm.source_timeout.total_seconds()) if self._is_live else nullcontext():
            return self._read_what_is_there()

    def _read_what_is_there(self) -> Readings:
        since = self._since and self._since.tz_convert(None).normalize()
        try:
            readings = Readings.read(self.farm.model_copy(update={"since": since}), live=True)
        except (InputError, OSError) as error:
            if not self._trained:
                raise
            finding = degraded("unread_meter", f"Neither measurements nor weather can be used: {error}")
            return _without_meter(self.farm, self._trained, None, [finding])
        if _has_power(readings) or set(self._trained) <= set(readings.stations):
            return readings
        findings = [each for each in readings.findings if each.kind in ("unread_meter", "unread_weather")]
        return _without_meter(self.farm, self._trained, readings.weather, findings)

    def fetch_weather(self, origin: pd.Timestamp) -> list[Finding]:
        """Fetches and reads what is new for this origin, and gives the findings of fetching."""
        findings = self._fetcher.fetch(origin)
        self._read_if_changed()
        return findings

    def is_old_export(self, now: pd.Timestamp) -> bool:
        """By the newest reading, or by the newest weather run of a farm that has measured nothing yet."""
        ends = newest_readings(self.farm, self.readings, now).values()
        if ends:
            return now - max(ends) > OLD_EXPORT
        weather, has_rows = self.readings.weather, len(self.readings.measurements) > 0
        return has_rows and weather is not None and now - weather["issue_time"].max() > OLD_EXPORT

    def prepared(self, cleaning: Cleaning, instant: pd.Timestamp, farm: Farm | None = None) -> FarmData:
        """What was known at `instant`, cleaned. `farm` may differ from our own in its delays and capacity."""
        farm = farm or self.farm
        delays = farm.measurements.delay, *(source.delay for source in farm.weather_sources)
        key = (cleaning, instant, delays, str(farm.capacity))
        if key not in self._prepared:
            if len(self._prepared) >= PREPARED_KEPT:
                del self._prepared[next(iter(self._prepared))]
            self._prepared[key] = prepare(farm, cleaning, self.readings.known_at(farm, instant))
        return self._prepared[key]

    def findings_at(self, instant: pd.Timestamp) -> list[Finding]:
        """Those of reading the files, and of what they held by `instant`, such as a wrong unit."""
        return self.readings.known_at(self.farm, instant).findings

    def _files_stamp(self) -> list[object]:
        stamp: list[object] = [file_stamp(path) for path in fetched_files(self.farm)]
        for source in (self.farm.measurements, *self.farm.weather_sources, *self.farm.notice_sources):
            try:
                stamp += [(path, file_stamp(path)) for path in local_files(source, self.farm.folder)]
            except (DataError, OSError) as error:
                stamp.append(str(error))
        return stamp


def newest_readings(farm: Farm, readings: Readings, until: pd.Timestamp) -> dict[str, pd.Timestamp]:
    """For each station, when its newest power reading that had arrived by `until` ended."""
    rows, ends = readings.measurements, readings.interval_ends(farm)
    known = rows["power"].notna() & (ends + readings.delay(farm) <= until)
    return ends[known].groupby(rows["station"][known]).max().dt.tz_convert(farm.timezone).to_dict()


def declared_stations(farm: Farm) -> list[str]:
    """The stations for which the farm file names a column or a file, whether or not that could be read."""
    mappings = [each for each in (farm.measurements.power, farm.measurements.path) if isinstance(each, dict)]
    return [station for mapping in mappings for station in mapping]


def _lost_sources(readings: Readings) -> list[str]:
    """What kept the meter or a source of weather from being read."""
    return [each.text for each in readings.findings if each.kind in ("unread_meter", "unread_weather")]


def _has_power(readings: Readings) -> bool:
    return bool(readings.measurements["power"].notna().any())


def _without_meter(
    farm: Farm, stations: Sequence[str], weather: pd.DataFrame | None, findings: list[Finding]
) -> Readings:
    """No rows, and the notices of these stations, which only the meter could otherwise have named."""
    grid, everyone = Grid.of(farm), list(dict.fromkeys([*stations, *declared_stations(farm)]))
    due = grid.instant(grid.last_scheduled(grid.floor(pd.Timestamp.now("UTC")))).tz_convert("UTC")
    notices, about_notices = read_notices(farm, everyone, due)
    kinds = {"station": "str", "time": "datetime64[us, UTC]", "power": "float"}
    no_rows = pd.DataFrame(columns=list(kinds)).astype(kinds)
    return Readings(no_rows, pd.Timedelta(farm.forecast.step), weather, findings + about_notices, notices)
