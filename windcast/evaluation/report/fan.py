"""The fan chart: forecasts and their quantiles against what was measured."""

import math

import numpy as np
import pandas as pd

from windcast.config.references import variable_of
from windcast.evaluation.comparison import BASELINE, Comparison, interval_columns
from windcast.evaluation.report.axes import MICROSECONDS, clock, spread, thinned, with_gaps
from windcast.evaluation.report.parts import INK, PALETTE, Band, Chart, Drawing, Lines, Series, Style
from windcast.evaluation.results import Results
from windcast.evaluation.wording import counted

MOST_STATIONS = 6
MOST_RECIPES = 3
POINTS_A_VIEW = 4500
POINTS_IN_ALL = 12_000
POINTS_AT_FIRST = 340
REFERENCE_COLOURS = (PALETTE[1], PALETTE[3])


def fan_chart(results: Results) -> Chart:
    stations = results.rows_of("by_station", results.featured).sort_values("pinball")["station"].tolist()
    shown = [stations[at] for at in spread(len(stations), MOST_STATIONS)]
    places = [(results.comparison, station) for station in sorted(shown)]
    if results.total:
        places.insert(0, (results.total.comparison, results.total.tables["by_station"]["station"].iloc[0]))
    others = [recipe for recipe in results.ranked if recipe not in (results.featured, BASELINE)]

    choices = {}
    for index, (comparison, station) in enumerate(places):
        rows = np.flatnonzero(comparison.station == comparison.stations.index(station))
        whole = _end_to_end(comparison, rows)
        choices[f"{station}: {results.featured}"] = comparison, results.featured, whole
        if index == 0:
            if not np.array_equal(newest := _newest(comparison, rows), whole):
                choices[f"{station}: {results.featured}, newest forecast"] = (
                    comparison,
                    results.featured,
                    newest,
                )
            choices |= {
                f"{station}: {recipe}": (comparison, recipe, whole) for recipe in others[: MOST_RECIPES - 1]
            }

    points = min(POINTS_A_VIEW, POINTS_IN_ALL // len(choices))
    views: dict[str, Drawing] = {
        label: _fan(comparison, recipe, rows[-points:])
        for label, (comparison, recipe, rows) in choices.items()
    }
    note = "Whole forecasts, laid end to end. Drag to zoom in, double-click to see all."
    if restricted := int(results.comparison.restricted(results.featured).sum()):
        note += (
            f" In {restricted:,} of {counted(len(results.comparison), 'row')} the farm was forecast as"
            " restricted; Possible is the median had it been free to run, drawn where that is higher."
        )
    note += thinned(points, max(len(rows) for *_, rows in choices.values()), "times, the latest")
    note += thinned(len(shown), len(stations), "stations, from the best to the worst")
    note += thinned(MOST_RECIPES, len(others) + 1, "recipes")
    return Chart("Forecast and measured power", views, note, wide=True, png="fan_chart")


def _end_to_end(comparison: Comparison, rows: np.ndarray) -> np.ndarray:
    """The rows of forecasts that do not overlap, counted back from the last, in order of time."""
    spans = pd.Series(comparison.time[rows]).groupby(comparison.origin[rows]).agg(["min", "max"])
    kept, covered_from = [], math.inf
    for origin, first, last in spans[::-1].itertuples():
        if last < covered_from:
            kept.append(origin)
            covered_from = first
    return _newest(comparison, rows[np.isin(comparison.origin[rows], kept)])


def _newest(comparison: Comparison, rows: np.ndarray) -> np.ndarray:
    """For each time in order, the row with the shortest lead."""
    rows = rows[np.argsort(comparison.lead[rows], kind="stable")]
    return rows[np.unique(comparison.time[rows], return_index=True)[1]]


def _fan(comparison: Comparison, recipe: str, rows: np.ndarray) -> Lines:
    farm = comparison.farm
    low, high = interval_columns(farm.forecast.quantiles)
    inset = (high - low + 1) // 4
    pairs = {(low, high), (low + inset, high - inset)} if low < high else set()
    edges = [farm.forecast.quantile_columns[at] for pair in sorted(pairs) for at in pair]
    picked = comparison.table.iloc[comparison.positions[recipe][rows]]
    lines: dict[str, tuple[pd.Series, str, Style]] = {"Forecast": (picked["power"], PALETTE[0], "line")}
    if "possible" in picked and (differs := picked["possible"] > picked["power"]).any():
        lines["Possible"] = (picked["possible"].where(differs), PALETTE[2], "dashed")
    for name, colour in zip(farm.references, REFERENCE_COLOURS, strict=False):
        if variable_of(name) in picked and picked[variable_of(name)].notna().any():
            lines[f"Reference {name}"] = (picked[variable_of(name)], colour, "line")
    lines["Measured"] = (picked["actual"], INK, "line")
    columns = [*(picked[edge] for edge in edges), *(column for column, *_ in lines.values())]
    seconds, values = with_gaps(comparison.time[rows] // MICROSECONDS, np.array(columns, dtype=float))
    bounds, drawn = np.split(values, [len(edges)])
    return Lines(
        x=seconds,
        series=[Series(name, y, *lines[name][1:]) for name, y in zip(lines, drawn, strict=True)],
        bands=[
            Band(f"{edges[at]} to {edges[at + 1]}", bounds[at], bounds[at + 1], PALETTE[0])
            for at in range(0, len(edges), 2)
        ],
        x_label=f"Time ({farm.timezone})",
        y_label=f"Power ({farm.unit})",
        clock=clock(seconds, farm),
        window=(seconds[-POINTS_AT_FIRST], seconds[-1]) if len(seconds) > POINTS_AT_FIRST else None,
        from_zero=True,
    )
