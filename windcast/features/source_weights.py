"""Learns how to combine a station's weather sources: a common scale, then weights that fit its power."""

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
from windcast.features.groups.weather import binned_curve
from windcast.weather.combination import (
    DISAGREEMENT,
    Combination,
    CombinedRuns,
    Source,
    Variables,
    normalised,
    weighted_mean,
)
from windcast.weather.runs import sources_of
from windcast.weather.variables import is_speed

FITTING_CELLS = 20_000
FEWEST_HOURS = 100  # a source, or two together, must cover this many before anything is learned from them
HOURS_PER_ERROR = 6  # about how long one error lasts
LEVEL_SPREAD = 1.5  # how far a log weight is expected to lie from zero
AGEING, AGEING_SPREAD = 0.5, 0.5  # likewise for its fall with each day of a run's age
ROUNDS = 3  # of fitting the power curve, and then the weights

HoursIn = Callable[[np.ndarray], float]


def fit_combination(
    data: FarmData, station: str, origins: np.ndarray, stop: int, earlier: Combination | None = None
) -> Combination:
    """From `origins` and the power before step `stop`. A refit keeps `earlier`'s variables and scale."""
    if len(data.farm.weather_sources) == 1:
        return Combination(scales={data.farm.weather_sources[0].name: {}})
    grid, target = data.grid, targets(data, station, origins, stop)
    cells = np.flatnonzero(~np.isnan(target))
    cells = np.sort(np.random.default_rng(0).permutation(cells)[:FITTING_CELLS])
    row, lead = np.divmod(cells, grid.leads)
    power, instants, steps = target[row, lead], grid.micros(origins[row]), origins[row] + lead

    def hours_in(rows: np.ndarray) -> float:
        return len(np.unique(grid.micros(steps[rows]) // HOUR)) * max(1, grid.step / HOUR)

    def sampled(combination: Combination) -> tuple[dict[str, Variables], Variables]:
        variables, ages = replace(runs, combination=combination).each(instants, steps[:, None])
        return {source: _flat(own) for source, own in variables.items()}, _flat(ages)

    runs = CombinedRuns(sources_of(data.farm, data.weather_of(station)), grid.step, grid.offset)
    variables, ages = sampled(Combination())
    # The source that covers most sets the scale, and keeps that part through a refit.
    hours = {source: hours_in(~np.isnan(age)) for source, age in ages.items()}
    ranked = [*(earlier.scales if earlier else ()), *sorted(hours, key=lambda source: -hours[source])]
    enough = min(FEWEST_HOURS, max([hours[source] for source in runs.winds], default=FEWEST_HOURS))
    known = {source: variables[source] for source in ranked if hours.get(source, 0) >= max(enough, 1)}
    combination = Combination(
        earlier.names if earlier else _names(data, stop), scales=_common_scales(known, power, hours_in)
    )
    variables, ages = sampled(combination)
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
    combination = replace(combination, sources=sources, mean_speed=float(speed.mean()))
    runs = replace(runs, combination=combination)
    combined = dict(
        zip(runs.names, runs.as_of(instants, steps[:, None])[0][:, 0].T.astype(float), strict=True)
    )
    disagreement = combined.get(DISAGREEMENT, np.zeros(1))
    usual = np.sqrt(np.nansum(disagreement**2) / max(1, np.count_nonzero(~np.isnan(disagreement))))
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


def _flat(variables: Variables) -> Variables:
    return {name: values.ravel() for name, values in variables.items()}


def _names(data: FarmData, stop: int) -> list[str]:
    """The variables delivered by `stop` for any station, as those that share a model need the same ones."""
    names: list[str] = []
    winds = set()
    for station in sorted(data.weather):
        for source, runs in sources_of(data.farm, data.weather[station]).items():
            if runs.delivered.min() < data.grid.micros(np.array(stop)):
                names += runs.names
                winds |= {source} if "speed" in runs.names else set()
    ordered = sorted(dict.fromkeys(names), key=lambda name: name != "speed")
    return ordered + [DISAGREEMENT] * (len(winds) > 1)


def _is_combined_as_number(name: str) -> bool:
    return not name.startswith(("direction_", REFERENCE, DISAGREEMENT))


def _common_scales(
    variables: dict[str, Variables], power: np.ndarray, hours_in: HoursIn
) -> dict[str, dict[str, list[float]]]:
    """Gives each variable the mean and spread that the sources before it have on the same rows."""
    scales: dict[str, dict[str, list[float]]] = {source: {} for source in variables}
    common: Variables = {}
    for source, own in variables.items():
        for name in filter(_is_combined_as_number, own):
            values = own[name]
            if name in common and not np.isnan(values).all() and not np.isnan(common[name]).all():
                both = ~np.isnan(values + common[name])
                if hours_in(both) >= FEWEST_HOURS:
                    scale = _matching(values[both], common[name][both])
                elif is_speed(name):
                    scale = [_factor_by_power(values, common[name], power), 0.0]
                else:
                    scale = _matching(values, common[name])
                scales[source][name], values = scale, values * scale[0] + scale[1]
            common[name] = np.where(np.isnan(common.get(name, values)), values, common.get(name, values))
    return scales


def _matching(values: np.ndarray, like: np.ndarray) -> list[float]:
    spread, wanted = np.nanstd(values), np.nanstd(like)
    factor = wanted / spread if min(spread, wanted) > 1e-9 else 1.0
    return [float(factor), float(np.nanmean(like) - factor * np.nanmean(values))]


def _factor_by_power(speed: np.ndarray, like: np.ndarray, power: np.ndarray) -> float:
    """For sources that never met, whose seasons differ: the factor at which both have one power curve."""
    curve, there = _curve(like, power), ~np.isnan(speed)
    factors = np.geomspace(1 / 4, 4, 141)
    errors = [np.mean((curve(factor * speed[there]) - power[there]) ** 2) for factor in factors]
    return float(factors[np.argmin(errors)])


def _curve(speed: np.ndarray, power: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    knots = binned_curve(speed, power)
    return lambda values: np.interp(values, knots["speed"], knots["power"])


def _weigh(
    speeds: Variables, ages: Variables, power: np.ndarray, evidence: float
) -> tuple[dict[str, Source], np.ndarray]:
    """What there is to learn about each source, and their combined speed."""
    levels, ageings = _fit_log_weights(speeds, ages, power, evidence)
    logs = _log_weights(levels, ageings, ages)
    speed, weights = weighted_mean(speeds, logs), normalised(logs)
    curve = _curve(speed, power)
    error, errors = power - curve(speed), pd.DataFrame({s: power - curve(own) for s, own in speeds.items()})
    likeness = pd.DataFrame(speeds).corr(min_periods=FEWEST_HOURS).fillna(1.0).clip(lower=0.0)
    # Relative to the combination on the same rows, as errors differ by season.
    there = errors.notna().to_numpy(dtype=float)
    products, usual = errors.fillna(0).T @ errors.fillna(0), there.T * error**2 @ there
    covariance = (products + 1e-9) / (usual + 1e-9)
    when_all_there = normalised({source: np.nanmean(own, keepdims=True) for source, own in logs.items()})
    sources = {}
    for number, (source, own) in enumerate(speeds.items()):
        scores = {
            "weight": when_all_there[source][0],
            "nmae": np.nanmean(np.abs(power - _curve(own, power)(own))),
            "nmae_combined": np.abs(error[~np.isnan(own)]).mean(),
            "share_of_rows": there[:, number].mean(),
        }
        sources[source] = Source(
            level=float(levels[number]),
            ageing=float(ageings[number]),
            share=float(weights[source].mean()),
            likeness=likeness[source].tolist(),
            errors=covariance[source].tolist(),
            scores={name: float(value) for name, value in scores.items()},
        )
    return sources, speed


def _log_weights(levels: np.ndarray, ageings: np.ndarray, ages: Variables) -> Variables:
    return {source: levels[n] - ageings[n] * age for n, (source, age) in enumerate(ages.items())}


def _fit_log_weights(
    speeds: Variables, ages: Variables, power: np.ndarray, evidence: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each source's level and ageing: the most probable, given rows that are worth `evidence` errors."""
    from scipy.optimize import least_squares

    count = len(speeds)
    usual_ages = np.array([np.nanmean(age) for age in ages.values()])
    centred = {source: age - np.nanmean(age) for source, age in ages.items()}
    prior, spread = np.repeat([0.0, AGEING], count), np.repeat([LEVEL_SPREAD, AGEING_SPREAD], count)

    def speed_at(values: np.ndarray) -> np.ndarray:
        return weighted_mean(speeds, _log_weights(values[:count], values[count:], centred))

    def misfit(values: np.ndarray, curve: Callable[[np.ndarray], np.ndarray], unit: float) -> np.ndarray:
        return np.concatenate([(power - curve(speed_at(values))) / unit, (values - prior) / spread])

    found, least = prior, np.repeat([-np.inf, 0.0], count)
    for _ in range(ROUNDS if count > 1 else 0):
        curve = _curve(speed_at(found), power)
        unit = max(np.linalg.norm(power - curve(speed_at(found))) / np.sqrt(evidence), 1e-6)
        found = least_squares(misfit, found, bounds=(least, np.inf), ftol=1e-4, args=(curve, unit)).x
    return found[:count] + found[count:] * usual_ages, found[count:]


def _trends(combined: Variables) -> dict[str, list[float]]:
    """Each further variable's line on the main speed, which stands in for it when its source is missing."""
    speed, trends = combined["speed"], {}
    for name in filter(_is_combined_as_number, combined):
        known = ~np.isnan(combined[name] + speed)
        if name != "speed" and known.any():
            terms = np.column_stack([speed[known], np.ones(known.sum())])
            trends[name] = np.linalg.lstsq(terms, combined[name][known])[0].tolist()
    return trends
