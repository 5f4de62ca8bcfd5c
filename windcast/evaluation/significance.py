"""Whether one recipe beats another by more than chance.

Losses are summed over the stations and leads of each origin first: those share their weather, so they are
not separate evidence. Neighbouring origins are still correlated, which the test and the intervals allow for.
"""

import math
from itertools import combinations
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from windcast.config.farm import Farm
from windcast.config.grid import MICROSECOND
from windcast.errors import ConfigError, suggest
from windcast.evaluation.comparison import BASELINE, Comparison, Forecasts, compare
from windcast.evaluation.metrics import ratio

SIGNIFICANCE = 0.05  # intervals hold the other 95 %
RESAMPLES = 2000
# With fewer origins, or fewer horizons of them, the variance is a guess and nothing is stated.
MIN_ORIGINS = 10
MIN_HORIZONS = 5
# Bartlett's weights over L lags miss about memory / L of the variance.
LAGS_PER_MEMORY = 8
FEWEST_STRETCHES = 3
_TAIL = SIGNIFICANCE / 2
Metric = Literal["pinball", "mae", "rmse"]
METRICS: tuple[Metric, ...] = get_args(Metric)


def enough_origins(origins: int, overlap: int) -> bool:
    return origins >= max(MIN_ORIGINS, MIN_HORIZONS * overlap)


def correlated_lags(origins: int, overlap: int) -> int:
    """How far apart origins are at least taken to be correlated, if `overlap` of them cover each instant.

    Twice the overlap, since Bartlett's weights fall to zero at the last lag; and more for weather that lasts.
    """
    return 2 * (overlap - 1) + math.ceil(origins ** (1 / 3))


def lags_of(series: np.ndarray, overlap: int) -> int:
    """The lags to allow for: `correlated_lags`, or more where the series itself shows a longer memory."""
    count = len(series)
    wanted = min(math.ceil(LAGS_PER_MEMORY * _memory(series)), count // FEWEST_STRETCHES - 1)
    return max(correlated_lags(count, overlap), wanted)


def _memory(series: np.ndarray) -> float:
    """The mean lag, weighted by the autocorrelations on both sides up to the first that is not positive."""
    from statsmodels.tsa.stattools import acovf

    covariances = acovf(series, fft=True)
    if covariances[0] <= 0:
        return 0.0
    positive = covariances[: np.append(covariances <= 0, True).argmax()]
    return float(2 * positive @ np.arange(len(positive)) / (2 * positive.sum() - positive[0]))


def diebold_mariano(differences: np.ndarray, overlap: int = 1) -> tuple[float, float]:
    """The statistic and two-sided p-value for 'the mean of these loss differences is zero'.

    The test is that of Diebold and Mariano (1995), with the small-sample factor of Harvey, Leybourne and
    Newbold (1997), as statsmodels computes it. The number of lags and the degrees of freedom are chosen here:
    with statsmodels' own, it rejects far too often where losses are autocorrelated.
    """
    count = len(differences)
    if not enough_origins(count, overlap) or np.isnan(differences).any():
        return math.nan, math.nan
    if not np.ptp(differences):
        return (math.copysign(math.inf, differences[0]), 0.0) if differences[0] else (0.0, 1.0)
    from statsmodels.tsa.stattools import diebold_mariano_test  # takes a second

    lags, zeros = lags_of(differences, overlap), np.zeros(count)
    # It asks for forecasts and a loss function. Ours are losses already, summed over stations and leads.
    statistic = diebold_mariano_test(
        zeros, differences, zeros, lags=lags, criterion=lambda _, loss: loss, harvey_adj=True, horizon=overlap
    ).statistic
    # A degree of freedom for each stretch of origins that is about independent of the next
    return float(statistic), float(2 * stdtr(count / (lags + 1), -abs(statistic)))


def ratio_interval(
    losses: np.ndarray, baseline: np.ndarray, overlap: int = 1, lowest: float = 0.0
) -> tuple[float, float]:
    """Bounds on sum(losses) / sum(baseline), from a seeded circular block bootstrap of the pairs.

    `lowest` is the least that the ratio can be.
    """
    count = len(losses)
    if not enough_origins(count, overlap) or not baseline.sum() > 0:
        return math.nan, math.nan
    estimate = losses.sum() / baseline.sum()
    lags = lags_of(losses - estimate * baseline, overlap)
    length = lags + 1
    starts = np.random.default_rng(0).integers(count, size=(RESAMPLES, round(count / length)))

    def resampled(values: np.ndarray) -> np.ndarray:
        running = np.concatenate([[0], values, values[:lags]]).cumsum()
        return (running[length:] - running[:-length])[starts].sum(axis=1)

    above, below = resampled(losses), resampled(baseline)
    if not (below > 0).all():
        return math.nan, math.nan
    # Percentiles of few blocks lie too close together: widen them as Student's t widens the normal.
    widening = stdtrit(count / length, _TAIL) / stdtrit(math.inf, _TAIL)
    # They also miss the correlation beyond a block, and scatter about their own mean, not the true one.
    widening *= count / (count - length)
    low, high = estimate + widening * (np.quantile(above / below, [_TAIL, 1 - _TAIL]) - estimate)
    return max(float(low), lowest), float(high)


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
        instants, leads = comparison.timing[:, rows]
        origin, origins = pd.factorize(instants, sort=True)
        reach = leads.max(initial=1) * (comparison.farm.forecast.step // MICROSECOND)
        self.metric, self.origins, self.exponent = metric, len(origins), 2 if metric == "rmse" else 1
        # How many origins cover each instant
        self.overlap = math.ceil(reach / np.median(np.diff(origins))) if len(origins) > 1 else 1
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


def diebold_mariano_table(
    table: Forecasts, farm: Farm, metrics: tuple[Metric, ...] = METRICS, *, total: bool = False
) -> pd.DataFrame:
    """A row for each metric and pair of recipes, the one with the better pinball as `recipe`.

    `result` says how `recipe` stands to `against` at the 5 % level: better, worse, tie, or untested.
    """
    comparison = compare(table, farm, total)
    ranked = sorted(comparison.recipes, key=lambda recipe: comparison.outcomes[recipe].pinball.sum())
    losses = [OriginLosses(comparison, metric) for metric in metrics]
    tests = [each.test(*pair) for each in losses for pair in combinations(ranked, 2)]
    return pd.DataFrame(tests, columns=PairTest._fields)


def diebold_mariano_by_lead(
    table: Forecasts,
    farm: Farm,
    against: str = BASELINE,
    metric: Metric = "pinball",
    *,
    total: bool = False,
) -> pd.DataFrame:
    """As `diebold_mariano_table`, with a row for each lead and each recipe but `against`."""
    comparison = compare(table, farm, total)
    _, groups = comparison.groups("lead")
    losses = {lead: OriginLosses(comparison, metric, rows) for (lead,), rows in groups.items()}
    tests = [
        (lead, *each.test(recipe, against))
        for recipe in comparison.recipes
        if recipe != against
        for lead, each in losses.items()
    ]
    return pd.DataFrame(tests, columns=["lead", *PairTest._fields])


def skill_interval(
    table: Forecasts,
    farm: Farm,
    recipe: str,
    against: str = BASELINE,
    metric: Metric = "pinball",
    *,
    total: bool = False,
) -> Skill:
    """The skill of `recipe` over `against` with its 95 % bounds, on the rows that all recipes have."""
    return OriginLosses(compare(table, farm, total), metric).interval(recipe, against)
