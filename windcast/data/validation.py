"""Checks a farm's readings with Great Expectations suites built from its farm file."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.data.columns import LIMITS, valid_ranges
from windcast.data.dataset import ALL_STATIONS
from windcast.data.findings import SPIKES_ALLOWED, Validation, wrong_unit_message
from windcast.data.readings import Readings
from windcast.findings import Finding, at_station, degraded, error, note

Check = tuple[Any, str]  # an expectation, and what to say if it fails; {count} and {share} are filled in
# Great Expectations takes these as text; its enum would cost the import.
ERROR: Any = "critical"
WARNING: Any = "warning"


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
        for number, (expectation, _) in enumerate(checks):
            expectation.meta = {"check": number}  # results do not come in the suite's order
        suite = gx.ExpectationSuite(f"{table} of {station}", expectations=[check[0] for check in checks])
        outcome: Any = whole.get_batch({"dataframe": frame}).validate(suite)
        results.append({"station": station, "table": table} | outcome.to_json_dict())
        for result in sorted(outcome.results, key=lambda each: each.expectation_config.meta["check"]):
            if not result.success:
                expectation, message = checks[result.expectation_config.meta["check"]]
                message = message.replace("{count}", f"{result.result.get('unexpected_count', 0):,}")
                message = message.replace("{share}", f"{result.result.get('unexpected_percent') or 0:.1f} %")
                found = error if expectation.severity == ERROR else note
                findings.append(
                    found("validation", message, "" if station == ALL_STATIONS else at_station(station))
                )
    return Validation(findings + list(_missing_weather(readings)), results)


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
    has_weather = bool(farm.weather_sources)
    effect = ", so forecasts rest on the weather alone" if has_weather else ""
    yield (
        filled(column="power", mostly=0.5 / len(rows), severity=WARNING if has_weather else ERROR),
        f"The power column has no values{effect}. Check measurements.power.",
    )
    if rows["power"].isna().all():
        return
    yield (
        between(column="power", max_value=high, mostly=1 - SPIKES_ALLOWED, severity=ERROR),
        wrong_unit_message(farm, station, rows),
    )
    yield (
        between(column="power", min_value=low, mostly=0.5, severity=ERROR),
        "{share} of power is far below zero. Generation must be positive: if export counts as negative,"
        " set measurements.scale to -1. Else check measurements.power.",
    )
    yield (
        between(column="power", min_value=low, max_value=high, severity=WARNING),
        f"{{count}} power readings lie outside {low:g} to {high:g} {farm.unit} and are ignored.",
    )
    yield (
        expect.ExpectColumnMaxToBeBetween(column="power", min_value=0.05 * capacity, severity=WARNING),
        "Power never reaches 5 % of capacity. Check measurements.unit and capacity.",
    )
    yield (
        filled(column="power", mostly=0.98, severity=WARNING),
        "{count} power readings ({share}) are empty.",
    )
    yield (
        between(column="time since the row before", max_value=1.5, severity=WARNING),
        "Rows are missing in {count} places.",
    )


def _column_checks(frame: pd.DataFrame, columns: dict[str, str], place: str = "") -> Iterator[Check]:
    from great_expectations import expectations as expect

    for column, header in columns.items():
        yield (
            expect.ExpectColumnValuesToNotBeNull(column=column, mostly=0.9, severity=WARNING),
            f"{{count}} values ({{share}}) of {header!r}{place} are empty.",
        )
        if (ranges := valid_ranges(column)) and frame[column].notna().any():
            middle = frame[column].median()  # of two units, the one that most values are in
            low, high = min(ranges, key=lambda limits: abs(np.clip(middle, *limits) - middle))
            yield (
                expect.ExpectColumnValuesToBeBetween(
                    column=column, min_value=low, max_value=high, severity=WARNING
                ),
                f"{{count}} values of {header!r}{place} lie outside {low:g} to {high:g} and are ignored.",
            )


def _missing_weather(readings: Readings) -> Iterator[Finding]:
    if readings.weather is not None and ALL_STATIONS not in (
        covered := set(readings.weather["station"].unique())
    ):
        for station in readings.stations:
            if station not in covered:
                yield degraded("no_weather", "No weather is given for this station.", at_station(station))
