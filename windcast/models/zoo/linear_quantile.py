"""Linear quantile regression (Koenker and Bassett, 1978) that corrects the references' quantiles, if any.

A ridge penalty, chosen on blocks of time that are left out in turn, pulls it toward those quantiles with
one shift a level. So a short history does not have to teach it what the vendor already knows.
"""

from collections.abc import Sequence

import numpy as np
from pydantic import Field
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from windcast.config.strict import Strict
from windcast.features.groups.weather import ABOVE, BELOW, CENTRE
from windcast.features.inputs import EXPECTED, Inputs, Samples
from windcast.models.base import ArrayModel, FitContext, RowCount
from windcast.models.tabular import draw_cells, fit_standard, standardise_within

PENALTIES = (100.0, 10.0, 1.0, 0.1, 0.01)  # against the mean pinball loss in shares of capacity
TRIED_LEVELS = np.array([0.1, 0.5, 0.9])
BLOCKS, CONVINCING = 5, 2.13  # a one-sided t test at 5 %
MEMORIES = (2, 8)  # steps over which the last reading's effect fades
RECENT_TERMS = 5 * len(MEMORIES)  # each origin is fresh evidence on these, so their penalty stays the weakest
SMOOTHING = 0.003  # share of capacity over which the loss's corner is rounded
CONVERGED = 1e-8  # Newton's method ends with a step that promises a smaller fall of the loss


class LinearQuantile(ArrayModel):
    class Settings(Strict):
        l2: float | None = Field(default=None, gt=0)
        """The ridge penalty; by default chosen by blocked cross-validation."""
        max_rows: RowCount = 12_000
        """Above this many rows, fit on a sample of them."""

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        samples, cells = draw_cells(train, self.settings.max_rows, self.seed)
        inputs, target = samples.inputs, samples.target.ravel()[cells, None]
        origin, lead = np.divmod(cells, inputs.leads)
        terms, references = _terms(inputs, origin, lead)
        self.arrays = {"standard": fit_standard(terms)}
        design, levels = self._design(terms), np.array(self.levels)
        # On busy cores, threads wait for each other fifty times as long as these small products take.
        with threadpool_limits(1, "blas"):
            penalty = self.settings.l2 or _best_penalty(
                design, target - _stated(references, TRIED_LEVELS), inputs.origins[origin] + lead
            )
            [weights] = _regress(design, target - _stated(references, levels), levels, [penalty])
        self.arrays["weights"] = weights

    def predict(self, inputs: Inputs) -> np.ndarray:
        terms, references = _terms(inputs, *np.indices((len(inputs), inputs.leads)).reshape(2, -1))
        quantiles = _stated(references, np.array(self.levels)) + self._design(terms) @ self.arrays["weights"]
        return quantiles.reshape(len(inputs), inputs.leads, -1)

    def _design(self, terms: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(terms)), standardise_within(terms, self.arrays["standard"])])


def _stated(references: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(rows, levels) The quantiles that the references state."""
    centre, below, above = references[..., None]
    return (centre + np.where(levels < 0.5, below, above) * ndtri(levels)).clip(0, 1)


def _terms(inputs: Inputs, origin: np.ndarray, lead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The terms (rows, k), and the references' centre and spreads (3, rows), which are zero if it has none.

    The RECENT_TERMS come first, and fade with the lead.
    """
    future, zeros = inputs.channels("future"), np.zeros((len(inputs), inputs.leads))
    references = np.array([future.get(name, zeros)[origin, lead] for name in (CENTRE, BELOW, ABOVE)], float)
    centre, below, above = references
    slope = np.sqrt((centre * (1 - centre)).clip(min=0))  # of the power curve, where errors are largest
    last, expected = inputs.last[origin], inputs.channels("past").get(EXPECTED, zeros)[origin, -1]
    recent = np.column_stack([np.ones(len(origin)), below, above, last - centre, last - expected])
    fading = [np.exp(-lead / memory)[:, None] for memory in MEMORIES]
    covariates = inputs.past[origin, -1, 1:] * fading[-1]
    terms = [*(recent * each for each in fading), covariates, inputs.future[origin, lead], slope]
    return np.column_stack(terms), references


def _best_penalty(design: np.ndarray, residuals: np.ndarray, steps: np.ndarray) -> float:
    """The strongest penalty that no other beats convincingly in blocked cross-validation.

    A few spells of weather would favour a weak one by chance.
    """
    if len(steps) < BLOCKS:
        return PENALTIES[0]
    losses = np.zeros((len(PENALTIES), BLOCKS))
    for place, block in enumerate(np.array_split(np.argsort(steps, kind="stable"), BLOCKS)):
        others = np.delete(design, block, axis=0), np.delete(residuals, block, axis=0)
        errors = residuals[block] - design[block] @ _regress(*others, TRIED_LEVELS, PENALTIES)
        losses[:, place] = (errors * (TRIED_LEVELS - (errors < 0))).mean(axis=(1, 2))
    excess = losses - losses[losses.mean(axis=1).argmin()]
    beaten = excess.mean(axis=1) > CONVINCING * excess.std(axis=1, ddof=1) / np.sqrt(BLOCKS)
    return PENALTIES[beaten.argmin()]


def _regress(
    design: np.ndarray, residuals: np.ndarray, levels: np.ndarray, penalties: Sequence[float]
) -> np.ndarray:
    """Weights (penalties, k, levels) for `residuals` (rows, levels). The first, the intercept, is free.

    Each fit starts from that of the penalty before it, so list the strongest first.
    """
    terms = design.T.copy()
    paths = np.empty((len(penalties), len(terms), len(levels)))
    for place, (level, target) in enumerate(zip(levels, residuals.T.copy(), strict=True)):
        weights = np.zeros(len(terms))
        weights[0] = np.quantile(target, level)
        for number, penalty in enumerate(penalties):
            ridge = np.full(len(terms), penalty)
            ridge[0], ridge[1 : 1 + RECENT_TERMS] = 0.0, min(penalty, PENALTIES[-1])
            weights = paths[number, :, place] = _newton(terms, target, level, ridge, weights)
    return paths


def _newton(
    terms: np.ndarray, target: np.ndarray, level: float, ridge: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The weights of `terms` (k, rows) with the least rounded pinball loss plus penalty, from a start."""

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        errors = target - weights @ terms
        size = np.sqrt(errors**2 + SMOOTHING**2)
        return ((level - 0.5) * errors + size / 2).mean() + ridge @ weights**2 / 2, errors, size

    promised = np.inf
    while promised > CONVERGED:
        loss, errors, size = cost(weights)
        gradient = ridge * weights - terms @ (level - 0.5 + errors / size / 2) / len(target)
        curved = terms * (SMOOTHING / size / np.sqrt(2 * len(target) * size))
        step = np.linalg.solve(curved @ curved.T + np.diag(ridge), gradient)
        while gradient @ step > CONVERGED and cost(weights - step)[0] > loss - gradient @ step / 4:
            step /= 2
        weights = weights - step
        promised = gradient @ step
    return weights


MODEL = LinearQuantile
