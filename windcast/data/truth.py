"""What happened after each origin. Kept apart from the as-of view, and never filled in."""

import numpy as np

from windcast.data.dataset import CURTAILED, FarmData


def actuals(data: FarmData, station: str, origins: np.ndarray) -> np.ndarray:
    """(n, leads) Power as measured, in the farm's unit."""
    series = data.series_of(station)
    return series.at(series.actual, origins[:, None] + np.arange(data.grid.leads))


def actual_shares(data: FarmData, station: str, origins: np.ndarray, stop: int | None = None) -> np.ndarray:
    """(n, leads) Measured shares of capacity within [0, 1], for calibration; NaN from step `stop` on."""
    steps = origins[:, None] + np.arange(data.grid.leads)
    shares = measured_shares(data, station, steps)
    return shares if stop is None else np.where(steps < stop, shares, np.nan)


def measured_shares(data: FarmData, station: str, steps: np.ndarray) -> np.ndarray:
    """Measured shares of capacity within [0, 1] at any steps."""
    series = data.series_of(station)
    return (series.at(series.actual, steps) / data.farm.capacity_of(station)).clip(0, 1)


def targets(data: FarmData, station: str, origins: np.ndarray, stop: int) -> np.ndarray:
    """(n, leads) Cleaned shares of capacity to fit on; NaN from `stop` on, beyond a gap, and if curtailed."""
    series = data.series_of(station)
    steps = origins[:, None] + np.arange(data.grid.leads)
    stretch = series.at(series.stretch_start, steps) + series.start
    usable = (steps < stop) & (stretch <= origins[:, None]) & (series.at(series.flags, steps) != CURTAILED)
    return np.where(usable, series.at(series.values["power"], steps), np.nan)
