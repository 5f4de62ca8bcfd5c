"""The report's view of the measurements: the power curve, availability and what cleaning flagged."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.evaluation.comparison import capacities, local_times, microseconds
from windcast.evaluation.report.axes import spread, thinned
from windcast.evaluation.report.parts import (
    GREY,
    PALETTE,
    Cell,
    Chart,
    Drawing,
    HeatMap,
    Lines,
    Series,
    Table,
)
from windcast.evaluation.wording import number, percent

MOST_SOUND_POINTS = 2500
MOST_FLAGGED_POINTS = 500
MOST_PERIODS = 120
# Wild readings are drawn at these edges, so that they don't flatten the curve.
WIND_LIMITS = (-5, 45)
POWER_LIMITS = (-20, 130)
_COLOURS = {
    "ok": PALETTE[4],
    "stopped": PALETTE[1],
    "frozen": PALETTE[7],
    "out_of_range": PALETTE[5],
    "filled": PALETTE[2],
    "curtailed": PALETTE[3],
}


def data_parts(readings: pd.DataFrame | None, farm: Farm) -> list[Chart | Table]:
    if readings is None or readings.empty:
        return []
    if "flag" not in readings:
        readings = readings.assign(flag=np.where(readings["power"].isna(), "missing", "ok"))
    station, found = pd.factorize(readings["station"])
    stations = [str(name) for name in found]
    flag, flags = pd.factorize(readings["flag"], use_na_sentinel=False)
    flagged = {str(name): flag == code for code, name in enumerate(flags)}
    flagged = dict(sorted(flagged.items(), key=lambda item: (item[0] != "ok", item[0])))
    parts: list[Chart | Table | None] = []
    if "wind_speed" in readings:
        capacity = np.array(list(capacities(stations, farm).values()))[station]
        power = 100 * readings["power"].to_numpy(dtype=float) / capacity
        parts.append(_power_curve(readings["wind_speed"].to_numpy(dtype=float), power, flagged))
    sound = flagged.get("ok", np.zeros(len(readings), dtype=bool))
    heat = _by_period(microseconds(readings["time"]), station, stations, sound, farm)
    note = "The share of readings that are present and not flagged."
    parts.append(Chart("Data availability", {"": heat}, note))
    if "curtailed" in flagged:
        heat = _by_period(microseconds(readings["time"]), station, stations, flagged["curtailed"], farm)
        views: dict[str, Drawing] = {"": replace(heat, value_label="Curtailed readings (%)")}
        parts.append(Chart("Curtailment", views, "The share of readings taken under a restriction."))
    counts = {name.replace("_", " "): int(rows.sum()) for name, rows in flagged.items()}
    cells = [Cell(number(count), percent(count / len(readings))) for count in counts.values()]
    parts.append(Table("Readings by flag", ["", *counts], [[Cell("Readings"), *cells]]))
    return [part for part in parts if part]


def _power_curve(wind: np.ndarray, power: np.ndarray, flagged: dict[str, np.ndarray]) -> Chart | None:
    known = np.isfinite(wind) & np.isfinite(power)
    wind_shown, power_shown = wind.clip(*WIND_LIMITS), power.clip(*POWER_LIMITS)
    series, shown = [], 0
    for flag, marked in flagged.items():
        rows = np.flatnonzero(marked & known)
        rows = rows[spread(len(rows), MOST_SOUND_POINTS if flag == "ok" else MOST_FLAGGED_POINTS)]
        if rows.size:
            colour = _COLOURS.get(flag, GREY)
            series.append(
                Series(flag.replace("_", " "), power_shown[rows], colour, "points", x=wind_shown[rows])
            )
            shown += rows.size
    if not series:
        return None
    note = thinned(shown, int(known.sum()), "readings, flagged ones more often than their share")
    if ((wind_shown != wind) | (power_shown != power))[known].any():
        note += " Readings far out of range are drawn at the edge."
    return Chart("Power curve", {"": Lines([], series, "Wind speed (m/s)", "Power (% of capacity)")}, note)


def _by_period(
    time: np.ndarray, station: np.ndarray, stations: list[str], marked: np.ndarray, farm: Farm
) -> HeatMap:
    start, span = time.min(), np.ptp(time) + 1
    day = timedelta(days=1) // timedelta(microseconds=1)
    unit = day if span > 5 * day else day // 24
    length = -(-span // (unit * MOST_PERIODS)) * unit
    periods = int(-(-span // length))
    cell = station * periods + (time - start) // length
    present = np.bincount(cell, minlength=len(stations) * periods)
    shares = 100 * np.bincount(cell, marked, len(present)) / np.maximum(present, 1)
    starts = local_times(start + length * np.arange(periods), farm)
    return HeatMap(
        values=shares.reshape(len(stations), periods),
        rows=stations,
        columns=list(starts.strftime("%Y-%m-%d" if unit == day else "%Y-%m-%d %H:%M")),
        x_label="Start of the period",
        y_label="",
        value_label="Sound readings (%)",
        highest=100,
    )
