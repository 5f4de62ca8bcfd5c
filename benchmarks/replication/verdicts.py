"""Gains with intervals over seeds and time, and the rule that turns one into a verdict.

The rule reads only the gain over the claim's rival, its 95 % interval and the claimed gain:

    holds           the interval lies above zero, and the gain is at least half the claimed one
    does not hold   the interval lies below half the claimed gain
    can't tell      anything else; also with fewer than five seeds, or without an interval
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.errors import DataError
from windcast.evaluation import metrics
from windcast.evaluation.comparison import BASELINE, compare
from windcast.evaluation.significance import OriginLosses, ratio_interval

from .cases import SEEDS
from .seeds import ratio_interval_over_seeds

HOLDS, FAILS, UNKNOWN = "holds", "does not hold", "can't tell"
_FIGURES = {"wape": metrics.wape, "nmae": metrics.mae, "nrmse": metrics.rmse}


class Gain(NamedTuple):
    """The share of a rival's error that is gone."""

    value: float
    low: float
    high: float
    seeds: int

    def __str__(self) -> str:
        bounds = "no interval" if math.isnan(self.low) else f"{100 * self.low:z.1f} to {100 * self.high:z.1f}"
        return f"{100 * self.value:+z.1f} % ({bounds})"


def verdict(gain: Gain, claimed: float) -> str:
    if gain.seeds < SEEDS:
        return UNKNOWN
    if gain.low > 0 and gain.value >= claimed / 2:
        return HOLDS
    return FAILS if gain.high < claimed / 2 else UNKNOWN


def more_budget(curve: Sequence[Gain], claimed: float) -> str:
    """Whether the verdict would stand if the gain moved on as far as it has along the curve, either way."""
    last, values = curve[-1], [gain.value for gain in curve]
    reach = max(values) - min(values)
    moved = [Gain(last.value + by, last.low + by, last.high + by, last.seeds) for by in (-reach, 0, reach)]
    stands = {verdict(gain, claimed) for gain in moved} in ({HOLDS}, {FAILS})
    return "no sign that it would change the verdict" if stands else "might change the verdict"


class Scores:
    """Backtest tables, one for each seed, on the rows that every entrant's own model forecast in all."""

    def __init__(self, tables: Sequence[pd.DataFrame], farm: Farm, figure: str) -> None:
        self.seeds, self.figure = len(tables), figure
        self.entrants = list(tables[0]["recipe"].unique())
        own = [table[(table["source"] == "model") | (table["recipe"] == BASELINE)] for table in tables]
        named = [table.assign(recipe=table["recipe"] + f"#{seed}") for seed, table in enumerate(own)]
        self.comparison = compare(pd.concat(named, ignore_index=True), farm)
        if not len(self.comparison) or len(self.comparison.recipes) < self.seeds * len(self.entrants):
            raise DataError(f"{farm.name} has no row that every entrant's own model forecast in every seed.")
        self.losses = OriginLosses(self.comparison, "rmse" if figure == "nrmse" else "mae")

    def errors(self, entrant: str) -> np.ndarray:
        """(seeds,) In per cent."""
        forecasts = [self.comparison.outcomes[name].forecast for name in self._names(entrant)]
        return 100 * np.array([_FIGURES[self.figure](self.comparison.actual, each) for each in forecasts])

    def gain(self, entrant: str, against: str) -> Gain:
        """With one seed, the interval is over time alone."""
        own, other = (
            np.array([self.losses.sums[n] for n in self._names(each)]) for each in (entrant, against)
        )
        if self.seeds > 1:
            low, high = ratio_interval_over_seeds(own, other, self.losses.overlap)
        else:
            low, high = ratio_interval(own[0], other[0], self.losses.overlap)
        root = 0.5 if self.figure == "nrmse" else 1
        return Gain(*(1 - float(ratio) ** root for ratio in (own.sum() / other.sum(), high, low)), self.seeds)

    def _names(self, entrant: str) -> list[str]:
        return [f"{entrant}#{seed}" for seed in range(self.seeds)]
