"""A station's health over a window: its forecasts against actuals, and its data against earlier data."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windcast.config.columns import is_direction
from windcast.config.grid import microseconds
from windcast.config.operations import MonitorLimits
from windcast.data import cleaning
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.evaluation.comparison import is_total
from windcast.evaluation.metrics import mean
from windcast.evaluation.restrictions import restricted_steps
from windcast.evaluation.scores import score
from windcast.forecasting.fallbacks import MODEL

REFERENCE_DAYS = 365
SPEED_BIN = 0.5  # m/s
FEWEST_IN_BIN = 3
FEWEST_VALUES = 48
LEAST_EXPECTED_SHARE = 0.03  # in a calmer window, the shift would be a ratio of noise
JUDGED_SHARE = 0.5  # of the window's steps that are due a forecast; with fewer scored, errors raise no alarm
_SCORES = ("rows", "nmae", "nrmse", "nrmse_mean", "pinball", "coverage")


@dataclass(frozen=True)
class Window:
    """Steps: recent data is [start, stop), and what it is compared with ends at `reference_stop`."""

    start: int
    stop: int
    reference_stop: int


def measure(
    data: FarmData, station: str, window: Window, issued: pd.DataFrame, held_out_pinball: float | None
) -> dict[str, float]:
    """All that can be measured. `issued` holds the station's forecasts, one for each origin.

    Drift and the power curve are judged on the steps without a declared restriction. One that was
    only found in the output still counts, since nobody may know of it.
    """
    recent = np.arange(window.start, window.stop)
    earlier = np.arange(
        window.reference_stop - REFERENCE_DAYS * data.grid.steps_per_day, window.reference_stop
    )
    restricted = restricted_steps(data, station)
    restricted_share = mean(np.isin(recent, restricted))
    earlier, recent = np.setdiff1d(earlier, restricted), np.setdiff1d(recent, restricted)
    then, now = (_running(data, station, steps) for steps in (earlier, recent))
    found = _errors(data, station, window, issued) | {"power_curve_shift": power_curve_shift(then, now)}
    found["restricted_share"] = restricted_share
    if held_out_pinball and "pinball" in found:
        found["error_ratio"] = found["pinball"] / held_out_pinball
    then, now = then | _weather(data, station, earlier), now | _weather(data, station, recent)
    inputs = [name for name in now if name not in ("power", "stopped") and not is_direction(name)]
    drifts = {f"drift/{name}": drift(then[name], now[name]) for name in inputs}
    found |= drifts | {"input_drift": max(filter(math.isfinite, drifts.values()), default=math.nan)}
    return {name: float(value) for name, value in found.items() if math.isfinite(value)}


def breaches(health: dict[str, float], limits: MonitorLimits) -> list[str]:
    """The measures that are past their limits, in words."""
    checks = [("input_drift", limits.input_drift), ("power_curve_shift", limits.power_curve_shift)]
    if health.get("scored_share", 0) >= JUDGED_SHARE:
        checks += [("error_ratio", limits.error_ratio), ("bias", limits.bias)]
        checks += [("coverage_shortfall", limits.coverage_shortfall)]
    return [
        f"{name} is {health[name]:.3g}, past the limit of {limit:g}"
        for name, limit in checks
        if limit is not None and abs(health.get(name, 0)) > limit
    ]


def drift(reference: np.ndarray, recent: np.ndarray) -> float:
    """The Wasserstein distance between the two samples, in standard deviations of the reference."""
    from scipy.stats import wasserstein_distance  # a second of imports that `status` is spared

    reference, recent = reference[np.isfinite(reference)], recent[np.isfinite(recent)]
    if min(len(reference), len(recent)) < FEWEST_VALUES or reference.min() == reference.max():
        return math.nan
    return float(wasserstein_distance(reference, recent) / reference.std())


def power_curve_shift(reference: dict[str, np.ndarray], recent: dict[str, np.ndarray]) -> float:
    """Recent energy over what the reference's binned power curve gives for the same winds, less one."""
    if "wind_speed" not in recent:
        return math.nan
    then, now = (
        pd.DataFrame({"bin": part["wind_speed"] // SPEED_BIN, "power": part["power"]}).dropna()
        for part in (reference, recent)
    )
    bins = then.groupby("bin")["power"]
    expected = now["bin"].map(bins.mean()[bins.count() >= FEWEST_IN_BIN]).dropna()
    if len(expected) < FEWEST_VALUES or expected.mean() < LEAST_EXPECTED_SHARE:
        return math.nan
    return float(now["power"][expected.index].sum() / expected.sum() - 1)


def _running(data: FarmData, station: str, steps: np.ndarray) -> dict[str, np.ndarray]:
    """The cleaned columns at `steps`, without stops: a stop is no change of the turbine or the wind."""
    series = data.series_of(station)
    columns = {name: series.at(values, steps) for name, values in series.values.items()}
    # As measured: cleaning takes power that is held at a cap for a frozen sensor.
    columns["power"] = series.at(series.actual, steps) / data.farm.capacity_of(station)
    if "wind_speed" not in columns:
        return columns
    running = ~cleaning.stopped(columns["power"], columns["wind_speed"]) & ~(columns.get("stopped", 0) > 0)
    return {name: values[running] for name, values in columns.items()}


def _weather(data: FarmData, station: str, steps: np.ndarray) -> dict[str, np.ndarray]:
    """Each variable as it was known for each step when that began."""
    variables = AsOf(data, station, steps).weather(0, 1)
    return {
        f"weather/{name}": values.ravel().astype(float)
        for name, values in variables.items()
        if name != "age" and not name.startswith("direction_")
    }


def in_window(data: FarmData, station: str, window: Window, issued: pd.DataFrame) -> pd.DataFrame:
    """The forecasts for steps of the window, with that `step` and its `actual`. A total sums all stations."""
    grid = data.grid
    steps = (microseconds(issued["origin"]) - grid.offset) // grid.step + issued["lead"].to_numpy() - 1
    parts = data.series.values() if is_total(station, data.farm) else [data.series_of(station)]
    actual = sum(series.at(series.actual, steps) for series in parts)
    return issued.assign(step=steps, actual=actual)[(steps >= window.start) & (steps < window.stop)]


def _errors(data: FarmData, station: str, window: Window, issued: pd.DataFrame) -> dict[str, float]:
    """Fallbacks are scored apart: no retraining would mend their errors."""
    if issued.empty:
        return {"rows": 0}
    table = in_window(data, station, window, issued)
    by_model, due = table["source"] == MODEL, data.grid.forecast_steps(window.start, window.stop)
    found = {"rows": 0.0, "fallback_share": score(table, data.farm).get("fallback_share", math.nan)}
    if not by_model.all():
        scores = score(table[~by_model], data.farm)
        found |= {f"fallback/{name}": scores.get(name, math.nan) for name in _SCORES}
        found["fallback/bias"] = scores["nbias"]
    if (table := table[by_model]).empty:
        return found | {"scored_share": 0.0}
    scores = score(table, data.farm)
    return (
        found
        | {name: scores.get(name, math.nan) for name in _SCORES}
        | {
            "bias": scores["nbias"],
            "bias_mean": scores.get("nbias_mean", math.nan),
            "coverage_shortfall": np.maximum(scores["coverage_nominal"] - scores["coverage"], 0),
            "scored_share": mean(np.isin(due, table.loc[table["actual"].notna(), "step"])),
        }
    )
