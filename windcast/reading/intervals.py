"""Finds the span that each reading stands for, and brings readings of uneven spans to one step."""

import numpy as np
import pandas as pd

from windcast.config.columns import is_direction
from windcast.config.quantities import WATT_HOURS, format_duration
from windcast.config.sources import MeasurementSource
from windcast.errors import DataError
from windcast.reading.clocks import NO_TIME, SECOND
from windcast.reading.context import MAX_ROWS, Context
from windcast.reading.spacing import steady_steps, steps_before, usual_step


def meter_steps(rows: pd.DataFrame, source: MeasurementSource, context: Context) -> pd.Timedelta | pd.Series:
    """The meter's step: one for all rows, or each row's own if it changes."""
    if source.interval:
        return pd.Timedelta(source.interval)
    steps = rows["end"] - rows["time"] if source.end else steps_before(rows)
    usual, label = usual_step(steps), context.labels[0]
    if usual is None:
        raise context.unsettled(
            f"Too little data: {label} has one stamp a station, which shows no step.",
            "interval",
            such_as="10min",
        )
    if usual < SECOND:
        raise DataError(f"{label} has several rows a second. Average them to a second or more.")
    off_grid = steps % usual > NO_TIME
    if off_grid.mean() > 0.5 or (len(rows) > 100 and (steps == usual).mean() < 0.1):
        advice = f"If a value is logged only when it changes, set {context.key('hold')} too."
        context.degrade(
            "doubtful_stamps", label, f"the rows keep no step. Set {context.key('interval')}. {advice}"
        )
    steady = steady_steps(steps, usual)
    other = steady.notna() & (steady != usual)
    stations, is_energy = rows["station"].array, source.unit in WATT_HOURS and not source.end
    if context.live and is_energy:
        newest = steps.mask(steady.notna()).groupby(stations).tail(3)
        if newest.nunique(dropna=False) == 1 and newest.max() > usual:
            text = f"the newest rows are {format_duration(newest.max())} apart. The step may have changed."
            context.degrade("doubtful_stamps", label, text)
    if not other.any():
        context.note_rows(off_grid, f"off the {format_duration(usual)} grid")
        return usual
    context.note_rows(
        other,
        f"rows come every {format_duration(steady[other].iloc[0])}, and not every {format_duration(usual)}",
    )
    # A step lies before a stamp that marks an end, and after any other. A row beside a gap keeps its rhythm.
    at_end = source.stamps == "end" or source.end
    steady = steady if at_end else steady.shift(-1)
    for fill in ("bfill", "ffill") if at_end else ("ffill", "bfill"):
        steady = steady.groupby(stations).transform(fill)
    changes = (steady != steady.shift()) & steps.notna()
    if is_energy and changes.groupby(stations).sum().max() > 1:  # it may as well be rows that were lost
        raise context.unsettled(
            f"{context.place(changes)}: the step changes back and forth.", "end", such_as="End"
        )
    return steady.fillna(usual)


def held_until(rows: pd.DataFrame, hold: pd.Timedelta, live: bool) -> tuple[pd.DataFrame, pd.Series]:
    """Rows that were logged on change, with each signal carried on; and until when each row holds.

    Infinity is a logged "no value", which is carried on too. In a live feed the last row holds until now.
    """
    times, by_station, now = rows["time"], rows.groupby(rows["station"].array), pd.Timestamp.now("UTC")
    following = by_station["time"].shift(-1)
    ends = following.mask(following.isna(), times.mask(live & (times > now - hold), now))
    return by_station.ffill().replace(np.inf, np.nan), ends.clip(upper=times + hold)


def on_one_step(
    rows: pd.DataFrame, starts: pd.Series, ends: pd.Series, step: pd.Timedelta, anchor: pd.Timestamp
) -> pd.DataFrame:
    """The mean over each `step` from `anchor` that the rows cover whole, with its start as `time`."""
    start, end = ((each - anchor).to_numpy() / step for each in (starts, ends))
    # Each row is cut into its pieces of the steps that it touches.
    pieces = (np.ceil(end) - np.floor(start)).astype(int)
    if pieces.sum() > MAX_ROWS:
        raise DataError(
            f"The rows' spans make over {MAX_ROWS:,} steps of {format_duration(step)}. Check their ends."
        )
    row = np.arange(len(rows)).repeat(pieces)
    number = (np.floor(start).astype(int) - pieces.cumsum() + pieces)[row] + np.arange(len(row))
    share = np.minimum(end[row], number + 1) - np.maximum(start[row], number)
    values = rows.take(row).assign(time=anchor + pd.Index(number) * step).set_index(["station", "time"])

    def total(parts: pd.DataFrame) -> pd.DataFrame:
        return parts.mul(share, axis=0).groupby(["station", "time"]).sum()

    known, angles = total(values.notna()), np.radians(values[list(filter(is_direction, values))])
    means = total(values) / known
    means.update(np.degrees(np.arctan2(total(np.sin(angles)), total(np.cos(angles)))) % 360)
    is_covered = total(values.assign(power=1))["power"] > 0.999
    return means.where(known >= 0.5)[is_covered].reset_index()
