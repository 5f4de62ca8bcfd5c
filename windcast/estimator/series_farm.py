"""A pandas series, with forecast weather beside it, as a farm of one station."""

from dataclasses import dataclass
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from windcast.config import Farm, Recipe
from windcast.config.columns import out_of_range
from windcast.config.forecast import DECILES, MAX_LEADS
from windcast.config.grid import Grid
from windcast.data.dataset import FarmData
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.errors import ConfigError, DataError

STATION = "series"
LEVELS = [0.01, 0.025, 0.05, *DECILES, 0.95, 0.975, 0.99]
SCHEDULED_ORIGINS = 10_000
LONGEST = 20_000_000  # steps, so that one stray label cannot fill the memory
_TAKEN_NAMES = ("station", "time", "issue_time", "age")


def regular_index(index: pd.Index, beyond: int = 0) -> pd.Index:
    """Every step from the first label to the last, and `beyond` more."""
    if isinstance(index, pd.DatetimeIndex):
        freq = index.freq or (len(index) > 2 and index.inferred_freq) or _least_gap(index)
        if isinstance(freq, pd.Timedelta):
            _refuse_longer((index[-1] - index[0]) // freq)
        steps = pd.date_range(
            index[0], periods=len(pd.date_range(index[0], index[-1], freq=freq)) + beyond, freq=freq
        )
    elif isinstance(index, pd.PeriodIndex):
        _refuse_longer(count := (index[-1].ordinal - index[0].ordinal) // index.freq.n)
        steps = pd.period_range(index[0], periods=count + 1 + beyond)
    else:
        _refuse_longer(index[-1] - index[0])
        steps = pd.RangeIndex(index[0], index[-1] + 1 + beyond)
    if not index.isin(steps).all():
        raise DataError(
            f"y has the label {index[~index.isin(steps)][0]} between its steps. Resample it first."
        )
    return steps


def _least_gap(index: pd.DatetimeIndex) -> pd.Timedelta:
    return (index[1:] - index[:-1]).min() if len(index) > 1 else pd.Timedelta(hours=1)


def _refuse_longer(steps: int) -> None:
    if steps > LONGEST:
        raise DataError(
            f"y spans {steps:,} steps; the limit is {LONGEST:,}. Check its first and last labels."
        )


@dataclass(frozen=True)
class SeriesFarm:
    """Power is `low + span * share`. An index that is no clock with steps dividing a day counts as hours."""

    farm: Farm
    first: int  # the grid's step of the series' first label
    low: float
    span: float
    capacity_given: bool

    @classmethod
    def of(
        cls, y: pd.Series, weather: pd.DataFrame | None, leads: int, capacity: float | None
    ) -> "SeriesFarm":
        if not np.isfinite(y).any():
            raise DataError("y has no finite value.")
        if leads > MAX_LEADS:
            raise ConfigError(f"fh reaches {leads} steps ahead; the limit is {MAX_LEADS}.")
        if capacity is not None and not 0 < capacity < np.inf:
            raise ConfigError(f"capacity must be a positive number in the unit of y (got {capacity}).")
        known, steps = y[np.isfinite(y)], regular_index(y.index, beyond=2)
        if capacity and out_of_range("power", known.to_numpy(float) / capacity).mean() > 0.05:
            raise DataError(
                f"y reaches {known.abs().max():g}, but capacity is {capacity:g}. Give both in one unit."
            )
        start, step = _clock(steps)
        source = {"path": STATION, "time": "time"}
        columns = {} if weather is None else {name: name for name in _named(weather)}
        values = {
            "name": STATION,
            "timezone": start.tz.key if isinstance(start.tz, ZoneInfo) else "UTC",
            "capacity": "1 pu",
            "measurements": source | {"power": "power", "unit": "pu", "delay": "0h"},
            "weather": source | {"reanalysis": True, "columns": columns} if columns else None,
            "forecast": {
                "step": step,
                "horizon": step * leads,
                "every": step * -(-len(steps) // SCHEDULED_ORIGINS),
                "quantiles": LEVELS,
            },
        }
        farm, low = Farm.model_validate(values), 0.0 if capacity else min(0.0, float(known.min()))
        span = capacity or float(known.max()) - low or 1.0
        return cls(farm, Grid.of(farm).floor(start), low, span, capacity is not None)

    def data(self, y: pd.Series, weather: pd.DataFrame | None, recipe: Recipe) -> FarmData:
        grid = Grid.of(self.farm)
        steps = regular_index(y.index, beyond=grid.leads)
        rows = pd.DataFrame({"station": STATION, "time": grid.stamps(self.first + np.arange(len(steps)))})
        shares = (y.astype(float).reindex(steps).to_numpy() - self.low) / self.span
        # A capacity that was only guessed must not make a new record look like a sensor fault.
        measurements = rows.assign(power=shares if self.capacity_given else shares.clip(0, 1))[: -grid.leads]
        runs = None
        if self.farm.weather is not None and weather is not None:
            variables = (
                _named(weather)
                .reindex(index=steps, columns=list(self.farm.weather_sources[0].columns))
                .astype(float)
            )
            runs = rows.join(variables.reset_index(drop=True))
        interval = pd.Timedelta(self.farm.forecast.step)
        return prepare(self.farm, recipe.cleaning, Readings(measurements, interval, runs))


def _named(weather: pd.DataFrame) -> pd.DataFrame:
    return weather.rename(columns=lambda name: f"{name}_given" if name in _TAKEN_NAMES else str(name))


def _clock(steps: pd.Index) -> tuple[pd.Timestamp, timedelta]:
    """The instant of the first step, and the steps' length."""
    if isinstance(steps, pd.PeriodIndex | pd.DatetimeIndex):
        head = steps[:3].to_timestamp() if isinstance(steps, pd.PeriodIndex) else steps[:3]
        step, second = (head[1] - head[0]).to_pytimedelta(), timedelta(seconds=1)
        if step >= second and not step % second and not timedelta(days=1) % step:
            return (head[0] if head.tz else head[0].tz_localize("UTC")), step
    return pd.Timestamp("2000-01-01", tz="UTC"), timedelta(hours=1)
