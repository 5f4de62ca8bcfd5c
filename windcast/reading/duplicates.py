"""Sorts rows, and merges those of one station and time, as overlapping exports and split tables have."""

import numpy as np
import pandas as pd

from windcast.reading.clocks import NO_TIME
from windcast.reading.context import Context
from windcast.reading.spacing import steps_before

_ADVICE = (
    "If they are from several stations, name their column in 'station', or their files or sheets in 'path' or"
    " 'station_in_name'. If only one sheet counts, name it in 'sheet'. If clocks went back, set 'timezone'."
    " If they are an ensemble's members, name their column in 'member'."
    " Only if one row corrects the other, choose which counts."
)


def without_duplicates(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """One row for each station, time and label, sorted. A value fills an empty cell; two must agree."""
    names = list(rows.select_dtypes("number"))
    keys = [key for key in rows if key not in [*names, "end"]]
    rows = rows.sort_values("station", kind="stable")
    if keys == ["station", "time"] and not (steps_before(rows) <= NO_TIME).any():  # as in most files
        return rows
    # Rows with the same keys get the same number, which sorts much faster than the keys do.
    number = rows.groupby(keys, dropna=False).ngroup().to_numpy()
    order = np.argsort(number, kind="stable")
    rows = rows.take(order)
    number = number[order]
    repeats = np.diff(number, prepend=-1) == 0
    if not repeats.any():
        return rows
    involved = repeats | np.roll(repeats, -1)
    rivals = rows[involved]
    group = number[involved]
    choice = context.source.duplicates
    chosen = rivals[names].groupby(group).transform("last" if choice == "last" else "first")
    # The tolerance lets a value meet its copy in single precision.
    differs = rivals[names].notna() & ~np.isclose(rivals[names], chosen, rtol=1e-6, atol=0)
    conflicts = differs.any(axis=1)
    if conflicts.any():
        name = differs[conflicts].iloc[0].idxmax()
        pair = rivals[group == group[conflicts][0]].drop_duplicates(name).dropna(subset=name)
        one, other = (f"{pair[name].iloc[at]:g} in {context.place(pair[name][at:].notna())}" for at in (0, 1))
        problem = (
            f"{name} of station {pair['station'].iloc[0]!r} at {pair['time'].iloc[0]} is {one}, but {other}"
            f" ({len(set(group[conflicts])):,} stamps with conflicting duplicates)."
        )
        if choice == "stop":
            error = context.unsettled(f"{problem} {_ADVICE}", "duplicates", such_as="last")
            effect = "Values that conflict are read as missing"
            context.refuse("conflicting_rows", error, effect, *context.concern(rivals, conflicts))
            chosen = chosen.mask(differs.groupby(group).transform("any"))
        else:
            context.note(f"{problem} Kept the {choice}.")
    else:
        context.note(f"merged {repeats.sum():,} duplicate rows.")
    merged = rows[~repeats]
    merged.iloc[group, merged.columns.get_indexer(names)] = chosen.to_numpy()
    return merged
