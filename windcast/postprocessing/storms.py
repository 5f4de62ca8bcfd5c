"""Storm cut-out, which a history with few storms cannot teach a model."""

import numpy as np
from scipy.special import ndtr

from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.truth import measured_shares
from windcast.features.physical import hub_wind
from windcast.notices.timeline import Restriction
from windcast.postprocessing.availability.scenarios import Scenarios

USUAL_CUT_OUT, CUT_OUT_DOUBT = 25.0, 3.0  # m/s, before the history has its say
SPREAD = 2.0  # m/s, of gusts and of the forecast's error
LEAST_CHANCE = 0.05
STOPPED_BELOW = 0.5  # of capacity, in a wind that would otherwise give all of it
HOURS_PER_STORM = 3


def fit_cut_out(data: FarmData, station: str) -> float:
    """The forecast wind at hub height in which the station is as likely to be stopped as running."""
    series, hour = data.series_of(station), max(1, data.grid.steps_per_day // 24)
    steps = series.free_steps[::hour]
    speed, power = (
        hub_wind(AsOf(data, station, steps), 0, 1)[:, 0],
        measured_shares(data, station, steps),
    )
    stormy = (speed > USUAL_CUT_OUT - 3 * SPREAD) & ~np.isnan(power)
    candidates = np.arange(20.0, 40.0, 0.25)
    # Turbines also stand still for other reasons, and run on through a storm that was only forecast.
    stops = 0.03 + 0.94 * ndtr((speed[stormy] - candidates[:, None]) / SPREAD)
    evidence = np.log(np.where(power[stormy] < STOPPED_BELOW, stops, 1 - stops)).sum(axis=1) / HOURS_PER_STORM
    return float(candidates[np.argmax(evidence - 0.5 * ((candidates - USUAL_CUT_OUT) / CUT_OUT_DOUBT) ** 2)])


def storm_scenarios(
    speed: np.ndarray, cut_out: float, quantiles: np.ndarray, levels: np.ndarray
) -> Scenarios:
    """Running or stopped, for each cell of `speed` (n, leads), beyond what the quantiles foresee."""
    chance = np.nan_to_num(ndtr((speed - cut_out) / SPREAD))
    foreseen = np.where(quantiles < STOPPED_BELOW / 2, levels, 0.0).max(axis=-1)
    added = (chance - foreseen) / (1 - foreseen)
    added = np.where(added > 1 - LEAST_CHANCE / 5, 1.0, np.where(added > LEAST_CHANCE, added, 0.0)).round(6)
    weights = np.stack([1 - added, added], axis=-1)
    return Scenarios(weights, Restriction(np.broadcast_to([1.0, 0.0], weights.shape), np.ones(weights.shape)))
