"""The physical checks of a farm's readings, mostly as Great Expectations suites, and what they found."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windcast._support.batches import batches
from windcast._support.workers import side_by_side
from windcast.config import Farm
from windcast.config.columns import LIMITS, SPIKES_ALLOWED, valid_ranges
from windcast.config.grid import Grid
from windcast.data.readings import ABOVE_CAPACITY, Readings, wrong_unit_message
from windcast.errors import DataError
from windcast.findings import Finding, as_keys, at_station, degraded, error, findings_in, note
from windcast.notices.timeline import Timeline
from windcast.reading.context import ALL_STATIONS
from windcast.storage.atomic import read_json, write_json
from windcast.weather.runs import rows_by_source
from windcast.weather.variables import WIND, possible_values, split_winds

SUITES_A_PART = 64  # fewer would not pay for the import of Great Expectations in another process
_THEIR_SEVERITY = {"error": "critical", "degraded": "warning", "note": "info"}
# The least days measured, and the capacity factors plausible then: a short spell can be calm or stormy.
_PLAUSIBLE_FACTORS = [(180, 0.08, 0.70), (60, 0.06, 0.80), (20, 0.05, 0.90), (5, 0.003, 0.99), (0, -1, 2)]
# Power and wind are compared in quarters of an hour.
_QUARTER = pd.Timedelta("15min")
_HOUR = 4
_DAY = 96
_FARTHEST_SHIFT = 14 * _HOUR


@dataclass(frozen=True)
class Validation:
    findings: list[Finding]
    results: list[dict]  # as Great Expectations gives them, one for each station and table

    def of(self, stations: Sequence[str]) -> "Validation":
        """What concerns these stations or the whole farm."""
        wanted = {*stations, ALL_STATIONS}
        places = {"", *map(at_station, stations)}
        findings = [finding for finding in self.findings if finding.place in places]
        return Validation(findings, [result for result in self.results if result["station"] in wanted])

    def raise_errors(self) -> None:
        """Stops with the first five errors, if there are any."""
        errors = [str(finding) for finding in self.findings if finding.severity == "error"]
        if len(errors) > 5:
            errors[5:] = [f"... and {len(errors) - 5} more."]
        if errors:
            raise DataError("\n".join(errors))

    def save(self, path: Path) -> None:
        write_json(path, {"results": self.results, **as_keys(self.findings)})

    @classmethod
    def load(cls, path: Path) -> "Validation":
        stored = read_json(path)
        return cls(findings_in(stored), stored["results"])


def summarize(farm: Farm, station: str, rows: pd.DataFrame) -> dict:
    """A station's span, mean and first and last readings, which a user can hold against the export."""
    capacity = farm.capacity_of(station)
    known = rows.dropna(subset="power")
    known["time"] = known["time"].dt.tz_convert("UTC")
    sound = known["power"][known["power"].between(*(capacity * share for share in LIMITS["power"]))]
    readings = known[["time", "power"]]
    return {
        "first": rows["time"].min(),
        "last": rows["time"].max(),
        "mean_power": rows["power"].mean(),
        "capacity": capacity,
        "capacity_factor": sound.mean() / capacity if len(sound) else None,
        "days": known["time"].dt.floor("h").nunique() / 24,
        "first_reading": readings.iloc[0].to_dict() if len(known) else None,
        "last_reading": readings.iloc[-1].to_dict() if len(known) else None,
    }


class Check(NamedTuple):
    """An expectation that a share of a column's values lies within limits; without limits, is filled."""

    finding: Finding  # for when it fails; {count} and {share} are filled in
    column: str
    low: float | None = None
    high: float | None = None
    mostly: float = 1


Suite = tuple[str, str, pd.DataFrame, list[Check]]  # the station, the name of its table, its rows, its checks


def validate(farm: Farm, readings: Readings) -> Validation:
    """The findings of one suite for each station's measurements and weather, and of the further checks."""
    suites = list(_suites(farm, readings))
    parts = [partial(_run_suites, suites[part]) for part in batches(len(suites), SUITES_A_PART)]
    checked = [each for part in side_by_side(parts) for each in part]
    results = [result for result, _ in checked]
    findings = [finding for _, own in checked for finding in own]
    for station, rows in readings.measurements.groupby("station", sort=False):
        findings += _implausible_power(farm, readings, station, rows)
    if readings.weather is not None:
        covered = set(readings.weather["station"].unique())
        for station in readings.stations:
            if covered.isdisjoint([station, ALL_STATIONS]):
                findings.append(
                    degraded("no_weather", "No weather is given for this station.", at_station(station))
                )
        findings += time_shifts(farm, readings.measurements, readings.weather)
    return Validation(findings, results)


def _run_suites(suites: Sequence[Suite]) -> list[tuple[dict, list[Finding]]]:
    """Each suite's result, and the findings of its checks that failed."""
    import great_expectations as gx  # takes seconds
    from great_expectations.data_context.types.base import ProgressBarsConfig
    from great_expectations.expectations import ExpectColumnValuesToBeBetween, ExpectColumnValuesToNotBeNull

    logging.getLogger("great_expectations").setLevel("ERROR")
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("farm").add_dataframe_asset("readings")
    whole = asset.add_batch_definition_whole_dataframe("station")

    checked = []
    for station, table, frame, checks in suites:
        expectations = []
        for number, (finding, column, low, high, mostly) in enumerate(checks):
            severity = _THEIR_SEVERITY[finding.severity]
            keys: dict = {"column": column, "mostly": mostly, "severity": severity, "meta": {"check": number}}
            expectations.append(
                ExpectColumnValuesToNotBeNull(**keys)
                if low is high is None
                else ExpectColumnValuesToBeBetween(min_value=low, max_value=high, **keys)
            )
        suite = gx.ExpectationSuite(f"{table} of {station}", expectations=expectations)
        outcome: Any = whole.get_batch({"dataframe": frame}).validate(suite)
        failed = {
            each.expectation_config.meta["check"]: each.result for each in outcome.results if not each.success
        }
        findings = []
        for number in sorted(failed):  # results do not come in the suite's order
            finding = checks[number].finding
            text = finding.text.replace("{count}", f"{failed[number].get('unexpected_count', 0):,}")
            text = text.replace("{share}", f"{failed[number].get('unexpected_percent') or 0:.1f} %")
            findings.append(
                replace(finding, text=text, place="" if station == ALL_STATIONS else at_station(station))
            )
        checked.append(({"station": station, "table": table} | outcome.to_json_dict(), findings))
    return checked


def _suites(farm: Farm, readings: Readings) -> Iterator[Suite]:
    for station, rows in readings.measurements.groupby("station", sort=False):
        frame = rows.drop(columns=["station", "time"])
        frame["time since the row before"] = (rows["time"].diff() / readings.interval).fillna(1.0)
        yield station, "measurements", frame, _measurement_checks(farm, station, rows)
    if readings.weather is None:
        return
    is_listed = farm.weather_sources != [farm.weather]
    for source, own in rows_by_source(farm, readings.weather):
        # Other sources' variables are empty here, and those at hub height repeat the rest.
        present = own.select_dtypes("number").dropna(axis=1, how="all")
        stated = {name: header for name, header in source.columns.items() if name in own}
        columns = stated or {name: name for name in present if not name.endswith("_hub")}
        for station, rows in own.groupby("station", sort=False):
            checks = _column_checks(rows, columns, f" in {source.name!r}" if is_listed else "")
            yield station, f"weather {source.name}" if is_listed else "weather", rows[list(columns)], checks


def _measurement_checks(farm: Farm, station: str, rows: pd.DataFrame) -> list[Check]:
    no_power = error("no_power", "The power column has no values. Check measurements.power.")
    if farm.weather_sources:
        finding = note if len(rows) == 1 else degraded  # a new farm has one empty reading
        text = "The power column has no values, so forecasts rest on the weather alone."
        no_power = finding("no_power", f"{text} Check measurements.power.")
    has_power = Check(no_power, "power", mostly=0.5 / len(rows))
    if not rows["power"].count():
        return [has_power]
    low, high = (farm.capacity_of(station) * share for share in LIMITS["power"])
    negative = (
        "{share} of power is far below zero. Generation must be positive: if export counts as negative,"
        " set measurements.scale to -1. Else check measurements.power."
    )
    outside = f"{{count}} power readings lie outside {low:g} to {high:g} {farm.unit} and are ignored."
    return [
        has_power,
        Check(
            error(ABOVE_CAPACITY, wrong_unit_message(farm, station, rows)),
            "power",
            high=high,
            mostly=1 - SPIKES_ALLOWED,
        ),
        Check(error("negative_power", negative), "power", low, mostly=0.5),
        Check(note("out_of_range", outside), "power", low, high),
        Check(note("gaps", "{count} power readings ({share}) are empty."), "power", mostly=0.98),
        Check(note("gaps", "Rows are missing in {count} places."), "time since the row before", high=1.5),
        *_column_checks(rows, farm.measurements.columns),
    ]


def _column_checks(rows: pd.DataFrame, columns: dict[str, str], place: str = "") -> list[Check]:
    checks = []
    for column, header in columns.items():
        empty = note("gaps", f"{{count}} values ({{share}}) of {header!r}{place} are empty.")
        checks.append(Check(empty, column, mostly=0.9))
        values = rows[column].dropna()
        ranges = valid_ranges(column)
        if ranges and len(values):
            middle = values.median()  # of two units, the one that most values are in
            low, high = min(ranges, key=lambda limits: abs(np.clip(middle, *limits) - middle))
            finding = degraded if values.between(low, high).mean() < 0.5 else note
            text = f"{{count}} values of {header!r}{place} lie outside {low:g} to {high:g} and are ignored."
            checks.append(Check(finding("out_of_range", text), column, low, high))
    return checks


def _implausible_power(farm: Farm, readings: Readings, station: str, rows: pd.DataFrame) -> Iterator[Finding]:
    """A finding for power that no wind farm of this capacity gives, beyond what restrictions explain."""
    summary = summarize(farm, station, rows)
    factor = summary["capacity_factor"]
    if factor is None:
        return
    days = summary["days"]
    capacity = summary["capacity"]
    peak = rows["power"].quantile(0.99) / capacity
    # The mean share of its capacity that the station was declared free to give.
    grid = Grid(farm)
    start = grid.floor(rows["time"].min())
    stop = grid.floor(rows["time"].max()) + 1
    free = Timeline(farm, readings.notices, station).declared(stop, start, stop).ceiling.mean()
    for key in farm.measurements.restrictions:
        free = min(free, (rows[key] / capacity).fillna(1).clip(0, 1).mean())

    low, high = next(limits for least, *limits in _PLAUSIBLE_FACTORS if days >= least)
    advice = "Check measurements.power, measurements.unit and capacity."
    place = at_station(station)
    # Power that stays tiny for days, and is no standstill, is a thousand times too small.
    if days >= 2 and 0 < peak < 0.002 * free and factor > 0.05 * peak:
        text = f"Power stays under {peak:.2%} of capacity for {days:,.0f} days, as if MW were read as kW."
        yield error("wrong_unit", f"{text} {advice}", place)
    elif not low * free <= max(factor, 0) <= high:
        text = f"The capacity factor is {factor:.1%}, which is implausible for wind over {days:,.0f} days"
        yield degraded("capacity_factor", f"{text} ({low:.0%} to {high:.0%}). {advice}", place)
    elif days >= 10 and peak < 0.12 * free:  # no calm lasts so long
        yield degraded(
            "capacity_factor", f"Power stays under 12% of capacity for {days:,.0f} days. {advice}", place
        )


def time_shifts(farm: Farm, measurements: pd.DataFrame, weather: pd.DataFrame) -> Iterator[Finding]:
    """A finding for each source that most stations follow best an hour or more away, as in a wrong zone."""
    for source, rows in rows_by_source(farm, weather):
        shifts = []
        for station in measurements["station"].unique()[:20]:  # these are enough to tell
            own = rows[rows["station"] == station]
            if own.empty:
                own = rows[rows["station"] == ALL_STATIONS]
            speeds, _, _ = split_winds(possible_values(own.filter(regex=WIND).dropna(axis=1, how="all")))
            # The speed nearest the hub, each time from its newest run.
            wind = pd.Series(next(iter(speeds.values()), np.nan), own["time"]).groupby("time").last()
            power = measurements[measurements["station"] == station].set_index("time")["power"]
            if shift := best_shift(power.dropna(), wind.dropna()):
                shifts.append(shift)
        # A shift is clear from an hour on, if it gains three standard errors.
        clear = [hours for hours, certainty in shifts if abs(hours) >= 1 and certainty >= 3]
        if 2 * len(clear) > len(shifts):
            hours = round(np.median(clear))
            name = f" {source.name!r}" if len(farm.weather_sources) > 1 else ""
            yield degraded(
                "time_shift",
                f"Power follows the weather{name} best at a shift of about {abs(hours)} h: it comes"
                f" {'after' if hours > 0 else 'before'} the wind. Check timezone, measurements.timezone,"
                " measurements.stamps and weather.timezone.",
            )


def best_shift(power: pd.Series, wind: pd.Series) -> tuple[float, float] | None:
    """The hours by which power comes after the wind, and that shift's gain over none in standard errors.

    It is the best of up to 14 hours, over the last two years. It is None if the two share under three days,
    or power does not follow this wind at all.
    """
    if min(len(power), len(wind)) < 2:
        return None
    last = min(power.index.max(), wind.index.max()).tz_convert("UTC").floor("h")
    first = (
        max(power.index.min(), wind.index.min(), last - pd.Timedelta(days=730)).tz_convert("UTC").ceil("h")
    )
    quarters = np.arange((last - first) // _QUARTER + 1)

    def at_quarters(series: pd.Series) -> np.ndarray:
        """The values at the quarters after `first`: interpolated, and NaN inside gaps."""
        known = np.asarray((series.index - first) / _QUARTER)
        gaps = np.diff(known)
        longest = np.clip(3 * np.median(gaps), _HOUR, 6 * _HOUR)
        is_covered = gaps.take(known.searchsorted(quarters) - 1, mode="clip") <= longest
        return np.where(is_covered, np.interp(quarters, known, series), np.nan)

    output = at_quarters(power)
    speed = at_quarters(wind)
    both = ~np.isnan(output + speed)
    if both.sum() < 3 * _DAY:
        return None
    # Matching the two distributions stands in for the power curve, and needs no alignment.
    expected = np.interp(speed, np.sort(speed[both]), np.sort(output[both]))
    # Changes over three hours have a sharper peak than the levels, which drift for days.
    actual, expected = (pd.Series(each).diff(3 * _HOUR)[3 * _HOUR :] for each in (output, expected))

    def agreement(shift: int) -> np.ndarray:
        """Each time's share of the correlation of the two series of changes."""
        pair = np.array([actual, expected.shift(shift)])
        one, other = np.where(np.isnan(pair).any(axis=0), 0, pair)
        return one * other / max(np.linalg.norm(one) * np.linalg.norm(other), 1e-12)

    def at_each_shift(of_expected: pd.Series, of_actual: pd.Series) -> np.ndarray:
        """The sum of their products where both are known, from the least shift to the greatest."""
        padded = np.pad(of_expected.fillna(0), _FARTHEST_SHIFT)
        return np.correlate(padded, of_actual.fillna(0).to_numpy())[::-1]

    squares = at_each_shift(expected**2, 1.0 * actual.notna()) * at_each_shift(
        1.0 * expected.notna(), actual**2
    )
    best = int(np.argmax(at_each_shift(expected, actual) / np.sqrt(squares).clip(1e-12))) - _FARTHEST_SHIFT
    if agreement(best).sum() < 0.2:  # too weak a correlation to tell
        return None
    gains = agreement(best) - agreement(0)
    daily = np.add.reduceat(gains, range(0, len(gains), _DAY))
    daily = daily[daily != 0]
    standard_error = daily.std(ddof=1) * len(daily) ** 0.5 if len(daily) > 1 else np.inf
    return best / _HOUR, daily.sum() / max(standard_error, 1e-12)
