"""Fits a blend on its members' forecasts, as the origin rolls through the two held-out periods."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windcast.config import Recipe
from windcast.config.forecast import DECILES
from windcast.models.blend import Blend, with_surroundings
from windcast.models.blend_weights import Trial, choose_weights, fit_weights
from windcast.models.held_out import held_out_actuals
from windcast.models.predictor import Predictor, model_levels
from windcast.models.training_set import TrainingSet

TRIAL_CELLS = 40_000
HOURS_PER_ERROR = 6  # about how long one error lasts
PRIOR_SMOOTHING = np.array([0.65, 0.3, 0.05])

Predictors = Mapping[str, Predictor]  # by station


def shares_inputs(member: Recipe, blend: Recipe) -> bool:
    return (member.features, member.decomposition) == (blend.features, blend.decomposition)


def fit_blends(
    training: TrainingSet, mains: Predictors, members: Mapping[str, Predictors]
) -> dict[str, Blend]:
    """Each station's blend, all with the same weights."""
    data, recipe, recipes = training.data, training.recipe, training.recipe.member_recipes()
    own_inputs = [name for name in members if not shares_inputs(recipes[name], recipe)]
    priors = {name: member.weight for name, member in recipe.members.items() if member}
    prior = np.array([1.0, *(priors[name] for name in members)])
    smoothing = np.tile(np.eye(len(PRIOR_SMOOTHING))[0], (data.grid.leads, 1))

    def blend(station: str, names: list[str], weights: np.ndarray) -> Blend:
        return Blend({name: members[name][station] for name in names}, own_inputs, weights, smoothing)

    start, stop = training.periods.validation, training.periods.stop
    rows = held_out_actuals(training, start, stop, TRIAL_CELLS)
    deciles = np.isin(model_levels(data.farm), DECILES)
    each = {
        station: blend(station, list(members), prior).each(mains[station], data, origins)[:, :, deciles]
        for station, (origins, _) in rows.items()
    }
    origins, actual = (np.concatenate(parts) for parts in zip(*rows.values(), strict=True))
    order = np.argsort(origins, kind="stable")
    # Short horizons have errors that pass quickly; stations share much of their wind.
    lasting = min(data.grid.leads, max(1, HOURS_PER_ERROR * data.grid.steps_per_day // 24))
    evidence = min((stop - start) * len(rows) ** 0.5, np.count_nonzero(~np.isnan(actual))) / lasting
    trial = Trial(np.concatenate(list(each.values()))[order], np.array(DECILES), actual[order], evidence)

    decomposes = [name in own_inputs and recipes[name].decomposition.enabled for name in members]
    weights = choose_weights(trial, prior, np.array([False, *decomposes]))
    if training.uses_weather:
        around = [
            with_surroundings((each[station] * weights[:, None]).sum(-1), mains[station], data, origins)
            for station, (origins, _) in rows.items()
        ]
        trial = replace(trial, quantiles=np.concatenate(around)[order])
        smoothing = fit_weights(trial, PRIOR_SMOOTHING, np.ones(len(PRIOR_SMOOTHING), dtype=bool))
    kept = np.append(True, weights[:, 1:].any(axis=0))
    names = [name for name, stays in zip(members, kept[1:], strict=True) if stays]
    return {station: blend(station, names, weights[:, kept]) for station in mains}
