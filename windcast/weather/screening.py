"""Drops weather runs that are all zero or stuck. Each verdict depends only on that run and earlier ones."""

import pandas as pd

from windcast.errors import DataError
from windcast.reading.clocks import DAY, HOUR
from windcast.reading.context import ALL_STATIONS, Context, counted
from windcast.weather.variables import WIND, split_winds

# In a shorter run, a real calm or a steady wind can look the same once it is rounded.
FEWEST_VALUES = 4
SHORTEST_STUCK = 11 * HOUR
SHORTEST_ZERO_VECTOR = 5 * HOUR  # two components are zero by chance less often than a speed is
# A fit misses so many runs, or this share of them, no more than other gaps.
FEW_RUNS = 2
SMALL_SHARE = 0.05


def without_bad_runs(frame: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The rows of the sound runs. A run is judged by its speed nearest to a usual hub."""
    rows = frame.set_index(["station", "issue_time"])
    speeds, _, _ = split_winds(rows.filter(regex=WIND))
    if not speeds or frame.empty or frame["issue_time"].hasnans:
        return frame
    leads = pd.DataFrame({"lead": frame["time"] - frame["issue_time"]}).set_index(rows.index)
    runs = pd.concat(
        _describe(leads.assign(speed=speed).dropna(), f"u{height}" in frame)
        for height, speed in speeds.items()
    )
    runs = runs[~runs.index.duplicated()].sort_index()
    if len(runs) and runs["zero"].all():
        raise DataError(f"{context.section}: the wind of every run is all zero. Check the files.")
    # Standing still is a fault only in a source that has moved: one of daily means never does.
    moves = ~runs["flat"]
    has_moved = moves.groupby("station").cummax()
    digest = runs["digest"].where(moves)
    change = digest - digest.groupby("station").ffill().groupby("station").shift()
    has_changed = (abs(change) > 0).groupby("station").cummax()
    faults = {
        "is all zero": runs["zero"],
        "never changes": runs["long"] & ~moves & ~runs["zero"] & has_moved,
        "repeats the run before, lead for lead": runs["long"] & (change == 0) & has_changed,
    }
    is_bad = rows.index.isin(runs.index[sum(faults.values()) > 0])
    for fault, has_fault in faults.items():
        if not has_fault.any():
            continue
        bad = runs.index[has_fault]
        issues = bad.unique("issue_time").sort_values()
        dates = list(issues.strftime("%Y-%m-%d %H:%M"))
        if len(dates) > 4:
            dates[2:-2] = ["..."]
        stations = [name for name in bad.unique("station") if name != ALL_STATIONS]
        where = f" for {', '.join(stations[:3])}{' and others' * (len(stations) > 3)}" if stations else ""
        text = f"dropped {counted(len(issues), 'run')} whose wind {fault}{where}: {', '.join(dates)} UTC."
        # The newest run may not have arrived yet, so those of the day before it count as in use too.
        is_in_use = issues[-1] >= frame["issue_time"].max() - DAY
        if is_in_use if context.live else len(bad) > max(FEW_RUNS, SMALL_SHARE * len(runs)):
            context.degrade("bad_runs", text)
        else:
            context.note(text, kind="bad_runs")
    return frame[~is_bad].reset_index(drop=True)


def _describe(rows: pd.DataFrame, has_components: bool) -> pd.DataFrame:
    """Whether each run is `flat`, `zero` and `long`, and a `digest` of its speeds by lead."""
    # The upper half of each row's hash is enough, and its sum is exact.
    runs = rows.assign(hash=pd.util.hash_pandas_object(rows, index=False) // 2**32).groupby(rows.index.names)
    ranges = runs.max() - runs.min()
    span = ranges["lead"].where(runs.size() >= FEWEST_VALUES)
    flat = ranges["speed"] == 0
    shortest_zero = SHORTEST_ZERO_VECTOR if has_components else SHORTEST_STUCK
    zero = flat & (runs["speed"].max() == 0) & (span >= shortest_zero)
    return ranges.assign(flat=flat, zero=zero, long=span >= SHORTEST_STUCK, digest=runs["hash"].sum())
