"""A weighted mean of several members' quantiles, with weights by lead from their held-out forecasts."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from windcast.config import Recipe
from windcast.config.forecast import DECILES
from windcast.config.grid import Grid
from windcast.data.dataset import FarmData
from windcast.features.inputs import Inputs
from windcast.features.numerics import knot_weights
from windcast.forecasting.predictor import Predictor
from windcast.forecasting.training_set import TrainingSet
from windcast.storage.atomic import draft_json, read_json

ABOUT = "blend.json"
HELD_OUT_CELLS = 40_000
HOURS_PER_ERROR = 6  # about how long one error lasts
PRIOR_SMOOTHING = np.array([0.65, 0.3, 0.05])  # of a lead itself, and of those one and two hours away
KNOTS = 4  # weights are fitted at this many leads, and run linearly in the log of the lead between them
PRIOR_SPREAD = 0.15  # how far a weight is expected to lie from its prior
LEAST_WEIGHT = 0.03  # a member that never reaches this is not worth its cost
BLOCKS = 10  # stretches of time, over which a member must prove itself
CONVINCING = 1.83  # by a one-sided t test at 5 %

Predictors = dict[str, Predictor]


@dataclass(frozen=True)
class Blend:
    """The members beside a forecaster's main predictor."""

    members: Predictors  # by name
    own_inputs: list[str]  # the other members take the inputs of the main predictor
    weights: np.ndarray  # (leads, 1 + members), the main predictor first; each row sums to 1
    smoothing: np.ndarray  # (leads, 3) like PRIOR_SMOOTHING

    def predict(self, main: Predictor, data: FarmData, origins: np.ndarray) -> np.ndarray:
        """(n, leads, levels) The blended quantiles."""
        each = member_quantiles(main, self.members, self.own_inputs, data, origins)
        around = _with_surroundings(
            each, self.weights, main.builder.view(data, origins).has_weather, data.grid
        )
        return (around * self.smoothing[:, None]).sum(-1).clip(0, 1)

    def save(self, folder: Path) -> None:
        for number, member in enumerate(self.members.values()):
            member.save(folder / str(number))
        arrays = {"weights": self.weights.tolist(), "smoothing": self.smoothing.tolist()}
        draft_json(folder / ABOUT, {"members": list(self.members), "own_inputs": self.own_inputs, **arrays})

    @classmethod
    def load(cls, folder: Path, load_member: Callable[[Path], Predictor]) -> "Blend":
        stored = read_json(folder / ABOUT)
        members = {name: load_member(folder / str(number)) for number, name in enumerate(stored["members"])}
        return cls(members, stored["own_inputs"], np.array(stored["weights"]), np.array(stored["smoothing"]))


@dataclass(frozen=True)
class HeldOutForecasts:
    """What the members forecast at held-out origins, in the order of time."""

    deciles: np.ndarray  # (n, leads, 9, members)
    actual: np.ndarray  # (n, leads), NaN where unknown
    evidence: float  # the number of independent errors that all rows are worth

    def losses(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pinball loss (n, leads) under weights (leads, members), and its mean's gradient by lead."""
        error = np.nan_to_num(self.actual[..., None] - np.einsum("nlqm,lm->nlq", self.deciles, weights))
        slope = np.subtract(DECILES, error < 0) * (error != 0) / len(DECILES)
        return (error * slope).sum(-1), -np.einsum("nlq,nlqm->lm", slope, self.deciles) / len(error)


def shares_inputs(member: Recipe, blend: Recipe) -> bool:
    return (member.features, member.decomposition) == (blend.features, blend.decomposition)


def member_quantiles(
    main: Predictor, members: Predictors, own_inputs: list[str], data: FarmData, origins: np.ndarray
) -> np.ndarray:
    """(n, leads, levels, 1 + members) The quantiles of `main` and of every member, for one batch."""
    shared = main.builder.inputs(data, origins)
    quantiles = [main.from_inputs(shared)[1]]
    for name, member in members.items():
        inputs = member.builder.inputs(data, origins) if name in own_inputs else shared
        quantiles.append(member.from_inputs(inputs)[1])
    return np.stack(quantiles, axis=-1, dtype=float)


def fit_blends(
    training: TrainingSet, mains: Predictors, members: dict[str, Predictors], sets: dict[str, TrainingSet]
) -> dict[str, Blend]:
    """Each station's blend, all with the same weights, from forecasts over both held-out periods.

    `mains` and each value of `members` are by station. `sets` has each member's inputs.
    """
    data = training.data
    recipe = training.recipe
    recipes = recipe.member_recipes()
    own_inputs = [name for name in members if not shares_inputs(recipes[name], recipe)]
    listed = [member for name, member in recipe.members.items() if member and name in members]
    prior = np.array([1.0, *(member.weight for member in listed)])

    start = training.periods.validation
    stop = training.periods.stop
    origins, actual = training.held_out(start, stop, HELD_OUT_CELLS)
    each = []
    for predictors, own_set in [(mains, training), *((members[name], sets[name]) for name in members)]:
        # All stations share the model and its spread, so one predictor serves them.
        predictor = next(iter(predictors.values()))
        quantiles = predictor.from_inputs(Inputs.join(list(own_set.inputs(origins).values())))[1]
        each.append(quantiles[..., np.isin(predictor.model.levels, DECILES)])
    deciles = np.stack(each, axis=-1, dtype=float)
    order = np.argsort(np.concatenate(list(origins.values())), kind="stable")
    # Stations share much of their wind.
    evidence = independent_errors(data.grid, actual, (stop - start) * len(mains) ** 0.5)
    # As with a Dirichlet prior, the weight that a reference brings also takes more evidence to move.
    evidence *= 1 - sum(member.weight for member in listed if member.only_with) / prior.sum()

    def held_out(forecasts: np.ndarray) -> HeldOutForecasts:
        return HeldOutForecasts(forecasts[order], actual[order], evidence)

    decomposes = [name in own_inputs and recipes[name].decomposition.enabled for name in members]
    weights = choose_weights(held_out(deciles), prior, np.array([False, *decomposes]))
    smoothing = np.tile([1.0, 0.0, 0.0], (data.grid.leads, 1))
    if training.uses_weather:
        usable = [mains[name].builder.view(data, own).has_weather for name, own in origins.items()]
        around = _with_surroundings(deciles, weights, np.concatenate(usable), data.grid)
        smoothing = fit_weights(held_out(around), PRIOR_SMOOTHING, PRIOR_SMOOTHING > 0)
    stays = np.append(True, weights[:, 1:].any(axis=0))
    kept = {name: members[name] for number, name in enumerate(members, 1) if stays[number]}
    return {
        station: Blend(of_station(station, kept), own_inputs, weights[:, stays], smoothing)
        for station in mains
    }


def independent_errors(grid: Grid, actual: np.ndarray, steps: float) -> float:
    """How many errors the cells of `actual` over `steps` are worth. Those of short horizons pass soon."""
    lasting = min(grid.leads, max(1, HOURS_PER_ERROR * grid.steps_per_day // 24))
    return min(steps, np.isfinite(actual).sum()) / lasting


def of_station(station: str, predictors: dict[str, Predictors]) -> Predictors:
    """One station's predictors by name, from those of a group by name and station."""
    return {name: by_station[station] for name, by_station in predictors.items()}


def choose_weights(held_out: HeldOutForecasts, prior: np.ndarray, needs_proof: np.ndarray) -> np.ndarray:
    """(leads, members) The weights, zero for members that are left out. The first is never left out.

    A member that `needs_proof` stays only if the blend is significantly better with it than without.
    """
    used = ~needs_proof
    weights = fit_weights(held_out, prior, used)
    for member in np.flatnonzero(needs_proof):
        wider = used | (np.arange(len(used)) == member)
        challenger = fit_weights(held_out, prior, wider)
        if _convinces((held_out.losses(weights)[0] - held_out.losses(challenger)[0]).sum(axis=1)):
            used, weights = wider, challenger
    weights[:, 1:] *= weights[:, 1:].max(axis=0) >= LEAST_WEIGHT
    return _normalised(weights)


def fit_weights(held_out: HeldOutForecasts, prior: np.ndarray, used: np.ndarray) -> np.ndarray:
    """(leads, members) The most probable weights, with the loss read as a log likelihood."""
    from scipy.optimize import minimize

    leads = held_out.actual.shape[1]
    knots = min(KNOTS, leads)
    to_leads = knot_weights(np.log(np.arange(1, leads + 1)), np.linspace(0, np.log(leads), knots))
    start = np.tile(_normalised(prior * used), (knots, 1))
    # Each knot's leads count alike in relative terms, so that the small errors of the first ones matter.
    share = _normalised(to_leads.T).mean(axis=0)
    scale = share / np.maximum(held_out.losses(to_leads @ start)[0].mean(axis=0), 1e-4)
    stiffness = 1 / (knots * max(held_out.evidence, 1.0) * PRIOR_SPREAD**2)

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        at_knots = flat.reshape(start.shape)
        losses, gradient = held_out.losses(to_leads @ at_knots)
        value = losses.mean(axis=0) @ scale + stiffness * ((at_knots - start) ** 2).sum() / 2
        slope = to_leads.T @ (gradient * scale[:, None]) + stiffness * (at_knots - start)
        return 100 * value, 100 * slope.ravel()  # in per cent, where the first steps have a good length

    sums = np.eye(knots).repeat(len(prior), axis=1)
    found = minimize(
        cost,
        start.ravel(),
        jac=True,
        method="SLSQP",
        bounds=[(0.0, float(each)) for each in used] * knots,
        constraints={"type": "eq", "fun": lambda flat: sums @ flat - 1, "jac": lambda _: sums},
        options={"maxiter": 25, "ftol": 1e-3},
    )
    return _normalised(to_leads @ found.x.reshape(start.shape).clip(min=0) * used)


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=-1, keepdims=True)


def _convinces(gains: np.ndarray) -> bool:
    """Whether the gains at successive origins are significantly above zero."""
    if len(gains) < BLOCKS:
        return False
    means = [block.mean() for block in np.array_split(gains, BLOCKS)]
    return np.mean(means) > CONVINCING * np.std(means, ddof=1) / BLOCKS**0.5 + 1e-9


def _with_surroundings(each: np.ndarray, weights: np.ndarray, usable: np.ndarray, grid: Grid) -> np.ndarray:
    """(n, leads, levels, 3) The weighted mean of `each` member, and its means one and two hours to the sides.

    Mixing them evens out what a model reads into a weather run's hourly wiggles. A lead stands in for a side
    that is not `usable` (n, leads), for lack of weather.
    """
    quantiles = np.einsum("nlqm,lm->nlq", each, weights)
    lead = np.arange(grid.leads)
    hour = grid.steps_per_hour

    def side(shift: int) -> np.ndarray:
        other = np.where((lead + shift >= 0) & (lead + shift < grid.leads), lead + shift, lead)
        return np.where(usable[:, other, None], quantiles[:, other], quantiles)

    return np.stack([quantiles, *((side(-shift) + side(shift)) / 2 for shift in (hour, 2 * hour))], axis=-1)
