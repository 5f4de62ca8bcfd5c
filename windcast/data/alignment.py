"""Finds the shift in time at which power follows the weather best. A large one betrays a wrong zone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.findings import Finding, degraded
from windcast.weather.points import ALL_STATIONS
from windcast.weather.winds import WIND, split_winds

_STEP = pd.Timedelta("15min")
_PER_HOUR = 4
_SHIFTS = range(-14 * _PER_HOUR, 14 * _PER_HOUR + 1)
_CHANGE = 3 * _PER_HOUR  # changes over this span have a sharper peak than the levels, which drift for days
_BLOCK = 24 * _PER_HOUR
_FEWEST_DAYS, _MOST_DAYS, _MOST_STATIONS = 3, 730, 20
_LONGEST_SPACING = 6 * _PER_HOUR
_WEAKEST_LINK = 0.2  # correlation
_SURE = 3.0  # standard errors


class Shift(NamedTuple):
    hours: float  # by which power comes after the weather
    certainty: float  # its gain over no shift, in standard errors


def time_shifts(farm: Farm, measurements: pd.DataFrame, weather: pd.DataFrame | None) -> Iterator[Finding]:
    """One for each weather source that most stations follow best an hour or more away."""
    if weather is None:
        return
    for source in farm.weather_sources:
        rows = weather[weather["source"] == source.name] if "source" in weather else weather
        shifts = []
        for station in measurements["station"].unique()[:_MOST_STATIONS]:
            own = rows[rows["station"] == station]
            wind = _wind_of(own if len(own) else rows[rows["station"] == ALL_STATIONS])
            power = measurements[measurements["station"] == station].set_index("time")["power"]
            if shift := best_shift(power.dropna(), wind):
                shifts.append(shift)
        clear = [shift.hours for shift in shifts if abs(shift.hours) >= 1 and shift.certainty >= _SURE]
        if 2 * len(clear) > len(shifts):
            hours = round(float(np.median(clear)))
            name = f" {source.name!r}" if len(farm.weather_sources) > 1 else ""
            yield degraded(
                "time_shift",
                f"Power follows the weather{name} best at a shift of about {abs(hours)} h: it comes"
                f" {'after' if hours > 0 else 'before'} the wind. Check timezone, measurements.timezone,"
                " measurements.stamps and weather.timezone.",
            )


def best_shift(power: pd.Series, wind: pd.Series) -> Shift | None:
    """For two series by time; None if they share too little, or power does not follow this wind at all."""
    if min(len(power), len(wind)) < 2:
        return None
    power, wind = power.tz_convert("UTC"), wind.tz_convert("UTC")
    last = min(power.index.max(), wind.index.max()).floor("h")
    first = max(power.index.min(), wind.index.min(), last - pd.Timedelta(days=_MOST_DAYS)).ceil("h")
    steps = np.arange((last - first) // _STEP + 1)
    output, speed = _on_grid(power, first, steps), _on_grid(wind, first, steps)
    both = ~np.isnan(output + speed)
    if both.sum() < _FEWEST_DAYS * _BLOCK:
        return None
    # Matching the two distributions stands in for the power curve, and needs no alignment.
    expected = np.interp(speed, np.sort(speed[both]), np.sort(output[both]))
    actual, expected = (pd.Series(each).diff(_CHANGE)[_CHANGE:] for each in (output, expected))

    def agreement(shift: int) -> np.ndarray:
        """Each time's share of the correlation of the two series of changes."""
        pair = np.array([actual, expected.shift(shift)])
        one, other = np.where(np.isnan(pair).any(axis=0), 0, pair)
        return one * other / max(np.linalg.norm(one) * np.linalg.norm(other), 1e-12)

    best = max(_SHIFTS, key=lambda shift: agreement(shift).sum())
    if agreement(best).sum() < _WEAKEST_LINK:
        return None
    gains = agreement(best) - agreement(0)
    daily = np.add.reduceat(gains, np.arange(0, len(gains), _BLOCK))
    daily = daily[daily != 0]
    error = daily.std(ddof=1) * np.sqrt(len(daily)) if len(daily) > 1 else np.inf
    return Shift(best / _PER_HOUR, daily.sum() / max(error, 1e-12))


def _wind_of(rows: pd.DataFrame) -> pd.Series:
    """The speed nearest the hub, each time from its newest run."""
    speeds, *_ = split_winds(rows.filter(regex=WIND).dropna(axis=1, how="all"))
    return pd.Series(next(iter(speeds.values()), np.nan), rows["time"]).groupby("time").last().dropna()


def _on_grid(series: pd.Series, first: pd.Timestamp, wanted: np.ndarray) -> np.ndarray:
    """The values at the `wanted` steps after `first`: interpolated, and NaN inside gaps."""
    known = ((series.index - first) / _STEP).to_numpy()
    after = np.searchsorted(known, wanted).clip(1, len(known) - 1)
    longest = min(max(3 * np.median(np.diff(known)), _PER_HOUR), _LONGEST_SPACING)
    values = np.interp(wanted, known, series.to_numpy(float))
    return np.where(known[after] - known[after - 1] <= longest, values, np.nan)
