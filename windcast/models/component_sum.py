"""Forecasts each component with a model of its own and adds them up."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.models.base import FitContext, Model
from windcast.models.inputs import Inputs, Samples


class ComponentSum(Model):
    gives_quantiles = False  # quantiles of components do not add up to those of their sum

    def __init__(self, make_part: Callable[[], Model], components: int) -> None:
        self.parts = [make_part() for _ in range(components)]
        super().__init__(self.parts[0].settings, self.parts[0].levels, self.parts[0].seed)

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        """Reports, after each part, the RMSE of the sum with the unfitted parts held at their last value.

        One part's own loss says little about the sum, and nothing across decompositions.
        """
        assert validation.inputs.component_last is not None
        error = validation.inputs.component_last[:, None].sum(-1) - validation.target
        for number, part in enumerate(self.parts):
            held_out = self._samples(validation, number)
            part.fit(self._samples(train, number), held_out, context.part(str(number)))
            self.curves |= {f"component_{number + 1}/{name}": curve for name, curve in part.curves.items()}
            if context.report and part is not self.parts[-1]:
                error += self._point(part, held_out.inputs) - held_out.inputs.last[:, None]
                context.report(number, float(np.sqrt(np.nanmean(error**2))))

    def refit(self, everything: Samples, context: FitContext) -> None:
        for number, part in enumerate(self.parts):
            part.refit(self._samples(everything, number), context.part(str(number)))

    def predict(self, inputs: Inputs) -> np.ndarray:
        total = np.zeros((len(inputs), inputs.leads))
        for number, part in enumerate(self.parts):
            total += self._point(part, self._inputs(inputs, number))
        return total

    def save(self, folder: Path) -> None:
        for number, part in enumerate(self.parts):
            (folder / str(number)).mkdir()
            part.save(folder / str(number))

    def load(self, folder: Path) -> None:
        for number, part in enumerate(self.parts):
            part.load(folder / str(number))

    def explain(self, inputs: Inputs) -> dict[str, pd.DataFrame]:
        """That of the first component: the trend, VMD's slowest mode or EEMD's fastest."""
        return self.parts[0].explain(self._inputs(inputs, 0))

    def _point(self, part: Model, inputs: Inputs) -> np.ndarray:
        output = part.predict(inputs)
        return np.sort(output, -1)[..., self.levels.index(0.5)] if part.gives_quantiles else output

    def _inputs(self, inputs: Inputs, number: int) -> Inputs:
        """The component first, then power and the covariates.

        The next window splits its power anew, so a component's target depends on more than its own past.
        """
        assert inputs.component_last is not None
        first = len(inputs.past_names) - len(self.parts)
        channels = [first + number, *range(first)]
        return replace(
            inputs,
            past=inputs.past[..., channels],
            past_names=tuple(inputs.past_names[channel] for channel in channels),
            last=inputs.component_last[:, number].astype(float),
            component_last=None,
        )

    def _samples(self, samples: Samples, number: int) -> Samples:
        assert samples.component_targets is not None
        return Samples(self._inputs(samples.inputs, number), samples.component_targets[..., number])
