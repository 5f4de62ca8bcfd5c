"""The report's table and charts of our forecasts against the references."""

from itertools import cycle

import numpy as np
import pandas as pd

from windcast.evaluation.report.parts import PALETTE, Cell, Chart, Drawing, Lines, Series, Table
from windcast.evaluation.report.score_charts import ERRORS, lead_label, usual_leads
from windcast.evaluation.report.score_tables import skill_cell
from windcast.evaluation.results import Results
from windcast.evaluation.wording import UNDEFINED, number, p_value, percent, short_of_all


def reference_parts(results: Results, ending: str = "") -> list[Chart | Table]:
    if "references" not in results.tables:
        return []
    parts: list[Chart | Table] = [_table(results, f"Against the references{ending}")]
    for by in ("lead", "month"):
        rows = results.rows_of(f"references_by_{by}", results.featured)
        if by == "lead":
            rows = rows[rows["lead"].isin(usual_leads(results))]
        if rows[by].nunique() > 1:
            views = _views(results, rows, by)
            parts.append(Chart(f"Error by {by} beside the references{ending}", views, "On the rows of both."))
    return parts


def _table(results: Results, title: str) -> Table:
    shares = {"nMAE": "nmae", "nRMSE": "nrmse", "Bias": "nbias", "Inside": "inside"}

    def scores(row: pd.Series, prefix: str) -> list[Cell]:
        pinball = row[f"{prefix}pinball"]
        return [
            *(Cell(percent(row[prefix + key], 2 if key != "inside" else 1)) for key in shares.values()),
            Cell(f"{pinball:.5f}", row["levels"] if prefix else "") if row["levels"] else Cell(UNDEFINED),
        ]

    def evidence(row: pd.Series, metric: str) -> list[Cell]:
        chance = row[f"p_value_{metric}"]
        return [skill_cell(results, row, metric, chance), Cell(p_value(chance))]

    rows = []
    for name, own in results.tables["references"].groupby("reference", sort=False):
        first = own.iloc[0]
        gaps = "" if first["share"] == 1 else f"{short_of_all(first['share'])} of ours"
        size = Cell(number(first["rows"]), gaps, "warning" if gaps else "")
        rows.append([Cell(str(name), "reference"), size, *scores(first, "reference_"), *[Cell("")] * 4])
        rows += [
            [
                Cell(row["recipe"]),
                Cell(""),
                *scores(row, ""),
                *evidence(row, "mae"),
                *evidence(row, "pinball"),
            ]
            for _, row in own.iterrows()
        ]
    note = (
        "Each reference as it was known at our origin, and under it our recipes on the same rows. Pinball is "
        "over the levels that both have. Skill is the share of the reference's error that is gone, with its "
        "95 % interval; colour marks a significant Diebold-Mariano test. Inside is the plain share of "
        "readings between the shared levels nearest to 10 % and 90 %."
    )
    header = ["Forecast", "Rows", *shares, "Pinball", "MAE skill", "p-value", "Pinball skill", "p-value"]
    return Table(title, header, rows, note)


def _views(results: Results, rows: pd.DataFrame, by: str) -> dict[str, Drawing]:
    views: dict[str, Drawing] = {}
    for (name, own), colour in zip(rows.groupby("reference", sort=False), cycle(PALETTE[1:])):
        for title, (key, label) in ERRORS.items():
            if key not in own or own[key].isna().all():
                continue
            series = [
                Series(results.featured, 100 * own[key].to_numpy(), PALETTE[0]),
                Series(str(name), 100 * own[f"reference_{key}"].to_numpy(), colour),
            ]
            if by == "lead":
                lines = Lines(own[by].to_numpy(), series, lead_label(results), label, from_zero=True)
            else:
                lines = Lines(np.arange(len(own)), series, "Month", label, [], list(own[by]), from_zero=True)
            views[f"{name}: {title}"] = lines
    return views
