"""A station's health over a window: its issued forecasts against actuals, and its data against earlier data.

A window is a `range` of steps.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from windcast.config.columns import is_direction
from windcast.config.forecast import TOTAL
from windcast.config.grid import DAY, Grid, microseconds
from windcast.config.operations import POWER_COLUMNS
from windcast.config.recipe import Cleaning
from windcast.data import cleaning
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.evaluation.comparison import BASELINE, capacities, compare, is_total, stacked
from windcast.evaluation.metrics import mean
from windcast.evaluation.restrictions import restricted_steps
from windcast.evaluation.scores import score
from windcast.evaluation.significance import OriginLosses
from windcast.findings import Finding
from windcast.forecasting.fallbacks import MODEL
from windcast.operations.forecasting import CLOCK_SLACK
from windcast.operations.issued import ISSUED, OF_CHALLENGERS, issued_between
from windcast.operations.live_data import LiveFarm, newest_readings
from windcast.operations.promotion import HELD_OUT_PINBALL
from windcast.tracking.registry import CHALLENGER, CHAMPION, Version

ABOUT_A_ROW = ["source", "model", "forecast_wind", "weather_runs"]
REFERENCE_DAYS = 365
SPEED_BIN = 0.5  # m/s
FEWEST_IN_BIN = 3
FEWEST_VALUES = 48
LEAST_EXPECTED_SHARE = 0.03  # in a calmer window, the shift would be a ratio of noise


def monitored_window(live: LiveFarm, now: pd.Timestamp) -> range:
    """The steps of `monitor.window`, up to the newest reading that is known by `now`."""
    stop = live.grid.floor(max(newest_readings(live.farm, live.readings, now).values(), default=now))
    return range(stop - max(1, live.grid.steps_in(live.farm.monitor.window)), stop)


def issued_in(
    data: FarmData,
    stations: Sequence[str],
    window: range,
    findings: list[Finding],
    kind: str = ISSUED,
    as_sent: bool = False,
) -> dict[str, pd.DataFrame]:
    """By station and for the total, the issued rows that count, with their `step`, `actual` and `error`.

    Of each origin the forecast that was sent last counts, unless its model had seen its rows. Powers are
    scaled to today's capacity, and the absolute error is a share of it. With `as_sent` the last one counts
    anyway, and is not scaled. Beside bids, the column `persistence` has the last reading that each origin
    knew.
    """
    farm, grid = data.farm, data.grid
    first, last = grid.instants(np.array([window.start - grid.leads, window.stop]))
    table = issued_between(farm, first, last, findings, kind)
    if table.empty:
        return {}
    table = table[table["issued_at"] + CLOCK_SLACK >= table["origin"]]  # earlier versions kept trials
    same_step = table["step_seconds"] == farm.forecast.step.total_seconds()
    sound = table[(table["out_of_sample"] | as_sent) & same_step & table["station"].isin(stations)]
    if farm.forecast.total:  # a total counts if all its stations do, and has their capacity
        keys = ["issued_at", "origin", "lead"]
        capacity = sound.groupby(keys)["capacity"].sum(min_count=len(stations)).dropna()
        totals = (
            table[table["station"] == TOTAL].drop(columns="capacity").join(capacity, on=keys, how="inner")
        )
        sound = pd.concat([sound, totals])
    if "undelivered" in sound:  # one that could not be sent counts only where no other was
        sound = sound.sort_values("undelivered", key=lambda failed: failed.ne(True), kind="stable")
    powers = [*table.columns.intersection(POWER_COLUMNS), *farm.forecast.quantile_columns]
    sound = sound.reindex(columns=["station", "origin", "time", "lead", "capacity", *ABOUT_A_ROW, *powers])
    issued, capacity_of = {}, capacities([*stations, *sound["station"].unique()], farm)
    for station, rows in sound.drop_duplicates(["station", "origin", "lead"], keep="last").groupby("station"):
        today = capacity_of[station]
        if farm.members:  # a sum of another size was of other farms
            rows = rows[np.isclose(rows["capacity"], today)]
        scale = today / rows.pop("capacity")
        rows[powers] = rows[powers].mul(1.0 if as_sent else scale, axis=0)
        origins = (microseconds(rows["origin"]) - grid.offset) // grid.step
        steps = origins + rows["lead"].to_numpy() - 1
        parts, actual = _parts(data, station), _actual(data, station, steps)
        if "bid" in rows:
            known = (AsOf(data, name, origins).past("power", 1) * farm.capacity_of(name) for name in parts)
            rows[BASELINE] = sum(known)
        error = (rows["power"] - actual).abs() / today
        issued[station] = rows.assign(step=steps, actual=actual, error=error)[np.isin(steps, window)]
    return issued


def _parts(data: FarmData, station: str) -> list[str]:
    return list(data.series) if is_total(station, data.farm) else [station]


def _actual(data: FarmData, station: str, steps: np.ndarray) -> np.ndarray:
    return np.sum(
        [each.at(each.actual, steps) for each in map(data.series_of, _parts(data, station))], axis=0
    )


def day_before(grid: Grid, step: int) -> np.ndarray:
    """The steps of the local day before that of `step`."""
    steps = np.arange(step - 3 * grid.steps_per_day, step + 1)
    days = grid.wall_clock(steps) // DAY
    return steps[days == days[-1] - 1]


def timeline(
    data: FarmData, station: str, window: range, issued: pd.DataFrame | None, due: pd.DataFrame | None = None
) -> pd.DataFrame:
    """A row for each step: its issued forecast with the shortest lead, and what was measured.

    Where nothing was issued, the columns `due_...` have the powers of the forecast that is `due`.
    """
    grid, steps, powers = data.grid, np.array(window), ["power", *data.farm.forecast.quantile_columns]
    newest = pd.DataFrame() if issued is None else shortest_leads(issued)
    rows = newest.reindex(steps, columns=[*powers, *ABOUT_A_ROW, "error"])
    rows = rows.assign(time=grid.stamps(steps), actual=_actual(data, station, steps))
    unissued = rows.loc[rows["power"].isna(), ["time"]]
    due = (unissued if due is None or due.empty else due).reindex(columns=["time", *powers])
    rows = rows.join(unissued.join(due.set_index("time"), on="time")[powers].add_prefix("due_"))
    winds, restricted = [], np.zeros(len(steps), bool)
    for name in _parts(data, station):
        series = data.series_of(name)
        winds.append(series.at(series.values.get("wind_speed", series.actual * np.nan), steps))
        share = series.at(series.actual, steps) / data.farm.capacity_of(name)
        restricted |= np.isin(steps, restricted_steps(data, name)) | cleaning.stopped(share, winds[-1])
    return rows.assign(wind=np.mean(winds, axis=0), restricted=restricted)


def shortest_leads(issued: pd.DataFrame) -> pd.DataFrame:
    """Of one station's issued rows, that with the shortest lead for each step, indexed by the step."""
    return issued.sort_values("lead").drop_duplicates("step").set_index("step")


def contest(
    data: FarmData,
    window: range,
    issued: Mapping[str, pd.DataFrame],
    challengers: Mapping[str, Version],
    findings: list[Finding],
) -> list[dict[str, Any]]:
    """For each station's challenger, its scores and the champion's on the live rows that both have.

    The champion's are those of whatever was issued. `result` is from a test of their pinball losses.
    """
    own = issued_in(data, list(challengers), window, findings, OF_CHALLENGERS) if challengers else {}
    contests = []
    for station, version in challengers.items():
        row: dict[str, Any] = {"station": station, "version": version.number, "rows": 0, "result": "untested"}
        if station in own and station in issued:
            sides = {
                CHALLENGER: own[station][own[station]["model"] == version.uri],
                CHAMPION: issued[station],
            }
            if all(map(len, sides.values())) and len(both := compare(stacked(sides), data.farm)):
                for side, prefix in (CHALLENGER, ""), (CHAMPION, "champion_"):
                    scores = score(both.forecasts[side], data.farm)
                    row |= {prefix + name: scores[name] for name in ("pinball", "nmae", "coverage")}
                test = OriginLosses(both, "pinball").test(CHALLENGER, CHAMPION)
                row |= {
                    "rows": len(both),
                    "skill": test.skill,
                    "p_value": test.p_value,
                    "result": test.result,
                }
        contests.append(row)
    return contests


def scored_rows(live: LiveFarm, now: pd.Timestamp, findings: list[Finding]) -> dict[str, pd.DataFrame]:
    """By station, the issued rows of the monitoring window as `issued_in` gives them.

    `live` has been refreshed.
    """
    window = monitored_window(live, now)
    findings += live.reach_back(live.grid.instant(window.start - 1))
    issued = issued_in(live.prepared(Cleaning(), now), live.readings.stations, window, findings)
    return {station: issued[station] for station in live.readings.stations if station in issued}


def measure(
    data: FarmData, station: str, window: range, issued: pd.DataFrame | None, champion: Version | None
) -> dict[str, float]:
    """Every metric of the station that can be measured. `issued` holds its rows of `issued_in`.

    Its inputs and power curve are compared with the year before the window, or before the champion's cut-off.
    Both are judged on the steps without a declared restriction. One that was only found in the output still
    counts, since nobody may know of it.
    """
    stop, restricted = window.start, restricted_steps(data, station)
    found = {"rows": 0.0} if issued is None else _errors(data, window, issued)
    if champion:
        stop = min(stop, data.grid.floor(champion.fitted_until))
        if held_out := float(champion.tags.get(HELD_OUT_PINBALL, 0)):
            found["error_ratio"] = found.get("pinball", math.nan) / held_out
    reference = range(stop - REFERENCE_DAYS * data.grid.steps_per_day, stop)
    then, now = (_inputs(data, station, np.setdiff1d(steps, restricted)) for steps in (reference, window))
    inputs = [name for name in now if name not in ("power", "stopped") and not is_direction(name)]
    drifts = {f"drift/{name}": drift(then[name], now[name]) for name in inputs}
    found |= drifts | {
        "input_drift": max(filter(math.isfinite, drifts.values()), default=math.nan),
        "power_curve_shift": power_curve_shift(then, now),
        "restricted_share": mean(np.isin(window, restricted)),
    }
    return {name: float(value) for name, value in found.items() if math.isfinite(value)}


def _errors(data: FarmData, window: range, issued: pd.DataFrame) -> dict[str, float]:
    """The scores of a station's issued rows. Fallbacks are scored apart: no retraining would mend them."""
    found = {"rows": 0.0, "scored_share": 0.0, "fallback_share": score(issued, data.farm)["fallback_share"]}
    due = data.grid.forecast_steps(window.start, window.stop)
    for is_model, rows in issued.groupby(issued["source"] == MODEL):
        scores, prefix = score(rows, data.farm), "" if is_model else "fallback/"
        for name in "rows", "nmae", "nrmse", "nrmse_mean", "pinball", "coverage":
            found[prefix + name] = scores.get(name, math.nan)
        found[f"{prefix}bias"] = scores["nbias"]
        if is_model:
            found["bias_mean"] = scores.get("nbias_mean", math.nan)
            found["coverage_shortfall"] = np.maximum(scores["coverage_nominal"] - scores["coverage"], 0)
            found["scored_share"] = mean(np.isin(due, rows.dropna(subset="actual")["step"]))
    return found


def drift(reference: np.ndarray, recent: np.ndarray) -> float:
    """The Wasserstein distance between the two samples, in standard deviations of the reference."""
    from scipy.stats import wasserstein_distance  # a second of imports that `status` is spared

    reference, recent = reference[np.isfinite(reference)], recent[np.isfinite(recent)]
    if min(len(reference), len(recent)) < FEWEST_VALUES or not np.ptp(reference):
        return math.nan
    return wasserstein_distance(reference, recent) / reference.std()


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
    return now["power"][expected.index].sum() / expected.sum() - 1


def _inputs(data: FarmData, station: str, steps: np.ndarray) -> dict[str, np.ndarray]:
    """The cleaned columns at `steps`, and the weather as it was known when each step began.

    The columns leave out stops, since a stop is no change of the turbine or the wind.
    """
    series = data.series_of(station)
    columns = {name: series.at(values, steps) for name, values in series.values.items()}
    # As measured: cleaning takes power that is held at a cap for a frozen sensor.
    columns["power"] = series.at(series.actual, steps) / data.farm.capacity_of(station)
    if "wind_speed" in columns:
        stopped = cleaning.stopped(columns["power"], columns["wind_speed"]) | (columns.get("stopped", 0) > 0)
        columns = {name: values[~stopped] for name, values in columns.items()}
    for name, values in AsOf(data, station, steps).weather(0, 1).items():
        if name != "age" and not name.startswith("direction_"):
            columns[f"weather/{name}"] = values.ravel().astype(float)
    return columns
