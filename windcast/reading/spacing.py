"""The step between stamps, the span that each reading stands for, and rows that share a stamp."""

from datetime import timedelta, tzinfo

import numpy as np
import pandas as pd

from windcast.config.columns import is_direction
from windcast.config.quantities import WATT_HOURS, format_duration
from windcast.errors import DataError
from windcast.reading.clocks import DAY, HOUR, MINUTE, NO_TIME, SECOND
from windcast.reading.context import MAX_ROWS, Context

MAX_SPAN_YEARS = 100
_STEADY = 24  # this many equal steps in a row are a rhythm, not gaps
_STRAY_GAP = 5 * 365 * DAY

_ADVICE = (
    "If they are from several stations, name their column in 'station', or their files or sheets in 'path' or"
    " 'station_in_name'. If only one sheet counts, name it in 'sheet'. If clocks went back, set 'timezone'."
    " If they are an ensemble's members, name their column in 'member'."
    " Only if one row corrects the other, choose which counts."
)


def local_times(instants: pd.Series, zone: tzinfo | str) -> pd.Series:
    """What the zone's clocks showed at each instant."""
    return instants.dt.tz_convert(zone).dt.tz_localize(None)


def steps_before(rows: pd.DataFrame) -> pd.Series:
    """For rows that are sorted by station and time: each one's distance from the one before in its series."""
    series = rows.filter(["station", "issue_time"])
    return rows["time"].diff().where((series == series.shift()).all(axis=1))


def usual_step(steps: pd.Series) -> pd.Timedelta | None:
    """The most common step; for a scattered sample, the one that all its steps are multiples of."""
    counts = steps[steps > NO_TIME].value_counts().sort_index()
    if counts.empty:
        return None
    common = common_divisor(counts.index)
    return common if counts.max() < 0.3 * counts.sum() and common >= MINUTE else counts.idxmax()


def common_divisor(spans: pd.Index | list) -> pd.Timedelta:
    """The longest span that all are multiples of."""
    return pd.Timedelta(np.gcd.reduce(pd.TimedeltaIndex(spans).as_unit("us").asi8), "us")


def steady_steps(steps: pd.Series, usual: pd.Timedelta) -> pd.Series:
    """The steps that are a rhythm of the rows; NaT for gaps and strays. A longer one needs more rows."""
    run = (steps != steps.shift()).cumsum()
    is_long_enough = np.bincount(run)[run] >= np.where(steps > usual, _STEADY, 3)
    return steps.where(is_long_enough & (steps <= max(usual, HOUR)))


def snapped(times: pd.Series, series: pd.Series) -> pd.Series:
    """Stamps that a logger wrote a moment early or late, moved to the minute or second that they mean."""
    if (times.dt.floor(MINUTE) == times).all():
        return times
    steps = times[series == series.iloc[0]].sort_values().diff()
    apart = steps[steps > 2 * SECOND]  # the others are between copies of one row
    step = NO_TIME
    if len(steps) == 1:
        step = 10 * MINUTE
    elif 3 * len(apart) >= (steps > NO_TIME).sum():
        step = apart.median()
    unit, reach = (MINUTE, min(step / 20, 30 * SECOND)) if step > 55 * SECOND else (SECOND, SECOND / 10)
    nearest = (times + unit / 2).dt.floor(unit)
    is_near = (nearest - times).abs() <= reach
    return nearest.where(is_near, times) if is_near.mean() > 0.5 else times


def without_strays(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The rows but those years from all others, as after a logger's reset. It sets `context.newest`."""
    times = rows["time"]
    stamps = times.dt.normalize().drop_duplicates().sort_values()
    cluster = stamps[stamps.diff() > _STRAY_GAP].array.searchsorted(times.array, side="right")
    sizes = np.bincount(cluster)
    stray = pd.Series((sizes < sizes.max() / 10)[cluster], rows.index)
    problem = f"{times[stray].min()} lies years away from the other stamps. Mend it."
    rows = context.without(rows.assign(time=times.mask(stray)), stray, problem)
    first, context.newest = rows["time"].agg(["min", "max"])
    if context.newest.year - first.year > MAX_SPAN_YEARS:
        raise DataError(
            f"{context.section} runs from {first} to {context.newest}; the limit is {MAX_SPAN_YEARS} years."
        )
    if not 1980 <= first.year < 2100:
        context.note(f"the data is dated in the year {first.year}. Check the stamps.", context.labels[0])
    return rows


def without_padding(
    rows: pd.DataFrame, name: str, interval: pd.Timedelta | None, context: Context
) -> pd.DataFrame:
    """The rows but the empty ones between the values of `name`, once `interval` says that these span them."""
    has_value = rows[name].notna()
    if has_value.mean() > 0.6 or has_value.sum() <= _STEADY:
        return rows
    steps = steps_before(rows[has_value]).dropna()
    step = usual_step(steps)
    if not step or step <= usual_step(steps_before(rows)) or (steps % step == NO_TIME).mean() < 0.95:
        return rows
    if interval is None:
        advice = f"If each value is for that long, set {context.key('interval')} to {format_duration(step)}."
        context.doubt("doubtful_stamps", f"only a row every {format_duration(step)} has power. {advice}")
    phases = rows["time"] - rows["time"].dt.floor(step)
    return rows[phases.isin(phases[has_value])] if interval == step else rows


def interval_starts(times: pd.Series, lengths: pd.Timedelta | pd.Series, context: Context) -> pd.Series:
    """When each interval began, from stamps that mark its start, middle or end."""
    step = pd.Series(lengths).min()
    if context.stamps == "middle":
        # 00:07:30 may be written without seconds, and offsets are multiples of 15 minutes.
        return (times - lengths / 2).dt.round(common_divisor([step, 15 * MINUTE]))
    if context.stamps_at_end:
        return times - lengths
    if 5 * MINUTE <= step <= HOUR and not HOUR % step:
        clocks = (local_times(times[:10_000], zone) for zone in (context.zone, context.farm.timezone))
        from_middle = (each - each.dt.floor(step) - step / 2 for each in clocks)
        if all((each.abs() <= 30 * SECOND).mean() > 0.95 for each in from_middle):
            context.doubt_stamps("the stamps lie half way between the clock's steps.", "middle")
    return times


def meter_steps(rows: pd.DataFrame, context: Context) -> pd.Timedelta | pd.Series:
    """The meter's step: one for all rows, or each row's own if it changes."""
    source = context.farm.measurements
    if source.interval:
        return pd.Timedelta(source.interval)
    steps = rows["end"] - rows["time"] if source.end else steps_before(rows)
    usual = usual_step(steps)
    if usual is None:
        problem = f"Too little data: {context.labels[0]} has one stamp a station, which shows no step."
        raise context.unsettled(problem, "interval", such_as="10min")
    if usual < SECOND:
        raise DataError(f"{context.labels[0]} has several rows a second. Average them to a second or more.")
    off_grid = steps % usual > NO_TIME
    if off_grid.mean() > 0.5 or (len(rows) > 100 and (steps == usual).mean() < 0.1):
        advice = f"If a value is logged only when it changes, set {context.key('hold')} too."
        context.doubt("doubtful_stamps", f"the rows keep no step. Set {context.key('interval')}. {advice}")
    steady = steady_steps(steps, usual)
    stations = rows["station"].array
    # An energy that is taken for the wrong span is a wrong power.
    is_energy = source.unit in WATT_HOURS and not source.end
    if context.live and is_energy:
        newest = steps.mask(steady.notna()).groupby(stations).tail(3)
        if newest.nunique(dropna=False) == 1 and newest.max() > usual:
            text = f"the newest rows are {format_duration(newest.max())} apart. The step may have changed."
            context.doubt("doubtful_stamps", text)
    other = steady.notna() & (steady != usual)
    if not other.any():
        context.note_rows(off_grid, f"off the {format_duration(usual)} grid")
        return usual
    context.note_rows(
        other,
        f"rows come every {format_duration(steady[other].iloc[0])}, and not every {format_duration(usual)}",
    )
    # A step lies before a stamp that marks an end, and after any other. A row beside a gap keeps its rhythm.
    if source.stamps == "end" or source.end:
        steady = steady.groupby(stations).bfill().groupby(stations).ffill()
    else:
        steady = steady.shift(-1).groupby(stations).ffill().groupby(stations).bfill()
    changes = (steady != steady.shift()) & steps.notna()
    if is_energy and changes.groupby(stations).sum().max() > 1:  # it may as well be rows that were lost
        problem = f"{context.place(changes)}: the step changes back and forth."
        raise context.unsettled(problem, "end", such_as="End")
    return steady.fillna(usual)


def held_until(rows: pd.DataFrame, hold: timedelta, live: bool) -> tuple[pd.DataFrame, pd.Series]:
    """Rows that were logged on change, with each signal carried on; and until when each row holds.

    Infinity is a logged "no value", which is carried on too. In a live feed the last row holds until now.
    """
    times = rows["time"]
    now = pd.Timestamp.now("UTC")
    by_station = rows.groupby(rows["station"].array)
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
    # For each piece: its row, the number of its step, and the share of that step that it covers.
    row = np.arange(len(rows)).repeat(pieces)
    number = (np.floor(start).astype(int) - pieces.cumsum() + pieces)[row] + np.arange(len(row))
    share = np.minimum(end[row], number + 1) - np.maximum(start[row], number)
    values = rows.take(row).assign(time=anchor + pd.Index(number) * step).set_index(["station", "time"])

    def total(parts: pd.DataFrame) -> pd.DataFrame:
        """For each station and step, the sum of its pieces, each weighted by its share."""
        return parts.mul(share, axis=0).groupby(["station", "time"]).sum()

    known = total(values.notna())
    means = total(values) / known
    angles = np.radians(values[list(filter(is_direction, values))])
    means.update(np.degrees(np.arctan2(total(np.sin(angles)), total(np.cos(angles)))) % 360)
    is_covered = total(values.assign(power=1))["power"] > 0.999
    return means.where(known >= 0.5)[is_covered].reset_index()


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
