"""Bidirectional stepwise regression on statsmodels' OLS, and the choice of measured channels by it."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import orth

from windcast.features.inputs import Channels, spaced_rows
from windcast.features.numerics import fit_scale

SIGNIFICANCE = 0.05
COLUMNS = {"input": str, "selected": bool, "f": float, "p_value": float, "aic_change": float}


def stepwise(response: np.ndarray, fixed: np.ndarray, candidates: Channels, criterion: str) -> pd.DataFrame:
    """From no candidate, drop the worst that fails `criterion` or add the best that meets it, until neither.

    `criterion` is `p` or `aic`. An intercept and `fixed` (n, k) are always in. A candidate (n, k) moves
    whole. The table has `COLUMNS`, and tests each candidate beside the others that were selected.
    """
    from statsmodels.regression.linear_model import OLS  # takes a second

    def regress(names: set[str]) -> Any:
        design = np.column_stack([np.ones(len(response)), fixed, *(candidates[n] for n in sorted(names))])
        # OLS alone would count a copy in another unit as a new column, for the rounding in it.
        return OLS(response, orth(design, rcond=1e-9), hasconst=True).fit()

    chosen: set[str] = set()
    seen = []
    while chosen not in seen:
        seen.append(chosen)
        tests = [
            (name, name in chosen, *_f_test(regress(chosen - {name}), regress(chosen | {name})))
            for name in candidates
        ]
        table = pd.DataFrame(tests, columns=list(COLUMNS)).astype(COLUMNS)
        # The change in AIC settles the order of p-values that are too small to tell apart.
        ranked = table.sort_values(["p_value", "aic_change"] if criterion == "p" else "aic_change")
        meets = ranked.p_value < SIGNIFICANCE if criterion == "p" else ranked.aic_change < 0
        leaving, joining = ranked.input[ranked.selected & ~meets], ranked.input[~ranked.selected & meets]
        chosen = chosen ^ set(leaving.tail(1) if len(leaving) else joining.head(1))
    return table


def _f_test(smaller: Any, larger: Any) -> tuple[float, float, float]:
    """F, its p-value and the change in AIC from one OLS fit to the other; NaN if no new column is added."""
    added = smaller.df_resid - larger.df_resid
    if added < 1 or larger.df_resid < 1:
        return np.nan, np.nan, np.nan
    # An exact fit leaves only rounding, which nothing may be found to explain.
    if smaller.ssr < 1e-20 * smaller.nobs:
        return 0.0, 1.0, 2 * added
    with np.errstate(divide="ignore"):
        f, p_value, _ = larger.compare_f_test(smaller)
        return f, p_value, larger.aic - smaller.aic


def select_channels(
    channels: Channels, origins: np.ndarray, target: np.ndarray, criterion: str
) -> tuple[pd.DataFrame, list[str]]:
    """The table of tests, and the channels to drop. Power always stays.

    The mean of `target` (n, leads) is regressed on the newest step of each channel (n, lookback). The
    horizons of the rows do not overlap, as shared targets would make every p-value too small.
    """
    usable = np.flatnonzero(~np.isnan(target).all(axis=1))
    rows = usable[spaced_rows(origins[usable], np.zeros_like(usable), target.shape[1])]
    groups: dict[str, list[str]] = {}
    for name in channels:
        stem = name[: -len("_sin")]  # a direction's sine and cosine are one candidate
        pair = {f"{stem}_sin", f"{stem}_cos"}
        groups.setdefault(stem if name in pair and pair <= channels.keys() else name, []).append(name)
    newest = {
        group: np.column_stack([_standardised(channels[name][rows, -1]) for name in names])
        for group, names in groups.items()
    }
    table = stepwise(np.nanmean(target[rows], axis=1), newest.pop("power"), newest, criterion)
    return table, [name for group in table.input[~table.selected] for name in groups[group]]


def _standardised(values: np.ndarray) -> np.ndarray:
    """Z-scores in float64. An unknown value becomes the mean, as it does for the model."""
    mean, spread, _ = fit_scale(values, "zscore")
    return np.where(np.isfinite(values), values - mean, 0.0) / (spread or np.inf)
