"""Turns what a source states into power: from energies and shares, from counters, and past markers."""

from typing import Any

import numpy as np
import pandas as pd

from windcast.config.columns import LIMITS
from windcast.config.farm import Farm
from windcast.config.quantities import SHARES, WATT_HOURS, WATTS
from windcast.errors import ConfigError, DataError
from windcast.reading.cells import CONVENTIONS
from windcast.reading.clocks import HOUR
from windcast.reading.context import TABLE_ROWS, Context
from windcast.reading.numbers import note_missing
from windcast.reading.spacing import local_times, steps_before
from windcast.reading.units import power_unit_in

# As shares of capacity: the limits of a reading, a peak too low for any farm, and one that proves a unit.
LOWEST, HIGHEST = LIMITS["power"]
_LEAST_PEAK = 0.01
_CLEAR_PEAK = 0.3


def power_factor(unit: str, farm: Farm, capacity: Any, length: Any = HOUR) -> Any:
    """What turns a value in `unit` into power in the farm's unit. Capacity and length may vary by row."""
    if unit in SHARES:
        return capacity * SHARES[unit]
    if farm.unit in SHARES:
        raise ConfigError(f"A source is in {unit}, but capacity is in pu. Give capacity in kW or MW.")
    return (WATTS.get(unit) or WATT_HOURS[unit] * (HOUR / length)) / WATTS[farm.unit]


def require_stated_unit(
    rows: pd.DataFrame, name: str, unit: str, capacity: pd.Series, context: Context, length: Any = HOUR
) -> None:
    """Refuse a header that states another unit for the column `name`, unless its values prove it wrong."""
    for caption, tables in context.captions[name].items():
        stated = power_unit_in(caption) or unit
        if stated == unit or (context.farm.unit in SHARES and stated not in SHARES):
            continue
        own = rows[name].where((rows.index // TABLE_ROWS).isin(tables))
        shares = (
            own * power_factor(each, context.farm, capacity, length) / capacity for each in (unit, stated)
        )
        # Each station's peak, in either unit.
        as_read, as_stated = (each.groupby(rows["station"]).quantile(0.99).dropna() for each in shares)
        if np.allclose(as_read, as_stated):
            continue
        label = context.labels[tables[0]]
        problem = f"{caption!r} says {stated}, but {context.key('unit')} is {unit}."
        if as_read.between(_CLEAR_PEAK, HIGHEST).any() and not as_stated.between(_LEAST_PEAK, HIGHEST).any():
            context.note(f"{problem} Only {unit} fits the capacity.", label)
        else:
            error = DataError(f"{label}: {problem} Write 'unit: {stated}', or mend the header.")
            context.refuse("wrong_unit", error, f"Power is read in {unit}, which may be wrong")


def looks_like_marker(values: pd.Series) -> pd.Series:
    """Which values are among those that loggers write for "no value"."""
    return values.abs().round(3).isin(CONVENTIONS["markers"]) | (values.abs() > 1e20)


def readings_as_power(rows: pd.DataFrame, starts: pd.Series, lengths: Any, context: Context) -> pd.DataFrame:
    """The meter's rows with power, and what restricts it, in the farm's unit. False readings are missing.

    Each row is for the interval from its entry in `starts`. `lengths` is one span for all, or one for each.
    """
    farm = context.farm
    source = farm.measurements
    listed = farm.capacity if isinstance(farm.capacity, dict) else rows["station"].cat.categories
    capacity = rows["station"].map({name: farm.capacity_of(name) for name in listed}).astype(float)
    written = rows["power"]
    amount = written * source.scale + 0.0  # never -0
    if source.counter:
        amount = _counted_energy(amount, steps_before(rows) == lengths, starts, context)
    elif source.unit in WATT_HOURS:
        changes = written.diff().where(steps_before(rows).notna())
        if (changes > 0).sum() > 50 * (1 + (changes < 0).sum()):
            advice = f"If it is a meter's running total, set {context.key('counter')} to total or daily."
            context.doubt("wrong_unit", f"the energy only ever rises. {advice}")
    power = amount * power_factor(source.unit, farm, capacity, lengths)

    share = power / capacity
    is_false = (share < 0) | (share > HIGHEST)
    if source.counter:
        # Many in a row are no jumps but a wrong unit or capacity, which validation must get to see.
        is_false &= ~is_false.shift(fill_value=False)
    else:
        odd = written[is_false]
        # An idle farm may really draw 99 kW, but not a fiftieth of its capacity.
        is_own_use = odd.abs().isin([99, 99.9]) & (share[is_false].abs() < 0.02)
        is_false[is_false] = (looks_like_marker(odd) & ~is_own_use & np.isfinite(odd)).to_numpy()
    note_missing(written, is_false, context)
    # Among held values, infinity is a logged "no value". It keeps its sign whatever the scale is.
    is_void = is_false | np.isinf(written)
    void = np.inf if source.hold else np.nan
    if abs(source.scale) == 1:
        stated = rows.assign(power=amount.mask(is_void))
        require_stated_unit(stated, "power", source.unit, capacity, context, lengths)
    # A marker also stands in the row's other signals.
    covariates = {name: rows[name].mask(is_false & (rows[name] == written), void) for name in source.columns}
    rows = rows.assign(power=power.mask(is_void, void), **covariates)

    for key, column in source.restrictions.items():
        in_header = power_unit_in(next(iter(context.captions[key]), ""))
        unit = getattr(source, f"{key}_unit") or in_header or source.unit.removesuffix("h")
        rows[key] *= power_factor(unit, farm, capacity, lengths)
        both = rows[["power", key]].replace(np.inf, np.nan).dropna()
        above = (both["power"] > 1.2 * both[key] + 0.02 * both["power"].max()).mean()
        if above > 0.3:
            advice = f"It is read in {unit}; check {context.key(f'{key}_unit')}."
            context.degrade("wrong_unit", f"power is above {column!r} in {above:.0%} of the rows. {advice}")
    return rows


def _counted_energy(total: pd.Series, follows: pd.Series, starts: pd.Series, context: Context) -> pd.Series:
    """What a counter added up to each reading; NaN wherever that is open.

    `follows` says that the row before is the reading before.
    """
    is_daily = context.farm.measurements.counter == "daily"
    before = total.shift().where(follows)
    energy = total - before
    fell = energy < 0
    limits = np.array(CONVENTIONS["counter_limits"])
    full = limits[limits[:-1].searchsorted(before.fillna(0), side="right")]
    wrapped = fell & (before >= 0.99 * full) & (total > 0) & (total < 0.01 * full) & (not is_daily)
    energy = energy.mask(fell, (energy + full).where(wrapped))
    # After one false low reading, the way back up is no generation.
    energy = energy.mask(fell.shift(fill_value=False) & (total >= before.shift()))
    if is_daily:
        wall = local_times(starts, context.zone)
        return energy.mask(wall == wall.dt.normalize(), total)
    return energy.mask(total == 0)  # a logger writes this for as long as it cannot reach the meter
