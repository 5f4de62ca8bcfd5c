"""Turns what a source states into power: from energies and shares, from counters, and past markers."""

from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from windcast.config.columns import LIMITS
from windcast.config.farm import Farm
from windcast.config.quantities import SHARES, WATT_HOURS, WATTS
from windcast.errors import ConfigError, DataError
from windcast.reading.clocks import HOUR
from windcast.reading.context import TABLE_ROWS, Context
from windcast.reading.units import power_unit_in

HIGHEST = LIMITS["power"][1]
_LEAST_PEAK, _CLEAR_PEAK = 0.01, 0.3  # shares of capacity: too low for any farm, and enough to prove a unit
# Loggers write all nines or a full register for "no value".
_NINES = [round(10**digits - last, 3) for digits in range(2, 10) for last in (1, 0.1, 0.01, 0.001)]
_FULL_REGISTERS = [2**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)]
_MARKERS = [*_NINES, *_FULL_REGISTERS, 999.25, 3276.7, 3276.8, 6553.5, 6999, 7999, 8888, 88888]
_WRAPS_AT = np.sort([*(10.0 ** np.arange(4, 13)), 2.0**16, 2.0**24, 2.0**31, 2.0**32])  # digits or bits


def power_factor(unit: str, farm: Farm, capacity: Any, length: Any = HOUR) -> Any:
    """What turns a value in `unit` into power in the farm's unit. Capacity and length may vary by row."""
    if unit in SHARES:
        return capacity * SHARES[unit]
    if farm.unit in SHARES:
        raise ConfigError(f"A source is in {unit}, but capacity is in pu. Give capacity in kW or MW.")
    return (WATTS[unit] if unit in WATTS else WATT_HOURS[unit] * (HOUR / length)) / WATTS[farm.unit]


def require_stated_unit(
    rows: pd.DataFrame, name: str, unit: str, farm: Farm, capacity: pd.Series, length: Any, context: Context
) -> None:
    """Refuse a header that states another unit for the column `name`, unless its values prove it wrong."""
    for caption, tables in context.captions[name].items():
        stated = power_unit_in(caption)
        if stated in (None, unit) or (farm.unit in SHARES and stated not in SHARES):
            continue
        own = (rows.index // TABLE_ROWS).isin(tables)
        as_read, as_stated = (
            (rows[name] * power_factor(each, farm, capacity, length) / capacity)[own]
            .groupby(rows["station"][own].array)
            .quantile(0.99)
            .dropna()
            for each in (unit, str(stated))
        )
        if np.allclose(as_read, as_stated):
            continue
        label, problem = (
            context.labels[tables[0]],
            f"{caption!r} says {stated}, but {context.key('unit')} is {unit}.",
        )
        if as_read.between(_CLEAR_PEAK, HIGHEST).any() and not as_stated.between(_LEAST_PEAK, HIGHEST).any():
            context.note(label, f"{problem} Only {unit} fits the capacity.")
        else:
            error = DataError(f"{label}: {problem} Write 'unit: {stated}', or mend the header.")
            context.refuse("wrong_unit", error, f"Power is read in {unit}, which may be wrong")


def looks_like_marker(values: pd.Series) -> pd.Series:
    return values.abs().round(3).isin(_MARKERS) | (values.abs() > 1e20)


def is_marker(written: pd.Series, share: pd.Series) -> pd.Series:
    """Which values are markers that as a `share` of capacity would be no generation."""
    found = (share < 0) | (share > HIGHEST)
    odd = written[found]
    # An idle farm may really draw 99 kW, but not a fiftieth of its capacity.
    is_own_use = odd.abs().isin([99, 99.9]) & (share[found].abs() < 0.02)
    found[found] = (looks_like_marker(odd) & ~is_own_use).to_numpy()
    return found


def energy_between(
    total: pd.Series, follows: pd.Series, starts: pd.Series, daily_in: tzinfo | None
) -> pd.Series:
    """What a counter added up to each reading; NaN wherever that is open.

    `follows` says that the row before is the reading before. `daily_in` is the zone at whose midnight the
    counter starts again, if it does.
    """
    before = total.shift().where(follows)
    energy = total - before
    fell = energy < 0
    full = _WRAPS_AT[np.searchsorted(_WRAPS_AT[:-1], before.fillna(0), side="right")]
    wrapped = fell & (before >= 0.99 * full) & (total > 0) & (total < 0.01 * full) & (daily_in is None)
    energy = energy.mask(fell, (energy + full).where(wrapped))
    # After one false low reading, the way back up is no generation.
    energy = energy.mask(fell.shift(fill_value=False) & (total >= before.shift()))
    if daily_in is None:
        return energy.mask(total == 0)  # a logger writes this for as long as it cannot reach the meter
    wall = starts.dt.tz_convert(daily_in).dt.tz_localize(None)
    return energy.mask(wall == wall.dt.normalize(), total)
