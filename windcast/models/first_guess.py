"""A first guess for each lead, which models correct instead of forecasting the raw level.

It is a regression on the last value and on the power that the forecast wind promises, so it is near
persistence at first and fades to the power curve, or to the mean.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from windcast.features.inputs import EXPECTED, Inputs, Samples
from windcast.features.numerics import knot_weights, solve_ridge
from windcast.models.base import Arrays

GUESS = "anchor"  # the key of its weights in stored models
POOLING = 0.15  # leads within about this share of each other are fitted together
LEAST_SPREAD = 1e-4
FITTING_CELLS = 1_000_000


def fit_first_guess(train: Samples, enabled: bool = True) -> Arrays:
    """The array of the first guess, for a model to keep among its own. Disabled, the guess is the mean.

    It is (leads, terms + 1): each term's weight, then the spread of what is left.
    """
    train = thinned(train, FITTING_CELLS // train.inputs.leads)
    terms = guess_terms(train.inputs)
    if not enabled:
        terms[..., 1:] = 0.0
    return {GUESS: np.column_stack(regress_by_lead(terms, train.target))}


def regress_by_lead(
    terms: np.ndarray, target: np.ndarray, l2: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Weights (leads, k) of `terms` (n, leads, k), and the root mean squared error (leads,) that is left."""
    known = ~np.isnan(target)
    terms, target = terms * known[..., None], np.nan_to_num(target)
    lead = np.log(np.arange(1, target.shape[1] + 1))
    # The floor lets a lead without any target borrow from all the others.
    pool = np.exp(-0.5 * ((lead[:, None] - lead) / POOLING) ** 2) + 1e-9
    pool /= np.maximum(pool @ known.sum(axis=0), 1e-300)[:, None]
    gram = np.tensordot(pool, terms.transpose(1, 2, 0) @ terms.transpose(1, 0, 2), 1)
    moments = pool @ np.einsum("nli,nl->li", terms, target)
    weights = solve_ridge(gram, moments, l2 / len(target), rcond=1e-8)
    squares = ((target - (terms * weights).sum(-1)) ** 2).sum(axis=0)
    return weights, np.sqrt(pool @ squares).clip(min=LEAST_SPREAD)


def first_guess(arrays: Arrays, inputs: Inputs) -> np.ndarray:
    """(n, leads) The first guess in shares of capacity."""
    return (guess_terms(inputs) * arrays[GUESS][:, :-1]).sum(-1)


def spread(arrays: Arrays) -> np.ndarray:
    """(leads,) The root mean squared error of the first guess."""
    return arrays[GUESS][:, -1]


def correction(arrays: Arrays, samples: Samples) -> np.ndarray:
    """(n, leads) What the first guess misses, in spreads."""
    return (samples.target - first_guess(arrays, samples.inputs)) / spread(arrays)


def corrected(arrays: Arrays, inputs: Inputs, corrections: np.ndarray) -> np.ndarray:
    """The forecast (n, leads, ...) from corrections (n * leads, ...), one row for each origin and lead."""
    by_lead = corrections.reshape(len(inputs), inputs.leads, *corrections.shape[1:])
    return (first_guess(arrays, inputs).T + by_lead.T * spread(arrays)[:, None]).T


def at_levels(corrections: np.ndarray, knots: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """(rows, levels) Corrections (rows, knots), uncrossed and interpolated by normal score."""
    return np.sort(corrections) @ knot_weights(ndtri(levels), ndtri(knots)).T


def thinned(samples: Samples, most: int) -> Samples:
    """At most `most` windows, in their order. They are drawn, as a fixed stride could miss times of day."""
    if len(samples) <= most:
        return samples
    return samples.take(np.sort(np.random.default_rng(0).choice(len(samples), max(1, most), replace=False)))


def guess_terms(inputs: Inputs) -> np.ndarray:
    """(n, leads, terms) A constant, the last value, and the expected power at the lead and at the origin."""
    terms = [np.ones((len(inputs), inputs.leads)), inputs.last[:, None]]
    if EXPECTED in inputs.future_names:
        terms.append(inputs.channels("future")[EXPECTED])
        if EXPECTED in inputs.past_names:
            terms.append(inputs.channels("past")[EXPECTED][:, -1:])
    return np.stack(np.broadcast_arrays(*terms), axis=-1)
