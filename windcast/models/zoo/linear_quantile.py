"""Linear quantile regression (Koenker and Bassett, 1978) that corrects the references' quantiles, if any.

A ridge penalty, chosen on blocks of time that are left out in turn, pulls it toward those quantiles with
one shift a level. So a short history does not have to teach it what the vendor already knows.
"""

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from windcast.config.strict import Strict
from windcast.features.groups.reference import ABOVE, BELOW, CENTRE
from windcast.features.inputs import Inputs, Samples
from windcast.features.scaling import FARTHEST
from windcast.models.base import ArrayModel, FitContext
from windcast.models.first_guess import EXPECTED
from windcast.models.tabular import draw_cells, fit_standard, standardise

PENALTIES = (100.0, 10.0, 1.0, 0.1, 0.01)  # against the mean pinball loss in shares of capacity
TRIED_LEVELS = np.array([0.1, 0.5, 0.9])
BLOCKS, CONVINCING = 5, 2.13  # a one-sided t test at 5 %
MEMORIES = (2, 8)  # steps over which the last reading's effect fades
RECENT_TERMS = 5 * len(MEMORIES)  # each origin is fresh evidence on these, so their penalty stays the weakest
SMOOTHING = 0.003  # share of capacity over which the loss's corner is rounded


class LinearQuantile(ArrayModel):
    class Settings(Strict):
        l2: float | None = Field(default=None, gt=0)
        """The ridge penalty; by default chosen by blocked cross-validation."""
        max_rows: int = Field(default=12_000, ge=100)
        """Above this many rows, fit on a sample of them."""

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        samples, cells = draw_cells(train, self.settings.max_rows, self.seed)
        inputs, target = samples.inputs, samples.target.ravel()[cells, None]
        terms = _terms(inputs, cells)
        self.arrays = {"standard": fit_standard(terms)}
        design, levels = self._design(terms), np.array(self.levels)
        origin, lead = np.divmod(cells, inputs.leads)
        penalty = self.settings.l2 or _best_penalty(
            design, target - _stated(inputs, cells, TRIED_LEVELS), inputs.origins[origin] + lead
        )
        self.arrays["weights"] = _regress(design, target - _stated(inputs, cells, levels), levels, penalty)

    def predict(self, inputs: Inputs) -> np.ndarray:
        cells = np.arange(len(inputs) * inputs.leads)
        corrections = self._design(_terms(inputs, cells)) @ self.arrays["weights"]
        quantiles = _stated(inputs, cells, np.array(self.levels)) + corrections
        return quantiles.reshape(len(inputs), inputs.leads, -1)

    def _design(self, terms: np.ndarray) -> np.ndarray:
        scaled = standardise(terms, self.arrays["standard"]).clip(-FARTHEST, FARTHEST)
        return np.column_stack([np.ones(len(terms)), scaled])


def _channel(inputs: Inputs, cells: np.ndarray, name: str) -> np.ndarray:
    """(cells, 1) A future channel; zero where the inputs lack it."""
    if name not in inputs.future_names:
        return np.zeros((len(cells), 1))
    return inputs.future[..., inputs.future_names.index(name)].reshape(-1, 1)[cells].astype(float)


def _stated(inputs: Inputs, cells: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(cells, levels) The references' quantiles."""
    centre, below, above = (_channel(inputs, cells, name) for name in (CENTRE, BELOW, ABOVE))
    return (centre + np.where(levels < 0.5, below, above) * ndtri(levels)).clip(0, 1)


def _terms(inputs: Inputs, cells: np.ndarray) -> np.ndarray:
    """(cells, k) First the RECENT_TERMS, which fade with the lead; then the other inputs."""
    origin, lead = np.divmod(cells, inputs.leads)
    centre, below, above = (_channel(inputs, cells, name) for name in (CENTRE, BELOW, ABOVE))
    slope = np.sqrt((centre * (1 - centre)).clip(min=0))  # of the power curve, where errors are largest
    last = inputs.last[origin]
    expected = (
        inputs.past[origin, -1, inputs.past_names.index(EXPECTED)] if EXPECTED in inputs.past_names else 0
    )
    recent = np.column_stack([np.ones(len(cells)), below, above, last - centre[:, 0], last - expected])
    fading = [np.exp(-lead / memory)[:, None] for memory in MEMORIES]
    covariates = inputs.past[origin, -1, 1:] * fading[-1]
    return np.hstack([*(recent * each for each in fading), covariates, inputs.future[origin, lead], slope])


def _best_penalty(design: np.ndarray, residuals: np.ndarray, steps: np.ndarray) -> float:
    """The strongest that no other beats convincingly: a few spells of weather favour a weak one by chance."""
    if len(steps) < BLOCKS:
        return PENALTIES[0]
    losses = np.zeros((len(PENALTIES), BLOCKS))
    for place, block in enumerate(np.array_split(np.argsort(steps, kind="stable"), BLOCKS)):
        others = np.delete(design, block, axis=0), np.delete(residuals, block, axis=0)
        for number, penalty in enumerate(PENALTIES):
            errors = residuals[block] - design[block] @ _regress(*others, TRIED_LEVELS, penalty)
            losses[number, place] = (errors * (TRIED_LEVELS - (errors < 0))).mean()
    excess = losses - losses[losses.mean(axis=1).argmin()]
    beaten = excess.mean(axis=1) > CONVINCING * excess.std(axis=1, ddof=1) / np.sqrt(BLOCKS)
    return PENALTIES[beaten.argmin()]


def _regress(design: np.ndarray, residuals: np.ndarray, levels: np.ndarray, penalty: float) -> np.ndarray:
    """Weights (k, levels) for `residuals` (rows, levels). The first, the intercept, has no penalty."""
    from scipy.optimize import minimize

    start = np.zeros((design.shape[1], len(levels)))
    start[0] = [np.quantile(column, level) for column, level in zip(residuals.T, levels, strict=True)]
    penalties = np.full((len(start), 1), penalty)
    penalties[0], penalties[1 : 1 + RECENT_TERMS] = 0.0, min(penalty, PENALTIES[-1])

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights = flat.reshape(start.shape)
        errors = residuals - design @ weights
        size = np.sqrt(errors**2 + SMOOTHING**2)
        loss = ((levels - 0.5) * errors + size / 2).sum() / len(errors) + (penalties * weights**2).sum() / 2
        gradient = penalties * weights - design.T @ (levels - 0.5 + errors / size / 2) / len(errors)
        return loss, gradient.ravel()

    options = {"maxiter": 100, "ftol": 1e-7}
    return minimize(cost, start.ravel(), jac=True, method="L-BFGS-B", options=options).x.reshape(start.shape)


MODEL = LinearQuantile
