"""One first guess for all the components of a sum, from the newest values of them all.

Each window is split anew, so power moves between components in ways that cancel in their sum. A guess from
one component alone misses those moves, and the misses add up.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windcast.features.inputs import Inputs, Samples
from windcast.models.first_guess import guess_terms, regress_by_lead, thinned
from windcast.models.tabular import fit_standard, standardise

LAGS = 3  # newest values of each component
PENALTIES = (10.0, 0.1, 0.001, 1e-5)  # on the weights of components, against the mean squared error
FITTING_CELLS = 200_000


@dataclass(frozen=True)
class JointGuess:
    standard: np.ndarray  # (2, lags x components), as `fit_standard` gives it
    of_total: np.ndarray  # (leads, terms)
    of_parts: np.ndarray  # (components, leads, terms), summing to `of_total`
    penalty: float  # that of the total

    @classmethod
    def fit(cls, train: Samples, validation: Samples, penalties: Sequence[float] = PENALTIES) -> "JointGuess":
        """The total takes the penalty that is best on `validation`: often the modes only add noise to it."""
        train, validation = (
            thinned(each, FITTING_CELLS // train.inputs.leads) for each in (train, validation)
        )
        assert train.component_targets is not None
        standard = fit_standard(_newest(train.inputs))
        terms, held_out = _terms(train.inputs, standard), _terms(validation.inputs, standard)
        penalised = np.arange(terms.shape[-1]) < standard.shape[1]

        def regress(target: np.ndarray, penalty: float) -> np.ndarray:
            return regress_by_lead(terms, target, penalty * len(target) * penalised)[0]

        totals = [regress(train.target, penalty) for penalty in penalties]
        errors = [np.nansum((_applied(each, held_out) - validation.target) ** 2) for each in totals]
        best = int(np.argmin(errors))
        targets = np.moveaxis(train.component_targets, -1, 0)
        parts = np.stack([regress(target, PENALTIES[-1]) for target in targets])
        parts[-1] += totals[best] - parts.sum(axis=0)
        return cls(standard, totals[best], parts, penalties[best])

    def total(self, inputs: Inputs) -> np.ndarray:
        """(n, leads)"""
        return _applied(self.of_total, _terms(inputs, self.standard))

    def part(self, inputs: Inputs, number: int) -> np.ndarray:
        """(n, leads)"""
        return _applied(self.of_parts[number], _terms(inputs, self.standard))


def _newest(inputs: Inputs) -> np.ndarray:
    assert inputs.component_last is not None
    return inputs.past[:, -LAGS:, -inputs.component_last.shape[1] :].reshape(len(inputs), -1)


def _terms(inputs: Inputs, standard: np.ndarray) -> np.ndarray:
    """(n, leads, terms) The components first, then the terms of any model's first guess."""
    components = standardise(_newest(inputs), standard)[:, None].repeat(inputs.leads, axis=1)
    return np.concatenate([components, guess_terms(inputs)], axis=-1)


def _applied(weights: np.ndarray, terms: np.ndarray) -> np.ndarray:
    return (terms * weights).sum(-1)
