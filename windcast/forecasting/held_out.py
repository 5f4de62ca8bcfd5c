"""Forecasts on the rows that a fit has not learned from, for blend weights and calibration."""

from collections.abc import Mapping

import numpy as np

from windcast.data.truth import actual_shares
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.training_set import TrainingSet
from windcast.postprocessing.calibration import LevelCounts

MOST_CELLS = 150_000


def held_out_actuals(
    training: TrainingSet, start: int, stop: int, most: int = MOST_CELLS
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each station's origins in [start, stop), about `most` cells in all, and their actuals (n, leads)."""
    data, rows = training.data, {}
    allowed = max(1, most // (data.grid.leads * len(training.builders)))
    for number, (station, builder) in enumerate(training.builders.items()):
        origins = training.origins(station, start, stop)
        if len(origins) > allowed:
            origins = np.sort(np.random.default_rng(number).choice(origins, allowed, replace=False))
        actual = actual_shares(data, station, origins, stop)
        if builder.uses_weather:
            actual[~builder.view(data, origins).has_weather] = np.nan
        rows[station] = origins, actual
    return rows


def held_out_counts(training: TrainingSet, forecasters: Mapping[str, Forecaster]) -> dict[str, LevelCounts]:
    """Each station's counts over the calibration period, joined by the mean of its group's."""
    start, stop = training.periods.calibration, training.periods.stop
    own = {
        station: each.level_counts(
            training.data, training.origins(station, start, stop), training.spacing, stop
        ).total()
        for station, each in forecasters.items()
    }
    if len(own) > 1:
        below = np.mean([counts.below for counts in own.values()], axis=0)
        count = np.mean([counts.count for counts in own.values()], axis=0)
        own = {
            name: LevelCounts((counts.below + below) / 2, (counts.count + count) / 2)
            for name, counts in own.items()
        }
    return {name: counts.after_refit() for name, counts in own.items()} if training.recipe.refit else own
