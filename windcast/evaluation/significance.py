"""Whether one recipe beats another by more than chance.

Losses are summed over the stations and leads of each origin first: those share their weather, so they are
not separate evidence.
"""

import math
from datetime import timedelta
from itertools import combinations
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.errors import ConfigError, suggest
from windcast.evaluation.comparison import BASELINE, Comparison, compare
from windcast.evaluation.inference import CONFIDENCE, diebold_mariano, ratio_interval
from windcast.evaluation.metrics import ratio
from windcast.evaluation.slices import members, slice_rows

Metric = Literal["pinball", "mae", "rmse"]
METRICS: tuple[Metric, ...] = get_args(Metric)
SIGNIFICANCE = round(1 - CONFIDENCE, 6)
_TEST_COLUMNS = ["recipe", "against", "metric", "origins", "skill", "statistic", "p_value", "result"]


class Skill(NamedTuple):
    skill: float
    low: float
    high: float


class OriginLosses:
    """Each recipe's loss at each origin, on some rows of a comparison (all by default)."""

    def __init__(
        self, comparison: Comparison, metric: Metric, rows: np.ndarray | slice = slice(None)
    ) -> None:
        if metric not in METRICS:
            raise ConfigError(f"No test is defined for the metric {metric!r}. {suggest(metric, METRICS)}")
        self.metric = metric
        origin, origins = pd.factorize(comparison.origin[rows], sort=True)
        self.origins = len(origins)
        reach = int(comparison.lead[rows].max(initial=1)) * comparison.farm.forecast.step
        spacing = timedelta(microseconds=float(np.median(np.diff(origins)))) if len(origins) > 1 else reach
        self.overlap = math.ceil(reach / spacing)
        self.sums: dict[str, np.ndarray] = {}
        for recipe, outcomes in comparison.outcomes.items():
            if metric == "pinball":
                losses = outcomes.pinball[rows]
            else:
                losses = np.abs(outcomes.forecast[rows] - comparison.actual[rows]) ** self._power
            self.sums[recipe] = np.bincount(origin, losses)

    @property
    def _power(self) -> int:
        return 2 if self.metric == "rmse" else 1

    def _of(self, recipe: str) -> np.ndarray:
        if recipe not in self.sums:
            raise ConfigError(f"The table has no recipe {recipe!r}. {suggest(recipe, self.sums)}")
        return self.sums[recipe]

    def _skill(self, loss_ratio: float) -> float:
        return 1 - loss_ratio ** (1 / self._power)

    def skill(self, recipe: str, against: str) -> float:
        return self._skill(ratio(float(self._of(recipe).sum()), float(self._of(against).sum())))

    def interval(self, recipe: str, against: str) -> Skill:
        low, high = ratio_interval(self._of(recipe), self._of(against), self.overlap)
        return Skill(self.skill(recipe, against), self._skill(high), self._skill(low))

    def test(self, recipe: str, against: str) -> dict[str, str | float]:
        """One row of a table of tests. A negative statistic favours `recipe`."""
        statistic, p_value = diebold_mariano(self._of(recipe) - self._of(against), self.overlap)
        if p_value < SIGNIFICANCE:
            result = "better" if statistic < 0 else "worse"
        else:
            result = "untested" if math.isnan(p_value) else "tie"
        skill = self.skill(recipe, against)
        values: list[str | float] = [
            recipe,
            against,
            self.metric,
            self.origins,
            skill,
            statistic,
            p_value,
            result,
        ]
        return dict(zip(_TEST_COLUMNS, values, strict=True))


def pair_tests(comparison: Comparison, metrics: tuple[Metric, ...] = METRICS) -> pd.DataFrame:
    ranked = sorted(comparison.recipes, key=lambda recipe: comparison.outcomes[recipe].pinball.sum())
    losses = [OriginLosses(comparison, metric) for metric in metrics]
    tests = [each.test(*pair) for each in losses for pair in combinations(ranked, 2)]
    return pd.DataFrame(tests, columns=_TEST_COLUMNS)


def lead_tests(comparison: Comparison, against: str = BASELINE, metric: Metric = "pinball") -> pd.DataFrame:
    group, labels = slice_rows(comparison, "lead")
    others = [recipe for recipe in comparison.recipes if recipe != against]
    losses = [OriginLosses(comparison, metric, rows) for rows in members(group, len(labels))]
    tests = [
        {"lead": lead} | each.test(recipe, against)
        for recipe in others
        for lead, each in zip(labels["lead"], losses, strict=True)
    ]
    return pd.DataFrame(tests, columns=["lead", *_TEST_COLUMNS])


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
