"""Score tables of a backtest table. `score` defines every column.

The farm's total stays out of pooled scores; `total=True` scores it alone. Either way the table must hold
the stations' rows, since they give the total its capacity.
"""

import math

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.evaluation import metrics
from windcast.evaluation.comparison import BASELINE, By, Comparison, Forecasts, Outcomes, Row, compare
from windcast.evaluation.significance import Metric, OriginLosses

_SKILLS = {"skill_mae": "nmae", "skill_rmse": "nrmse", "skill_pinball": "pinball"}
COVERAGE_SLACK = 0.07  # a few weeks of sound intervals stray this far from what they state
_P_COLUMNS: dict[Metric, str] = {"pinball": "p_value", "mae": "p_value_mae"}


def score(table: pd.DataFrame, farm: Farm, *, total: bool = False) -> dict[str, float]:
    """All scores of a table that holds one recipe.

    `e` is the forecast `power` minus the actual `y`. Files hold shares (0.12) where the report writes
    percentages. An undefined score is empty in CSV and `null` in JSON.

    - `mae`, `rmse`, `bias`, `mse`: the mean of abs(e), the root of the mean of e², the mean of e, and the
      mean of e², in the unit of `capacity`.
    - `nmae`, `nrmse`, `nbias`: the same with each error divided by its station's capacity.
    - `rmse_mean`, `bias_mean`, `nrmse_mean`, `nbias_mean`: the same for the column `mean`, by which energy
      adds up.
    - `nmae_peak`, `nrmse_peak`: `mae` and `rmse` over the largest actual, as in the TFT paper.
    - `r2`: 1 - mean of e² / variance of y, on shares of capacity.
    - `wape`: the sum of abs(e) over the sum of abs(y).
    - `j`: 0.6 MAE + 0.4 WAPE, both as shares so that the unit does not tip the balance. The MAE alone if all
      actuals are zero.
    - `mare`, `msre`, `rmspe`: the mean of abs(e / y), the mean of (e / y)², and its root. Actuals under 5 %
      of capacity are left out, and `rows_under_floor` counts them.
    - `pinball`: the mean over rows and levels a of max(a (y - q), (a - 1)(y - q)), as a share of capacity.
    - `coverage`: the share of actuals between q10 and q90, with ties at zero and capacity shared.
      `coverage_inclusive` counts those as inside. With other quantiles, the interval runs between the levels
      nearest to 10 % and 90 %, and `coverage_nominal` is the share that it should hold. A single level gives
      no interval.
    - `width`: the mean of q90 - q10, as a share of capacity.
    - `fallback_share`: the share of rows from a fallback. They are scored like any other.
    - `ramp_brier`: the mean of (ramp probability - outcome)² over the `ramp_rows` where both are known.
      `ramp_brier_skill` is its skill over always stating `ramp_rate`, the share of those rows with a ramp.

    Tables of several recipes add `skill_mae`, `skill_rmse` and `skill_pinball`: 1 - score / score of
    persistence, so 0 is no better and 1 is perfect. The leaderboard adds `p_value` for pinball loss and
    `p_value_mae` for absolute error, both against persistence. Its `intervals` are `sound` if `coverage` is
    within 0.07 of `coverage_nominal`, and else `too narrow` or `too wide`.
    """
    comparison = compare(table, farm, total)
    if len(comparison.recipes) > 1:
        raise ValueError("The table holds several recipes. Pick one, or call leaderboard().")
    return _scores(comparison, comparison.recipes[0], np.arange(len(comparison)))


def scores_by(table: Forecasts, farm: Farm, by: By | None, *, total: bool = False) -> pd.DataFrame:
    """A row for each recipe and group, with skill over persistence. By station, the total has rows too."""
    comparison = compare(table, farm, None if by == "station" and not total else total)
    names, groups = comparison.groups(by)
    # Where there is no group, the scores of no rows still give the columns.
    scores = pd.DataFrame(_with_skills(comparison, names, groups or {("",) * len(names): np.arange(0)}))
    return scores if groups and len(comparison.table) else scores.iloc[:0]


def leaderboard(table: Forecasts, farm: Farm, *, total: bool = False) -> pd.DataFrame:
    """A row a recipe, best pinball first, with bounds on skill and the p-values against persistence."""
    comparison = compare(table, farm, total)
    rows = _with_skills(comparison, *comparison.groups(None))
    for metric, p_column in _P_COLUMNS.items():
        losses = OriginLosses(comparison, metric)
        for row in rows:
            low = high = p_value = math.nan
            if BASELINE in comparison.recipes and row["recipe"] != BASELINE:
                _, low, high = losses.interval(row["recipe"], BASELINE)
                p_value = losses.test(row["recipe"], BASELINE).p_value
            row |= {f"skill_{metric}_low": low, f"skill_{metric}_high": high, p_column: p_value}
    board = pd.DataFrame(rows).sort_values("pinball", kind="stable", ignore_index=True)
    excess, bounds = board["coverage"] - board["coverage_nominal"], [-1, -COVERAGE_SLACK, COVERAGE_SLACK, 1]
    board["intervals"] = pd.cut(excess, bounds, labels=["too narrow", "sound", "too wide"]).astype("str")
    return board if len(comparison.table) else board.iloc[:0]


def _with_skills(comparison: Comparison, names: list[str], groups: dict[tuple, np.ndarray]) -> list[Row]:
    """A row for each recipe and group: its label, its scores, and its skill over persistence."""
    scores = {
        (recipe, label): _scores(comparison, recipe, rows)
        for recipe in comparison.recipes
        for label, rows in groups.items()
    }
    table = []
    for (recipe, label), own in scores.items():
        baseline = scores.get((BASELINE, label), {})
        skills = {name: 1 - metrics.ratio(own[key], baseline.get(key, 0)) for name, key in _SKILLS.items()}
        table.append({"recipe": recipe, **dict(zip(names, label, strict=True)), **own, **skills})
    return table


def _scores(comparison: Comparison, recipe: str, rows: np.ndarray) -> dict[str, float]:
    """All that `score` defines, for one recipe on the rows at these positions."""
    own, columns = Outcomes(*(each[rows] for each in comparison.outcomes[recipe])), comparison.rows.columns
    low, high = comparison.interval
    actual, capacity = comparison.actual[rows], comparison.capacity[rows]
    shares, powers = (actual, own.forecast), (actual * capacity, own.forecast * capacity)
    mae, rmse, peak = metrics.mae(*powers), metrics.rmse(*powers), float(powers[0].max(initial=0))
    scores = {
        "rows": len(actual),
        "mae": mae,
        "rmse": rmse,
        "mse": rmse**2,
        "bias": metrics.bias(*powers),
        "nmae": metrics.mae(*shares),
        "nrmse": metrics.rmse(*shares),
        "nbias": metrics.bias(*shares),
        "nmae_peak": metrics.ratio(mae, peak),
        "nrmse_peak": metrics.ratio(rmse, peak),
        "r2": metrics.r2(*shares),
        "wape": metrics.wape(*powers),
        "j": metrics.objective_j(*shares),
        "mare": metrics.mare(*shares),
        "msre": metrics.msre(*shares),
        "rmspe": metrics.rmspe(*shares),
        "rows_under_floor": int(np.count_nonzero(actual < metrics.RELATIVE_FLOOR)),
        "pinball": metrics.mean(own.pinball),
        "coverage": metrics.mean(own.covered),
        "coverage_inclusive": metrics.mean(own.covered_inclusive),
        "coverage_nominal": round(high - low, 9) if low < high else math.nan,
        "width": metrics.mean(own.width),
        "fallback_share": metrics.mean(own.fell_back),
    }
    if "mean" in columns:
        actual = np.where(np.isnan(own.mean), np.nan, actual)
        shares, powers = (actual, own.mean), (actual * capacity, own.mean * capacity)
        scores |= {
            "rmse_mean": metrics.rmse(*powers),
            "bias_mean": metrics.bias(*powers),
            "nrmse_mean": metrics.rmse(*shares),
            "nbias_mean": metrics.bias(*shares),
        }
    if "ramp" in columns and "ramp_actual" in columns:
        happened = own.ramped[~np.isnan(own.ramped)]
        scores |= {
            "ramp_rows": len(happened),
            "ramp_rate": metrics.mean(happened),
            "ramp_brier": metrics.brier(own.ramped, own.ramp),
            "ramp_brier_skill": metrics.brier_skill(own.ramped, own.ramp),
        }
    return scores
