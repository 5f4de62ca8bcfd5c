"""Score tables of a backtest table. `score` defines every column.

The farm's total stays out of pooled scores; `total=True` scores it alone. Either way the table must hold
the stations' rows, since they give the total its capacity.
"""

import math

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.evaluation import metrics
from windcast.evaluation.comparison import BASELINE, Comparison, compare, interval_columns
from windcast.evaluation.significance import Metric, OriginLosses
from windcast.evaluation.slices import By, members, slice_rows

_SKILLS = {"skill_mae": "nmae", "skill_rmse": "nrmse", "skill_pinball": "pinball"}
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
    `p_value_mae` for absolute error, both against persistence.
    """
    if "recipe" in table and table["recipe"].nunique() > 1:
        raise ValueError("The table holds several recipes. Pick one, or call leaderboard().")
    comparison = compare(table.drop(columns="recipe", errors="ignore"), farm, total)
    return _recipe_scores(comparison, comparison.recipes[0], [np.arange(len(comparison))])[0]


def scores_by(table: pd.DataFrame, farm: Farm, by: By, *, total: bool = False) -> pd.DataFrame:
    """A row for each recipe and group, with skill over persistence. By station, the total has rows too."""
    return sliced_scores(compare(table, farm, None if by == "station" and not total else total), by)


def leaderboard(table: pd.DataFrame, farm: Farm, *, total: bool = False) -> pd.DataFrame:
    """A row a recipe, best pinball first, with bounds on skill and the p-values against persistence."""
    return ranking(compare(table, farm, total))


def sliced_scores(comparison: Comparison, by: By | None) -> pd.DataFrame:
    if not comparison.recipes:
        # An empty table still gives all columns.
        nameless = compare(comparison.table.drop(columns="recipe"), comparison.farm)
        return sliced_scores(nameless, by).iloc[:0]
    group, labels = slice_rows(comparison, by)
    groups = members(group, len(labels))
    # One empty group keeps the columns where there are no groups.
    scores = {recipe: _recipe_scores(comparison, recipe, groups or [group]) for recipe in comparison.recipes}
    parts = []
    for recipe, own in scores.items():
        skills = [
            {name: metrics.skill(one[key], base.get(key, math.nan)) for name, key in _SKILLS.items()}
            for one, base in zip(own, scores.get(BASELINE, [{}] * len(own)), strict=True)
        ]
        part = labels.join([pd.DataFrame(own), pd.DataFrame(skills)])
        part.insert(0, "recipe", recipe)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def ranking(comparison: Comparison) -> pd.DataFrame:
    board = sliced_scores(comparison, None).sort_values("pinball", kind="stable", ignore_index=True)
    for metric, p_column in _P_COLUMNS.items():
        losses = OriginLosses(comparison, metric)
        evidence = [
            (*losses.interval(recipe, BASELINE)[1:], losses.test(recipe, BASELINE)["p_value"])
            if recipe != BASELINE and BASELINE in comparison.recipes
            else (math.nan,) * 3
            for recipe in board["recipe"]
        ]
        columns = [f"skill_{metric}_low", f"skill_{metric}_high", p_column]
        board = board.join(pd.DataFrame(evidence, columns=columns, dtype=float))
    return board


def _recipe_scores(comparison: Comparison, recipe: str, groups: list[np.ndarray]) -> list[dict[str, float]]:
    outcomes = comparison.outcomes[recipe]
    levels = comparison.farm.forecast.quantiles
    low, high = interval_columns(levels)
    scores = [
        _point_scores(comparison.actual[rows], outcomes.forecast[rows], comparison.capacity[rows])
        | {
            "pinball": metrics.mean(outcomes.pinball[rows]),
            "coverage": metrics.mean(outcomes.covered[rows]),
            "coverage_inclusive": metrics.mean(outcomes.covered_inclusive[rows]),
            "coverage_nominal": round(levels[high] - levels[low], 9) if low < high else math.nan,
            "width": metrics.mean(outcomes.width[rows]),
            "fallback_share": metrics.mean(outcomes.fell_back[rows]),
        }
        for rows in groups
    ]
    if "mean" in comparison.table:
        mean = comparison.column("mean", recipe) / comparison.capacity
        actual = np.where(np.isnan(mean), np.nan, comparison.actual)
        for each, rows in zip(scores, groups, strict=True):
            each |= _mean_scores(actual[rows], mean[rows], comparison.capacity[rows])
    if {"ramp", "ramp_actual"} <= set(comparison.table.columns):
        probability = comparison.column("ramp", recipe)
        happened = np.where(np.isnan(probability), np.nan, comparison.column("ramp_actual", recipe))
        for each, rows in zip(scores, groups, strict=True):
            each |= _ramp_scores(happened[rows], probability[rows])
    return scores


def _point_scores(actual: np.ndarray, forecast: np.ndarray, capacity: np.ndarray) -> dict[str, float]:
    shares, powers = (actual, forecast), (actual * capacity, forecast * capacity)
    mae, rmse, peak = metrics.mae(*powers), metrics.rmse(*powers), float(powers[0].max(initial=0))
    return {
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
    }


def _mean_scores(actual: np.ndarray, mean: np.ndarray, capacity: np.ndarray) -> dict[str, float]:
    powers = (actual * capacity, mean * capacity)
    return {
        "rmse_mean": metrics.rmse(*powers),
        "bias_mean": metrics.bias(*powers),
        "nrmse_mean": metrics.rmse(actual, mean),
        "nbias_mean": metrics.bias(actual, mean),
    }


def _ramp_scores(happened: np.ndarray, probability: np.ndarray) -> dict[str, float]:
    known = happened[~np.isnan(happened)]
    return {
        "ramp_rows": len(known),
        "ramp_rate": metrics.mean(known),
        "ramp_brier": metrics.brier(happened, probability),
        "ramp_brier_skill": metrics.brier_skill(happened, probability),
    }
