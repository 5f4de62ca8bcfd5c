"""The files that an evaluation leaves: the report, the score tables and the plots."""

from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from windcast._support.plain import plain
from windcast.config.farm import Farm
from windcast.data.prices import read_prices
from windcast.data.writing import defuse_formulas
from windcast.evaluation.comparison import records
from windcast.evaluation.costs import cost_rows
from windcast.evaluation.details import RunDetails, with_labels
from windcast.evaluation.report import run_charts
from windcast.evaluation.report.page import template
from windcast.evaluation.report.score_charts import score_charts
from windcast.evaluation.results import Results, evaluate, score_findings, verdict, verdict_on
from windcast.findings import as_keys
from windcast.storage.home import safe_name


def write_evaluation(
    folder: str | Path, table: pd.DataFrame, farm: Farm, details: RunDetails | None = None, plots: bool = True
) -> dict[str, Any]:
    """Write report.html, the tables as CSV and, with `plots`, plots/*.png. Safe to call from threads.

    Returns a JSON-safe summary: `verdict`, each recipe's own under `verdicts`, `leaderboard`, `by_lead`,
    `by_month`, `references`, `costs`, `findings` with `warnings` and `degraded` and, if the farm's total was
    scored, its leaderboard as `total`.

    The report is one file that works offline and in MLflow's artifact view. It shows the verdict,
    leaderboard, references, costs, forecasts, errors, reliability, the farm's total, the data's power curve
    and availability, and what the model learned. A chart that draws only part of its data says so; scores
    always use all rows. Beside it are:

    - `leaderboard.csv`: a row a recipe, best pinball first.
    - `by_lead.csv`, `by_month.csv`, `by_season.csv`, `by_year.csv`, `by_station.csv`: all metrics for each
      recipe and group.
    - `diebold_mariano.csv`: all pairs on three losses. `diebold_mariano_by_lead.csv`: each lead against
      persistence on pinball.
    - `reliability.csv`, also `_by_lead`, `_by_season` and `_of_ramps`: stated against observed shares.
    - `references.csv`, also `_by_lead` and `_by_month`.
    - `total/`: the same tables for the farm's total.
    - `costs.csv`: with `prices`, what the imbalances of each bidder cost, for the stations and the total.
    - `explanations/`: the model's weights and tables in full. In `weather_sources.csv`, `weight` is a
      source's part when all are there (0 if the fit saw too little of it), `nmae` the error of a plain power
      curve on it alone, `nmae_combined` that of the combined wind on the same rows, and `share_of_rows` what
      it covers, all on the rows of the fit.
    - `plots/`: the main charts as PNG. A character that no installed font has is drawn as its code.

    With reanalysis weather the score files gain a column `optimistic`, and in an audit `leaks`.
    """
    folder, details = Path(folder), details or RunDetails()
    results = evaluate(table, farm, details)
    of_total = results.total.tables if results.total else {}
    scores = results.tables | {f"total/{name}": frame for name, frame in of_total.items()}
    findings = score_findings(results)
    prices = details.prices or read_prices(farm)
    findings += prices.findings if prices else []
    if costs := list(cost_rows(table, farm, prices)):
        scores["costs"] = pd.DataFrame(costs)
    tables = {name: _marked(frame, results) for name, frame in scores.items()}
    for name, frame in details.explanations.items():
        tables[f"explanations/{safe_name(name)}"] = with_labels(frame)
    for name, frame in tables.items():
        file = folder / f"{name}.csv"
        file.parent.mkdir(parents=True, exist_ok=True)
        defuse_formulas(frame).to_csv(file, index=False)

    summary = {
        "verdict": verdict(results),
        "verdicts": {recipe: verdict_on(results, recipe) for recipe in results.ranked},
        **{name: records(tables[name]) for name in ("leaderboard", "by_lead", "by_month")},
        "references": records(_marked(results.against_references, results)),
        "costs": costs,
        **as_keys(findings),
    }
    if of_total:
        summary["total"] = records(tables["total/leaderboard"])

    charts = score_charts(results)
    charts["data"] = run_charts.data_charts(details.readings, farm)
    charts["model"] = run_charts.model_charts(details, farm)
    page = template("report.html").render(
        results=results,
        charts=charts,
        verdict=summary["verdict"],
        notes=findings,
        costs=costs,
        run_charts=run_charts,
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
    if plots:
        from windcast.evaluation.report.plots import write_plots

        write_plots(folder / "plots", chain(*charts.values()))
    return plain(summary)


def _marked(scores: pd.DataFrame, results: Results) -> pd.DataFrame:
    """The scores with `optimistic` and `leaks` where they apply, so that a copied table keeps them."""
    if results.details.optimistic:
        scores = scores.assign(optimistic=True)
    if results.details.kind == "audit":
        scores = scores.assign(leaks=[results.leaks(recipe) for recipe in scores["recipe"]])
    return scores
