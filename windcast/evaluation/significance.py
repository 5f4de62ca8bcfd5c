"""Whether one recipe beats another by more than chance.

Losses are summed over the stations and leads of each origin first: those share their weather, so they are
not separate evidence.
"""

import math
from itertools import combinations
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.errors import ConfigError, suggest
from windcast.evaluation.comparison import BASELINE, Comparison, compare
from windcast.evaluation.inference import SIGNIFICANCE, diebold_mariano, ratio_interval
from windcast.evaluation.metrics import ratio

Metric = Literal["pinball", "mae", "rmse"]
METRICS: tuple[Metric, ...] = get_args(Metric)


class Skill(NamedTuple):
    skill: float
    low: float
    high: float


class PairTest(NamedTuple):
    """One row of a table of tests. A negative statistic favours `recipe`."""

    recipe: str
    against: str
    metric: Metric
    origins: int
    skill: float
    statistic: float
    p_value: float
    result: str


class OriginLosses:
    """Each recipe's loss at each origin, on some rows of a comparison (all by default)."""

    def __init__(
        self, comparison: Comparison, metric: Metric, rows: np.ndarray | slice = slice(None)
    ) -> None:
        if metric not in METRICS:
            raise ConfigError(f"No test is defined for the metric {metric!r}. {suggest(metric, METRICS)}")
        origin, origins = pd.factorize(comparison.rows["origin"].iloc[rows], sort=True)
        reach = comparison.rows["lead"].to_numpy()[rows].max(initial=1) * comparison.farm.forecast.step
        self.metric, self.origins, self.exponent = metric, len(origins), 2 if metric == "rmse" else 1
        # How many origins cover each instant
        self.overlap = math.ceil(reach / (origins[1:] - origins[:-1]).median()) if len(origins) > 1 else 1
        self.sums: dict[str, np.ndarray] = {}
        for recipe, outcomes in comparison.outcomes.items():
            errors = np.abs(outcomes.forecast[rows] - comparison.actual[rows])
            losses = outcomes.pinball[rows] if metric == "pinball" else errors**self.exponent
            self.sums[recipe] = np.bincount(origin, losses)

    def interval(self, recipe: str, against: str) -> Skill:
        """The skill of `recipe` over `against`, with its 95 % bounds."""
        own, other = self._of(recipe), self._of(against)
        low, high = ratio_interval(own, other, self.overlap)
        return Skill(*map(self._skill, (ratio(own.sum(), other.sum()), high, low)))

    def test(self, recipe: str, against: str) -> PairTest:
        """The Diebold-Mariano test of the two recipes."""
        own, other = self._of(recipe), self._of(against)
        statistic, p_value = diebold_mariano(own - other, self.overlap)
        if p_value < SIGNIFICANCE:
            result = "better" if statistic < 0 else "worse"
        else:
            result = "untested" if math.isnan(p_value) else "tie"
        skill = self._skill(ratio(own.sum(), other.sum()))
        return PairTest(recipe, against, self.metric, self.origins, skill, statistic, p_value, result)

    def _of(self, recipe: str) -> np.ndarray:
        if recipe not in self.sums:
            raise ConfigError(f"The table has no recipe {recipe!r}. {suggest(recipe, self.sums)}")
        return self.sums[recipe]

    def _skill(self, loss_ratio: float) -> float:
        return 1 - float(loss_ratio) ** (1 / self.exponent)


def pair_tests(comparison: Comparison, metrics: tuple[Metric, ...] = METRICS) -> pd.DataFrame:
    ranked = sorted(comparison.recipes, key=lambda recipe: comparison.outcomes[recipe].pinball.sum())
    losses = [OriginLosses(comparison, metric) for metric in metrics]
    tests = [each.test(*pair) for each in losses for pair in combinations(ranked, 2)]
    return pd.DataFrame(tests, columns=list(PairTest._fields))


def lead_tests(comparison: Comparison, against: str = BASELINE, metric: Metric = "pinball") -> pd.DataFrame:
    labels, groups = comparison.groups("lead")
    losses = [OriginLosses(comparison, metric, rows) for rows in groups]
    tests = [
        (lead, *each.test(recipe, against))
        for recipe in comparison.recipes
        if recipe != against
        for lead, each in zip(labels["lead"], losses, strict=True)
    ]
    return pd.DataFrame(tests, columns=["lead", *PairTest._fields])


def diebold_mariano_table(
    table: pd.DataFrame, farm: Farm, metrics: tuple[Metric, ...] = METRICS, *, total: bool = False
) -> pd.DataFrame:
    """A row for each metric and pair of recipes, the one with the better pinball as `recipe`.

    `result` says how `recipe` stands to `against` at the 5 % level: better, worse, tie, or untested.
    """
    return pair_tests(compare(table, farm, total), metrics)


def diebold_mariano_by_lead(
    table: pd.DataFrame,
    farm: Farm,
    against: str = BASELINE,
    metric: Metric = "pinball",
    *,
    total: bool = False,
) -> pd.DataFrame:
    """As `diebold_mariano_table`, with a row for each lead and each recipe but `against`."""
    return lead_tests(compare(table, farm, total), against, metric)


def skill_interval(
    table: pd.DataFrame,
    farm: Farm,
    recipe: str,
    against: str = BASELINE,
    metric: Metric = "pinball",
    *,
    total: bool = False,
) -> Skill:
    """The skill of `recipe` over `against` with its 95 % bounds, on the rows that all recipes have."""
    return OriginLosses(compare(table, farm, total), metric).interval(recipe, against)
