"""Joint paths of several stations, the forecast of their sum, and the table that holds it beside their own.

Both read the stations' issued distributions at draws from one model of dependence.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from windcast.config.forecast import DECILES, TOTAL
from windcast.data.dataset import FarmData
from windcast.data.splits import require_distinct_total
from windcast.findings import as_keys
from windcast.forecasting.by_station import by_station
from windcast.forecasting.feeds.guard import FEED_KINDS
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.tables import Forecast
from windcast.postprocessing.calibration import finished
from windcast.postprocessing.dependence import held_out_errors, joint_scores, station_mixings
from windcast.postprocessing.quantiles import Levels, quantiles_at, read_at_scores
from windcast.postprocessing.track_record import TrackRecord

DRAWS = 1024  # behind a total's quantiles


def joint_paths(forecasts: Sequence[Forecast], count: int) -> np.ndarray:
    """(stations, count, leads) Equally likely paths, as shares of each station's capacity.

    The forecasts are of one origin, which seeds the draws. In each cell, the paths take the values of its
    distribution at `count` evenly spaced levels; the model of dependence says which path takes which.
    """
    held_out = held_out_errors([each.record for each in forecasts])
    recent = held_out_errors([each.longer_record or each.record for each in forecasts], fading=True)
    paths = joint_scores(recent, held_out, count, seed=abs(forecasts[0].origins.item()))
    for own, each in zip(paths, forecasts, strict=True):
        # A stop that may or may not last takes the same paths at each lead, so that none flickers.
        overall = own.mean(axis=1, keepdims=True)
        own -= 100 * (overall < np.quantile(overall, each.stopped))
        np.put_along_axis(own, own.argsort(axis=0), _read(each, _even_levels(count))[0].T, axis=0)
    return paths


def total_of(
    name: str, forecasts: Sequence[Forecast], levels: Sequence[float], ramps: bool = False
) -> Forecast:
    """The forecast of the sum, as a station called `name`, from forecasts that have the same origins.

    Its quantiles at `levels` are those that the sum of very many `joint_paths` has. Only the probability of a
    ramp reads its raw deciles and its track record, so without `ramps` they hold plain sums.
    """

    def stacked(field: str) -> np.ndarray:
        return np.array([getattr(each, field) for each in forecasts])

    def summed(shares: Iterable[np.ndarray]) -> Any:
        return sum(map(np.multiply, weights, shares))

    capacity = sum(stacked("capacity"))
    weights = stacked("capacity") / capacity
    records = [each.record for each in forecasts]
    jointly = partial(_quantiles_of_sum, weights, held_out_errors(records))

    known = sorted(set(levels).union(*(each.levels for each in forecasts)))
    ceiling = summed(stacked("ceiling")).round(9)
    distribution = finished(jointly(known, [_read(each, known) for each in forecasts]), known, ceiling)

    deciles_of_sum = partial(jointly, DECILES) if ramps else summed
    shared = reduce(np.intersect1d, (each.origins for each in records))
    held_out = deciles_of_sum([each.deciles[np.isin(each.origins, shared)] for each in records])
    steps = records[0].start + np.arange(len(records[0].measured))
    is_free = np.isnan(stacked("possible"))
    possible = summed(np.where(is_free, stacked("point"), stacked("possible")))
    return Forecast(
        name,
        [each.station for each in forecasts],
        capacity,
        TrackRecord(shared, held_out, records[0].start, summed(each.at(steps) for each in records)),
        findings=[],
        origins=forecasts[0].origins,
        point=summed(stacked("point")),
        quantiles=distribution[..., np.searchsorted(known, levels)],
        levels=known,
        distribution=distribution,
        mean=summed(stacked("mean")),
        possible=np.where(is_free.all(axis=0), np.nan, possible),
        ceiling=ceiling,
        announced=summed(stacked("announced")),
        sources=stacked("sources").max(axis=0),
        deciles=deciles_of_sum(stacked("deciles")),
        meter_breaks=[
            found for each in forecasts for found in each.meter_breaks if found.station == each.station
        ],
    )


def _quantiles_of_sum(
    weights: np.ndarray, errors: np.ndarray, levels: Levels, parts: Sequence[np.ndarray]
) -> np.ndarray:
    """(n, leads, levels) The quantiles of a weighted sum, from those of its `parts`.

    All origins share the draws, so that no row depends on its batch.
    """
    if len(parts) == 1:
        return parts[0]
    even = _even_levels(DRAWS)
    noise = np.random.default_rng(0).standard_normal((len(parts), DRAWS))
    values = np.dstack(parts) * weights.repeat(len(levels))
    by_lead = []
    for band, mixing in station_mixings(errors):
        # Along the direction that moves the sum, the draws are evenly spaced, so that few are enough.
        along = weights @ mixing / np.linalg.norm(weights @ mixing)
        scores = mixing @ (noise + np.outer(along, ndtri(even) - along @ noise))
        reading = np.vstack([read_at_scores(np.eye(len(levels)), levels, own) for own in scores])
        by_lead += [quantiles_at(np.sort(values[:, lead] @ reading), even, levels) for lead in band]
    return np.stack(by_lead, axis=1)


def _read(forecast: Forecast, levels: Levels) -> np.ndarray:
    """(n, leads, levels) The forecast's quantiles at any levels."""
    quantiles = quantiles_at(forecast.distribution, forecast.levels, levels)
    return np.minimum(quantiles.round(9), forecast.ceiling[..., None])


def _even_levels(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def farm_table(
    data: FarmData,
    forecasters: Mapping[str, Forecaster],
    origins: Mapping[str, np.ndarray],
    recipe: str | None = None,
) -> pd.DataFrame:
    """Each station's forecasts at its origins. With `recipe`, the table of a backtest.

    The total is that of the given stations, at the origins that they share. One station of several has none.
    Any findings are in `attrs`: those of the last origin, or in a backtest those about broken feeds.
    """
    require_distinct_total(data)
    forecasts = forecast_each(data, forecasters, origins)
    shared = reduce(np.intersect1d, (each.origins for each in forecasts))
    settings = data.farm.forecast
    if settings.total and len(shared) and len(forecasts) >= min(2, len(data.series)):
        parts = [
            each.take(np.intersect1d(each.origins, shared, return_indices=True)[1]) for each in forecasts
        ]
        forecasts.append(total_of(TOTAL, parts, settings.quantiles, bool(settings.ramp)))
    tables = [each.table(data) if recipe is None else each.scored_table(data, recipe) for each in forecasts]
    findings = [
        found for each in forecasts for found in each.findings if recipe is None or found.kind in FEED_KINDS
    ]
    table = pd.concat(tables, ignore_index=True)
    if findings:
        table.attrs = as_keys(findings)
    return table


def forecast_each(
    data: FarmData, forecasters: Mapping[str, Forecaster], origins: Mapping[str, np.ndarray]
) -> list[Forecast]:
    """Each station's forecast at its origins."""
    arguments = {station: (forecaster, origins[station]) for station, forecaster in forecasters.items()}
    return list(by_station(_forecast, data, arguments).values())


def _forecast(data: FarmData, forecaster: Forecaster, origins: np.ndarray) -> Forecast:
    return forecaster.forecast(data, origins)
