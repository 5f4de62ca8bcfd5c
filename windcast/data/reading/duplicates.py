"""Merges rows that have the same station and time, as overlapping exports do."""

import numpy as np
import pandas as pd

from windcast.data.reading.context import Context, counted
from windcast.data.reading.records import Records
from windcast.findings import at_station


def without_duplicates(records: Records, context: Context) -> Records:
    """One row for each key of sorted records. A value fills an empty cell; two values must agree."""
    repeats = np.all([key[1:] == key[:-1] for key in (records.station, *records.times.values())], axis=0)
    if not repeats.any():
        return records
    is_first = np.append(True, ~repeats)
    involved = np.flatnonzero(~is_first | np.append(repeats, False))
    group = np.cumsum(is_first)[involved] - 1  # positions among the merged rows
    cells = pd.DataFrame({name: values[involved] for name, values in records.values.items()})
    choice = "last" if context.keys.duplicates == "last" else "first"
    chosen = cells.groupby(group).transform(choice).to_numpy()
    # The tolerance lets a value meet its copy in single precision.
    differs = ~np.isclose(cells.to_numpy(), chosen, rtol=1e-6, atol=0) & cells.notna().to_numpy()
    conflicts = len(np.unique(group[differs.any(axis=1)]))
    if conflicts:
        at, column = np.argwhere(differs)[0]
        rival = np.flatnonzero((group == group[at]) & (cells.iloc[:, column] == chosen[at, column]))[0]
        one, other = sorted(involved[[at, rival]])
        problem = _describe(records, one, other, str(cells.columns[column]), conflicts)
        if context.keys.duplicates == "stop":
            error = context.unsettled(
                f"{problem} If the rows are from several stations, name their column in"
                f" {context.key('station')}; if clocks went back, set 'timezone'. Otherwise, to choose"
                " which row counts,",
                "duplicates",
                "first or last",
            )
            rows = involved[differs.any(axis=1)]
            stations = [records.names[code] for code in np.unique(records.station[rows])]
            is_one_meter = len(stations) == 1 and context.section == "measurements"
            place, last = (
                at_station(stations[0]) if is_one_meter else "",
                int(records.times["time"][rows].max()),
            )
            context.refuse("conflicting_rows", error, "Values that conflict are read as missing", place, last)
            chosen = np.where(pd.DataFrame(differs).groupby(group).transform("any"), np.nan, chosen)
        else:
            context.note(context.section, f"{problem} Kept the {choice}.")
    if identical := int(repeats.sum()) - conflicts:
        context.note(context.section, f"merged {counted(identical, 'duplicate row')}.")
    merged = records.take(is_first)
    for position, values in enumerate(merged.values.values()):
        values[group] = chosen[:, position]
    return merged


def _describe(records: Records, one: int, other: int, name: str, conflicts: int) -> str:
    values = records.values[name]
    return (
        f"{records.place(one)} and {records.place(other)} give {name} {values[one]:g} and {values[other]:g}"
        f" for station {records.names[records.station[one]]!r} at {records.when(one)}"
        f" ({counted(conflicts, 'stamp')} with conflicting duplicates)."
    )
