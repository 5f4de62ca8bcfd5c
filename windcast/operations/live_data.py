"""A farm's newest data, read again only when its files change."""

from dataclasses import replace

import pandas as pd

from windcast.config import Farm
from windcast.config.recipe import Cleaning
from windcast.data.dataset import FarmData
from windcast.data.preparation import prepare
from windcast.data.reading import read_measurements, read_weather
from windcast.data.reading.files import files_of
from windcast.data.readings import Readings
from windcast.errors import DataError, InputError

PREPARED_KEPT = 4


class LiveData:
    def __init__(self, farm: Farm) -> None:
        self.farm = farm
        self.warnings: list[str] = []
        self.reads = 0
        self._stamp: object = None
        self._prepared: dict[tuple[Cleaning, pd.Timestamp], FarmData] = {}

    def refresh(self) -> Readings:
        """Without measurements there is no forecast. Without weather there is a poorer one."""
        if (stamp := self._files_stamp()) != self._stamp:
            measured = read_measurements(self.farm)
            readings, warnings = Readings(measured.frame, measured.interval), []
            try:
                if weather := read_weather(self.farm):
                    readings = replace(readings, weather=weather.frame)
            except (InputError, OSError) as error:
                warnings.append(f"The weather cannot be read, so none is used: {error}")
            self.readings, self.warnings, self._stamp, self._prepared = readings, warnings, stamp, {}
            self.reads += 1
        return self.readings

    def prepared(self, cleaning: Cleaning, instant: pd.Timestamp) -> FarmData:
        """What was known at `instant`, cleaned."""
        if (cleaning, instant) not in self._prepared:
            if len(self._prepared) >= PREPARED_KEPT:
                del self._prepared[next(iter(self._prepared))]
            known = self.readings.known_at(self.farm, instant)
            self._prepared[cleaning, instant] = prepare(self.farm, cleaning, known)
        return self._prepared[cleaning, instant]

    def _files_stamp(self) -> list[object]:
        stamp: list[object] = []
        for source in filter(None, (self.farm.measurements, self.farm.weather)):
            try:
                found = [(path, path.stat()) for _, path in files_of(source, self.farm.folder)]
                stamp += [(path, each.st_size, each.st_mtime_ns, each.st_ctime_ns) for path, each in found]
            except (DataError, OSError) as error:
                stamp.append(str(error))
        return stamp


def newest_readings(farm: Farm, readings: Readings, until: pd.Timestamp) -> dict[str, pd.Timestamp]:
    """For each station, when its newest power reading up to `until` ended."""
    rows, ends = readings.measurements, readings.interval_ends(farm)
    known = rows["power"].notna() & (ends <= until)
    return ends[known].groupby(rows["station"][known]).max().dt.tz_convert(farm.timezone).to_dict()
