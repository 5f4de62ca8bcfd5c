"""Turns a table with a row for each day and a column for each hour into one with a row for each hour."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from windcast.data.reading.formats.table import Table, as_text, matches

VALUE = "value"
_CLOCK = re.compile(r"(\d\d?:\d\d)(?::00)?(?: ?- ?\d\d?:\d\d)?( ?\(?DST\)?)?")
_NUMBERED = re.compile(
    r"(?i)(?:(?P<hour>hour(?: ending)?|he|hr|h|hora|stunde|ora)|(?P<period>tp|sp|period|interval))[ _]?"
    r"(?P<number>\d{1,3})|(?P<before>\d\d?) ?(?:h|시|時|时)|(?P<bare>\d{1,3})"
)
_IN_A_DAY = (24, 48, 96, 144, 288)


def unfolded(table: Table, wanted: Sequence[str]) -> Table:
    """With the columns `hour`, `period` or `clock`, and `value`. Any other table is returned as it is."""
    header = table.header
    name, labels = _times_of_day(header.written)
    kept = [at for at in range(len(header.names)) if at not in labels]
    is_named = any(at in labels for each in wanted for at in header.positions(each))
    if not labels or is_named or header.count_found([name, VALUE]) or not _has_only_dates(table, kept):
        return table
    size = len(table.rows)
    cells = [chunk for at in labels for chunk in _as_number_text(table.columns[at]).chunks]
    row, column = np.divmod(np.arange(size * len(labels)), len(labels))
    values = pa.chunked_array(cells, pa.string()).take(column * size + row)
    times = pa.chunked_array([list(labels.values())]).take(column)
    names, written, units = (
        [each[at] for at in kept] for each in (header.names, header.written, header.units)
    )
    header = replace(
        header, names=[*names, name, VALUE], written=[*written, name, VALUE], units=[*units, "", ""]
    )
    columns = [*(table.columns[at].take(row) for at in kept), times, values]
    # Columns for the long day's extra hour are empty on all others.
    return replace(table, header=header, columns=columns, rows=table.rows[row]).only(matches(values, "."))


def _as_number_text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    if not pa.types.is_floating(cells.type):
        return as_text(cells)
    # Six decimals, so that no point can pass for a thousands mark.
    return pa.chunked_array(
        [["" if cell is None else f"{cell:.6f}" for cell in cells.to_pylist()]], pa.string()
    )


def _times_of_day(names: list[str]) -> tuple[str, dict[int, str]]:
    """What the columns count, and each one's cell by its position."""
    clocks = {at: found for at, name in enumerate(names) if (found := _CLOCK.fullmatch(name))}
    if len(plain := [at for at, found in clocks.items() if not found[2]]) in _IN_A_DAY:
        labels = {at: found[1] + "B" * bool(found[2]) for at, found in clocks.items()}
        return "clock", labels | ({plain[-1]: "24:00"} if re.fullmatch("0?0:00", labels[plain[-1]]) else {})
    numbered = {at: found for at, name in enumerate(names) if (found := _NUMBERED.fullmatch(name))}
    numbers = [int(found["number"] or found["before"] or found["bare"]) for found in numbered.values()]
    is_count = numbers and numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    if not is_count or not any(len(numbers) in (count, count * 25 // 24) for count in _IN_A_DAY):
        return "", {}
    first = next(iter(numbered.values()))
    name = (
        "hour"
        if len(numbers) <= 25
        else {"tp": "trading period", "sp": "settlement period"}.get(
            (first["period"] or "").lower(), "period"
        )
    )
    return name, dict(zip(numbered, map(str, numbers), strict=True))


def _has_only_dates(table: Table, positions: list[int]) -> bool:
    """With a time of day in the rows, columns 1 to 24 would be turbines."""
    texts = [as_text(table.columns[at].slice(0, 400)) for at in positions]
    dates = r"^(\d{8}$|\d{1,4}[-/. 年]\w{1,9}[-/. 月]+\d{1,4})"
    has_clock = any(
        (matches(cells, r"\d:\d\d") & ~matches(cells, r"\b0?0:00(:00)?(\.0+)?$")).any() for cells in texts
    )
    has_hour = any(re.fullmatch(r"(?i)hour|time|period", table.header.names[at]) for at in positions)
    return any(matches(cells, dates).mean() > 0.8 for cells in texts) and not has_clock and not has_hour
