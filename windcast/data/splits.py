"""Splits history in time, and picks the origins that each part is fitted or checked on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windcast.config import Recipe
from windcast.config.forecast import TOTAL
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.truth import targets
from windcast.errors import ConfigError, TooLittleDataError

MIN_STEPS = 100
HORIZONS_NEEDED = 8
ENOUGH_SCHEDULED = 200  # with fewer scheduled origins than this, those between them are used too
STATIONS_AT_FULL_SIZE = 10  # more stations than this share one allowance of windows
MOST_CELLS = 4_000_000  # windows times leads, over all stations that share a model; fewer in a large farm
FEWEST_WINDOWS = 50
CELLS_BETWEEN_RUNS = 20_000


@dataclass(frozen=True)
class Periods:
    """Steps at which training, validation and calibration begin. All targets lie before `stop`."""

    train: int
    validation: int
    calibration: int
    stop: int


def _free_steps(data: FarmData, stations: Sequence[str], stop: int) -> np.ndarray:
    """The steps before `stop` from which a model may learn at any of the stations."""
    steps = np.unique(np.concatenate([data.series_of(station).free_steps for station in stations]))
    return steps[steps < stop]


def end_of_data(data: FarmData, stations: Sequence[str]) -> int:
    """The first origin that knows the newest usable reading."""
    series = [data.series_of(station) for station in stations]
    ends = [int(last) + 1 for each in series for last in each.measured_steps[-1:]]
    return max(ends or [each.stop for each in series]) + data.delay_steps


def require_distinct_total(data: FarmData) -> None:
    if data.farm.forecast.total and TOTAL in data.series:
        raise ConfigError(
            f"A station is named {TOTAL!r}, which is the name of the sum that forecast.total adds."
            " Rename or drop that station, or set forecast.total to false."
        )


def steps_needed(data: FarmData, recipe: Recipe) -> int:
    return max(MIN_STEPS, recipe.features.lookback + HORIZONS_NEEDED * data.grid.leads)


def is_young(data: FarmData, station: str, recipe: Recipe) -> bool:
    return len(data.series_of(station).free_steps) < steps_needed(data, recipe)


def has_wind(data: FarmData, station: str, recipe: Recipe) -> bool:
    runs = data.weather_of(station)
    return recipe.features.weather and runs is not None and "speed" in runs.names


def require_start(data: FarmData, stations: Sequence[str], recipe: Recipe) -> None:
    """Refuses a station that cannot start from forecast wind, a sister station or a few days of its own."""
    counts = {station: len(series.measured_steps) for station, series in data.series.items()}
    has_sister = max(counts.values(), default=0) >= steps_needed(data, recipe)
    helpless = [
        station
        for station in stations
        if not (has_wind(data, station, recipe) or has_sister or counts.get(station, 0) >= MIN_STEPS)
    ]
    require_history(data, helpless, recipe)


def require_history(data: FarmData, stations: Sequence[str], recipe: Recipe) -> None:
    require_distinct_total(data)
    needed = steps_needed(data, recipe)
    for station in stations:
        if (count := len(data.series_of(station).measured_steps)) < needed:
            raise TooLittleDataError(
                f"Too little data: station {station!r} has {count} usable steps of power to fit on, and needs"
                f" at least {needed}. Give more history, a later cut-off, or a shorter forecast.horizon."
            )


def scoring_start(data: FarmData, stations: Sequence[str], recipe: Recipe) -> int:
    """Where the rows begin that a training run is scored on, and that tuning never sees."""
    end = end_of_data(data, stations)
    steps = _free_steps(data, stations, end)
    return int(steps[int(len(steps) * (1 - recipe.split.test))]) if len(steps) else end - 1


def split_periods(data: FarmData, stations: Sequence[str], recipe: Recipe, stop: int) -> Periods:
    """The periods before `stop`. They go by the count of readings, so that an outage leaves none empty."""
    steps = _free_steps(data, stations, stop)
    if not len(steps):
        raise TooLittleDataError(
            f"Too little data: station {stations[0]!r} has no power before"
            f" {data.grid.instant(stop):%Y-%m-%d %H:%M}. Give more history, or a later cut-off."
        )
    calibration = 1 - recipe.split.calibration
    shares = np.array([0, calibration - recipe.split.validation, calibration])
    starts = steps[(len(steps) * shares).astype(int)]
    return Periods(*np.append(starts, steps[-1] + 1).tolist())


def origin_stride(
    data: FarmData, recipe: Recipe, periods: Periods, uses_weather: bool, stations: int
) -> int | None:
    """Steps between fitting origins; None for the scheduled origins alone."""
    if recipe.features.stride:
        return max(1, data.grid.steps_in(recipe.features.stride))
    leads = data.grid.leads
    share = min(1, STATIONS_AT_FULL_SIZE / stations)
    allowed = min(
        recipe.features.max_windows * share, max(FEWEST_WINDOWS, MOST_CELLS * share**0.5 / (leads * stations))
    )
    span = periods.validation - periods.train
    every = data.grid.every / data.grid.step
    # Between runs, an origin adds no weather that the scheduled one before it lacked.
    if uses_weather and span / every <= allowed:
        if span / every >= ENOUGH_SCHEDULED and every <= leads:
            return None
        allowed = min(allowed, max(4 * ENOUGH_SCHEDULED, CELLS_BETWEEN_RUNS / leads))
    stride = max(1, int(np.ceil(span / allowed)))
    while np.gcd(stride, data.grid.steps_per_day) > 1:  # so that all times of day occur
        stride += 1
    return stride


def candidate_origins(
    data: FarmData, start: int, stop: int, stride: int | None, shift: int = 0
) -> np.ndarray:
    """The origins in [start, stop). Strides count from 1970, so they stay the same when data is appended."""
    if stride is None:
        return data.grid.scheduled(start, stop)
    return np.arange(start + (shift - start) % stride, stop, stride)


def usable_origins(
    data: FarmData, station: str, origins: np.ndarray, stop: int, unbroken: int, uses_weather: bool
) -> np.ndarray:
    """The origins with `unbroken` steps of history since the last outage, and something to forecast."""
    view = AsOf(data, station, origins)
    scorable = ~np.isnan(targets(data, station, origins, stop))
    if uses_weather:
        scorable &= view.has_weather
    return origins[(view.unbroken_steps >= unbroken) & scorable.any(axis=1)]
