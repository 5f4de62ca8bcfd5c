"""The files that an evaluation leaves: the report, the score tables and the plots."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.config.farm import Farm
from windcast.data.writing import write_table
from windcast.evaluation.details import RunDetails, with_labels
from windcast.evaluation.report.page import render_page
from windcast.evaluation.report.sections import report_sections
from windcast.evaluation.results import Results, evaluate
from windcast.evaluation.verdict import verdict
from windcast.storage.atomic import write_text
from windcast.storage.names import safe_name


def write_evaluation(
    folder: str | Path, table: pd.DataFrame, farm: Farm, details: RunDetails | None = None, plots: bool = True
) -> dict[str, Any]:
    """Write report.html, the tables as CSV and, with `plots`, plots/*.png. Safe to call from threads.

    Returns a JSON-safe summary: `verdict`, `leaderboard`, `by_lead` and, if the farm's total was scored,
    its leaderboard as `total`.
    """
    folder = Path(folder)
    results = evaluate(table, farm, details or RunDetails())
    tables = {name: _marked(frame, results) for name, frame in results.tables.items()}
    summary: dict[str, Any] = {"verdict": verdict(results)}
    summary |= {name: _records(tables[name]) for name in ("leaderboard", "by_lead")}
    if results.total:
        tables |= {f"total/{name}": _marked(frame, results) for name, frame in results.total.tables.items()}
        summary["total"] = _records(tables["total/leaderboard"])
    for name, frame in results.details.explanations.items():
        tables[f"explanations/{safe_name(name)}"] = with_labels(frame)
    for name, frame in tables.items():
        write_table(frame, folder / f"{name}.csv")

    sections = report_sections(results)
    write_text(folder / "report.html", render_page(results, summary["verdict"], sections))
    if plots:
        from windcast.evaluation.report.plots import write_plots

        write_plots(folder / "plots", sections)
    return summary


def _marked(scores: pd.DataFrame, results: Results) -> pd.DataFrame:
    """Scores that a live forecast would not reach say so in each row, wherever the table travels."""
    if results.details.optimistic:
        scores = scores.assign(optimistic=True)
    if results.details.kind == "audit":
        scores = scores.assign(leaks=[results.leaks(recipe) for recipe in scores["recipe"]])
    return scores


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in row.items()
        }
        for row in frame.to_dict("records")
    ]
