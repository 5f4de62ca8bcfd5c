"""The report's tables of scores and tests."""

import math
from collections.abc import Callable

import pandas as pd

from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.metrics import J_WEIGHT, RELATIVE_FLOOR
from windcast.evaluation.report.parts import Cell, Table
from windcast.evaluation.results import Results
from windcast.evaluation.significance import SIGNIFICANCE
from windcast.evaluation.wording import UNDEFINED, counted, number, p_value, percent


def leaderboard_table(results: Results, title: str) -> Table:
    board = results.tables["leaderboard"]
    shares = {"nMAE": "nmae", "nRMSE": "nrmse", "nRMSE of the mean": "nrmse_mean"}
    shares |= {"Bias": "nbias", "Bias of the mean": "nbias_mean", "Coverage": "coverage"}
    shares = {title: key for title, key in shares.items() if key in board}
    header = ["Recipe", "Pinball", "Pinball skill", "p-value", "MAE skill", *shares]
    rows = [
        [
            _recipe(results, row),
            Cell(f"{row['pinball']:.4f}"),
            skill_cell(results, row, "pinball", row["p_value"]),
            Cell("" if row["recipe"] == BASELINE else p_value(row["p_value"])),
            skill_cell(results, row, "mae", row["p_value_mae"]),
            *(Cell(percent(row[key])) for key in shares.values()),
        ]
        for _, row in board.iterrows()
    ]
    note = (
        f"All recipes on the same {counted(board['rows'].iloc[0], 'row')}, with errors relative to capacity. "
        f"Skill is the share of the error of {BASELINE} that is gone; under it stands its 95 % interval. "
        "Colour marks a significant Diebold-Mariano test."
    )
    if math.isfinite(nominal := board["coverage_nominal"].iloc[0]):
        note += f" Coverage should be {percent(nominal, 0)}."
    return Table(title, header, rows, note)


def all_metrics_table(results: Results) -> Table:
    board, unit = results.tables["leaderboard"], results.farm.unit
    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        f"MAE ({unit})": ("mae", number),
        f"RMSE ({unit})": ("rmse", number),
        f"MSE ({unit}²)": ("mse", number),
        "R²": ("r2", number),
        "WAPE": ("wape", percent),
        "J": ("j", number),
        "MARE": ("mare", number),
        "MSRE": ("msre", number),
        "RMSPE": ("rmspe", percent),
        "Width": ("width", percent),
        "Inclusive coverage": ("coverage_inclusive", percent),
    }
    rows = [
        [_recipe(results, row), *(Cell(write(row[key])) for key, write in columns.values())]
        for _, row in board.iterrows()
    ]
    note = (
        f"MARE, MSRE and RMSPE leave out {counted(board['rows_under_floor'].iloc[0], 'row')} measured under "
        f"{percent(RELATIVE_FLOOR, 0)} of capacity. "
        f"J is {J_WEIGHT:g} nMAE + {1 - J_WEIGHT:g} WAPE, both as shares."
    )
    return Table("Further metrics", ["Recipe", *columns], rows, note, folded=True)


def monthly_table(results: Results) -> Table | None:
    months = results.rows_of("by_month", results.featured)
    if "nbias_mean" not in months:
        return None
    keys = {"Bias of the mean": "nbias_mean", "Bias of the median": "nbias"}
    keys |= {"nRMSE of the mean": "nrmse_mean", "nRMSE of the median": "nrmse"}
    rows = [
        [
            Cell(row["month"]),
            Cell(number(row["rows"])),
            *(Cell(percent(row[key], 2)) for key in keys.values()),
        ]
        for _, row in months.iterrows()
    ]
    note = f"Of {results.featured}, relative to capacity. Energy adds up by the mean, so its bias is what a "
    note += "month's total is off by."
    return Table("Mean and median by month", ["Month", "Rows", *keys], rows, note, folded=len(rows) > 6)


def ramp_table(results: Results) -> Table | None:
    board = results.tables["leaderboard"]
    if "ramp_rows" not in board or not board["ramp_rows"].any():
        return None
    rows = [
        [
            _recipe(results, row),
            *(Cell(number(row[key])) for key in ("ramp_rows", "ramp_brier")),
            *(Cell(percent(row[key])) for key in ("ramp_brier_skill", "ramp_rate")),
        ]
        for _, row in board[board["ramp_rows"] > 0].iterrows()
    ]
    header = ["Recipe", "Rows", "Brier score", "Brier skill", "Rows with a ramp"]
    return Table("Ramps", header, rows, "Skill is over always stating the share of these rows with a ramp.")


def pairs_table(results: Results) -> Table | None:
    recipes, tests = results.ranked, results.tables["diebold_mariano"]
    if len(recipes) < 3:
        return None
    cells = {
        (test.recipe, test.against): Cell(percent(test.skill), p_value(test.p_value, named=True), test.result)
        for test in tests[tests["metric"] == "pinball"].itertuples()
    }
    rows = [
        [Cell(recipe), *(cells.get((recipe, against), Cell("")) for against in recipes[1:])]
        for recipe in recipes[:-1]
    ]
    note = "Pinball skill of the row over the column. The p-values are not adjusted for the number of pairs."
    return Table("Diebold-Mariano tests of all pairs", ["", *recipes[1:]], rows, note, folded=True)


def _recipe(results: Results, row: pd.Series) -> Cell:
    remarks = ["reads the future"] if results.leaks(row["recipe"]) else []
    if row["fallback_share"] > 0 and row["recipe"] != BASELINE:
        remarks.append(f"{percent(row['fallback_share'])} from a fallback")
    return Cell(row["recipe"], ", ".join(remarks), "warning" if remarks else "")


def skill_cell(results: Results, row: pd.Series, metric: str, chance: float) -> Cell:
    skill, low, high = (row[f"skill_{metric}{ending}"] for ending in ("", "_low", "_high"))
    if row["recipe"] == BASELINE:
        return Cell("")
    if math.isnan(skill):
        return Cell(UNDEFINED)
    bounds = f"{100 * low:z.1f} to {100 * high:z.1f}" if math.isfinite(low) else "no interval"
    significant = chance < SIGNIFICANCE and not results.leaks(row["recipe"])
    return Cell(percent(skill), bounds, ("better" if skill > 0 else "worse") if significant else "")
