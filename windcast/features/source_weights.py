"""Learns how to combine a station's weather sources: a common scale, then weights that fit its power.

For an ensemble, also one that is the only source, it learns how to average the members.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.grid import HOUR
from windcast.config.references import PREFIX as REFERENCE
from windcast.config.references import ReferenceInput
from windcast.data.dataset import FarmData
from windcast.data.truth import targets
from windcast.features.numerics import Curve, binned_curve, known_mean, power_at
from windcast.weather.combination import (
    DISAGREEMENT,
    Combination,
    CombinedRuns,
    FittedSource,
    Variables,
    normalised,
    weighted_mean,
)
from windcast.weather.runs import sources_of
from windcast.weather.variables import SPREAD, STEADINESS, is_speed

FITTING_CELLS = 20_000
FEWEST_HOURS = 100  # a source, or two together, must cover this many before anything is learned from them
HOURS_PER_ERROR = 6  # about how long one error lasts
LEVEL_SPREAD = 1.5  # how far a log weight is expected to lie from zero
AGEING, AGEING_SPREAD = 0.5, 0.5  # likewise for its fall with each day of a run's age
FACTORS = np.geomspace(1 / 4, 4, 141)  # that are tried between two sources' speeds
SPREAD_BINS = 4
ROUNDS = 3  # of fitting the power curve, and then the weights

HoursIn = Callable[[np.ndarray], float]


def fit_combination(
    data: FarmData, station: str, origins: np.ndarray, stop: int, earlier: Combination | None = None
) -> Combination:
    """The scales and weights of the station's sources, from `origins` and the power before step `stop`.

    A refit keeps the variables and the scale of the `earlier` combination.
    """
    runs = CombinedRuns(sources_of(data.farm, data.weather_of(station)), data.grid.step, data.grid.offset)
    if len(data.farm.weather_sources) == 1 and STEADINESS not in runs.names:
        return Combination(scales={data.farm.weather_sources[0].name: {}})
    grid, target = data.grid, targets(data, station, origins, stop)
    cells = np.flatnonzero(~np.isnan(target))
    cells = np.sort(np.random.default_rng(0).permutation(cells)[:FITTING_CELLS])
    row, lead = np.divmod(cells[:, None], grid.leads)  # each cell stands as an origin with one step
    power, instants, steps = target[row, lead], grid.micros(origins[row[:, 0]]), origins[row] + lead

    def hours_in(rows: np.ndarray) -> float:
        return len(np.unique(grid.micros(steps[rows]) // HOUR)) * max(1, grid.step / HOUR)

    variables, ages = runs.each(instants, steps)
    # The source that covers most sets the scale, and keeps that part through a refit.
    hours = {source: hours_in(~np.isnan(age)) for source, age in ages.items()}
    ranked = [*(earlier.scales if earlier else ()), *sorted(hours, key=lambda source: -hours[source])]
    enough = min(FEWEST_HOURS, max([hours[source] for source in runs.winds], default=FEWEST_HOURS))
    known = {source: variables[source] for source in ranked if hours.get(source, 0) >= max(enough, 1)}
    combination = Combination(
        earlier.names if earlier else _names(data, stop),
        scales=_common_scales(known, power, hours_in),
        as_vectors=[
            name for name in known if name in runs.winds and _is_better_as_vector(known[name], power)
        ],
    )
    variables, _ = replace(runs, combination=combination).each(instants, steps)
    speeds = {source: variables[source]["speed"] for source in known if source in runs.winds}
    if not speeds:
        return combination
    there = np.any([~np.isnan(speed) for speed in speeds.values()], axis=0)
    sources, speed = _weigh(
        {source: speed[there] for source, speed in speeds.items()},
        {source: ages[source][there] for source in speeds},
        power[there],
        hours_in(there) / HOURS_PER_ERROR,
    )
    combination = replace(combination, sources=sources, mean_speed=speed.mean())
    runs = replace(runs, combination=combination)
    values, _ = runs.as_of(instants, steps)
    combined = dict(zip(runs.names, values[:, 0].T.astype(float), strict=True))
    usual = np.sqrt(np.nan_to_num(known_mean(combined.get(DISAGREEMENT, np.zeros(1)) ** 2)))
    # Only an ensemble has a steadiness. The spread among a grid's points is left to the model.
    if np.isfinite(combined.get(SPREAD, np.nan) + combined.get(STEADINESS, np.nan)).any():
        speed = combined["speed"]
        errors = _curve_errors(speed, power[:, 0])
        errors /= power_at(binned_curve(speed, errors), speed).clip(0.01)
        curve = binned_curve(combined[SPREAD], errors, SPREAD_BINS)
        combination = replace(combination, errors_by_spread=curve)
    return replace(combination, trends=_trends(combined), usual_disagreement=float(usual))


def source_table(combination: Combination, farm: Farm) -> pd.DataFrame:
    """Each source of wind with its weight and errors on the fitted rows."""
    rows = [{"source": name} | source["scores"] for name, source in combination.sources.items()]
    unweighed = [
        source.name
        for source in farm.weather_sources
        if source.name not in combination.scales and not isinstance(source, ReferenceInput)
    ]
    return pd.DataFrame(rows + [{"source": name, "weight": 0.0} for name in unweighed])


def _names(data: FarmData, stop: int) -> list[str]:
    """The variables delivered by `stop` for any station, as those that share a model need the same ones."""
    delivered = [
        (source, name)
        for station in sorted(data.weather)
        for source, runs in sources_of(data.farm, data.weather[station]).items()
        if runs.delivered.min() < data.grid.micros(np.array(stop))
        for name in runs.names
    ]
    winds = {source for source, name in delivered if name == "speed"}
    names = sorted({name: None for _, name in delivered}, key=lambda name: name != "speed")
    return names + [DISAGREEMENT] * (len(winds) > 1)


def _is_better_as_vector(own: Variables, power: np.ndarray) -> bool:
    """Whether an ensemble's mean wind vector tells the power better than its mean speed does.

    Scatter in u and v inflates the mean speed, while scatter in direction shortens the mean vector.
    """
    vector_length = own["speed"] * np.fmin(own.get(STEADINESS, 1), 1)
    return np.nansum(_curve_errors(vector_length, power) - _curve_errors(own["speed"], power)) < 0


def _curve_errors(speed: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The absolute errors of a power curve on `speed`."""
    return abs(power - power_at(binned_curve(speed, power), speed))


def _is_combined_as_number(name: str) -> bool:
    return not name.startswith(("direction_", REFERENCE, DISAGREEMENT))


def _common_scales(
    variables: dict[str, Variables], power: np.ndarray, hours_in: HoursIn
) -> dict[str, dict[str, list[float]]]:
    """By source and variable, the factor and offset that give it the mean and spread of earlier sources."""
    scales: dict[str, dict[str, list[float]]] = {source: {} for source in variables}
    common: Variables = {}
    for source, own in variables.items():
        for name in filter(_is_combined_as_number, own):
            values = own[name]
            before = common.get(name, values * np.nan)
            if np.isfinite(values).any() and np.isfinite(before).any():
                both = np.isfinite(values + before)
                if hours_in(both) >= FEWEST_HOURS:
                    scale = _matching(values[both], before[both])
                elif is_speed(name):
                    scale = [_factor_by_power(values, before, power), 0.0]
                else:
                    scale = _matching(values, before)
                scales[source][name], values = scale, values * scale[0] + scale[1]
            common[name] = np.where(np.isnan(before), values, before)
    return scales


def _matching(values: np.ndarray, like: np.ndarray) -> list[float]:
    """The factor and offset that give `values` the mean and spread of `like`."""
    spread, wanted = np.nanstd(values), np.nanstd(like)
    factor = wanted / spread if min(spread, wanted) > 1e-9 else 1.0
    return [factor, np.nanmean(like) - factor * np.nanmean(values)]


def _factor_by_power(speed: np.ndarray, like: np.ndarray, power: np.ndarray) -> float:
    """The factor on `speed` that gives it the power curve of `like`, for sources that never met."""
    curve = binned_curve(like, power)
    return min(FACTORS, key=lambda factor: np.nanmean((power_at(curve, factor * speed) - power) ** 2))


def _weigh(
    speeds: Variables, ages: Variables, power: np.ndarray, evidence: float
) -> tuple[dict[str, FittedSource], np.ndarray]:
    """Each source's weight, likeness to the others and errors, and their combined speed."""
    levels, ageings = _fit_log_weights(speeds, ages, power, evidence)
    logs = _log_weights(levels, ageings, ages)
    speed, weights = weighted_mean(speeds, logs), normalised(logs)
    curve = binned_curve(speed, power)
    error = power - power_at(curve, speed)
    errors = pd.DataFrame({source: power - power_at(curve, own) for source, own in speeds.items()})
    likeness = pd.DataFrame(speeds).corr(min_periods=FEWEST_HOURS).fillna(1.0).clip(lower=0.0)
    # Relative to the combination on the same rows, as errors differ by season.
    there, errors = errors.notna(), errors.fillna(0)
    covariance = (errors.T @ errors + 1e-9) / (there.T * error**2 @ there + 1e-9)
    when_all_there = normalised({source: np.nanmean(own, keepdims=True) for source, own in logs.items()})
    sources = {
        source: FittedSource(
            level=levels[number],
            ageing=ageings[number],
            share=weights[source].mean(),
            likeness=likeness[source].tolist(),
            errors=covariance[source].tolist(),
            scores={
                "weight": when_all_there[source].item(),
                "nmae": np.nanmean(_curve_errors(own, power)),
                "nmae_combined": np.abs(error[there[source]]).mean(),
                "share_of_rows": there[source].mean(),
            },
        )
        for number, (source, own) in enumerate(speeds.items())
    }
    return sources, speed


def _log_weights(levels: np.ndarray, ageings: np.ndarray, ages: Variables) -> Variables:
    return {source: levels[n] - ageings[n] * age for n, (source, age) in enumerate(ages.items())}


def _fit_log_weights(
    speeds: Variables, ages: Variables, power: np.ndarray, evidence: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each source's level and ageing: the most probable, given rows that are worth `evidence` errors."""
    from scipy.optimize import least_squares

    count = len(speeds)
    centred = {source: age - np.nanmean(age) for source, age in ages.items()}
    prior, spread = np.repeat([0.0, AGEING], count), np.repeat([LEVEL_SPREAD, AGEING_SPREAD], count)

    def speed_at(values: np.ndarray) -> np.ndarray:
        return weighted_mean(speeds, _log_weights(values[:count], values[count:], centred))

    def misfit(values: np.ndarray, curve: Curve, unit: float) -> np.ndarray:
        return np.append((power - power_at(curve, speed_at(values))) / unit, (values - prior) / spread)

    found, least = prior, np.repeat([-np.inf, 0.0], count)
    for _ in range(ROUNDS if count > 1 else 0):
        speed = speed_at(found)
        curve = binned_curve(speed, power)
        unit = max(np.linalg.norm(power - power_at(curve, speed)) / np.sqrt(evidence), 1e-6)
        found = least_squares(misfit, found, bounds=(least, np.inf), ftol=1e-4, args=(curve, unit)).x
    levels, ageings = np.split(found, 2)
    return levels + ageings * [np.nanmean(age) for age in ages.values()], ageings


def _trends(combined: Variables) -> dict[str, list[float]]:
    """Each further variable's line on the main speed, which stands in for it when its source is missing."""
    speed, trends = combined["speed"], {}
    for name in filter(_is_combined_as_number, combined):
        known = ~np.isnan(combined[name] + speed)
        if name != "speed" and known.any():
            trends[name] = np.linalg.lstsq(np.vander(speed[known], 2), combined[name][known])[0].tolist()
    return trends
