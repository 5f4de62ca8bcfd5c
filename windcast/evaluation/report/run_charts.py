"""The report's charts of what a run knows besides its scores: the readings, and what the model learned."""

from itertools import cycle
from operator import itemgetter

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.grid import DAY, HOUR, microseconds
from windcast.evaluation.comparison import Row, coded, local_times, row_capacities
from windcast.evaluation.details import RunDetails, with_labels
from windcast.evaluation.report.parts import (
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    PINK,
    RED,
    SKY,
    VIOLET,
    Bars,
    Cells,
    Chart,
    Plot,
    Trace,
    grouped,
    spread,
    thinned,
    time_plot,
    with_gaps,
)
from windcast.storage.home import safe_name

MOST_COMPONENTS = 17
MOST_POINTS = 600
MOST_BARS = 20
MOST_HEAT_CELLS_A_SIDE = 150
BEST_TRIALS_A_PHASE = 5
MOST_SOUND_POINTS = 2500
MOST_FLAGGED_POINTS = 500
MOST_PERIODS = 120
# Wild readings are drawn at these edges, so that they don't flatten the curve.
WIND_LIMITS = (-5, 45)
POWER_LIMITS = (-20, 130)
_COLOURS = {
    "ok": SKY,
    "stopped": ORANGE,
    "frozen": VIOLET,
    "out_of_range": RED,
    "filled": GREEN,
    "curtailed": PINK,
}


def data_charts(readings: pd.DataFrame | None, farm: Farm) -> list[Chart]:
    """The power curve, and when readings were sound or curtailed."""
    if readings is None or readings.empty:
        return []
    charts = _power_curve(readings, farm) if "wind_speed" in readings else []
    sound = _shares_by_period(readings, "ok", "Sound readings (%)", farm)
    charts.append(
        Chart("Data availability", {"": sound}, "The share of readings that are present and not flagged.")
    )
    if "curtailed" in flag_counts(readings):
        curtailed = _shares_by_period(readings, "curtailed", "Curtailed readings (%)", farm)
        charts.append(
            Chart("Curtailment", {"": curtailed}, "The share of readings taken under a restriction.")
        )
    return charts


def flag_counts(readings: pd.DataFrame | None) -> dict[str, int]:
    """The number of readings with each flag: `ok` first, then by name."""
    counts = {} if readings is None else readings["flag"].value_counts().to_dict()
    return {flag: counts[flag] for flag in sorted(counts, key=lambda flag: (flag != "ok", flag))}


def _power_curve(readings: pd.DataFrame, farm: Farm) -> list[Chart]:
    """The chart of power by wind speed, if any reading has both."""
    wind = readings["wind_speed"].to_numpy(float)
    power = 100 * readings["power"].to_numpy(float) / row_capacities(readings, farm)
    known = np.isfinite(wind) & np.isfinite(power)
    x, y = wind.clip(*WIND_LIMITS), power.clip(*POWER_LIMITS)
    series, shown = [], 0
    for flag in flag_counts(readings):
        rows = np.flatnonzero(known & (readings["flag"] == flag))
        rows = rows[spread(len(rows), MOST_SOUND_POINTS if flag == "ok" else MOST_FLAGGED_POINTS)]
        shown += rows.size
        if rows.size:
            colour = _COLOURS.get(flag, GREY)
            series.append(Trace(flag.replace("_", " "), y[rows], colour, "points", x[rows]))
    note = thinned(shown, known.sum(), "readings, flagged ones more often than their share")
    if ((x != wind) | (y != power))[known].any():
        note += " Readings far out of range are drawn at the edge."
    plot = Plot("Wind speed (m/s)", "Power (% of capacity)", series)
    return [Chart("Power curve", {"": plot}, note)] if series else []


def _shares_by_period(readings: pd.DataFrame, flag: str, label: str, farm: Farm) -> Plot:
    """A heat map of the share of readings with a flag, by station and by period of whole hours or days."""
    (station, stations), time = coded(readings["station"]), microseconds(readings["time"])
    start, span = time.min(), np.ptp(time) + 1
    unit, spelling = (DAY, "%Y-%m-%d") if span > 5 * DAY else (HOUR, "%Y-%m-%d %H:%M")
    length = -(-span // (unit * MOST_PERIODS)) * unit
    starts = pd.to_datetime(np.arange(start, start + span, length), unit="us")
    shares = (readings["flag"] == flag).groupby([station, (time - start) // length]).mean().unstack()
    cells = Cells(label, 100 * shares.reindex(columns=range(len(starts))).fillna(0).to_numpy(), 100)
    periods = list(local_times(starts, farm).strftime(spelling))
    return Plot("Start of the period", "", cells=cells, x_names=periods, y_names=stations)


def model_charts(details: RunDetails, farm: Farm) -> list[Chart]:
    """The components, the tuning, the loss curves, and the explanations that can be drawn."""
    charts = [_components(details.components, farm), _tuning(details.trials), _curves(details.curves)]
    charts += [_explanation(name, frame) for name, frame in details.explanations.items() if not frame.empty]
    return [chart for chart in charts if chart]


def explanation_tables(explanations: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The explanations that no chart shows, by their titles."""
    return {
        _title(name): with_labels(frame)
        for name, frame in explanations.items()
        if not frame.empty and not _explanation(name, frame)
    }


def best_trials(trials: list[Row]) -> list[Row]:
    """The best few trials of each phase."""
    ranked = (sorted(rows, key=itemgetter("value")) for rows in _finished_by_phase(trials).values())
    return [trial for rows in ranked for trial in rows[:BEST_TRIALS_A_PHASE]]


def _finished_by_phase(trials: list[Row]) -> dict[str, list[Row]]:
    """The trials that ran to their end, each with its `count` among all. Phases minimise different things."""
    counted = (trial | {"count": count} for count, trial in enumerate(trials, 1))
    return grouped([trial for trial in counted if trial.get("state") == "complete"], "phase")


def _components(components: pd.DataFrame | None, farm: Farm) -> Chart | None:
    if components is None or components.empty:
        return None
    shown = with_gaps(components.sort_index().iloc[-MOST_POINTS:, :MOST_COMPONENTS])
    series = [Trace(str(name), 100 * values) for name, values in shown.items()]
    note = "In % of capacity, each on its own scale."
    note += thinned(MOST_POINTS, len(components), "times, the latest")
    note += thinned(MOST_COMPONENTS, components.shape[1], "components")
    plot = time_plot(farm, shown, series, [], stacked=True)
    return Chart("Components", {"": plot}, note, wide=True, png="components")


def _tuning(trials: list[Row]) -> Chart | None:
    phases = _finished_by_phase(trials)
    if not phases:
        return None
    views = {"All phases": _convergence(phases)}
    if len(phases) > 1:
        views |= {f"Phase: {phase}": _convergence({phase: rows}) for phase, rows in phases.items()}
    counts = np.array([len(rows) for rows in phases.values()])
    finished, note = counts.sum(), ""
    if finished < len(trials):
        note = f"{finished:,} of {len(trials):,} trials finished; the others were pruned or failed."
    note += thinned(counts.clip(max=MOST_POINTS).sum(), finished, "finished trials")
    return Chart("Tuning history", views, note, png="optimizer_convergence")


def _convergence(phases: dict[str, list[Row]]) -> Plot:
    series = []
    for (phase, trials), colour in zip(phases.items(), cycle(PALETTE)):
        rows = pd.DataFrame(trials)
        shown = rows.assign(best=rows["value"].cummin()).iloc[spread(len(rows), MOST_POINTS)]
        series.append(Trace(phase, shown["value"], colour, "points", shown["count"]))
        series.append(Trace("best so far", shown["best"], INK, "dashed", shown["count"]))
    return Plot("Trials run", "Objective", series)


def _curves(curves: dict[str, list[float]]) -> Chart | None:
    drawn = {name: np.array(losses, dtype=float) for name, losses in curves.items() if len(losses)}
    if not drawn:
        return None
    series = []
    for (name, losses), colour in zip(drawn.items(), PALETTE, strict=False):
        shown = spread(len(losses), MOST_POINTS)
        series.append(Trace(name, losses[shown], colour, x=shown + 1))
    note = thinned(len(series), len(drawn), "curves")
    note += thinned(MOST_POINTS, max(map(len, drawn.values())), "rounds")
    return Chart("Loss curves", {"": Plot("Epoch or round", "Loss", series)}, note, png="loss_curves")


def _title(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")


def _explanation(name: str, frame: pd.DataFrame) -> Chart | None:
    """The chart of attention or of weights. Other explanations have none."""
    if name == "attention":
        return _attention(frame)
    if set(frame.columns) != {"name", "weight"}:
        return None
    top = frame.sort_values("weight", key=np.abs, ascending=False).head(MOST_BARS)
    bars = Bars("Weight", np.zeros(len(top)), top["weight"].to_numpy(float))
    plot = Plot("Weight", "", bars=[bars], y_names=list(map(str, top["name"])))
    note = thinned(len(top), len(frame), "inputs, the weightiest")
    return Chart(_title(name), {"": plot}, note, png=f"weights_{safe_name(name)}")


def _attention(frame: pd.DataFrame) -> Chart:
    """The heat map of attention by lead and position. Rows that name no lead count from lead 1."""
    if "lead" in frame.columns:
        frame = frame.set_index("lead")
    elif frame.index.equals(pd.RangeIndex(len(frame))):
        frame = frame.set_axis(frame.index + 1)
    rows, columns = (spread(size, MOST_HEAT_CELLS_A_SIDE) for size in frame.shape)
    shown = frame.iloc[rows, columns].rename(index=str, columns=str)
    values = shown.to_numpy(float)
    cells = Cells("Attention", values, values.max(initial=0, where=np.isfinite(values)) or 1)
    plot = Plot("Position", "Lead", cells=cells, x_names=list(shown.columns), y_names=list(shown.index))
    return Chart("Attention", {"": plot}, thinned(shown.size, frame.size, "cells"), png="attention")
