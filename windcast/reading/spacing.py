"""The step between stamps: finding it, snapping to it, and refusing spans that no farm has."""

import numpy as np
import pandas as pd

from windcast.config.quantities import format_duration
from windcast.errors import DataError
from windcast.reading.clocks import DAY, HOUR, MINUTE, NO_TIME, SECOND
from windcast.reading.context import Context

MAX_SPAN_YEARS = 100
_STEADY = 24  # this many equal steps in a row are a rhythm, not gaps
_STRAY_GAP = 5 * 365 * DAY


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
    return pd.Timedelta(np.gcd.reduce(pd.TimedeltaIndex(spans).as_unit("us").asi8), "us")


def steady_steps(steps: pd.Series, usual: pd.Timedelta) -> pd.Series:
    """The steps that are a rhythm of the rows; NaT for gaps and strays. A longer one needs more rows."""
    run = (steps != steps.shift()).cumsum()
    return steps.where(
        (np.bincount(run)[run] >= np.where(steps > usual, _STEADY, 3)) & (steps <= max(usual, HOUR))
    )


def snapped(times: pd.Series, series: pd.Series) -> pd.Series:
    """Stamps that a logger wrote a moment early or late, moved to the minute or second that they mean."""
    if (times.dt.floor(MINUTE) == times).all():
        return times
    steps = times[series == series.iloc[0]].sort_values().diff()
    apart = steps[steps > 2 * SECOND]  # the others are between copies of one row
    step = (
        10 * MINUTE
        if len(steps) == 1
        else apart.median()
        if 3 * len(apart) >= (steps > NO_TIME).sum()
        else NO_TIME
    )
    unit, reach = (MINUTE, min(step / 20, 30 * SECOND)) if step > 55 * SECOND else (SECOND, SECOND / 10)
    nearest = (times + unit / 2).dt.floor(unit)
    is_near = (nearest - times).abs() <= reach
    return nearest.where(is_near, times) if is_near.mean() > 0.5 else times


def without_strays(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Refuse rows that lie years from all others, as after a logger's reset, and spans past the limit."""
    times = rows["time"]
    stamps = times.dt.normalize().drop_duplicates().sort_values()
    cluster = stamps[stamps.diff() > _STRAY_GAP].array.searchsorted(times.array, side="right")
    sizes = np.bincount(cluster)
    stray = pd.Series((sizes < sizes.max() / 10)[cluster], rows.index)
    rows = context.without(
        rows.assign(time=times.mask(stray)),
        stray,
        f"{times[stray].min()} lies years away from the other stamps. Mend it.",
    )
    first, context.newest = rows["time"].agg(["min", "max"])
    if context.newest.year - first.year > MAX_SPAN_YEARS:
        raise DataError(
            f"{context.section} runs from {first} to {context.newest}; the limit is {MAX_SPAN_YEARS} years."
        )
    if not 1980 <= first.year < 2100:
        context.note(context.labels[0], f"the data is dated in the year {first.year}. Check the stamps.")
    return rows


def without_padding(
    rows: pd.DataFrame, name: str, interval: pd.Timedelta | None, context: Context
) -> pd.DataFrame:
    """Without the empty rows between the values of `name`, once `interval` says that these span them."""
    has_value = rows[name].notna()
    if has_value.mean() > 0.6 or has_value.sum() <= _STEADY:
        return rows
    steps = steps_before(rows[has_value]).dropna()
    step = usual_step(steps)
    if not step or step <= usual_step(steps_before(rows)) or (steps % step == NO_TIME).mean() < 0.95:
        return rows
    if interval is None:
        advice = f"If each value is for that long, set {context.key('interval')} to {format_duration(step)}."
        context.degrade(
            "doubtful_stamps",
            context.labels[0],
            f"only a row every {format_duration(step)} has power. {advice}",
        )
    phases = rows["time"] - rows["time"].dt.floor(step)
    return rows[phases.isin(phases[has_value])] if interval == step else rows


def interval_starts(
    times: pd.Series, stamps: str, lengths: pd.Timedelta | pd.Series, context: Context
) -> pd.Series:
    """When each interval began, from `stamps` that mark its start, middle or end."""
    step = pd.Series(lengths).min()
    if stamps == "middle":  # 00:07:30 may be written without seconds, and offsets are multiples of 15 minutes
        return (times - lengths / 2).dt.round(common_divisor([step, 15 * MINUTE]))
    if stamps == "start" and 5 * MINUTE <= step <= HOUR and not HOUR % step:
        clocks = (
            times[:10_000].dt.tz_convert(zone).dt.tz_localize(None)
            for zone in (context.zone, context.farm.timezone)
        )
        if all(
            ((each - each.dt.floor(step) - step / 2).abs() <= 30 * SECOND).mean() > 0.95 for each in clocks
        ):
            context.doubt_stamps("the stamps lie half way between the clock's steps.", "middle")
    return times - lengths if stamps == "end" else times
