"""The report's view of the model: components, tuning, training and what it leans on."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.evaluation.comparison import microseconds
from windcast.evaluation.details import RunDetails, with_labels
from windcast.evaluation.report.axes import MICROSECONDS, clock, spread, thinned, with_gaps
from windcast.evaluation.report.parts import (
    INK,
    PALETTE,
    Bars,
    Cell,
    Chart,
    Drawing,
    HeatMap,
    Lines,
    Series,
    Stack,
    Table,
)
from windcast.evaluation.wording import number, percent
from windcast.storage.names import safe_name

MOST_COMPONENTS = 17
MOST_POINTS = 600
MOST_BARS = 20
MOST_TABLE_ROWS = 60
MOST_HEAT_CELLS_A_SIDE = 150
BEST_TRIALS_A_PHASE = 5


def model_parts(details: RunDetails, farm: Farm) -> list[Chart | Table]:
    parts = [_components(details.components, farm), *_tuning(details.trials), _curves(details.curves)]
    parts += [_explanation(name, frame) for name, frame in details.explanations.items() if not frame.empty]
    return sorted((part for part in parts if part), key=lambda part: isinstance(part, Table))


def _components(components: pd.DataFrame | None, farm: Farm) -> Chart | None:
    if components is None or components.empty:
        return None
    shown = components.sort_index().iloc[-MOST_POINTS:, :MOST_COMPONENTS]
    seconds, values = with_gaps(
        microseconds(shown.index) // MICROSECONDS, 100 * shown.to_numpy(dtype=float).T
    )
    axis = clock(seconds, farm)
    panels = [
        Lines(seconds, [Series(str(name), row, PALETTE[0])], f"Time ({farm.timezone})", str(name), clock=axis)
        for name, row in zip(shown.columns, values, strict=True)
    ]
    note = "In % of capacity, each on its own scale." + thinned(
        len(shown), len(components), "times, the latest"
    )
    note += thinned(len(panels), components.shape[1], "components")
    return Chart("Components", {"": Stack(panels)}, note, wide=True, png="components")


def _tuning(trials: list[dict[str, Any]]) -> list[Chart | Table]:
    frame = pd.DataFrame(trials, columns=["number", "values", "value", "state", "seconds", "phase"])
    frame["value"] = frame["value"].astype(float)
    frame["phase"] = [str(trial.get("phase") or "search") for trial in trials]
    # A pruned trial has only the loss it had reached when it was stopped.
    stopped = frame["state"].map(lambda state: "prune" in str(state).lower() or "fail" in str(state).lower())
    finished = frame[np.isfinite(frame["value"]) & ~stopped.astype(bool)]
    if finished.empty:
        return []
    # Phases may minimise different things, so each has its own best.
    phases = dict(iter(finished.groupby("phase", sort=False)))
    views: dict[str, Drawing] = {"All phases": _convergence(phases)}
    if len(phases) > 1:
        views |= {f"Phase: {phase}": _convergence({phase: rows}) for phase, rows in phases.items()}
    note = f"{len(finished):,} of {len(frame):,} trials finished; the others were pruned or failed."
    note = note if len(finished) < len(frame) else ""
    note += thinned(
        sum(min(len(rows), MOST_POINTS) for rows in phases.values()), len(finished), "finished trials"
    )

    best = [
        [
            Cell(phase),
            *(Cell(number(trial[key])) for key in ("number", "value", "seconds")),
            _settings(trial["values"]),
        ]
        for phase, rows in phases.items()
        for _, trial in rows.nsmallest(BEST_TRIALS_A_PHASE, "value").iterrows()
    ]
    return [
        Chart("Tuning history", views, note, png="optimizer_convergence"),
        Table("Best trials", ["Phase", "Trial", "Objective", "Seconds", "Settings"], best, folded=True),
    ]


def _convergence(phases: dict[str, pd.DataFrame]) -> Lines:
    series = []
    for (phase, rows), colour in zip(phases.items(), cycle(PALETTE)):
        shown = spread(len(rows), MOST_POINTS)
        order, values = rows.index.to_numpy()[shown] + 1, rows["value"].to_numpy()
        series.append(Series(phase, values[shown], colour, "points", x=order))
        series.append(Series("best so far", np.minimum.accumulate(values)[shown], INK, "dashed", x=order))
    return Lines([], series, "Trials run", "Objective")


def _settings(values: object) -> Cell:
    if isinstance(values, dict):
        return Cell(", ".join(f"{key} = {number(value)}" for key, value in values.items()), tone="prose")
    return Cell(number(values), tone="prose")


def _curves(curves: dict[str, list[float]]) -> Chart | None:
    drawn = {name: np.array(losses, dtype=float) for name, losses in curves.items() if len(losses)}
    if not drawn:
        return None
    series = []
    for (name, losses), colour in zip(drawn.items(), PALETTE, strict=False):
        shown = spread(len(losses), MOST_POINTS)
        series.append(Series(name, losses[shown], colour, x=shown + 1))
    note = thinned(len(series), len(drawn), "curves") + thinned(
        MOST_POINTS, max(map(len, drawn.values())), "rounds"
    )
    return Chart("Loss curves", {"": Lines([], series, "Epoch or round", "Loss")}, note, png="loss_curves")


def _explanation(name: str, frame: pd.DataFrame) -> Chart | Table:
    title = name[:1].upper() + name[1:].replace("_", " ")
    if name == "attention":
        return _attention(frame)
    if name == "weather_sources":
        return _weather_sources(frame)
    if set(frame.columns) == {"name", "weight"}:
        top = frame.sort_values("weight", key=np.abs, ascending=False).head(MOST_BARS)
        bars = Bars([str(label) for label in top["name"]], top["weight"].to_numpy(dtype=float))
        note = thinned(len(top), len(frame), "inputs, the weightiest")
        return Chart(title, {"": bars}, note, png=f"weights_{safe_name(name)}")
    shown = with_labels(frame).head(MOST_TABLE_ROWS)
    rows = [[Cell(number(value)) for value in row] for row in shown.itertuples(index=False)]
    return Table(title, list(shown.columns), rows, thinned(len(shown), len(frame), "rows"))


def _weather_sources(frame: pd.DataFrame) -> Table:
    keys = {
        "Weight": "weight",
        "nMAE alone": "nmae",
        "nMAE combined": "nmae_combined",
        "Rows": "share_of_rows",
    }
    shares = frame.reindex(columns=list(keys.values())).to_numpy(dtype=float)
    rows = [
        [Cell(str(source)), *(Cell(percent(share)) for share in own)]
        for source, own in zip(frame["source"], shares, strict=True)
    ]
    note = (
        "A source's weight holds when all are there. The errors are those of a plain power curve on its wind "
        "and on the combined wind, over the share of the fitted rows that it covers."
    )
    return Table("Weather sources", ["Source", *keys], rows, note)


def _attention(frame: pd.DataFrame) -> Chart:
    if "lead" in frame.columns:
        frame = frame.set_index("lead")
    elif frame.index.equals(pd.RangeIndex(len(frame))):
        frame = frame.set_axis(frame.index + 1)
    shown = frame.iloc[
        spread(len(frame), MOST_HEAT_CELLS_A_SIDE), spread(frame.shape[1], MOST_HEAT_CELLS_A_SIDE)
    ]
    values = shown.to_numpy(dtype=float)
    rows, columns = ([str(label) for label in axis] for axis in shown.axes)
    highest = float(values.max(initial=0, where=np.isfinite(values))) or 1
    heat = HeatMap(values, rows, columns, "Position", "Lead", "Attention", highest)
    return Chart("Attention", {"": heat}, thinned(shown.size, frame.size, "cells"), png="attention")
