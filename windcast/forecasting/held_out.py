"""The level counts that a fit is calibrated by."""

from collections.abc import Mapping

import numpy as np

from windcast.forecasting.forecaster import RawForecaster
from windcast.forecasting.training_set import TrainingSet
from windcast.postprocessing.calibration import after_refit


def held_out_counts(training: TrainingSet, forecasters: Mapping[str, RawForecaster]) -> dict[str, np.ndarray]:
    """Each station's level counts over the calibration period, averaged with the mean of its group's."""
    start = training.periods.calibration
    stop = training.periods.stop
    data = training.data
    spacing = training.stride or data.grid.every / data.grid.step
    own = [
        each.level_counts(data, training.origins(station, start, stop), spacing).sum(axis=0)
        for station, each in forecasters.items()
    ]
    pooled = (own + np.mean(own, axis=0)) / 2
    return dict(zip(forecasters, map(after_refit, pooled) if training.recipe.refit else pooled, strict=True))
