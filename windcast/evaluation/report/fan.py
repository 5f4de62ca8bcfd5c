"""The fan chart: forecasts and their quantiles against what was measured."""

from datetime import timedelta

import numpy as np

from windcast.evaluation.comparison import BASELINE, Comparison, interval_columns
from windcast.evaluation.report.axes import MICROSECONDS, clock, spread, thinned, with_gaps
from windcast.evaluation.report.parts import INK, PALETTE, Band, Chart, Drawing, Lines, Series
from windcast.evaluation.results import Results

MOST_STATIONS = 6
MOST_RECIPES = 3
POINTS_A_VIEW = 4500
POINTS_IN_ALL = 12_000
POINTS_AT_FIRST = 340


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
    note += thinned(points, max(len(rows) for *_, rows in choices.values()), "times, the latest")
    note += thinned(len(shown), len(stations), "stations, from the best to the worst")
    note += thinned(MOST_RECIPES, len(others) + 1, "recipes")
    return Chart("Forecast and measured power", views, note, wide=True, png="fan_chart")


def _end_to_end(comparison: Comparison, rows: np.ndarray) -> np.ndarray:
    """The rows of origins that lie a horizon or more apart, counted back from the last, in order of time."""
    reach = int(comparison.lead[rows].max()) * comparison.farm.forecast.step // timedelta(microseconds=1)
    kept: list[int] = []
    for origin in np.unique(comparison.origin[rows])[::-1].tolist():
        if not kept or origin + reach <= kept[-1]:
            kept.append(origin)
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
    picked = comparison.table[["actual", "power", *edges]].iloc[comparison.positions[recipe][rows]]
    seconds, values = with_gaps(comparison.time[rows] // MICROSECONDS, picked.to_numpy(dtype=float).T)
    actual, power, *bounds = values
    return Lines(
        x=seconds,
        series=[Series("Forecast", power, PALETTE[0]), Series("Measured", actual, INK)],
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
