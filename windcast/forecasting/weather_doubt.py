"""Wider quantiles where the weather is less sure than in the fit: a run is overdue, or the sources clash."""

import numpy as np

from windcast.config.grid import HOUR
from windcast.data.dataset import FarmData
from windcast.features.builder import InputBuilder
from windcast.postprocessing.quantiles import Levels, quantiles_at
from windcast.weather.combination import DISAGREEMENT, Combination, CombinedRuns, normalised
from windcast.weather.freshness import days_behind
from windcast.weather.runs import sources_of

GROWTH = 0.1  # of the errors, with each day that a run is older
READING_HOURS = 2.0  # over about this long, the last reading gives way to the weather
USUAL = 2.0  # up to this many times its root mean square, a disagreement is left to the model
WIDEST = 2.0


def widened(
    quantiles: np.ndarray, levels: Levels, builder: InputBuilder, data: FarmData, origins: np.ndarray
) -> np.ndarray:
    """Raw quantiles (n, leads, levels), stretched about their median. Those not in doubt stay as is."""
    if builder.combination is None or not len(origins):  # it reads no weather, or was stored without one
        return quantiles
    excess = _for_old_runs(builder.combination, data, builder.station, origins) - 1
    if builder.combination.usual_disagreement:
        disagreement = builder.view(data, origins).weather().get(DISAGREEMENT, np.zeros(excess.shape))
        excess = (1 + excess) * _for_disagreement(disagreement / builder.combination.usual_disagreement) - 1
    if builder.recipe.features.history:
        hours = np.arange(1, data.grid.leads + 1) * data.grid.step / HOUR
        excess = excess * -np.expm1(-hours / READING_HOURS)
    if not excess.any():
        return quantiles
    excess = excess.clip(max=WIDEST - 1)[..., None]
    stretched = quantiles + excess * (quantiles - quantiles_at(quantiles, levels, [0.5]))
    return np.where(excess > 0, stretched.clip(0, 1), quantiles)


def _for_old_runs(combination: Combination, data: FarmData, station: str, origins: np.ndarray) -> np.ndarray:
    """(n, leads) The growth of the errors with the runs' extra age, and with the loss of a source."""
    grid, sources = data.grid, sources_of(data.farm, data.weather_of(station))
    instants, steps = grid.micros(origins), origins[:, None] + np.arange(grid.leads)
    runs = CombinedRuns(sources, grid.step, grid.offset, combination)
    leading = list(runs.winds or sources)
    behind = {
        name: days_behind(sources.get(name), instants)[:, None] for name in {*leading, *combination.sources}
    }
    if not leading or not any(days.any() for days in behind.values()):
        return np.ones(steps.shape)
    logs = runs.log_weights(runs.each(instants, steps)[1])
    weights = normalised({name: logs[name] for name in leading})
    # Rounded, so that a stand-in which has no say cannot widen anything.
    days = np.sum(
        [weights[name].round(9) * np.nan_to_num(behind[name], posinf=0) for name in leading], axis=0
    )
    factor = 1 + GROWTH * days
    if len(combination.sources) > 1:
        learned = combination.learned(weights, steps.shape)
        errors = np.array([source["errors"] for source in combination.sources.values()])
        variance = (learned @ errors * learned).sum(-1)
        overdue = np.any([behind[name] > 0 for name in combination.sources], axis=0)
        factor *= np.where(overdue, np.sqrt(variance.clip(min=1.0)), 1.0)
    return factor


def _for_disagreement(times_usual: np.ndarray) -> np.ndarray:
    """A model cannot learn from clashes that it never saw, so errors are taken to have heavy tails."""
    return np.sqrt((USUAL**2 + np.fmax(times_usual, USUAL).astype(float) ** 2) / (2 * USUAL**2))
