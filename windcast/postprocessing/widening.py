"""Widens quantiles where the inputs are less sure than in the fit.

That is so if the newest reading is late, if a weather run is overdue, or if the weather sources clash. An
ensemble's spread widens or narrows them, as far as it told the size of the errors in the fit.
"""

import numpy as np

from windcast.config.grid import HOUR
from windcast.data.dataset import FarmData
from windcast.features.builder import InputBuilder
from windcast.postprocessing.quantiles import Levels, quantiles_at
from windcast.weather.combination import DISAGREEMENT, Combination, CombinedRuns, normalised
from windcast.weather.runs import days_behind, sources_of
from windcast.weather.variables import SPREAD

RANDOM_WALK = 0.5  # errors grow no faster than this power of the lead
GROWTH = 0.1  # of the errors, with each day that a run is older
READING_HOURS = 2.0  # over about this long, the last reading gives way to the weather
USUAL = 2.0  # up to this many times its root mean square, a disagreement is left to the model
UNLEARNED = 1 / 3  # a model sees an ensemble's spread too, and learns all but this power of its effect
MOST_FOR_WEATHER = 1.0  # it makes an interval at most twice as wide


def widened(quantiles: np.ndarray, levels: Levels, excess: np.ndarray) -> np.ndarray:
    """Quantiles (n, leads, levels), stretched about their median by the factor 1 + `excess` (n, leads)."""
    return (quantiles + excess[..., None] * (quantiles - quantiles_at(quantiles, levels, [0.5]))).clip(0, 1)


def excess_for_late_readings(age: np.ndarray, held_out_deciles: np.ndarray) -> np.ndarray:
    """(n, leads) The widening that gives each cell the width of a lead `age` (n, leads) steps further on."""
    widths = held_out_deciles[..., -1] - held_out_deciles[..., 0]
    counts = (~np.isnan(widths)).sum(axis=0)
    width = np.maximum.accumulate(np.nansum(widths, axis=0) / np.maximum(counts, 1)).clip(min=1e-3)
    leads = len(width)
    growth = RANDOM_WALK * counts.any()
    if leads > 1:
        growth = min(growth, np.log(width[-1] / width[leads // 2 - 1]) / np.log(leads / (leads // 2)))
    true_lead = np.arange(1, leads + 1) + age
    return width[np.minimum(true_lead, leads) - 1] * np.maximum(true_lead / leads, 1) ** growth / width - 1


def excess_for_weather(builder: InputBuilder, data: FarmData, origins: np.ndarray) -> np.ndarray:
    """(n, leads) The widening of a model with these inputs, for overdue runs, clashes and an ensemble."""
    combination = builder.combination
    grid = data.grid
    if combination is None:  # it reads no weather, or is of a release that did not widen
        return np.zeros(grid.leads)
    growth = _growth_for_old_runs(combination, data, builder.station, origins)
    weather = builder.view(data, origins).weather()
    if combination.errors_by_spread:
        errors = np.interp(weather.get(SPREAD, np.nan), *combination.errors_by_spread)
        growth *= np.nan_to_num(errors, nan=1) ** UNLEARNED
    if combination.usual_disagreement:
        # A model cannot learn from clashes that it never saw, so errors are taken to have heavy tails.
        disagreement = weather.get(DISAGREEMENT, 0.0)
        times_usual = np.fmax(disagreement / combination.usual_disagreement, USUAL).astype(float)
        growth *= np.sqrt((USUAL**2 + times_usual**2) / (2 * USUAL**2))
    hours = np.arange(1, grid.leads + 1) * grid.step / HOUR
    weight_of_weather = -np.expm1(-hours / READING_HOURS) if builder.recipe.features.history else 1
    return np.minimum((growth - 1) * weight_of_weather, MOST_FOR_WEATHER)


def _growth_for_old_runs(
    combination: Combination, data: FarmData, station: str, origins: np.ndarray
) -> np.ndarray:
    """(n, leads) The factor by which errors grow with the runs' extra age, and with the loss of a source."""
    grid = data.grid
    sources = sources_of(data.farm, data.weather_of(station))
    instants = grid.micros(origins)
    steps = origins[:, None] + np.arange(grid.leads)
    runs = CombinedRuns(sources, grid.step, grid.offset, combination)
    leading = runs.winds or sources
    behind = {
        name: days_behind(sources.get(name), instants)[:, None] for name in {*leading, *combination.sources}
    }
    if not leading:
        return np.ones(steps.shape)
    logs = runs.log_weights(runs.each(instants, steps)[1])
    weights = normalised({name: logs[name] for name in leading})
    # Rounded, so that a stand-in which has no say cannot widen anything.
    days = [weights[name].round(9) * np.nan_to_num(behind[name], posinf=0) for name in leading]
    growth = 1 + GROWTH * np.sum(days, axis=0)
    if len(combination.sources) > 1:
        learned = combination.learned(weights, steps.shape)
        errors = [source["errors"] for source in combination.sources.values()]
        variance = (learned @ errors * learned).sum(-1)
        overdue = np.any([behind[name] for name in combination.sources], axis=0)
        growth *= np.where(overdue, np.sqrt(variance.clip(min=1.0)), 1.0)
    return growth
