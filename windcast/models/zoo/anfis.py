"""ANFIS: a grid of Gaussian fuzzy sets with linear consequents, fitted by Jang's hybrid rule.

A full grid would need `sets ** inputs` rules. So only as many inputs get sets as `max_rules` allows, chosen
by how much each improves a linear fit. The consequents use all inputs.

Source: Jang (1993), ANFIS: adaptive-network-based fuzzy inference system, IEEE Transactions on Systems, Man,
and Cybernetics 23(3), 665-685.
"""

from itertools import product
from typing import ClassVar

import numpy as np
from pydantic import Field, PositiveFloat
from scipy.special import softmax

from windcast.features.numerics import ridge
from windcast.models.base import Arrays, Count, FitContext, RowCount
from windcast.models.tabular import Examples, RowModel, RowSettings

FIRST_STEP = 0.2  # the length of a step of all centres and log widths together


class ANFIS(RowModel):
    class Settings(RowSettings):
        sets: int = Field(default=2, ge=2, le=16)
        """Fuzzy sets for each chosen input."""
        max_rules: int = Field(default=16, ge=16, le=256)
        """The size of the grid at most."""
        epochs: Count = 20
        """Rounds of least squares and a gradient step."""
        l2: PositiveFloat = 30.0
        """The penalty on the consequents."""
        max_rows: RowCount = 20_000

    budgets: ClassVar = {"quick": {"epochs": 5, "max_rows": 10_000}}

    def fit_rows(self, train: Examples, validation: Examples | None, context: FitContext) -> Arrays:
        values, target = train
        affine = _with_ones(values)
        columns = self._premise_columns(values, target)
        premises = values[:, columns]
        sets, step = _even_sets(premises, self.settings.sets), FIRST_STEP
        fits, train_loss, validation_loss = [], [], []
        for epoch in range(self.settings.epochs if validation else int(self.arrays["epochs"])):
            strengths = rule_strengths(premises, sets)
            design = (strengths[:, :, None] * affine[:, None]).reshape(len(values), -1)
            consequents = ridge(design, target, self.settings.l2).reshape(strengths.shape[1], -1)
            fits.append({"columns": columns, "sets": sets, "consequents": consequents, "epochs": epoch + 1})
            train_loss.append(_mse(fits[-1], train))
            if validation:
                validation_loss.append(_mse(fits[-1], validation))
            if epoch and train_loss[-1] > train_loss[-2]:
                step /= 2
            slope = premise_gradient(premises, sets, affine @ consequents.T, target)
            sets = sets - step * slope / (np.linalg.norm(slope) or 1.0)
        if not validation:
            return fits[-1]
        self.curves = {"train_loss": train_loss, "validation_loss": validation_loss}
        return fits[int(np.argmin(validation_loss))]

    def predict_rows(self, values: np.ndarray) -> np.ndarray:
        return _infer(self.arrays, values)

    def _premise_columns(self, values: np.ndarray, target: np.ndarray) -> np.ndarray:
        """The columns whose fuzzy split most improves a linear fit, each on what the earlier ones left."""
        count = int(np.log(self.settings.max_rules + 0.5) / np.log(self.settings.sets))
        chosen: list[int] = []
        affine, left = _with_ones(values), target
        for _ in range(min(count, values.shape[1])):
            residuals = {}
            for column in sorted(set(range(values.shape[1])) - set(chosen)):
                premise = values[:, [column]]
                design = np.hstack([affine, affine * rule_strengths(premise, _even_sets(premise, 2))[:, :1]])
                residuals[column] = left - design @ ridge(design, left, self.settings.l2)
            column, left = min(residuals.items(), key=lambda entry: entry[1] @ entry[1])
            chosen.append(column)
        return np.array(chosen)


def rule_strengths(premises: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """(rows, rules) Normalised products of memberships. `sets` is (2, inputs, sets): centres, log widths."""
    return softmax(-0.5 * _distances(premises, sets).reshape(len(premises), -1) ** 2 @ _grid(sets).T, axis=1)


def premise_gradient(
    premises: np.ndarray, sets: np.ndarray, answers: np.ndarray, target: np.ndarray
) -> np.ndarray:
    """The gradient of half the summed squared error by `sets`, given each rule's answers (rows, rules)."""
    strengths, distances = rule_strengths(premises, sets), _distances(premises, sets)
    output = (strengths * answers).sum(axis=1, keepdims=True)
    by_rule = (output - target[:, None]) * strengths * (answers - output)
    by_set = (by_rule @ _grid(sets)).reshape(distances.shape) * distances
    return np.stack([by_set.sum(axis=0) / np.exp(sets[1]), (by_set * distances).sum(axis=0)])


def _distances(premises: np.ndarray, sets: np.ndarray) -> np.ndarray:
    return (premises[..., None] - sets[0]) / np.exp(sets[1])


def _grid(sets: np.ndarray) -> np.ndarray:
    """(rules, inputs * sets) 1 where a rule uses a set."""
    _, inputs, count = sets.shape
    return np.eye(count)[list(product(range(count), repeat=inputs))].reshape(-1, inputs * count)


def _even_sets(premises: np.ndarray, count: int) -> np.ndarray:
    """Sets spread over each input's usual range, with neighbours crossing at one half."""
    low, high = np.quantile(premises, [0.05, 0.95], axis=0)
    width = np.maximum(high - low, 1.0) / (count - 1) / np.sqrt(8 * np.log(2))
    return np.stack(np.broadcast_arrays(np.linspace(low, high, count).T, np.log(width)[:, None]))


def _with_ones(values: np.ndarray) -> np.ndarray:
    return np.column_stack([values, np.ones(len(values))])


def _infer(fit: Arrays, values: np.ndarray) -> np.ndarray:
    strengths = rule_strengths(values[:, fit["columns"]], fit["sets"])
    return (strengths * (_with_ones(values) @ fit["consequents"].T)).sum(axis=1)


def _mse(fit: Arrays, rows: Examples) -> float:
    return float(np.mean((_infer(fit, rows[0]) - rows[1]) ** 2))


MODEL = ANFIS
