"""The report's charts of a backtest table: forecasts, errors, reliability, references and studies."""

from itertools import chain, cycle
from operator import itemgetter

import numpy as np
import pandas as pd

from windcast.config.quantities import format_duration
from windcast.config.references import variable_of
from windcast.evaluation.comparison import BASELINE, Comparison, Row
from windcast.evaluation.report.parts import (
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALETTE,
    PINK,
    SKY,
    Bars,
    Chart,
    Plot,
    Trace,
    evenly,
    grouped,
    newest_forecasts,
    thinned,
    time_plot,
    with_gaps,
)
from windcast.evaluation.results import Results
from windcast.findings import counted

# Of the fan chart
MOST_STATIONS = 6
MOST_RECIPES = 3
POINTS_A_VIEW = 4500
POINTS_IN_ALL = 12_000
POINTS_AT_FIRST = 340

MOST_GROUPS = 300
MOST_SCATTERED = 1000
RARE_LEAD = 0.2  # of the rows of the commonest
BOX_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
ERRORS = {
    "nMAE": ("nmae", "nMAE (% of capacity)"),
    "nRMSE": ("nrmse", "nRMSE (% of capacity)"),
    "Pinball": ("pinball", "Pinball loss (% of capacity)"),
    "Bias": ("nbias", "Bias (% of capacity)"),
    "nRMSE of the mean": ("nrmse_mean", "nRMSE of the mean (% of capacity)"),
    "Bias of the mean": ("nbias_mean", "Bias of the mean (% of capacity)"),
    "Pinball skill": ("skill_pinball", f"Skill over {BASELINE} (%)"),
}
_IDEAL = Trace("ideal", [0, 100], INK, "dashed", x=[0, 100])


def score_charts(results: Results) -> dict[str, list[Chart]]:
    """The charts, under the names by which `assets/report.html` places them. Empty if nothing was scored."""
    if not results.comparison:
        return {}
    slicings = ("season", "month", "year", "station")
    several = [by for by in slicings if len(results.rows_of(f"by_{by}")) > 1]
    charts = {
        "study": study_charts(results),
        "references": reference_charts(results),
        "forecasts": [fan_chart(results)],
        "errors": [error_chart(results, by) for by in ("lead", *several)],
        "reliability": reliability_charts(results),
    }
    if total := results.total:
        charts["total"] = [error_chart(total, "lead"), *reliability_charts(total)]
        charts["total_references"] = reference_charts(total)
        for chart in charts["total"] + charts["total_references"]:
            chart.title += ", farm total"
            chart.png = chart.png and f"total_{chart.png}"
    for chart in chain(*charts.values()) if results.details.optimistic else ():
        chart.title += " (optimistic)"
    return charts


def fan_chart(results: Results) -> Chart:
    """The chart of the total and a few stations. The first also shows newest forecasts and other recipes."""
    featured = results.featured
    stations = [row["station"] for row in sorted(results.rows_of("by_station"), key=itemgetter("pinball"))]
    shown = evenly(stations, MOST_STATIONS)
    places = dict.fromkeys(sorted(shown), results.comparison)
    if results.total:
        places = {results.total.comparison.rows["station"].iloc[0]: results.total.comparison} | places
    others = [recipe for recipe in results.ranked if recipe not in (featured, BASELINE)]

    choices: dict[str, pd.DataFrame] = {}
    for index, (station, comparison) in enumerate(places.items()):
        here = (comparison.rows["station"] == station).to_numpy()
        rows = comparison.forecasts[featured][here]
        choices[f"{station}: {featured}"] = whole = _end_to_end(rows)
        if index == 0:
            if not (newest := newest_forecasts(rows)).equals(whole):
                choices[f"{station}: {featured}, newest forecast"] = newest
            for recipe in others[: MOST_RECIPES - 1]:
                choices[f"{station}: {recipe}"] = _end_to_end(comparison.forecasts[recipe][here])

    points = min(POINTS_A_VIEW, POINTS_IN_ALL // len(choices))
    views = {label: _fan(results.comparison, with_gaps(rows.tail(points))) for label, rows in choices.items()}
    note = "Whole forecasts, laid end to end. Drag to zoom in, double-click to see all."
    if restricted := len(results.restricted):
        note += (
            f" In {restricted:,} of {counted(len(results.comparison), 'row')} the farm was forecast as"
            " restricted; Possible is the median had it been free to run, drawn where that is higher."
        )
    note += thinned(points, max(map(len, choices.values())), "times, the latest")
    note += thinned(len(shown), len(stations), "stations, from the best to the worst")
    note += thinned(MOST_RECIPES, len(others) + 1, "recipes")
    return Chart("Forecast and measured power", views, note, wide=True, png="fan_chart")


def error_chart(results: Results, by: str) -> Chart:
    """The recipes' errors by lead, season, month, year or station, with a view for each metric."""
    groups = len(results.rows_of(f"by_{by}"))
    views = {
        name: _recipes_by(results, by, key, label)
        for name, (key, label) in ERRORS.items()
        if key in results.standing(results.featured)
    }
    note = thinned(MOST_GROUPS, groups, f"{by}s")
    note += thinned(len(_colours(results)), len(results.ranked), "recipes")
    if by != "lead":
        return Chart(f"Error by {by}", views, note, wide=by == "station" and groups > 20)
    usual = _usual_rows(results, "by_lead")
    note += thinned(len(usual), groups, "leads, without those that few days have")
    return Chart("Error by lead", views, _tested_leads(results) + note, png="error_by_lead")


def reliability_charts(results: Results) -> list[Chart]:
    """Stated against observed shares: of the quantiles, of the interval if there is one, and of ramps."""
    colours, featured = _colours(results), results.featured
    views = {"All rows": _diagram({name: results.rows_of("reliability", name) for name in colours}, colours)}
    for by, most, prefix in (("lead", 4, "lead "), ("season", len(PALETTE), "")):
        groups = grouped(_usual_rows(results, f"reliability_by_{by}"), by)
        shown = {prefix + name: groups[name] for name in evenly(list(groups), most)}
        views[f"By {by}: {featured}"] = _diagram(shown, dict(zip(shown, PALETTE, strict=False)))
    note = (
        "On the diagonal, each quantile has as many actuals below it as it should. "
        f"The other views draw up to 4 leads and {len(PALETTE)} seasons."
    )
    charts = [Chart("Reliability of the quantiles", views, note)]

    nominal = results.standing(featured)["coverage_nominal"]
    if np.isfinite(nominal):
        views = {f"By {by}": _coverage(results, by, nominal) for by in ("lead", "season", "station")}
        note = "An actual that ties with a quantile at zero or at rated power counts in part."
        charts.append(Chart("Coverage", views, note))
    if "reliability_of_ramps" in results.tables:
        ramps = {recipe: results.rows_of("reliability_of_ramps", recipe) for recipe in colours}
        diagram = _diagram(ramps, colours, "probability", ("Stated probability (%)", "Rows with a ramp (%)"))
        charts.append(Chart("Reliability of ramp probabilities", {"": diagram}))
    return charts


def reference_charts(results: Results) -> list[Chart]:
    """The featured recipe's errors beside each reference's, by lead and by month."""
    charts = []
    for by in ("lead", "month") if "references" in results.tables else ():
        rows, views = _usual_rows(results, f"references_by_{by}"), {}
        for (name, own), colour in zip(grouped(rows, "reference").items(), cycle(PALETTE[1:])):
            for title, (key, label) in ERRORS.items():
                if key in own[0] and np.isfinite(ours := _percent(own, key)).any():
                    theirs = _percent(own, f"reference_{key}")
                    series = [Trace(results.featured, ours), Trace(name, theirs, colour)]
                    views[f"{name}: {title}"] = _plot_by(results, by, own, series, label)
        if len(grouped(rows, by)) > 1:
            charts.append(Chart(f"Error by {by} beside the references", views, "On the rows of both."))
    return charts


def study_charts(results: Results) -> list[Chart]:
    """A scatter plot and box plots of the errors, for a study alone."""
    if "training_scores" not in results.tables:
        return []
    actual, outcomes, recipes = results.comparison.actual, results.comparison.outcomes, results.ranked
    # Drawn at random: evenly spaced rows could all be of one lead.
    rows = np.random.default_rng(0).permutation(len(actual))[:MOST_SCATTERED]
    scatters = {}
    for recipe in dict.fromkeys([results.featured, *recipes]):
        points = Trace(recipe, 100 * outcomes[recipe].forecast[rows], style="points", x=100 * actual[rows])
        scatters[recipe] = Plot("Measured (% of capacity)", "Forecast (% of capacity)", [points, _IDEAL])
    errors = 100 * np.array([outcomes[recipe].forecast - actual for recipe in recipes])
    boxes = {}
    for name, values in (("Forecast less measured", errors), ("Absolute error", np.abs(errors))):
        lowest, first, median, third, highest = np.quantile(values, BOX_LEVELS, axis=1)
        bars = [
            Bars("5th to 95th percentile", lowest, highest, GREY, thickness=0),
            Bars("Middle half", first, third, SKY),
            Bars("Median", median, median, INK),
        ]
        boxes[name] = Plot(f"{name} (% of capacity)", "", bars=bars, y_names=recipes)
    sampled = "Of all leads." + thinned(len(rows), len(actual), "rows")
    note = "A box holds the middle half of all rows, with a line at the median."
    return [
        Chart("Forecast against measured power", scatters, sampled, png="scatter"),
        Chart("Errors from the 5th to the 95th percentile", boxes, note, png="error_boxes"),
    ]


def _end_to_end(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of forecasts that do not overlap, counted back from the last, in order of time."""
    spans = rows.groupby("origin")["time"].agg(["min", "max"])
    kept, covered_from = [], None
    for origin, first, last in spans[::-1].itertuples():
        if covered_from is None or last < covered_from:
            kept.append(origin)
            covered_from = first
    return newest_forecasts(rows[rows["origin"].isin(kept)])


def _fan(comparison: Comparison, rows: pd.DataFrame) -> Plot:
    """One view of the fan chart: the scored interval, a band of half as many levels, and the lines."""
    farm, columns = comparison.farm, comparison.farm.forecast.quantile_columns
    low, high = map(comparison.levels.index, comparison.interval)
    insets = sorted({0, (high - low + 1) // 4}) if low < high else []
    edges = [(columns[low + inset], columns[high - inset]) for inset in insets]
    series = [Trace("Forecast", rows["power"])]
    if "possible" in rows and (higher := rows["possible"] > rows["power"]).any():
        series.append(Trace("Possible", rows["possible"].where(higher), GREEN, "dashed"))
    for name, colour in zip(farm.references, (ORANGE, PINK), strict=False):
        if variable_of(name) in rows.dropna(axis="columns", how="all"):
            series.append(Trace(f"Reference {name}", rows[variable_of(name)], colour))
    series.append(Trace("Measured", rows["actual"], INK))
    return time_plot(farm, rows, series, edges, newest=POINTS_AT_FIRST, from_zero=True)


def _colours(results: Results) -> dict[str, str]:
    """The recipes that are drawn, with their colours: the featured one, the next best, and the baseline."""
    recipes = [recipe for recipe in dict.fromkeys([results.featured, *results.ranked]) if recipe != BASELINE]
    baseline = {BASELINE: GREY} if BASELINE in results.ranked else {}
    return dict(zip(recipes, PALETTE, strict=False)) | baseline


def _usual_rows(results: Results, table: str, recipe: str | None = None) -> list[Row]:
    """A recipe's rows of a table, without the leads that delivery days have only when clocks change."""
    rows = results.rows_of(table, recipe)
    if not (table.endswith("lead") and results.farm.forecast.covers):
        return rows
    counts = {row["lead"]: row["rows"] for row in results.rows_of("by_lead")}
    fewest = RARE_LEAD * max(counts.values())
    return [row for row in rows if counts[row["lead"]] >= fewest]


def _percent(rows: list[Row], key: str) -> np.ndarray:
    return 100 * np.array([row[key] for row in rows])


def _plot_by(results: Results, by: str, rows: list[Row], series: list[Trace], label: str) -> Plot:
    """A plot of series that have a value for each of the `rows`."""
    if by == "lead":
        x_label = f"Lead (steps of {format_duration(results.farm.forecast.step)})"
        return Plot(x_label, label, series, [row[by] for row in rows], from_zero=True)
    names = list(grouped(rows, by))
    return Plot(by.capitalize(), label, series, np.arange(len(names)), x_names=names, from_zero=True)


def _recipes_by(results: Results, by: str, key: str, label: str) -> Plot:
    """A plot of one score, with a series for each recipe that is drawn."""
    series = []
    for recipe, colour in _colours(results).items():
        rows = evenly(_usual_rows(results, f"by_{by}", recipe), MOST_GROUPS)
        series.append(Trace(recipe, _percent(rows, key), colour, "points" if by == "station" else "line"))
    return _plot_by(results, by, rows, series, label)


def _coverage(results: Results, by: str, nominal: float) -> Plot:
    plot = _recipes_by(results, by, "coverage", "Actuals inside the interval (%)")
    target = Trace("target", np.full(np.shape(plot.x), 100 * nominal), INK, "dashed")
    plot.series, plot.from_zero = [*plot.series, target], False
    return plot


def _diagram(
    curves: dict[str, list[Row]],
    colours: dict[str, str],
    stated: str = "level",
    labels: tuple[str, str] = ("Quantile level (%)", "Actuals below the quantile (%)"),
) -> Plot:
    """A reliability diagram, with a line for each table of `stated` and `observed` shares."""
    series = [
        Trace(name, _percent(rows, "observed"), colours[name], x=_percent(rows, stated))
        for name, rows in curves.items()
        if rows
    ]
    return Plot(*labels, [*series, _IDEAL])


def _tested_leads(results: Results) -> str:
    """A sentence on how many leads the featured recipe wins and loses against the baseline."""
    if results.featured == BASELINE or "diebold_mariano_by_lead" not in results.tables:
        return ""
    outcomes = [row["result"] for row in results.rows_of("diebold_mariano_by_lead")]
    tested = len(outcomes) - outcomes.count("untested")
    if not tested:
        return "There are too few origins to test each lead."
    better, worse = outcomes.count("better") or "none", outcomes.count("worse") or "none"
    return (
        f"Of {counted(tested, 'lead')} tested on pinball loss, {results.featured} is significantly better "
        f"than {BASELINE} at {better} and worse at {worse}."
    )
