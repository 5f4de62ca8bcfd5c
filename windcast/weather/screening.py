"""Drops weather runs that are all zero or stuck. Each verdict depends only on that run and earlier ones."""

import pandas as pd

from windcast.errors import DataError
from windcast.reading.clocks import DAY, HOUR
from windcast.reading.context import Context, counted
from windcast.weather.points import ALL_STATIONS
from windcast.weather.variables import speed_columns

# In a shorter run, a real calm or a steady wind can look the same once it is rounded.
FEWEST_VALUES, SHORTEST_ZERO_VECTOR, SHORTEST_STUCK = 4, 5 * HOUR, 11 * HOUR
IN_USE = DAY  # the newest run may not have arrived yet, so those before it count too
FEW_RUNS, SMALL_SHARE = 2, 0.05  # a fit misses so many runs no more than other gaps


def without_bad_runs(frame: pd.DataFrame, context: Context) -> pd.DataFrame:
    """A run is judged by its main wind: that nearest to a usual hub, of the heights that the run has."""
    heights = speed_columns(frame)
    if not heights or frame.empty or frame["issue_time"].hasnans:
        return frame
    rows = frame.set_index(["station", "issue_time"]).assign(lead=(frame["time"] - frame["issue_time"]).array)
    runs = pd.concat([_describe(rows, columns) for columns in heights])
    runs = runs[~runs.index.duplicated()].sort_index()
    # Standing still is a fault only in a source that has moved: one of daily means never does.
    moves = ~runs["flat"]
    digest = runs["digest"].where(moves)
    before = digest.groupby("station").ffill().groupby("station").shift()
    differs = moves & before.notna() & (digest != before)
    faults = {
        "is all zero": runs["zero"],
        "never changes": runs["long"] & ~moves & ~runs["zero"] & moves.groupby("station").cummax(),
        "repeats the run before, lead for lead": runs["long"]
        & (digest == before)
        & differs.groupby("station").cummax(),
    }
    if len(runs) and runs["zero"].all():
        raise DataError(f"{context.section}: the wind of every run is all zero. Check the files.")
    is_sound = True
    for fault, is_bad in faults.items():
        if not len(bad := runs.index[is_bad]):
            continue
        is_sound &= ~rows.index.isin(bad)
        issues = bad.unique("issue_time").sort_values()
        listed = list(issues.strftime("%Y-%m-%d %H:%M"))
        listed[2:-2] = ["..."] * (len(listed) > 4)
        stations = bad.unique("station").drop(ALL_STATIONS, errors="ignore")
        where = (
            f" for {', '.join(stations[:3])}{' and others' * (len(stations) > 3)}" if len(stations) else ""
        )
        text = f"dropped {counted(len(issues), 'run')} whose wind {fault}{where}: {', '.join(listed)} UTC."
        would_be_used = issues[-1] >= frame["issue_time"].max() - IN_USE
        if would_be_used if context.live else len(bad) > max(FEW_RUNS, SMALL_SHARE * len(runs)):
            context.degrade("bad_runs", context.section, text)
        else:
            context.note(context.section, text, "bad_runs")
    return frame if is_sound is True else frame[is_sound].reset_index(drop=True)


def _describe(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """One row for each run that has the wind of these columns."""
    rows = rows[[*columns, "lead"]].dropna()
    # The upper half of each row's hash is enough, and its sum is exact.
    by_run = rows.assign(hash=pd.util.hash_pandas_object(rows, index=False) // 2**32).groupby(
        rows.index.names
    )
    lowest, highest = by_run.min(), by_run.max()
    span = (highest["lead"] - lowest["lead"]).where(by_run.size() >= FEWEST_VALUES)
    flat = (lowest == highest)[columns].all(axis=1)
    shortest = SHORTEST_ZERO_VECTOR if columns[1:] else SHORTEST_STUCK
    zero = flat & ~highest[columns].any(axis=1) & (span >= shortest)
    return pd.DataFrame(
        {"flat": flat, "zero": zero, "long": span >= SHORTEST_STUCK, "digest": by_run["hash"].sum()}
    )
