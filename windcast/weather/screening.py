"""Drops weather runs that are all zero or stuck. Each verdict depends only on that run and earlier ones."""

import numpy as np
import pandas as pd

from windcast.errors import DataError
from windcast.reading.context import Context, counted
from windcast.weather.points import ALL_STATIONS
from windcast.weather.winds import speed_columns

# In a shorter run, a real calm or a steady wind can look the same once it is rounded.
FEWEST_VALUES = 4
SHORTEST_ZERO_VECTOR, SHORTEST_STUCK = pd.Timedelta("5h"), pd.Timedelta("11h")
IN_USE = pd.Timedelta("24h")  # the newest run may not have arrived yet, so those before it count too
FEW_RUNS, SMALL_SHARE = 2, 0.05  # a fit misses so many runs no more than other gaps
_RUN = ["station", "issue_time"]
_FAULTS = ("is all zero", "never changes", "repeats the run before, lead for lead")


def without_bad_runs(frame: pd.DataFrame, context: Context) -> pd.DataFrame:
    """A run is judged by its main wind: that nearest to a usual hub, of the heights that the run has."""
    heights = speed_columns(frame.columns)
    if not heights or frame.empty or frame["issue_time"].isna().any():
        return frame
    run = frame.groupby(_RUN).ngroup().to_numpy()
    runs = _describe(frame, run, list(heights.values()))
    faults = np.select(_verdicts(runs), _FAULTS, "")
    if (faults != "").all():
        raise DataError(f"{context.section}: the wind of every run is all zero. Check the files.")
    for fault in _FAULTS:
        bad = runs[faults == fault]
        if len(bad) and _matter(bad, runs, context.live):
            context.degrade("bad_runs", context.section, _message(bad, fault))
        elif len(bad):
            context.note(context.section, _message(bad, fault), "bad_runs")
    is_sound = (faults == "")[run]
    return frame if is_sound.all() else frame[is_sound].reset_index(drop=True)


def _matter(bad: pd.DataFrame, runs: pd.DataFrame, live: bool) -> bool:
    """Whether a live forecast would have used one of the bad runs, or a fit has lost many."""
    if live:
        return bool(bad["issue_time"].max() >= runs["issue_time"].max() - IN_USE)
    return len(bad) > max(FEW_RUNS, SMALL_SHARE * len(runs))


def _describe(frame: pd.DataFrame, run: np.ndarray, heights: list[list[str]]) -> pd.DataFrame:
    """One row a run, in order of station and issue."""
    runs = frame[_RUN].groupby(run).first()
    described = []
    for columns in heights:
        known = frame[columns].notna().all(axis=1).to_numpy()
        rows, by_run = frame[known], frame[known].groupby(run[known])
        lowest, highest = by_run[columns].min(), by_run[columns].max()
        by_lead = rows[columns].assign(lead=rows["time"] - rows["issue_time"])
        # The upper half of each row's hash is enough, and its sum is exact.
        hashes = (pd.util.hash_pandas_object(by_lead, index=False) // 2**32).astype(np.int64)
        facts = {
            "values": by_run.size(),
            "span": by_run["time"].max() - by_run["time"].min(),
            "is_vector": len(columns) == 2,
            "flat": (lowest == highest).all(axis=1),
            "zero": ((lowest == 0) & (highest == 0)).all(axis=1),
            "digest": hashes.groupby(run[known]).sum(),
        }
        described.append(pd.DataFrame(facts))
    main = pd.concat(described)
    return runs.join(main[~main.index.duplicated()])


def _verdicts(runs: pd.DataFrame) -> list[pd.Series]:
    """For each of the faults, the runs that have it."""
    flat, zero, is_vector = (runs[name].eq(True) for name in ("flat", "zero", "is_vector"))
    has_enough = runs["values"] >= FEWEST_VALUES
    is_long = has_enough & (runs["span"] >= SHORTEST_STUCK)
    is_zero = zero & (is_long | (has_enough & is_vector & (runs["span"] >= SHORTEST_ZERO_VECTOR)))

    def seen_so_far(flags: pd.Series) -> pd.Series:
        return flags.groupby(runs["station"]).cummax()

    # Standing still is a fault only in a source that has moved: one of daily means never does.
    moves = runs["digest"].notna() & ~flat
    digest = runs["digest"].where(moves)
    before = digest.groupby(runs["station"]).ffill().groupby(runs["station"]).shift()
    differs = moves & before.notna() & (digest != before)
    return [is_zero, is_long & flat & seen_so_far(moves), is_long & (digest == before) & seen_so_far(differs)]


def _message(bad: pd.DataFrame, fault: str) -> str:
    issues = [f"{issue:%Y-%m-%d %H:%M}" for issue in bad["issue_time"].drop_duplicates().sort_values()]
    listed = ", ".join(issues if len(issues) <= 4 else [*issues[:2], "...", *issues[-2:]])
    stations = [name for name in bad["station"].unique() if name != ALL_STATIONS]
    where = f" for {', '.join(stations[:3])}{' and others' * (len(stations) > 3)}" if stations else ""
    return f"dropped {counted(len(issues), 'run')} whose wind {fault}{where}: {listed} UTC."
