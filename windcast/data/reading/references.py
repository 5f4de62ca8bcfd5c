"""Reads other people's power forecasts, and finds what each of them said at our origins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from windcast.config.columns import LIMITS
from windcast.config.farm import Farm
from windcast.config.forecast import TOTAL
from windcast.config.grid import HOUR, MICROSECOND, Grid, microseconds
from windcast.config.quantities import SHARES, WATT_HOURS, WATTS, format_duration, parse_zone
from windcast.config.references import IssueRule, Reference, variable_of
from windcast.data.reading import read_measurements
from windcast.data.reading.context import Context, counted
from windcast.data.reading.duplicates import without_duplicates
from windcast.data.reading.limits import MAX_ROWS
from windcast.data.reading.measurements import off_middles, require_stated_unit, without_padding
from windcast.data.reading.records import Records, gather, within_limits
from windcast.data.reading.times.clock_texts import DAY, parse_clock
from windcast.data.reading.times.local_time import localize
from windcast.data.reading.times.spacing import other_rhythm, steps_within, usual_step
from windcast.errors import DataError
from windcast.findings import Finding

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
    source, stations = farm.references[name], stations or _stations_of(farm, live)
    context = Context.of(farm, source, f"references.{name}", live)
    stamps = source.stamps or farm.measurements.bound
    context.stamps_at_end = stamps == "end"
    records = _of_known_stations(_read_records(farm, name, context), stations, context)
    interval = _find_interval(records, source, context)
    records = off_middles(records, stamps, interval, farm, context)
    starts = records.times["time"] - interval * context.stamps_at_end
    issued = _issues(starts, source.issued, farm) if source.issued else records.times["issue_time"]
    records = replace(records, times={"issue_time": issued, "time": starts})
    records = _as_shares(records, farm, source.unit, interval, stations, context)
    _refuse_swapped_quantiles(records, context)
    return ReferenceRuns(_on_grid(records, interval, Grid.of(farm), context), context.findings)


def known_at_origins(runs: pd.DataFrame, delay: pd.Timedelta, rows: pd.DataFrame) -> pd.DataFrame:
    """For each of `rows` (station, origin, time), the values of the newest run delivered by its origin."""

    def keys(table: pd.DataFrame, known: pd.Series) -> dict[str, np.ndarray]:
        station = pd.Index(runs["station"].unique()).get_indexer(table["station"])
        return {"station": station, "time": microseconds(table["time"]), "known": microseconds(known)}

    variables = list(runs.columns[3:])
    wanted = pd.DataFrame(keys(rows, rows["origin"])).sort_values("known")
    offered = runs[variables].assign(**keys(runs, runs["issue_time"] + delay)).sort_values("known")
    found = pd.merge_asof(wanted, offered, on="known", by=["station", "time"])
    return found[variables].set_axis(wanted.index).sort_index().set_axis(rows.index)


def _stations_of(farm: Farm, live: bool) -> list[str]:
    if isinstance(farm.capacity, dict):
        return list(farm.capacity)
    return list(read_measurements(farm, live).frame["station"].unique())


def _read_records(farm: Farm, name: str, context: Context) -> Records:
    source = farm.references[name]
    times = ({"issue_time": source.issue_time} if source.issue_time else {}) | {"time": source.time}
    quantiles = {variable_of(name, level): source.quantiles[level] for level in sorted(source.quantiles)}
    powers = source.power if isinstance(source.power, dict) else {WHOLE_FARM: source.power}
    values = {station: {variable_of(name): column} | quantiles for station, column in powers.items()}
    records = gather(source, farm.folder, times, values, context)
    records = without_duplicates(within_limits(records, context).sorted(), context)
    return without_padding(records, variable_of(name), source.interval, context)


def _of_known_stations(records: Records, stations: Sequence[str], context: Context) -> Records:
    names = [WHOLE_FARM if name == TOTAL and TOTAL not in stations else name for name in records.names]
    known = np.isin(names, [WHOLE_FARM, *stations])
    if not known.all():
        strangers = ", ".join(map(repr, np.array(names)[~known][:5].tolist()))
        problem = f"the farm has no station {strangers}; it has {', '.join(map(repr, stations[:5]))}."
        if not known.any():
            raise DataError(f"{context.section}: {problem} Name the stations alike in both.")
        if WHOLE_FARM in names or set(stations) <= set(names):
            context.note(context.section, f"{problem} Those rows are left out.")
        else:  # they may be ours under another name
            context.degrade("unknown_station", context.section, f"{problem} Those rows are left out.")
    return replace(records, names=names).take(known[records.station])


def _find_interval(records: Records, source: Reference, context: Context) -> int:
    """The span that each value stands for, in microseconds."""
    if source.interval:
        return source.interval // MICROSECOND
    time = records.times["time"]
    steps = steps_within(records.station, time)
    if source.issue_time:
        steps = steps * (np.diff(records.times["issue_time"]) == 0)
    # Where each row has an issue time of its own, no run shows a step.
    interval = usual_step(steps) or usual_step(np.diff(np.unique(time)))
    if interval is None:
        problem = f"{records.labels[0]} has one stamp, which shows no step."
        raise context.unsettled(problem, "interval", "the span of a value, such as 15min")
    if (at := other_rhythm(steps, interval)) is not None:
        usual, other = (format_duration(int(span) * MICROSECOND) for span in (interval, steps[at]))
        problem = f"{records.place(at)}: rows come every {other} from here, but mostly every {usual}."
        raise context.unsettled(problem, "interval", "the span that each value stands for")
    return interval


def _issues(starts: np.ndarray, rule: IssueRule, farm: Farm) -> np.ndarray:
    """When the interval that begins at each of `starts` was issued; the later instant where in doubt."""
    zone = parse_zone(rule.timezone or farm.timezone)
    instants = pd.DatetimeIndex(starts.astype("datetime64[us]"), tz="UTC")
    day = instants.tz_convert(zone).tz_localize(None).asi8 // DAY
    wall = (day - rule.days_before) * DAY + parse_clock(rule.at, zone, False).micros
    return localize(wall, zone, nonexistent="shift_forward")[1]


def _as_shares(
    records: Records, farm: Farm, unit: str, interval: int, stations: Sequence[str], context: Context
) -> Records:
    advice = context.key("unit")
    if unit in SHARES:
        factor = SHARES[unit]
    elif farm.unit in WATTS:
        factor = (WATTS[unit] if unit in WATTS else WATT_HOURS[unit] * HOUR / interval) / WATTS[farm.unit]
    else:
        raise DataError(f"{advice} is {unit}, but capacity is in pu. Give capacity in kW or MW.")
    own = {station: farm.capacity_of(station) for station in stations}
    capacities = np.array([own.get(name, sum(own.values())) for name in records.names])
    whole = 1.0 if unit in SHARES else capacities[records.station]
    shares = {name: values * factor / whole for name, values in records.values.items()}

    variable, power = next(iter(shares.items()))
    if np.isnan(power).all():
        raise DataError(f"{records.labels[0]} has no value in {records.captions[0][variable]!r}.")
    require_stated_unit(records, power, capacities[records.station], unit, interval, farm, context)
    low, high = LIMITS["power"]
    impossible = np.any([(values < low) | (values > high) for values in shares.values()], axis=0)
    if impossible.any():
        place = records.place(int(impossible.argmax()))
        problem = f"{counted(int(impossible.sum()), 'row')} outside {low:.0%} to {high:.0%} of capacity"
        if impossible.sum() > MOST_IMPOSSIBLE * len(power):
            raise DataError(
                f"{place}: {problem}. Check {advice}, its stations, and {context.key('missing')}."
            )
        context.note(place, f"left out {problem}.")
    elif np.nanmax(power) < LEAST_PEAK:
        text = f"it never reaches {LEAST_PEAK:.0%} of capacity. Check {advice}."
        context.degrade("wrong_unit", context.section, text)
    return replace(records, values=shares).take(~impossible)


def _refuse_swapped_quantiles(records: Records, context: Context) -> None:
    _, *quantiles = records.values.values()
    if quantiles and (quantiles[0] > quantiles[-1]).sum() > (quantiles[0] < quantiles[-1]).sum():
        raise DataError(
            f"{records.labels[0]}: its lowest quantile is mostly above its highest. If P90 is the power that"
            f" is exceeded nine times in ten, list it under {context.key('quantiles')} as 0.1."
        )


def _on_grid(records: Records, interval: int, grid: Grid, context: Context) -> pd.DataFrame:
    """The mean over each of the farm's steps, as each issue left it. A step needs all its parts.

    Values are cut into parts that divide both steps. An issue that revises some parts keeps the others.
    """
    since = records.times["time"] - grid.offset
    part = int(np.gcd.reduce(np.append(since, [interval, grid.step])))
    in_value, in_step = interval // part, grid.step // part
    if len(since) * max(in_value, in_step) > MAX_ROWS:
        raise DataError(
            f"{context.section}: its stamps fit forecast.step only in parts of {part / 1e6:g} s, which makes"
            f" over {MAX_ROWS:,} of them. Round the stamps, or give fewer runs."
        )
    # A row without its power says nothing, so an older issue of that time stands.
    power = next(iter(records.values.values()))
    row = np.flatnonzero(~np.isnan(power)).repeat(in_value)
    step, position = np.divmod(since[row] // part + np.arange(len(row)) % in_value, in_step)
    keys = {"station": records.station[row], "step": step, "issued": records.times["issue_time"][row]}
    state = pd.DataFrame(keys).groupby(list(keys)).ngroup().to_numpy()
    first = np.unique(state, return_index=True)[1]
    station, step, issued = (key[first] for key in keys.values())
    rows = np.full((len(first), in_step), np.nan)  # the row that each part of each state comes from
    rows[state, position] = row
    rows = pd.DataFrame(rows).groupby([station, step]).ffill().to_numpy()
    whole = ~np.isnan(rows).any(axis=1)
    if not whole.any():
        raise DataError(f"{context.section} covers no whole forecast.step. Check {context.key('interval')}.")
    rows = rows[whole].astype(int)
    on_grid = replace(
        records,
        station=station[whole],
        times={"issue_time": issued[whole], "time": grid.micros(step[whole] + grid.stamps_at_end)},
        values={name: column[rows].mean(axis=1) for name, column in records.values.items()},
    )
    return on_grid.to_frame().sort_values(["station", "issue_time", "time"], ignore_index=True)
