"""Bidirectional stepwise regression on statsmodels' OLS, and the choice of measured channels by it."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from scipy.linalg import orth

from windcast.features.groups._base import Channels

if TYPE_CHECKING:
    from statsmodels.regression.linear_model import RegressionResults

SIGNIFICANCE = 0.05
Criterion = Literal["p", "aic"]


class _Regressions:
    """Least squares of one response on an intercept, the fixed columns and any set of candidates."""

    def __init__(self, response: np.ndarray, fixed: np.ndarray, candidates: Mapping[str, np.ndarray]) -> None:
        self.response, self.candidates = response, candidates
        self.fixed = np.column_stack([np.ones(len(response)), fixed])

    def _fit(self, names: Collection[str]) -> "RegressionResults":
        from statsmodels.regression.linear_model import OLS  # takes a second

        design = np.column_stack([self.fixed, *(self.candidates[name] for name in sorted(names))])
        # OLS alone would count a copy in another unit as a new column, for the rounding in it.
        return OLS(self.response, orth(design, rcond=1e-9), hasconst=True).fit()

    def worth(self, name: str, others: Collection[str]) -> tuple[float, float, float]:
        """F, its p-value and the change in AIC when `name` joins `others`; NaN if it adds no new column."""
        smaller, larger = self._fit(others), self._fit({*others, name})
        added = smaller.df_resid - larger.df_resid
        if added < 1 or larger.df_resid < 1:
            return np.nan, np.nan, np.nan
        # An exact fit leaves only rounding, which nothing may be found to explain.
        if smaller.ssr < 1e-20 * smaller.nobs:
            return 0.0, 1.0, 2 * added
        with np.errstate(divide="ignore"):
            f, p_value, _ = larger.compare_f_test(smaller)
            return f, p_value, larger.aic - smaller.aic

    def table(self, chosen: Collection[str]) -> pd.DataFrame:
        rows = [self.worth(name, set(chosen) - {name}) for name in self.candidates]
        table = pd.DataFrame(rows, columns=["f", "p_value", "aic_change"], dtype=float)
        table.insert(0, "selected", np.array([name in chosen for name in self.candidates], dtype=bool))
        table.insert(0, "input", pd.Series(list(self.candidates), dtype=str))
        return table


def stepwise(
    response: np.ndarray, fixed: np.ndarray, candidates: Mapping[str, np.ndarray], criterion: Criterion
) -> pd.DataFrame:
    """From no candidate, drop the worst that fails `criterion` or add the best that meets it, until neither.

    `fixed` (n, k) is always in. A candidate (n, k) moves whole. The table tests each candidate beside
    the others that were selected: `input, selected, f, p_value, aic_change`.
    """
    regressions = _Regressions(response, fixed, candidates)
    chosen: frozenset[str] = frozenset()
    seen = set()
    while True:
        seen.add(chosen)
        table = regressions.table(chosen)
        # The change in AIC settles the order of p-values that are too small to tell apart.
        ranked = table.sort_values(["p_value", "aic_change"] if criterion == "p" else ["aic_change"])
        meets = ranked["p_value"] < SIGNIFICANCE if criterion == "p" else ranked["aic_change"] < 0
        leaving = ranked["input"][ranked["selected"] & ~meets]
        joining = ranked["input"][~ranked["selected"] & meets]
        following = chosen ^ {*(leaving.iloc[-1:] if len(leaving) else joining.iloc[:1])}
        if following in seen:
            return table
        chosen = following


def select_channels(
    channels: Channels, origins: np.ndarray, target: np.ndarray, criterion: Criterion
) -> tuple[pd.DataFrame, list[str]]:
    """The table of tests, and the channels to drop. Power always stays.

    The mean of `target` (n, leads) is regressed on the newest step of each channel (n, lookback).
    """
    rows = _apart(origins, ~np.isnan(target).all(axis=1), target.shape[1])
    groups: dict[str, list[str]] = {}
    for name in channels:
        stem = name[: -len("_sin")]  # a direction's sine and cosine are one candidate
        paired = name.endswith(("_sin", "_cos")) and {f"{stem}_sin", f"{stem}_cos"} <= channels.keys()
        groups.setdefault(stem if paired else name, []).append(name)
    newest = {
        group: np.column_stack([_standardised(channels[name][rows, -1]) for name in names])
        for group, names in groups.items()
    }
    table = stepwise(np.nanmean(target[rows], axis=1), newest.pop("power"), newest, criterion)
    return table, [name for group in table["input"][~table["selected"]] for name in groups[group]]


def _apart(origins: np.ndarray, usable: np.ndarray, leads: int) -> list[int]:
    """Rows whose horizons do not overlap; shared targets would make every p-value too small."""
    rows: list[int] = []
    for row in np.flatnonzero(usable).tolist():
        if not rows or origins[row] - origins[rows[-1]] >= leads:
            rows.append(row)
    return rows


def _standardised(values: np.ndarray) -> np.ndarray:
    """An unknown value becomes the mean, as it does for the model."""
    known = values[np.isfinite(values)]
    if not len(known) or not np.ptp(known):
        return np.zeros(len(values))
    return np.where(np.isfinite(values), (values - known.mean()) / known.std(), 0.0)
