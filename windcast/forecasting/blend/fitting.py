"""Fits a blend on its members' forecasts, as the origin rolls through the two held-out periods."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windcast.config import Recipe
from windcast.config.forecast import DECILES
from windcast.forecasting.blend.mixture import Blend, with_surroundings
from windcast.forecasting.blend.weights import HeldOutForecasts, choose_weights, fit_weights
from windcast.forecasting.held_out import held_out_actuals
from windcast.forecasting.predictor import Predictor, model_levels
from windcast.forecasting.training_set import TrainingSet

HELD_OUT_CELLS = 40_000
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
    rows = held_out_actuals(training, start, stop, HELD_OUT_CELLS)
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
    # As with a Dirichlet prior, the weight that a reference brings also takes more evidence to move.
    brought = [
        own.weight for name, own in recipe.members.items() if name in members and own and own.only_with
    ]
    evidence *= 1 - sum(brought) / prior.sum()
    held_out = HeldOutForecasts(
        np.concatenate(list(each.values()))[order], np.array(DECILES), actual[order], evidence
    )

    decomposes = [name in own_inputs and recipes[name].decomposition.enabled for name in members]
    weights = choose_weights(held_out, prior, np.array([False, *decomposes]))
    if training.uses_weather:
        around = [
            with_surroundings((each[station] * weights[:, None]).sum(-1), mains[station], data, origins)
            for station, (origins, _) in rows.items()
        ]
        held_out = replace(held_out, quantiles=np.concatenate(around)[order])
        smoothing = fit_weights(held_out, PRIOR_SMOOTHING, np.ones(len(PRIOR_SMOOTHING), dtype=bool))
    kept = np.append(True, weights[:, 1:].any(axis=0))
    names = [name for name, stays in zip(members, kept[1:], strict=True) if stays]
    return {station: blend(station, names, weights[:, kept]) for station in mains}
