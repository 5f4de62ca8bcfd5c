"""Reads other people's power forecasts onto the farm's steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windcast.config.columns import LIMITS
from windcast.config.farm import Farm
from windcast.config.forecast import TOTAL
from windcast.config.grid import MICROSECOND, Grid, microseconds
from windcast.config.quantities import format_duration, parse_zone
from windcast.config.references import IssueRule, Reference, variable_of
from windcast.errors import DataError
from windcast.findings import Finding
from windcast.reading.clocks import DAY
from windcast.reading.context import MAX_ROWS, Context, counted
from windcast.reading.duplicates import without_duplicates
from windcast.reading.instants import in_utc
from windcast.reading.measurements import read_measurements
from windcast.reading.power import power_factor, require_stated_unit
from windcast.reading.rows import read_rows
from windcast.reading.spacing import (
    interval_starts,
    steady_steps,
    steps_before,
    usual_step,
    without_padding,
    without_strays,
)

WHOLE_FARM = "*"
MOST_IMPOSSIBLE = 0.05  # with a larger share of its values out of range, the unit is wrong
LEAST_PEAK = 0.02  # share of capacity


@dataclass(frozen=True)
class ReferenceRuns:
    """In the layout of weather. `time` is one of the farm's steps, stamped as its measurements are."""

    frame: pd.DataFrame  # station or "*", issue_time, time, then its variables as shares of capacity
    findings: list[Finding]


def read_reference(
    farm: Farm, name: str, stations: Sequence[str] | None = None, live: bool = False
) -> ReferenceRuns:
    """`stations` are all that the farm has; left out, they come from the farm file or the measurements."""
    source, variable = farm.references[name], variable_of(name)
    if not stations:
        stations = list(
            farm.capacity
            if isinstance(farm.capacity, dict)
            else read_measurements(farm, live).frame["station"].unique()
        )
    context = Context(farm, source, f"references.{name}", live)
    stamps = source.stamps or farm.measurements.bound
    context.stamps_at_end = stamps == "end"
    quantiles = {variable_of(name, level): source.quantiles[level] for level in sorted(source.quantiles)}
    powers = source.power if isinstance(source.power, dict) else {WHOLE_FARM: source.power}
    numbers = {station: {variable: column} | quantiles for station, column in powers.items()}
    rows = read_rows(context, {"issue_time": source.issue_time, "time": source.time}, numbers)
    rows = without_duplicates(without_strays(rows, context), context)
    rows = _of_known_stations(without_padding(rows, variable, source.interval, context), stations, context)
    interval = _find_interval(rows, source, context)
    rows["time"] = interval_starts(rows["time"], stamps, interval, context)
    if source.issued:
        rows["issue_time"] = _issues(rows["time"], source.issued, farm)
    capacities = {station: farm.capacity_of(station) for station in stations}
    capacity = rows["station"].map(capacities).fillna(sum(capacities.values()))
    require_stated_unit(rows, variable, source.unit, farm, capacity, interval, context)
    shares = rows[[variable, *quantiles]].mul(
        power_factor(source.unit, farm, capacity, interval) / capacity, axis=0
    )
    # A row without its power says nothing, so an older issue of that time stands.
    kept = _are_possible(shares, context) & shares[variable].notna()
    return ReferenceRuns(
        _on_grid(rows[kept], shares[kept], interval, Grid.of(farm), context), context.findings
    )


def _of_known_stations(rows: pd.DataFrame, stations: Sequence[str], context: Context) -> pd.DataFrame:
    names = rows["station"].astype("str").replace({} if TOTAL in stations else {TOTAL: WHOLE_FARM})
    known = names.isin([WHOLE_FARM, *stations])
    if not known.all():
        strangers = ", ".join(map(repr, names[~known].unique()[:5]))
        problem = f"the farm has no station {strangers}; it has {', '.join(map(repr, stations[:5]))}."
        if not known.any():
            raise DataError(f"{context.section}: {problem} Name the stations alike in both.")
        if WHOLE_FARM in names.unique() or set(stations) <= set(names.unique()):
            context.note(context.section, f"{problem} Those rows are left out.")
        else:  # they may be ours under another name
            context.degrade("unknown_station", context.section, f"{problem} Those rows are left out.")
    return rows.assign(station=names)[known]


def _find_interval(rows: pd.DataFrame, source: Reference, context: Context) -> pd.Timedelta:
    """The span that each value stands for."""
    if source.interval:
        return pd.Timedelta(source.interval)
    steps = steps_before(rows)
    # Where each row has an issue time of its own, no run shows a step.
    interval = usual_step(steps) or usual_step(rows["time"].sort_values().diff())
    if interval is None:
        problem = f"{context.labels[0]} has one stamp, which shows no step."
        raise context.unsettled(problem, "interval", such_as="15min")
    others = steady_steps(steps, interval).dropna().loc[lambda steady: steady != interval]
    if len(others):
        rhythms = (
            f"every {format_duration(others.iloc[0])} from here, but mostly every {format_duration(interval)}"
        )
        problem = f"{context.place(others.notna())}: rows come {rhythms}."
        raise context.unsettled(problem, "interval", such_as="15min")
    return interval


def _issues(starts: pd.Series, rule: IssueRule, farm: Farm) -> pd.Series:
    """When the interval that begins at each of `starts` was issued; the later instant where in doubt."""
    zone = parse_zone(rule.timezone or farm.timezone)
    days = starts.dt.tz_convert(zone).dt.tz_localize(None).dt.normalize()
    wall = days - rule.days_before * DAY + pd.Timedelta(f"{rule.at}:00")
    return in_utc(wall, zone, later=True, nonexistent="shift_forward").dt.tz_localize("UTC")


def _are_possible(shares: pd.DataFrame, context: Context) -> pd.Series:
    """Which rows lie within the limits of power. It refuses a table whose unit or quantiles are wrong."""
    label, advice, (low, high) = context.labels[0], context.key("unit"), LIMITS["power"]
    power, quantiles = shares.iloc[:, 0], shares.iloc[:, 1:]
    if power.isna().all():
        raise DataError(f"{label} has no value in {next(iter(context.captions[power.name]))!r}.")
    impossible = ((shares < low) | (shares > high)).any(axis=1)
    problem = f"{counted(int(impossible.sum()), 'row')} outside {low:.0%} to {high:.0%} of capacity"
    if impossible.mean() > MOST_IMPOSSIBLE:
        raise DataError(
            f"{context.place(impossible)}: {problem}. Check {advice}, its stations, and 'missing'."
        )
    if impossible.any():
        context.note(context.place(impossible), f"left out {problem}.")
    elif power.max() < LEAST_PEAK:
        context.degrade(
            "wrong_unit", context.section, f"it never reaches {LEAST_PEAK:.0%} of capacity. Check {advice}."
        )
    if quantiles.size and np.sign(quantiles.iloc[:, 0] - quantiles.iloc[:, -1])[~impossible].sum() > 0:
        raise DataError(
            f"{label}: its lowest quantile is mostly above its highest. If P90 is the power that is exceeded"
            f" nine times in ten, list it under {context.key('quantiles')} as 0.1."
        )
    return ~impossible


def _on_grid(
    rows: pd.DataFrame, shares: pd.DataFrame, interval: pd.Timedelta, grid: Grid, context: Context
) -> pd.DataFrame:
    """The mean over each of the farm's steps, as each issue left it. A step needs all its parts.

    Values are cut into parts that divide both steps. An issue that revises some parts keeps the others.
    """
    since, length = microseconds(rows["time"]) - grid.offset, interval // MICROSECOND
    part = int(np.gcd.reduce(np.append(since, [length, grid.step])))
    in_value, in_step = length // part, grid.step // part
    if len(since) * max(in_value, in_step) > MAX_ROWS:
        raise DataError(
            f"{context.section}: its stamps fit forecast.step only in parts of {part / 1e6:g} s, which makes"
            f" over {MAX_ROWS:,} of them. Round the stamps, or give fewer runs."
        )
    row = np.arange(len(rows)).repeat(in_value)
    step, position = np.divmod(since[row] // part + np.arange(len(row)) % in_value, in_step)
    parts = rows[["station", "issue_time"]].take(row).assign(step=step, position=position, row=row)
    # For each issue of each step, the row that each of its parts comes from.
    sources = parts.groupby(["station", "step", "issue_time", "position"])["row"].last().unstack()
    sources = (
        sources.reindex(columns=range(in_step)).groupby(["station", "step"]).ffill().dropna().astype(int)
    )
    if sources.empty:
        raise DataError(f"{context.section} covers no whole forecast.step. Check {context.key('interval')}.")
    frame = sources.index.to_frame(index=False)
    frame["time"] = pd.to_datetime(
        grid.micros(frame.pop("step").to_numpy() + grid.stamps_at_end), unit="us", utc=True
    )
    frame[list(shares)] = shares.to_numpy()[sources.to_numpy()].mean(axis=1)
    return frame.sort_values(["station", "issue_time", "time"], ignore_index=True)
