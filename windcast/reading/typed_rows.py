"""Turns one table's cells into instants and numbers, and accounts for every row that is left out."""

from collections.abc import Collection
from functools import reduce

import numpy as np
import pandas as pd

from windcast.config.sources import as_list
from windcast.reading.cells import as_ids, has_cell, matches
from windcast.reading.context import TABLE_ROWS, Context, NoRowsError
from windcast.reading.numbers import read_numbers
from windcast.reading.stamps import read_stamps
from windcast.reading.table import Table
from windcast.reading.times import require_declared_zone, with_instants, with_row_order

# Databases write the year 9999 for no end.
_NO_TIME = r"(?i)^(?:|nat|nan|null|none|n/?a|-+)$|^(?:\d\d?[-/.]\d\d?[-/.])?9999\b"
_FOOTER_ROWS = 20


def typed_rows(
    table: Table,
    columns: dict[str, list[str]],
    labels: dict[str, str],
    values: list[str],
    optional: Collection[str],
    context: Context,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table's good rows, and the captions of `values`. Those are named "=" and the file's name."""
    cells, source = table.cells, context.source
    stamps = {
        key: read_stamps(cells[names], context.stamps_at_end or key == "end", context)
        for key, names in columns.items()
    }
    if list(stamps) == ["time"]:
        stamps["time"] = with_row_order(stamps["time"], context)
    # The cells of several columns make one name.
    ids = [as_ids(cells[name]) for name in as_list(source.station)] or [table.station or ""]
    station = reduce(lambda left, right: as_ids(left + " " + right), ids)
    rows = pd.DataFrame({"station": station} | {key: each["wall"] for key, each in stamps.items()})
    rows = rows.assign(**{name: as_ids(cells[column]) for name, column in labels.items()})
    values = [name for name in values if name in cells]
    unstamped = rows[list(stamps)].isna().all(axis=1)
    if set(stamps) <= set(optional):  # a row may then have no time at all
        unstamped &= ~matches(cells.iloc[:, 0], _NO_TIME)
    is_row = ~_are_no_rows(cells, unstamped, values, context)
    if not is_row.any():
        raise NoRowsError(f"{table.label} has no data rows. Export it again with the data.")
    faults, captions = [], {}
    for key, names in columns.items():
        bad = rows[key].isna() & is_row
        if key in optional:
            bad &= ~matches(cells[names[0]], _NO_TIME)
        if key in optional and bad.any() and context.live and source.bad_rows == "stop":
            text = f"{_cited(cells[names], bad)} is not a time that can be read, and counts as empty."
            context.degrade("bad_rows", context.place(bad), text, context.concern(rows, bad)[1])
        else:
            faults.append(
                (bad, names, f"is not a time that can be read. Mend it or set {context.key('time_format')}.")
            )
    if source.station and "station" not in optional:
        faults.append((rows["station"] == "", as_list(source.station), "is no station id. Fill it in."))
    for name in values:
        found, unreadable, unit = read_numbers(cells[name].where(is_row), table.decimal, context)
        if getattr(source, "hold", None):  # a logged "no value" ends a hold, and an empty cell does not
            found = found.mask(found.isna() & matches(cells[name], "."), np.inf)
        rows[f"={name}"], captions[name] = found, f"{table.caption(name)} {unit}".strip()
        faults.append(
            (unreadable, [name], f"is not a number. Mend it or list it under {context.key('missing')}.")
        )
    for bad, names, problem in faults:
        if (bad := bad & is_row).any():
            context.without(rows[is_row], bad[is_row], f"{_cited(cells[names], bad)} {problem}")
            is_row &= ~bad
    rows, is_placed = rows[is_row], True
    for key, own in stamps.items():
        require_declared_zone(table, columns[key], own[is_row], context)
        utc = with_instants(rows, key, own[is_row], context)
        is_placed &= utc.notna() | rows[key].isna()
        rows[key] = utc
    return rows[is_placed], captions


def _cited(cells: pd.DataFrame, bad: pd.Series) -> str:
    """The first bad row's cells, with their columns' names."""
    return " with ".join(f"{str(cell)[:60]!r} in {name!r}" for name, cell in cells.iloc[bad.argmax()].items())


def _are_no_rows(cells: pd.DataFrame, unstamped: pd.Series, values: list[str], context: Context) -> pd.Series:
    """Which lines without a time are empty, or are headers, comments or totals rather than bad rows."""
    if not unstamped.any():
        return unstamped
    odd, stamped = cells[unstamped], cells.index[~unstamped]
    has_digits = odd.apply(lambda column: matches(column, r"^\W*\d") & ~has_cell(column, [column.name]))
    # A total or an average under the data has values, but nothing like a date.
    last = pd.Series(stamped).groupby(stamped // TABLE_ROWS).max()
    below = odd.index - (odd.index // TABLE_ROWS).map(last)
    is_total = ~has_digits.iloc[:, 0] & (below > 0) & (below <= _FOOTER_ROWS)
    is_total &= context.section != "availability"  # a last notice may start "soon"
    is_skipped = (
        ~has_digits[values or list(odd)].any(axis=1) | is_total | matches(odd.iloc[:, 0], "^#[^#A-Z]")
    )
    is_filled = odd.apply(matches, pattern=".").any(axis=1)
    context.note_rows(is_skipped & is_filled, "skipped headers, comments, totals and the like")
    return unstamped & cells.index.isin(odd.index[is_skipped])
