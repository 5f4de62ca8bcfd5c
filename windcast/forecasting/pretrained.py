"""Pretrained members, which join a station's forecast after all that was fitted, young stations' too.

Their forecasts cost much, so they take no part in the blend's own weights, calibration or track record.
"""

from dataclasses import replace

import numpy as np

from windcast.config import Recipe
from windcast.config.forecast import DECILES
from windcast.data.dataset import FarmData
from windcast.data.truth import actual_shares
from windcast.features.builder import InputBuilder
from windcast.forecasting.blend import Blend, HeldOutForecasts, fit_weights, independent_errors
from windcast.forecasting.predictor import Predictor
from windcast.forecasting.training_set import uses_weather
from windcast.models.base import FitContext
from windcast.models.registry import is_pretrained, make_model
from windcast.postprocessing.track_record import thinned_origins

HEAD_START = 1.5  # a member's prior weight grows by this times the share of a young station's power curve
FULL_CONTEXT = 4  # horizons of readings; with fewer, a pretrained model counts for less
LEAST_WIDTH = 0.03  # share of capacity; it is added, as no forecast is quite sure
MOST_ORIGINS, MOST_CELLS = 60, 1500  # held out; a short horizon has a short context, and affords more


def pretrained_members(main: Predictor, data: FarmData, recipe: Recipe, curve_share: float) -> Blend | None:
    """The recipe's pretrained members at their prior weights.

    For a station that is too young for more than a curve, its own pretrained model has all the weight.
    """
    station = main.builder.station
    alone = is_pretrained(recipe) and curve_share == 1
    recipes = {recipe.model.name: recipe} if alone else recipe.member_recipes()
    members = {}
    for name, own in recipes.items():
        if is_pretrained(own):
            builder = InputBuilder(own, data.grid, station, uses_weather(data.farm, own))
            builder.features, builder.combination = {}, main.builder.combination
            members[name] = Predictor(builder, make_model(own, main.model.levels), None)
            members[name].model.fit(None, None, FitContext())  # type: ignore[arg-type]
    if not members:
        return None
    factor = 1 + HEAD_START * curve_share
    listed = [factor * each.weight for name, each in recipe.members.items() if each and name in members]
    prior = np.array([0.0, 1.0] if alone else [1.0, *listed])
    return Blend(members, list(members), np.tile(prior / prior.sum(), (data.grid.leads, 1)), np.empty(0))


def held_out_origins(data: FarmData, start: int, stop: int) -> np.ndarray:
    """The few origins that a pretrained model is checked on. Being scheduled, most are cached already."""
    origins = data.grid.scheduled(start, stop)
    return thinned_origins(
        origins, data.grid.serial_numbers(origins), max(MOST_ORIGINS, MOST_CELLS / data.grid.leads)
    )


def weighed(blend: Blend, raw: np.ndarray, data: FarmData, origins: np.ndarray) -> Blend:
    """`blend` with the weights that held-out `origins` speak for. `raw` is the others' forecast, or NaN."""
    member = next(iter(blend.members.values()))
    actual = np.where(np.isnan(raw[..., 0]), np.nan, actual_shares(data, member.builder.station, origins))
    if np.isnan(actual).all():
        return blend
    each = _quantiles(blend, np.nan_to_num(raw), data, origins)[:, :, np.isin(member.model.levels, DECILES)]
    evidence = independent_errors(data.grid, actual, np.ptp(origins) + data.grid.leads)
    prior = blend.weights[0]
    return replace(blend, weights=fit_weights(HeldOutForecasts(each, actual, evidence), prior, prior > 0))


def with_pretrained(blend: Blend, raw: np.ndarray, data: FarmData, origins: np.ndarray) -> np.ndarray:
    """(n, leads, levels) The weighted mean of `raw` and of the members' quantiles."""
    return (_quantiles(blend, raw, data, origins) * blend.weights[:, None]).sum(-1).clip(0, 1)


def _quantiles(blend: Blend, raw: np.ndarray, data: FarmData, origins: np.ndarray) -> np.ndarray:
    """(n, leads, levels, 1 + members) `raw`, and then each member's quantiles as far as they are trusted.

    A member counts more where its interval is the narrower, by inverse variances. It counts less where its
    context has few readings, and nothing without its weights.
    """
    grid = data.grid
    each = [raw]
    for member, weight in zip(blend.members.values(), blend.weights.T[1:], strict=True):
        own = raw if member.model.unavailable else member.predict(data, origins)[1]
        precision = (_width(raw, member.model.levels) / _width(own, member.model.levels)) ** 2
        length = member.model.context_steps(grid.leads)
        count = np.isfinite(member.builder.view(data, origins).readings(length)).sum(axis=1, keepdims=True)
        filled = np.minimum(count / min(FULL_CONTEXT * grid.leads, length / 2), 1.0)
        trust = filled * precision / (weight * precision + 1 - weight)
        each.append(raw + trust[..., None] * (own - raw))
    return np.stack(each, axis=-1)


def _width(quantiles: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    return quantiles[..., levels.index(0.9)] - quantiles[..., levels.index(0.1)] + LEAST_WIDTH
