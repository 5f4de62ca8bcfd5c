"""What papers show of a comparison: training scores, a scatter plot and box plots of the errors."""

from collections.abc import Callable

import numpy as np

from windcast.evaluation.report.axes import thinned
from windcast.evaluation.report.parts import INK, PALETTE, Boxes, Cell, Chart, Drawing, Lines, Series, Table
from windcast.evaluation.results import Results
from windcast.evaluation.wording import number, percent

MOST_POINTS = 1000
BOX_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_SCORES: dict[str, tuple[str, Callable[[float], str]]] = {
    "nMAE": ("nmae", percent),
    "nRMSE": ("nrmse", percent),
    "R²": ("r2", number),
}


def study_parts(results: Results) -> list[Chart | Table]:
    if "training_scores" not in results.tables:
        return []
    return [_scatter(results), _error_boxes(results), _training_table(results)]


def _scatter(results: Results) -> Chart:
    comparison = results.comparison
    # Drawn at random: evenly spaced rows could all be of one lead.
    rows = np.random.default_rng(0).permutation(len(comparison))[:MOST_POINTS]
    views: dict[str, Drawing] = {}
    for recipe in dict.fromkeys([results.featured, *results.ranked]):
        forecast = 100 * comparison.outcomes[recipe].forecast[rows]
        points = Series(recipe, forecast, PALETTE[0], "points", x=100 * comparison.actual[rows])
        ideal = Series("ideal", [0, 100], INK, "dashed", x=[0, 100])
        views[recipe] = Lines([], [points, ideal], "Measured (% of capacity)", "Forecast (% of capacity)")
    note = "Of all leads." + thinned(len(rows), len(comparison), "rows")
    return Chart("Forecast against measured power", views, note, png="scatter")


def _error_boxes(results: Results) -> Chart:
    comparison, recipes = results.comparison, results.ranked
    errors = 100 * np.array([comparison.outcomes[recipe].forecast - comparison.actual for recipe in recipes])
    views: dict[str, Drawing] = {
        name: Boxes(recipes, np.quantile(values, BOX_LEVELS, axis=1).T, f"{name} (% of capacity)")
        for name, values in (("Forecast less measured", errors), ("Absolute error", np.abs(errors)))
    }
    note = "A box holds the middle half of all rows, with a line at the median."
    return Chart("Errors from the 5th to the 95th percentile", views, note, png="error_boxes")


def _training_table(results: Results) -> Table:
    training = results.tables["training_scores"].set_index("recipe")
    rows = []
    for recipe in (each for each in results.ranked if each in training.index):
        both = training.loc[recipe], results.standing(recipe)
        cells = [Cell(write(row[key])) for key, write in _SCORES.values() for row in both]
        rows.append([Cell(recipe), *cells])
    header = ["Recipe", *(f"{name}, {side}" for name in _SCORES for side in ("training", "test"))]
    note = "Training scores are of the first fit, on a sample of the origins that it learned from. They are "
    note += "no measure of skill, and those weeks had other weather than the test's."
    return Table("Training and test scores", header, rows, note)
