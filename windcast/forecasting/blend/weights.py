"""Chooses a blend's members and their weights by pinball loss on held-out forecasts."""

from dataclasses import dataclass

import numpy as np

KNOTS = 4  # weights are fitted at this many leads, and run linearly in the log of the lead between them
PRIOR_SPREAD = 0.15  # how far a weight is expected to lie from its prior
LEAST_WEIGHT = 0.03  # a member that never reaches this is not worth its cost
BLOCKS, CONVINCING = 10, 1.83  # a one-sided t test at 5 % over ten stretches of time


@dataclass(frozen=True)
class HeldOutForecasts:
    """What the members forecast at held-out origins, in the order of time."""

    quantiles: np.ndarray  # (n, leads, levels, members)
    levels: np.ndarray
    actual: np.ndarray  # (n, leads), NaN where unknown
    evidence: float  # the number of independent errors that all rows are worth

    def losses(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pinball (n, leads) under weights (leads, members), and its mean's gradient by lead."""
        error = np.nan_to_num(self.actual[..., None] - np.einsum("nlqm,lm->nlq", self.quantiles, weights))
        slope = (self.levels - (error < 0)) * (error != 0) / len(self.levels)
        return (error * slope).sum(-1), -np.einsum("nlq,nlqm->lm", slope, self.quantiles) / len(error)


def choose_weights(held_out: HeldOutForecasts, prior: np.ndarray, needs_proof: np.ndarray) -> np.ndarray:
    """(leads, members), zero for those that are left out. The first member is never left out.

    A member `needs_proof` stays only if the blend is significantly better with it than without.
    """
    used = ~needs_proof
    weights = fit_weights(held_out, prior, used)
    for member in np.flatnonzero(needs_proof):
        wider = used | (np.arange(len(used)) == member)
        challenger = fit_weights(held_out, prior, wider)
        if _convinces((held_out.losses(weights)[0] - held_out.losses(challenger)[0]).sum(axis=1)):
            used, weights = wider, challenger
    weights[:, 1:] *= weights[:, 1:].max(axis=0) >= LEAST_WEIGHT
    return weights / weights.sum(axis=1, keepdims=True)


def fit_weights(held_out: HeldOutForecasts, prior: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The most probable weights (leads, members), with the loss read as a log-likelihood."""
    from scipy.optimize import minimize

    leads = held_out.actual.shape[1]
    knots = np.linspace(0, np.log(leads), min(KNOTS, leads))
    mixing = np.array([np.interp(np.log(np.arange(1, leads + 1)), knots, one) for one in np.eye(len(knots))])
    start = np.tile(prior * used / (prior * used).sum(), (len(knots), 1))
    # Each knot's leads count alike in relative terms, so that the small errors of the first ones matter.
    share = (mixing / mixing.sum(axis=1, keepdims=True)).mean(axis=0)
    scale = share / np.maximum(held_out.losses(mixing.T @ start)[0].mean(axis=0), 1e-4)
    stiffness = 1 / (len(knots) * max(held_out.evidence, 1.0) * PRIOR_SPREAD**2)

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        at_knots = flat.reshape(start.shape)
        losses, gradient = held_out.losses(mixing.T @ at_knots)
        value = losses.mean(axis=0) @ scale + stiffness * ((at_knots - start) ** 2).sum() / 2
        slope = mixing @ (gradient * scale[:, None]) + stiffness * (at_knots - start)
        return 100 * value, 100 * slope.ravel()  # in per cent, where the first steps have a good length

    sums = np.kron(np.eye(len(knots)), np.ones(len(prior)))
    found = minimize(
        cost,
        start.ravel(),
        jac=True,
        method="SLSQP",
        bounds=[(0.0, float(each)) for each in np.tile(used, len(knots))],
        constraints={"type": "eq", "fun": lambda flat: sums @ flat - 1, "jac": lambda _: sums},
        options={"maxiter": 25, "ftol": 1e-3},
    )
    weights = mixing.T @ found.x.reshape(start.shape).clip(min=0) * used
    return weights / weights.sum(axis=1, keepdims=True)


def _convinces(gains: np.ndarray) -> bool:
    if len(gains) < BLOCKS:
        return False
    means = np.array([block.mean() for block in np.array_split(gains, BLOCKS)])
    return bool(means.mean() > CONVINCING * means.std(ddof=1) / np.sqrt(BLOCKS) + 1e-9)
