"""Reads values that others issue for intervals onto the farm's steps: forecasts of power, and prices."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.forecast import TOTAL
from windcast.config.grid import MICROSECOND, Grid, microseconds
from windcast.config.prices import COSTS, PriceSpec
from windcast.config.quantities import format_duration, parse_zone
from windcast.config.references import Reference, variable_of
from windcast.config.sources import as_list
from windcast.errors import DataError
from windcast.findings import counted
from windcast.reading import spacing
from windcast.reading.clocks import DAY, NO_TIME
from windcast.reading.context import ALL_STATIONS, KEYS, MAX_ROWS, Context, Forecasts
from windcast.reading.measurements import read_measurements
from windcast.reading.numbers import HIGHEST, LOWEST, power_factor, require_stated_unit
from windcast.reading.rows import read_rows

MOST_IMPOSSIBLE = 0.05  # with a larger share of its values out of range, the unit is wrong
LEAST_PEAK = 0.02  # share of capacity
LATE = 2 * DAY  # after its interval, where the farm file does not say when a price is known


def read_reference(
    farm: Farm, name: str, stations: Sequence[str] | None = None, live: bool = False
) -> Forecasts:
    """The reference `name`, as shares of capacity on the farm's steps.

    `stations` are all that the farm has; left out, they come from the farm file or the measurements.
    """
    source = farm.references[name]
    variable = variable_of(name)
    if not stations and isinstance(farm.capacity, dict):
        stations = list(farm.capacity)
    stations = stations or list(read_measurements(farm, live).frame["station"].unique())
    context = Context(farm, source, f"references.{name}", live)
    quantiles = source.quantile_variables(name)
    powers = source.power if isinstance(source.power, dict) else {ALL_STATIONS: source.power}
    numbers = {station: {variable: column} | quantiles for station, column in powers.items()}
    rows = read_rows(context, {"issue_time": source.issue_time, "time": source.time}, numbers)
    rows = spacing.without_duplicates(spacing.without_strays(rows, context), context)
    rows = _of_known_stations(
        spacing.without_padding(rows, variable, source.interval, context), stations, context
    )
    interval = _place_in_time(rows, rows, source, context)
    capacities = {station: farm.capacity_of(station) for station in stations}
    capacity = rows["station"].map(capacities).fillna(sum(capacities.values()))
    require_stated_unit(rows, variable, source.unit, capacity, context, interval)
    factor = power_factor(source.unit, farm, capacity, interval) / capacity
    shares = rows[[variable, *quantiles]].mul(factor, axis=0)
    # A row without its power says nothing, so an older issue of that time stands.
    kept = _are_possible(shares, context) & shares[variable].notna()
    return _on_grid(rows[kept], shares[kept], interval, context)


def read_costs(farm: Farm, source: PriceSpec, live: bool = False) -> Forecasts:
    """The `COSTS` of each step that has both, in a row for each `issue_time` at which they became known."""
    # A row that is not published yet has no price.
    unpublished = {name: [""] for name in as_list(source.known_at)}
    source = source.model_copy(update={"except_rows": unpublished | source.except_rows})
    context = Context(farm, source, "prices", live)
    times = {"issue_time": source.known_at, "time": source.time}
    rows = read_rows(context, times, {ALL_STATIONS: source.stated})
    if "kwh" in str(context.captions).lower():
        raise DataError(f"{context.labels[0]} has prices for each kWh. Give them for each MWh.")
    rows = spacing.without_duplicates(spacing.without_strays(rows, context), context)
    interval = _place_in_time(rows, rows[["time"]].sort_values("time"), source, context)

    ends = rows["time"] + interval
    usual_delay = NO_TIME if "issue_time" in rows else LATE
    rows["issue_time"] = rows.get("issue_time", ends) + (
        usual_delay if source.delay is None else source.delay
    )
    if source.imbalance:
        rows["issue_time"] = rows["issue_time"].clip(lower=ends)
        rows["short"] = rows["imbalance"] - rows["day_ahead"]
        rows["long"] = rows["day_ahead"] - rows.get("imbalance_long", rows["imbalance"])
    rows = rows.dropna(subset=COSTS)
    if rows.empty:
        raise DataError(f"{context.labels[0]} has no row with all its prices.")
    return _on_grid(rows, rows[COSTS], interval, context)


def _place_in_time(
    rows: pd.DataFrame, series: pd.DataFrame, source: Reference | PriceSpec, context: Context
) -> pd.Timedelta:
    """The span of each value, as stated or as the rows' `series` show it.

    It moves each row's `time` to the start of that span, and sets the `issue_time` that a rule gives.
    """
    interval = pd.Timedelta(source.interval or _find_interval(series, context))
    rows["time"] = spacing.interval_starts(rows["time"], interval, context)
    if rule := source.issued:
        zone = parse_zone(rule.timezone or context.farm.timezone)
        days = spacing.local_times(rows["time"], zone).dt.normalize()
        wall = days - rule.days_before * DAY + pd.Timedelta(f"{rule.at}:00")
        # Where in doubt, it is the later instant.
        issued = wall.dt.tz_localize(zone, ambiguous=False, nonexistent="shift_forward")
        rows["issue_time"] = issued.dt.tz_convert("UTC")
    return interval


def _of_known_stations(rows: pd.DataFrame, stations: Sequence[str], context: Context) -> pd.DataFrame:
    """The rows of the farm's stations and of the whole farm. It raises if there are none."""
    names = rows["station"].astype("str").replace({} if TOTAL in stations else {TOTAL: ALL_STATIONS})
    known = names.isin([ALL_STATIONS, *stations])
    if not known.all():
        strangers = ", ".join(map(repr, names[~known].unique()[:5]))
        problem = f"the farm has no station {strangers}; it has {', '.join(map(repr, stations[:5]))}."
        if not known.any():
            raise DataError(f"{context.section}: {problem} Name the stations alike in both.")
        problem += " Those rows are left out."
        if ALL_STATIONS in names.unique() or set(stations) <= set(names.unique()):
            context.note(problem)
        else:  # they may be ours under another name
            context.degrade("unknown_station", problem)
    return rows.assign(station=names)[known]


def _find_interval(rows: pd.DataFrame, context: Context) -> pd.Timedelta:
    """The span that each value stands for. It raises unless the rows show just one."""
    steps = spacing.steps_before(rows)
    # Where each row has an issue time of its own, no run shows a step.
    interval = spacing.usual_step(steps) or spacing.usual_step(rows["time"].sort_values().diff())
    problem = f"{context.labels[0]} has one stamp, which shows no step."
    if interval:
        steady = spacing.steady_steps(steps, interval).dropna()
        others = steady[steady != interval]
        if others.empty:
            return interval
        rhythms = f"{format_duration(others.iloc[0])} from here, but mostly every {format_duration(interval)}"
        problem = f"{context.place(others.notna())}: rows come every {rhythms}."
    raise context.unsettled(problem, "interval", such_as="15min")


def _are_possible(shares: pd.DataFrame, context: Context) -> pd.Series:
    """Which rows lie within the limits of power. It refuses a table whose unit or quantiles are wrong."""
    label = context.labels[0]
    unit = context.key("unit")
    power = shares.iloc[:, 0]
    quantiles = shares.iloc[:, 1:]
    if power.isna().all():
        raise DataError(f"{label} has no value in {next(iter(context.captions[power.name]))!r}.")
    impossible = ((shares < LOWEST) | (shares > HIGHEST)).any(axis=1)
    problem = f"{counted(impossible.sum(), 'row')} outside {LOWEST:.0%} to {HIGHEST:.0%} of capacity"
    if impossible.mean() > MOST_IMPOSSIBLE:
        raise DataError(f"{context.place(impossible)}: {problem}. Check {unit}, its stations, and 'missing'.")
    if impossible.any():
        context.note(f"left out {problem}.", context.place(impossible))
    elif power.max() < LEAST_PEAK:
        context.degrade("wrong_unit", f"it never reaches {LEAST_PEAK:.0%} of capacity. Check {unit}.")
    if quantiles.size and np.sign(quantiles.iloc[:, 0] - quantiles.iloc[:, -1])[~impossible].sum() > 0:
        raise DataError(
            f"{label}: its lowest quantile is mostly above its highest. If P90 is the power that is exceeded"
            f" nine times in ten, list it under {context.key('quantiles')} as 0.1."
        )
    return ~impossible


def _on_grid(rows: pd.DataFrame, shares: pd.DataFrame, interval: pd.Timedelta, context: Context) -> Forecasts:
    """The mean over each of the farm's steps, as each issue left it. A step needs all its parts.

    Values are cut into parts that divide both steps. An issue that revises some parts keeps the others.
    """
    grid = Grid(context.farm)
    since = microseconds(rows["time"]) - grid.offset
    length = interval // MICROSECOND
    part = int(np.gcd.reduce(np.append(since, [length, grid.step])))
    in_value = length // part
    in_step = grid.step // part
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
    sources = sources.reindex(columns=range(in_step)).groupby(["station", "step"]).ffill().dropna()
    if sources.empty:
        raise DataError(f"{context.section} covers no whole forecast.step. Check {context.key('interval')}.")
    frame = sources.index.to_frame(index=False)
    frame["time"] = grid.instants(frame.pop("step") + grid.stamps_at_end).tz_convert("UTC")
    frame[list(shares)] = shares.to_numpy()[sources.to_numpy(int)].mean(axis=1)
    return Forecasts(frame.sort_values(KEYS, ignore_index=True), context.findings)
