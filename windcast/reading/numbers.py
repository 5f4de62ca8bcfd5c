"""Turns cells into numbers, and numbers in any unit into power.

`read_csv` would take the thousands mark out of any cell, and so read a stray 1.5 as 15. Here a cell must
have the form of a number before Arrow converts it.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from windcast.config.columns import LIMITS
from windcast.config.farm import Farm
from windcast.config.quantities import SHARES, WATT_HOURS, WATTS
from windcast.config.sources import as_list
from windcast.errors import ConfigError, DataError
from windcast.reading.cells import (
    CONVENTIONS,
    SUFFIX,
    as_floats,
    distinct,
    extract,
    normalised,
    power_unit_in,
    rewritten,
)
from windcast.reading.clocks import HOUR
from windcast.reading.context import TABLE_ROWS, Context

_EMPTY = CONVENTIONS["empty_cells"]
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # for decimals, and for thousands
_SPELLINGS = {
    r"^(?:'|=\x22)([^\x22]*)\x22?$": r"\1",  # what keeps a number as text in a spreadsheet
    r"^\((\d[\d., ]*)\)$|^(\d[\d., ]*)-$|^[\x{2212}\x{2013}]": r"-\1\2",
    "(?i)^true$": "1",
    "(?i)^false$": "0",
    rf"(?i)(\d) ?(?:{SUFFIX})$": r"\1",
}
# As shares of capacity: the limits of a reading, a peak too low for any farm, and one that proves a unit.
LOWEST, HIGHEST = LIMITS["power"]
_LEAST_PEAK = 0.01
_CLEAR_PEAK = 0.3


def read_numbers(cells: pd.Series, decimal: str | None, context: Context) -> tuple[pd.Series, pd.Series, str]:
    """The values, NaN where missing; which cells have digits but are no number; and any unit behind them.

    `decimal` is the table's mark, for a column that does not show its own.
    """
    unreadable = pd.Series(False, cells.index)
    unit = ""
    values = cells if cells.dtype.kind == "f" else None
    if cells.dtype == "str" and (context.source.decimal or decimal) == "point":
        with suppress(ValueError):  # most columns need nothing more
            values = as_floats(cells.mask(cells.isin(_EMPTY)))
    if values is None:
        values, unreadable, unit = _from_text(cells, decimal, context)
    values = values.mask(values.isin(pd.to_numeric(context.source.missing, errors="coerce")))
    is_sentinel = values.isin(CONVENTIONS["sentinels"])
    others = values[~is_sentinel & np.isfinite(values)]
    is_far_out = (values < 2 * min(0, others.min())) | (values > 2 * others.max())
    is_missing = is_sentinel & is_far_out | np.isinf(values)
    note_missing(cells, is_missing, context)
    return values.mask(is_missing), unreadable, unit


def _from_text(cells: pd.Series, decimal: str | None, context: Context) -> tuple:
    """As `read_numbers`, for cells that may have thousands marks, a decimal comma, a unit or words."""
    written, spread = distinct(cells)
    texts = normalised(written.mask(written.isin(_EMPTY + context.source.missing), ""))
    units = []
    if texts.str.contains(r"[^\d.,-]|.-").any():
        units = extract(texts.str.lower(), rf"\d ?(?P<unit>{SUFFIX})$")["unit"].dropna().unique()
        texts = rewritten(texts, _SPELLINGS)
    has_digit = texts.str.contains(r"\d") & ~texts.str.contains(r"^#|^-?1[.,]#")  # not #DIV/0! or 1.#INF
    is_word = ~has_digit & (texts != "")
    if len(units) > 1 or (is_word.sum() > 1 and not has_digit.any()):
        example = written.max()[:60]
        what = f"mixes the units {' and '.join(units)}" if len(units) else f"holds text such as {example!r}"
        problem = f"{context.place(cells.notna())}: {cells.name!r} {what}."
        raise DataError(f"{problem} It must hold numbers in one unit.")
    readings = {}
    for way in as_list(context.source.decimal) or _MARKS:
        mark, groups = _MARKS[way]
        whole = rf"\d+|[1-9]\d{{0,2}}(?:[{groups} '\x{{2019}}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
        is_number = texts.str.fullmatch(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")
        readings[way] = as_floats(rewritten(texts.where(is_number), {rf"[^\d{mark}eE+-]": "", ",": "."}))
    values = best_reading(readings, decimal, written, cells, "decimal", context)
    note_missing(cells, spread(is_word), context)
    return spread(values), spread(values.isna() & has_digit), "".join(units)


def best_reading(
    readings: dict[str, pd.Series],
    usual: str | None,
    texts: pd.Series,
    cells: pd.Series,
    key: str,
    context: Context,
) -> pd.Series:
    """Of the `readings` of some distinct `texts`, by the value of `key`, the one that fits the most.

    If several do and they differ, it is the `usual` one, or the user must choose.
    """
    most = max(reading.count() for reading in readings.values())
    ways = [way for way, reading in readings.items() if reading.count() == most]
    first = readings[ways[0]]
    last = readings[ways[-1]]
    differs = first.notna() & (first != last)
    if differs.any() and (usual not in ways or last[differs].isna().any()):
        problem = f"{texts[differs.idxmax()][:60]!r} in {cells.name!r} can be read in more than one way."
        label = context.labels[cells.notna().idxmax() // TABLE_ROWS]
        raise context.unsettled(f"{label}: {problem}", key, *ways)
    return readings[usual] if usual in ways else first


def note_missing(cells: pd.Series, missing: pd.Series, context: Context) -> None:
    """Note the cells that are not empty but were read as `missing`, with the first as an example."""
    context.note_rows(
        missing, f"{str(cells.iloc[missing.argmax()])[:60]!r} in {cells.name!r} was read as missing"
    )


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
