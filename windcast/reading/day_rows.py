"""Turns a table with a row for each day and a column for each hour into one with a row for each hour."""

import re
from dataclasses import replace

from windcast.reading.cells import matches
from windcast.reading.table import Table

VALUE = "value"
_TIME_OF_DAY = re.compile(
    r"(?i)(?P<clock>\d\d?:\d\d)(?::00)?(?: ?- ?\d\d?:\d\d)?(?:#1)?(?P<repeat> ?\(?DST\)?|#2)?"
    r"|(?P<word>hour(?: ending)?|he|hr|h|hora|stunde|ora|tp|sp|period|interval|)"
    r"[ _]?(?P<number>\d{1,3}) ?[h시時时]?"
)
_PERIODS = {"tp": "trading period", "sp": "settlement period"}
_IN_A_DAY = (24, 25, 28, 48, 50, 96, 100, 144, 288)  # with the long day's extra hour


def unfolded(table: Table, wanted: list[str]) -> Table:
    """The table with the columns `hour`, `period` or `clock`, and `value`. Any other is returned as it is."""
    parts = {name: found for name in table.units if (found := _TIME_OF_DAY.fullmatch(name))}
    if len(parts) not in _IN_A_DAY or VALUE not in table.lacking(wanted or [VALUE]):
        return table
    labels = {
        name: found["number"] or found["clock"] + "B" * bool(found["repeat"]) for name, found in parts.items()
    }
    *_, (last, found) = parts.items()
    labels[last] = re.sub("^0?0:00", "24:00", labels[last])
    name = (
        "clock"
        if found["clock"]
        else "hour"
        if len(parts) <= 25
        else _PERIODS.get(found["word"].lower(), "period")
    )
    kept = table.cells.drop(columns=list(parts))
    # With a time of day in the rows, columns 1 to 24 would be turbines.
    if table.find(name) or kept[:400].apply(matches, pattern=r"[1-9]\d?:\d\d|:[1-9]").any(axis=None):
        return table
    long = table.cells.melt(list(kept), list(parts), name, VALUE, ignore_index=False).sort_index(
        kind="stable"
    )
    long[name] = long[name].map(labels)
    # Columns for the long day's extra hour are empty on all others.
    return replace(
        table, units={each: table.units.get(each, "") for each in long}, cells=long[matches(long[VALUE], ".")]
    )
