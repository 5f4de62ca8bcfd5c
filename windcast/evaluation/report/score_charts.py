"""The report's charts of errors and of reliability."""

from typing import Literal

import numpy as np
import pandas as pd

from windcast.config.quantities import format_duration
from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.report.axes import spread, thinned
from windcast.evaluation.report.parts import GREY, INK, PALETTE, Chart, Drawing, Lines, Series
from windcast.evaluation.results import Results
from windcast.evaluation.slices import By
from windcast.evaluation.wording import counted

MOST_GROUPS = 300
RARE_LEAD = 0.2  # of the rows of the commonest
ERRORS = {
    "nMAE": ("nmae", "nMAE (% of capacity)"),
    "nRMSE": ("nrmse", "nRMSE (% of capacity)"),
    "Pinball": ("pinball", "Pinball loss (% of capacity)"),
    "Bias": ("nbias", "Bias (% of capacity)"),
    "nRMSE of the mean": ("nrmse_mean", "nRMSE of the mean (% of capacity)"),
    "Bias of the mean": ("nbias_mean", "Bias of the mean (% of capacity)"),
    "Pinball skill": ("skill_pinball", f"Skill over {BASELINE} (%)"),
}


def error_charts(results: Results) -> list[Chart]:
    charts = []
    for by in ("lead", "season", "month", "year", "station"):
        groups = len(results.rows_of(f"by_{by}", results.featured))
        if groups < 2 and by != "lead":
            continue
        views: dict[str, Drawing] = {
            name: _sliced(results, by, key, label)
            for name, (key, label) in ERRORS.items()
            if key in results.tables["leaderboard"]
        }
        note = thinned(MOST_GROUPS, groups, f"{by}s") + thinned(
            len(_colours(results)), len(results.ranked), "recipes"
        )
        if by == "lead":
            note += thinned(len(usual_leads(results)), groups, "leads, without those that few days have")
            charts.append(Chart("Error by lead", views, _lead_finding(results) + note, png="error_by_lead"))
        else:
            charts.append(Chart(f"Error by {by}", views, note, wide=by == "station" and groups > 20))
    return charts


def reliability_charts(results: Results) -> list[Chart]:
    overall = [
        _calibration(recipe, results.rows_of("reliability", recipe), "level", colour)
        for recipe, colour in _colours(results).items()
    ]
    views: dict[str, Drawing] = {"All rows": _diagram(overall)}
    by: By
    for by in ("lead", "season"):
        own = results.rows_of(f"reliability_by_{by}", results.featured)
        if by == "lead":
            own = own[own["lead"].isin(usual_leads(results))]
        groups = list(own.groupby(np.array(_names(own, by)), sort=False))
        shown = [groups[at] for at in spread(len(groups), 4 if by == "lead" else len(PALETTE))]
        views[f"By {by}: {results.featured}"] = _diagram(
            [
                _calibration(f"lead {name}" if by == "lead" else name, rows, "level", colour)
                for (name, rows), colour in zip(shown, PALETTE, strict=False)
            ]
        )
    note = "On the diagonal, each quantile has as many actuals below it as it should. "
    note += f"The other views draw up to 4 leads and {len(PALETTE)} seasons."
    charts = [Chart("Reliability of the quantiles", views, note)]

    nominal = results.standing(results.featured)["coverage_nominal"]
    if np.isfinite(nominal):
        coverage: dict[str, Drawing] = {}
        for by in ("lead", "season", "station"):
            lines = _sliced(results, by, "coverage", "Actuals inside the interval (%)")
            lines.series.append(Series("target", np.full(np.shape(lines.x), 100 * nominal), INK, "dashed"))
            lines.from_zero = False
            coverage[f"By {by}"] = lines
        note = "An actual that ties with a quantile at zero or at rated power counts in part."
        charts.append(Chart("Coverage", coverage, note))
    if "reliability_of_ramps" in results.tables:
        ramps = [
            _calibration(recipe, rows, "probability", colour)
            for recipe, colour in _colours(results).items()
            if len(rows := results.rows_of("reliability_of_ramps", recipe))
        ]
        diagram = _diagram(ramps, "Stated probability (%)", "Rows with a ramp (%)")
        charts.append(Chart("Reliability of ramp probabilities", {"": diagram}))
    return charts


def usual_leads(results: Results) -> pd.Series:
    """The leads worth drawing. In delivery days, some occur only when clocks change."""
    leads = results.rows_of("by_lead", results.featured)
    fewest = leads["rows"].max() * RARE_LEAD if results.farm.forecast.covers else 0
    return leads.loc[leads["rows"] >= fewest, "lead"]


def lead_label(results: Results) -> str:
    return f"Lead (steps of {format_duration(results.farm.forecast.step)})"


def _colours(results: Results) -> dict[str, str]:
    """The recipes that are drawn: the featured one, the next best, and the baseline."""
    recipes = [recipe for recipe in dict.fromkeys([results.featured, *results.ranked]) if recipe != BASELINE]
    return dict(zip(recipes, PALETTE, strict=False)) | (
        {BASELINE: GREY} if BASELINE in results.ranked else {}
    )


def _names(rows: pd.DataFrame, by: By) -> list[str]:
    names = rows[by].astype(str)
    return list(names + " " + rows["year"].astype(str) if by == "season" else names)


def _sliced(results: Results, by: By, metric: str, label: str) -> Lines:
    groups = results.rows_of(f"by_{by}", results.featured)
    drawn = (
        np.flatnonzero(groups["lead"].isin(usual_leads(results))) if by == "lead" else np.arange(len(groups))
    )
    shown = drawn[spread(len(drawn), MOST_GROUPS)]
    style: Literal["points", "line"] = "points" if by == "station" else "line"
    series = [
        Series(recipe, 100 * results.rows_of(f"by_{by}", recipe)[metric].to_numpy()[shown], colour, style)
        for recipe, colour in _colours(results).items()
    ]
    if by == "lead":
        return Lines(groups["lead"].to_numpy()[shown], series, lead_label(results), label, from_zero=True)
    names = _names(groups.iloc[shown], by)
    return Lines(np.arange(len(shown)), series, by.capitalize(), label, categories=names, from_zero=True)


def _calibration(name: str, rows: pd.DataFrame, stated: str, colour: str) -> Series:
    return Series(name, 100 * rows["observed"].to_numpy(), colour, x=100 * rows[stated].to_numpy())


def _diagram(
    series: list[Series], x_label: str = "Quantile level (%)", y_label: str = "Actuals below the quantile (%)"
) -> Lines:
    return Lines([], [*series, Series("ideal", [0, 100], INK, "dashed", x=[0, 100])], x_label, y_label)


def _lead_finding(results: Results) -> str:
    if results.featured == BASELINE or "diebold_mariano_by_lead" not in results.tables:
        return ""
    outcomes = results.rows_of("diebold_mariano_by_lead", results.featured)["result"]
    tested = int((outcomes != "untested").sum())
    if not tested:
        return "There are too few origins to test each lead."
    better, worse = (int((outcomes == word).sum()) or "none" for word in ("better", "worse"))
    return (
        f"Of {counted(tested, 'lead')} tested on pinball loss, {results.featured} is significantly better "
        f"than {BASELINE} at {better} and worse at {worse}."
    )
