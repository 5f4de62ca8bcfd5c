"""A farm's prepared data, and its form on disk."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from windcast.config import Farm
from windcast.data.grid import Grid
from windcast.data.series import Series
from windcast.data.weather_runs import WeatherRuns
from windcast.storage.atomic import read_json, write_json

ALL_STATIONS = "*"
_RUN_ARRAYS = ("issued", "first", "bounds", "values")


@dataclass(frozen=True)
class FarmData:
    farm: Farm
    series: dict[str, Series]
    weather: dict[str, WeatherRuns] = field(default_factory=dict)
    cleaning_counts: dict[str, dict[str, int]] = field(default_factory=dict)

    @cached_property
    def grid(self) -> Grid:
        return Grid.of(self.farm)

    def series_of(self, station: str) -> Series:
        """The station's series; an empty one if nothing of it was read."""
        return self.series.get(station) or Series.empty(["power"], 0, 0)

    def weather_of(self, station: str) -> WeatherRuns | None:
        return self.weather.get(station) or self.weather.get(ALL_STATIONS)

    def until(self, origin: int) -> "FarmData":
        """Without the measurements that were unknown at `origin`."""
        return replace(self, series={name: series.until(origin) for name, series in self.series.items()})

    def save(self, folder: Path) -> None:
        about: dict[str, dict] = {"series": {}, "weather": {}, "cleaning_counts": self.cleaning_counts}
        for number, (station, series) in enumerate(self.series.items()):
            about["series"][station] = [series.start, series.max_gap, list(series.values)]
            np.save(folder / f"series-{number}.npy", np.stack([series.actual, *series.values.values()]))
            np.save(folder / f"flags-{number}.npy", series.flags)
        for number, (station, runs) in enumerate(self.weather.items()):
            about["weather"][station] = [runs.names, runs.delay]
            for name in _RUN_ARRAYS:
                np.save(folder / f"weather-{number}-{name}.npy", getattr(runs, name))
        write_json(folder / "data.json", about)

    @classmethod
    def load(cls, folder: Path, farm: Farm) -> "FarmData":
        def mapped(name: str) -> np.ndarray:
            # A task for one station then never reads the others; small files aren't worth a descriptor.
            path = folder / f"{name}.npy"
            return np.asarray(np.load(path, mmap_mode="r" if path.stat().st_size > 2**20 else None))

        about = read_json(folder / "data.json")
        series, weather = {}, {}
        for number, (station, (start, max_gap, columns)) in enumerate(about["series"].items()):
            actual, *arrays = mapped(f"series-{number}")
            values = dict(zip(columns, arrays, strict=True))
            series[station] = Series(start, max_gap, values, actual, mapped(f"flags-{number}"))
        for number, (station, (names, delay)) in enumerate(about["weather"].items()):
            issued, first, bounds, rows = (mapped(f"weather-{number}-{name}") for name in _RUN_ARRAYS)
            weather[station] = WeatherRuns(tuple(names), issued, delay, first, bounds, rows)
        return cls(farm, series, weather, about["cleaning_counts"])
