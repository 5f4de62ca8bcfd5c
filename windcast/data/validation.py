"""The physical checks of a farm's readings, mostly as Great Expectations suites built from its farm file."""

import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.columns import LIMITS, SPIKES_ALLOWED, valid_ranges
from windcast.config.grid import Grid
from windcast.data.alignment import time_shifts
from windcast.data.dataset import ALL_STATIONS
from windcast.data.findings import Validation, summarize
from windcast.data.readings import ABOVE_CAPACITY, Readings, wrong_unit_message
from windcast.findings import Finding, Severity, at_station, degraded, error
from windcast.notices.timeline import Timeline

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
