"""Forecasts each component with a model of its own and adds them up.

Models that take a first guess (`model.anchor`) share a joint one, and each forecasts what that misses of its
own component, plus what the parts before it missed of theirs. So errors that would add up are taken back, and
the last part is stopped by the error of the sum. Without it the parts are independent, as in the papers.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.features.inputs import Inputs, Samples
from windcast.models.base import FitContext, Model
from windcast.models.first_guess import guess_terms, regress_by_lead, thinned
from windcast.models.tabular import fit_standard, standardise

LAGS = 3  # newest values of each component
PENALTIES = (10.0, 0.1, 0.001, 1e-5)  # on the weights of components, against the mean squared error
GUESS_CELLS = 200_000

GUESS_FILE = "joint_guess.npz"  # older stored models lack it, and their parts guess for themselves
GUESS_SCALE = 4.0  # gives a share of capacity about the spread of a z-score


@dataclass(frozen=True)
class JointGuess:
    """One first guess for all the components of a sum, from the newest values of them all.

    Each window is split anew, so power moves between components in ways that cancel in their sum. A guess
    from one component alone misses those moves, and the misses add up.
    """

    standard: np.ndarray  # (2, lags x components), as `fit_standard` gives it
    of_total: np.ndarray  # (leads, terms)
    of_parts: np.ndarray  # (components, leads, terms), summing to `of_total`
    penalty: float  # that of the total

    @classmethod
    def fit(cls, train: Samples, validation: Samples, penalties: Sequence[float] = PENALTIES) -> "JointGuess":
        """Regress the total and each component. The total takes the penalty that is best on `validation`.

        Often the modes only add noise to it.
        """
        train, validation = (thinned(each, GUESS_CELLS // train.inputs.leads) for each in (train, validation))
        assert train.component_targets is not None
        standard = fit_standard(_newest(train.inputs))
        terms, held_out = _terms(train.inputs, standard), _terms(validation.inputs, standard)
        penalised = np.arange(terms.shape[-1]) < standard.shape[1]

        def regress(target: np.ndarray, penalty: float) -> np.ndarray:
            return regress_by_lead(terms, target, penalty * len(target) * penalised)[0]

        totals = [regress(train.target, penalty) for penalty in penalties]
        errors = [np.nansum(((held_out * each).sum(-1) - validation.target) ** 2) for each in totals]
        best = int(np.argmin(errors))
        targets = np.moveaxis(train.component_targets, -1, 0)
        parts = np.stack([regress(target, PENALTIES[-1]) for target in targets])
        parts[-1] += totals[best] - parts.sum(axis=0)
        return cls(standard, totals[best], parts, penalties[best])

    def predict(self, inputs: Inputs, part: int | None = None) -> np.ndarray:
        """(n, leads) The guess of one component, or of their total."""
        weights = self.of_total if part is None else self.of_parts[part]
        return (_terms(inputs, self.standard) * weights).sum(-1)


def _newest(inputs: Inputs) -> np.ndarray:
    """(n, lags x components) The newest values of all components."""
    assert inputs.component_last is not None
    return inputs.past[:, -LAGS:, -inputs.component_last.shape[1] :].reshape(len(inputs), -1)


def _terms(inputs: Inputs, standard: np.ndarray) -> np.ndarray:
    """(n, leads, terms) The components first, then the terms of any model's first guess."""
    components = standardise(_newest(inputs), standard)[:, None].repeat(inputs.leads, axis=1)
    return np.concatenate([components, guess_terms(inputs)], axis=-1)


class ComponentSum(Model):
    gives_quantiles = False  # quantiles of components do not add up to those of their sum

    def __init__(self, parts: list[Model]) -> None:
        super().__init__(parts[0].settings, parts[0].levels, parts[0].seed)
        self.parts = parts
        self.guess: JointGuess | None = None

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        """Fit the parts, and after each report the RMSE of the sum with the others at their first guess.

        One part's own loss says little about the sum, and nothing across decompositions.
        """
        inputs = validation.inputs
        assert inputs.component_last is not None
        self._fit_guess(train, validation)
        held = self.guess.predict(inputs) if self.guess else inputs.component_last[:, None].sum(-1)
        error = held - validation.target
        for number, part, (own, held_out) in self._in_turn(train, validation):
            part.fit(own, held_out, context.part(str(number)))
            self.curves |= {f"component_{number + 1}/{name}": curve for name, curve in part.curves.items()}
            if part is self.parts[-1]:
                break
            if context.report:
                error += self._point(part, held_out.inputs) - held_out.inputs.last[:, None]
                context.report(number, float(np.sqrt(np.nanmean(error**2))))

    def errors_of_part(
        self, number: int, train: Samples, validation: Samples, context: FitContext
    ) -> np.ndarray:
        """Fit one part alone, and give its errors (n, leads) on its own component."""
        self._fit_guess(train, validation)
        part, held_out = self.parts[number], self._samples(validation, number)
        part.fit(self._samples(train, number), held_out, context)
        return self._point(part, held_out.inputs) - held_out.target

    def refit(self, everything: Samples, context: FitContext) -> None:
        if self.guess:
            self.guess = JointGuess.fit(everything, everything, [self.guess.penalty])
        for number, part, (own,) in self._in_turn(everything):
            part.refit(own, context.part(str(number)))

    def predict(self, inputs: Inputs) -> np.ndarray:
        total = self.guess.predict(inputs) if self.guess else np.zeros((len(inputs), inputs.leads))
        for number, part in enumerate(self.parts):
            total += self._point(part, self._inputs(inputs, number))
        return total

    def save(self, folder: Path) -> None:
        if self.guess:
            np.savez(folder / GUESS_FILE, **vars(self.guess))
        for number, part in enumerate(self.parts):
            (folder / str(number)).mkdir()
            part.save(folder / str(number))

    def load(self, folder: Path) -> None:
        if (folder / GUESS_FILE).exists():
            with np.load(folder / GUESS_FILE) as stored:
                self.guess = JointGuess(**stored)
        for number, part in enumerate(self.parts):
            part.load(folder / str(number))

    def explain(self, inputs: Inputs) -> dict[str, pd.DataFrame]:
        """The tables of the first component's model: the trend, VMD's slowest mode or EEMD's fastest."""
        return self.parts[0].explain(self._inputs(inputs, 0))

    def _fit_guess(self, train: Samples, validation: Samples) -> None:
        if getattr(self.settings, "anchor", False):
            self.guess = JointGuess.fit(train, validation)

    def _in_turn(self, *splits: Samples) -> Iterator[tuple[int, Model, list[Samples]]]:
        """Each part with its number and its own samples of each split. Fit it before asking for the next.

        With a joint guess, a part's targets include what the part before it missed of its own.
        """
        missed: list = [0.0] * len(splits)
        for number, part in enumerate(self.parts):
            own = [self._samples(split, number, gap) for split, gap in zip(splits, missed, strict=True)]
            yield number, part, own
            if self.guess:
                missed = [each.target - self._point(part, each.inputs) for each in own]

    def _point(self, part: Model, inputs: Inputs) -> np.ndarray:
        """(n, leads) A part's forecast; its median, if it gives quantiles."""
        output = part.predict(inputs)
        return np.sort(output, -1)[..., self.levels.index(0.5)] if part.gives_quantiles else output

    def _inputs(self, inputs: Inputs, number: int) -> Inputs:
        """A part's inputs: its component first, then power and the covariates.

        The next window splits its power anew, so a component's target depends on more than its own past.
        """
        assert inputs.component_last is not None
        first = len(inputs.past_names) - len(self.parts)
        channels = [first + number, *range(first)]
        last = inputs.component_last[:, number].astype(float)
        if self.guess:  # a part can only correct what it sees
            guess = (self.guess.predict(inputs)[..., None] - 0.5) * GUESS_SCALE
            future = np.concatenate([inputs.future, guess], axis=-1, dtype=np.float32)
            inputs = replace(inputs, future=future, future_names=(*inputs.future_names, "joint_guess"))
            last = np.zeros_like(last)
        return replace(
            inputs,
            past=inputs.past[..., channels],
            past_names=tuple(inputs.past_names[channel] for channel in channels),
            last=last,
            component_last=None,
        )

    def _samples(self, samples: Samples, number: int, missed: np.ndarray | float = 0.0) -> Samples:
        assert samples.component_targets is not None
        guess = self.guess.predict(samples.inputs, number) if self.guess else 0.0
        return Samples(
            self._inputs(samples.inputs, number), samples.component_targets[..., number] - guess + missed
        )
