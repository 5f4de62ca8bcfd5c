"""Forecasts on the rows that a fit has not learned from, for blend weights and calibration."""

from collections.abc import Mapping

import numpy as np

from windcast.data.truth import actual_shares
from windcast.models.calibration import Tally
from windcast.models.forecaster import Forecaster
from windcast.models.training_set import TrainingSet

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


def held_out_tallies(training: TrainingSet, forecasters: Mapping[str, Forecaster]) -> dict[str, Tally]:
    """Each station's tally over the calibration period, joined by the mean of its group's."""
    start, stop = training.periods.calibration, training.periods.stop
    own = {
        station: each.tally(
            training.data, training.origins(station, start, stop), training.spacing, stop
        ).total()
        for station, each in forecasters.items()
    }
    if len(own) > 1:
        below = np.mean([tally.below for tally in own.values()], axis=0)
        count = np.mean([tally.count for tally in own.values()], axis=0)
        own = {
            name: Tally((tally.below + below) / 2, (tally.count + count) / 2) for name, tally in own.items()
        }
    return {name: tally.after_refit() for name, tally in own.items()} if training.recipe.refit else own
