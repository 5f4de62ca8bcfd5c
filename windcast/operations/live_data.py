"""A farm's newest data, read again only when its files change."""

import pandas as pd

from windcast.config import Farm
from windcast.config.recipe import Cleaning
from windcast.data.dataset import FarmData
from windcast.data.preparation import prepare
from windcast.data.reading.files import file_stamp, files_of
from windcast.data.readings import Readings
from windcast.data.weather.open_meteo.archive import fetched_files
from windcast.data.weather.open_meteo.live import LiveFetcher
from windcast.errors import DataError

PREPARED_KEPT = 4


class LiveData:
    def __init__(self, farm: Farm) -> None:
        self.farm = farm
        self.warnings: list[str] = []
        self.reads = 0
        self._fetcher = LiveFetcher(farm)
        self._stamp: object = None
        self._prepared: dict[tuple[Cleaning, pd.Timestamp], FarmData] = {}

    def refresh(self) -> Readings:
        if (stamp := self._files_stamp()) != self._stamp:
            self.readings = Readings.read(self.farm, live=True)
            self.warnings, self._stamp, self._prepared = list(map(str, self.readings.findings)), stamp, {}
            self.reads += 1
        return self.readings

    def fetch_weather(self, origin: pd.Timestamp) -> list[str]:
        """Gives the warnings of fetching, and of reading what has come."""
        unfetched = self._fetcher.fetch(origin)
        self.refresh()
        return unfetched + self.warnings

    def prepared(self, cleaning: Cleaning, instant: pd.Timestamp) -> FarmData:
        """What was known at `instant`, cleaned."""
        if (cleaning, instant) not in self._prepared:
            if len(self._prepared) >= PREPARED_KEPT:
                del self._prepared[next(iter(self._prepared))]
            known = self.readings.known_at(self.farm, instant)
            self._prepared[cleaning, instant] = prepare(self.farm, cleaning, known)
        return self._prepared[cleaning, instant]

    def _files_stamp(self) -> list[object]:
        stamp: list[object] = [file_stamp(path) for path in fetched_files(self.farm)]
        for source in (self.farm.measurements, *self.farm.weather_sources, *self.farm.notice_sources):
            try:
                stamp += [(path, file_stamp(path)) for _, path in files_of(source, self.farm.folder)]
            except (DataError, OSError) as error:
                stamp.append(str(error))
        return stamp


def newest_readings(farm: Farm, readings: Readings, until: pd.Timestamp) -> dict[str, pd.Timestamp]:
    """For each station, when its newest power reading that had arrived by `until` ended."""
    rows, ends = readings.measurements, readings.interval_ends(farm)
    known = rows["power"].notna() & (ends + readings.delay(farm) <= until)
    return ends[known].groupby(rows["station"][known]).max().dt.tz_convert(farm.timezone).to_dict()
