"""The physical checks of a farm's readings, mostly as Great Expectations suites built from its farm file."""

import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.columns import LIMITS, SPIKES_ALLOWED, valid_ranges
from windcast.config.grid import Grid
from windcast.data.findings import Validation, summarize
from windcast.data.readings import ABOVE_CAPACITY, Readings, wrong_unit_message
from windcast.findings import Finding, Severity, at_station, degraded, error
from windcast.notices.timeline import Timeline
from windcast.weather.points import ALL_STATIONS
from windcast.weather.variables import WIND, split_winds

# Great Expectations takes these as text; its enum would cost the import.
_THEIR_SEVERITY = {"error": "critical", "degraded": "warning", "note": "info"}
# By the days measured: a short spell can be calm or stormy throughout.
_PLAUSIBLE_FACTORS = {
    180: (0.08, 0.70),
    60: (0.06, 0.80),
    20: (0.05, 0.90),
    5: (0.003, 0.99),
    0: (-1.0, 2.0),
}
# Power that stays under this share of capacity for days, and is no standstill, is a thousand times too small.
_TINY_PEAK, _TINY_DAYS, _TURNING = 0.002, 2, 0.05
_LOW_PEAK, _LOW_DAYS = 0.12, 10  # no calm keeps power under this share for so long


class Check(NamedTuple):
    expectation: Any
    kind: str
    severity: Severity
    text: str  # for when it fails; {count} and {share} are filled in


def validate(farm: Farm, readings: Readings) -> Validation:
    """One suite for each station's measurements, and one for each station's weather."""
    import great_expectations as gx  # takes seconds
    from great_expectations.data_context.types.base import ProgressBarsConfig

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("farm").add_dataframe_asset("readings")
    whole = asset.add_batch_definition_whole_dataframe("station")

    findings, results = [], []
    for station, table, frame, checks in _suites(farm, readings):
        for number, check in enumerate(checks):
            check.expectation.severity = _THEIR_SEVERITY[check.severity]
            check.expectation.meta = {"check": number}  # results do not come in the suite's order
        suite = gx.ExpectationSuite(
            f"{table} of {station}", expectations=[each.expectation for each in checks]
        )
        outcome: Any = whole.get_batch({"dataframe": frame}).validate(suite)
        results.append({"station": station, "table": table} | outcome.to_json_dict())
        for result in sorted(outcome.results, key=lambda each: each.expectation_config.meta["check"]):
            if not result.success:
                check = checks[result.expectation_config.meta["check"]]
                text = check.text.replace("{count}", f"{result.result.get('unexpected_count', 0):,}")
                text = text.replace("{share}", f"{result.result.get('unexpected_percent') or 0:.1f} %")
                place = "" if station == ALL_STATIONS else at_station(station)
                findings.append(Finding(check.kind, check.severity, place, text))
    findings += [
        *_capacity_factors(farm, readings),
        *_missing_weather(readings),
        *time_shifts(farm, readings.measurements, readings.weather),
    ]
    return Validation(findings, results)


def _suites(farm: Farm, readings: Readings) -> Iterator[tuple[str, str, pd.DataFrame, list[Check]]]:
    for station, rows in readings.measurements.groupby("station", sort=False):
        frame = rows.drop(columns=["station", "time"]).assign(
            **{"time since the row before": (rows["time"].diff() / readings.interval).fillna(1.0)}
        )
        covariates = farm.measurements.columns if rows["power"].notna().any() else {}
        checks = [*_power_checks(farm, station, rows), *_column_checks(frame, covariates)]
        yield station, "measurements", frame, checks
    if (weather := readings.weather) is None:
        return
    is_listed = farm.weather_sources != [farm.weather]
    for source in farm.weather_sources:
        own = weather[weather["source"] == source.name] if is_listed else weather
        table = f"weather {source.name}" if is_listed else "weather"
        # Other sources' variables are empty here, and those at hub height repeat the rest.
        present = [name for name in own.select_dtypes("number") if own[name].notna().any()]
        stated = {name: header for name, header in source.columns.items() if name in own}
        columns = stated or {name: name for name in present if not name.endswith("_hub")}
        for station, rows in own.groupby("station", sort=False):
            frame = rows[list(columns)]
            checks = list(_column_checks(frame, columns, f" in {source.name!r}" if is_listed else ""))
            yield station, table, frame, checks


def _power_checks(farm: Farm, station: str, rows: pd.DataFrame) -> Iterator[Check]:
    from great_expectations import expectations as expect

    capacity = farm.capacity_of(station)
    low, high = (capacity * share for share in LIMITS["power"])
    between, filled = expect.ExpectColumnValuesToBeBetween, expect.ExpectColumnValuesToNotBeNull
    if farm.weather_sources:
        text = "The power column has no values, so forecasts rest on the weather alone."
        severity: Severity = "note" if len(rows) == 1 else "degraded"  # a new farm has one empty reading
    else:
        text, severity = "The power column has no values.", "error"
    has_values = filled(column="power", mostly=0.5 / len(rows))
    yield Check(has_values, "no_power", severity, f"{text} Check measurements.power.")
    if rows["power"].isna().all():
        return
    yield Check(
        between(column="power", max_value=high, mostly=1 - SPIKES_ALLOWED),
        ABOVE_CAPACITY,
        "error",
        wrong_unit_message(farm, station, rows),
    )
    yield Check(
        between(column="power", min_value=low, mostly=0.5),
        "negative_power",
        "error",
        "{share} of power is far below zero. Generation must be positive: if export counts as negative,"
        " set measurements.scale to -1. Else check measurements.power.",
    )
    yield Check(
        between(column="power", min_value=low, max_value=high),
        "out_of_range",
        "note",
        f"{{count}} power readings lie outside {low:g} to {high:g} {farm.unit} and are ignored.",
    )
    yield Check(
        filled(column="power", mostly=0.98), "gaps", "note", "{count} power readings ({share}) are empty."
    )
    steady = between(column="time since the row before", max_value=1.5)
    yield Check(steady, "gaps", "note", "Rows are missing in {count} places.")


def _column_checks(frame: pd.DataFrame, columns: dict[str, str], place: str = "") -> Iterator[Check]:
    from great_expectations import expectations as expect

    for column, header in columns.items():
        filled = expect.ExpectColumnValuesToNotBeNull(column=column, mostly=0.9)
        yield Check(filled, "gaps", "note", f"{{count}} values ({{share}}) of {header!r}{place} are empty.")
        if (ranges := valid_ranges(column)) and frame[column].notna().any():
            middle = frame[column].median()  # of two units, the one that most values are in
            low, high = min(ranges, key=lambda limits: abs(np.clip(middle, *limits) - middle))
            is_lost = frame[column].dropna().between(low, high).mean() < 0.5
            yield Check(
                expect.ExpectColumnValuesToBeBetween(column=column, min_value=low, max_value=high),
                "out_of_range",
                "degraded" if is_lost else "note",
                f"{{count}} values of {header!r}{place} lie outside {low:g} to {high:g} and are ignored.",
            )


def _capacity_factors(farm: Farm, readings: Readings) -> Iterator[Finding]:
    """Power that no wind farm of this capacity gives, beyond what phases and notices explain."""
    advice = "Check measurements.power, measurements.unit and capacity."
    for station, rows in readings.measurements.groupby("station", sort=False):
        summary = summarize(farm, station, rows)
        factor, days = summary["capacity_factor"], summary["days"]
        if factor is None:
            continue
        peak, free = (
            rows["power"].quantile(0.99) / summary["capacity"],
            _free_share(farm, readings, station, rows),
        )
        low, high = next(limits for least, limits in _PLAUSIBLE_FACTORS.items() if days >= least)
        if days >= _TINY_DAYS and _TURNING * peak < factor and 0 < peak < _TINY_PEAK * free:
            text = f"Power stays under {peak:.2%} of capacity for {days:,.0f} days, as if MW were read as kW."
            yield error("wrong_unit", f"{text} {advice}", at_station(station))
        elif not low * free <= max(factor, 0) <= high:
            text = f"The capacity factor is {factor:.1%}, which is implausible for wind over {days:,.0f} days"
            yield degraded(
                "capacity_factor", f"{text} ({low:.0%} to {high:.0%}). {advice}", at_station(station)
            )
        elif days >= _LOW_DAYS and peak < _LOW_PEAK * free:
            text = f"Power stays under {_LOW_PEAK:.0%} of capacity for {days:,.0f} days."
            yield degraded("capacity_factor", f"{text} {advice}", at_station(station))


def _free_share(farm: Farm, readings: Readings, station: str, rows: pd.DataFrame) -> float:
    """The mean share of its capacity that a station was declared free to give."""
    grid = Grid.of(farm)
    start, stop = grid.floor(rows["time"].min()), grid.floor(rows["time"].max()) + 1
    declared = Timeline(farm, readings.notices, station).declared(stop, start, stop).ceiling.mean()
    metered = [
        rows[key].div(farm.capacity_of(station)).fillna(1).clip(0, 1).mean()
        for key in farm.measurements.restrictions
    ]
    return float(min([declared, *metered]))


def _missing_weather(readings: Readings) -> Iterator[Finding]:
    if readings.weather is not None and ALL_STATIONS not in (
        covered := set(readings.weather["station"].unique())
    ):
        for station in readings.stations:
            if station not in covered:
                yield degraded("no_weather", "No weather is given for this station.", at_station(station))


_STEP = pd.Timedelta("15min")
_PER_HOUR = 4
_SHIFTS = range(-14 * _PER_HOUR, 14 * _PER_HOUR + 1)
_CHANGE = 3 * _PER_HOUR  # changes over this span have a sharper peak than the levels, which drift for days
_BLOCK = 24 * _PER_HOUR
_FEWEST_DAYS, _MOST_DAYS, _MOST_STATIONS = 3, 730, 20
_LONGEST_SPACING = 6 * _PER_HOUR
_WEAKEST_LINK = 0.2  # correlation
_SURE = 3.0  # standard errors


class Shift(NamedTuple):
    hours: float  # by which power comes after the weather
    certainty: float  # its gain over no shift, in standard errors


def time_shifts(farm: Farm, measurements: pd.DataFrame, weather: pd.DataFrame | None) -> Iterator[Finding]:
    """One for each weather source that most stations follow best an hour or more away."""
    if weather is None:
        return
    for source in farm.weather_sources:
        rows = weather[weather["source"] == source.name] if "source" in weather else weather
        shifts = []
        for station in measurements["station"].unique()[:_MOST_STATIONS]:
            own = rows[rows["station"] == station]
            wind = _wind_of(own if len(own) else rows[rows["station"] == ALL_STATIONS])
            power = measurements[measurements["station"] == station].set_index("time")["power"]
            if shift := best_shift(power.dropna(), wind):
                shifts.append(shift)
        clear = [shift.hours for shift in shifts if abs(shift.hours) >= 1 and shift.certainty >= _SURE]
        if 2 * len(clear) > len(shifts):
            hours = round(float(np.median(clear)))
            name = f" {source.name!r}" if len(farm.weather_sources) > 1 else ""
            yield degraded(
                "time_shift",
                f"Power follows the weather{name} best at a shift of about {abs(hours)} h: it comes"
                f" {'after' if hours > 0 else 'before'} the wind. Check timezone, measurements.timezone,"
                " measurements.stamps and weather.timezone.",
            )


def best_shift(power: pd.Series, wind: pd.Series) -> Shift | None:
    """For two series by time; None if they share too little, or power does not follow this wind at all."""
    if min(len(power), len(wind)) < 2:
        return None
    power, wind = power.tz_convert("UTC"), wind.tz_convert("UTC")
    last = min(power.index.max(), wind.index.max()).floor("h")
    first = max(power.index.min(), wind.index.min(), last - pd.Timedelta(days=_MOST_DAYS)).ceil("h")
    steps = np.arange((last - first) // _STEP + 1)
    output, speed = _on_grid(power, first, steps), _on_grid(wind, first, steps)
    both = ~np.isnan(output + speed)
    if both.sum() < _FEWEST_DAYS * _BLOCK:
        return None
    # Matching the two distributions stands in for the power curve, and needs no alignment.
    expected = np.interp(speed, np.sort(speed[both]), np.sort(output[both]))
    actual, expected = (pd.Series(each).diff(_CHANGE)[_CHANGE:] for each in (output, expected))

    def agreement(shift: int) -> np.ndarray:
        """Each time's share of the correlation of the two series of changes."""
        pair = np.array([actual, expected.shift(shift)])
        one, other = np.where(np.isnan(pair).any(axis=0), 0, pair)
        return one * other / max(np.linalg.norm(one) * np.linalg.norm(other), 1e-12)

    best = max(_SHIFTS, key=lambda shift: agreement(shift).sum())
    if agreement(best).sum() < _WEAKEST_LINK:
        return None
    gains = agreement(best) - agreement(0)
    daily = np.add.reduceat(gains, np.arange(0, len(gains), _BLOCK))
    daily = daily[daily != 0]
    error = daily.std(ddof=1) * np.sqrt(len(daily)) if len(daily) > 1 else np.inf
    return Shift(best / _PER_HOUR, daily.sum() / max(error, 1e-12))


def _wind_of(rows: pd.DataFrame) -> pd.Series:
    """The speed nearest the hub, each time from its newest run."""
    speeds, *_ = split_winds(rows.filter(regex=WIND).dropna(axis=1, how="all"))
    return pd.Series(next(iter(speeds.values()), np.nan), rows["time"]).groupby("time").last().dropna()


def _on_grid(series: pd.Series, first: pd.Timestamp, wanted: np.ndarray) -> np.ndarray:
    """The values at the `wanted` steps after `first`: interpolated, and NaN inside gaps."""
    known = ((series.index - first) / _STEP).to_numpy()
    after = np.searchsorted(known, wanted).clip(1, len(known) - 1)
    longest = min(max(3 * np.median(np.diff(known)), _PER_HOUR), _LONGEST_SPACING)
    values = np.interp(wanted, known, series.to_numpy(float))
    return np.where(known[after] - known[after - 1] <= longest, values, np.nan)
