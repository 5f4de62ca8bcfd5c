"""A farm's prepared data, and its form on disk."""

from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.grid import Grid
from windcast.data.series import Series
from windcast.storage.atomic import read_json, write_json
from windcast.weather.points import ALL_STATIONS as ALL_STATIONS
from windcast.weather.runs import Runs, load_runs, save_runs


@dataclass(frozen=True)
class FarmData:
    farm: Farm  # with `measurements.delay` spelled out
    series: dict[str, Series]
    weather: dict[str, Runs] = field(default_factory=dict)
    cleaning_counts: dict[str, dict[str, int]] = field(default_factory=dict)
    notices: pd.DataFrame | None = None
    reading_steps: tuple[int, int] = (1, 0)  # how many steps one reading spans, and a step that starts one

    @cached_property
    def grid(self) -> Grid:
        return Grid.of(self.farm)

    def series_of(self, station: str) -> Series:
        """The station's series; an empty one if nothing of it was read."""
        return self.series.get(station) or Series.empty(["power"], 0, 0)

    def weather_of(self, station: str) -> Runs | None:
        return self.weather.get(station) or self.weather.get(ALL_STATIONS)

    def known_until(self, origins: Any) -> Any:
        """For each origin, the first step whose reading had not arrived."""
        span, first = self.reading_steps
        ended = origins - self.delay_steps
        return ended - (ended - first) % span

    @property
    def meter_delay(self) -> timedelta:
        assert self.farm.measurements.delay is not None
        return self.farm.measurements.delay

    @cached_property
    def delay_steps(self) -> int:
        return -self.grid.steps_in(-self.meter_delay)

    def until(self, origin: int) -> "FarmData":
        """Without the measurements from step `origin` on."""
        return replace(self, series={name: series.until(origin) for name, series in self.series.items()})

    def save(self, folder: Path) -> None:
        about: dict[str, Any] = {"series": {}, "weather": {}, "cleaning_counts": self.cleaning_counts}
        for number, (station, series) in enumerate(self.series.items()):
            about["series"][station] = [series.start, series.max_gap, list(series.values)]
            np.save(folder / f"series-{number}.npy", np.stack([series.actual, *series.values.values()]))
            np.save(folder / f"flags-{number}.npy", series.flags)
            if series.declared is not None:
                np.save(folder / f"declared-{number}.npy", series.declared)
        if self.notices is not None:
            self.notices.to_parquet(folder / "notices.parquet", index=False)
        about["reading_steps"] = self.reading_steps
        about["delay_seconds"] = self.meter_delay.total_seconds()
        about["weather"] = save_runs(folder, self.weather)
        write_json(folder / "data.json", about)

    @classmethod
    def load(cls, folder: Path, farm: Farm) -> "FarmData":
        def mapped(name: str) -> np.ndarray:
            # A task for one station then never reads the others; small files aren't worth a descriptor.
            path = folder / f"{name}.npy"
            return np.asarray(np.load(path, mmap_mode="r" if path.stat().st_size > 2**20 else None))

        about = read_json(folder / "data.json")
        series = {}
        for number, (station, (start, max_gap, columns)) in enumerate(about["series"].items()):
            actual, *arrays = mapped(f"series-{number}")
            values = dict(zip(columns, arrays, strict=True))
            declared = mapped(f"declared-{number}") if (folder / f"declared-{number}.npy").exists() else None
            series[station] = Series(start, max_gap, values, actual, mapped(f"flags-{number}"), declared)
        notices = pd.read_parquet(file) if (file := folder / "notices.parquet").exists() else None
        weather, (span, first) = load_runs(about["weather"], mapped), about["reading_steps"]
        farm = farm.with_meter_delay(timedelta(seconds=about["delay_seconds"]))
        return cls(farm, series, weather, about["cleaning_counts"], notices, (span, first))
