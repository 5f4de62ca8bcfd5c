"""Joint paths of several stations, the forecast of their sum, and the table that holds it beside their own.

Both read the stations' issued distributions at draws from one model of dependence.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

import numpy as np
import pandas as pd
from scipy.special import ndtri

from windcast.config.forecast import DECILES, TOTAL
from windcast.data.dataset import FarmData
from windcast.data.splits import require_distinct_total
from windcast.findings import as_keys
from windcast.forecasting.feeds.guard import FEED_KINDS
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.tables import Forecast
from windcast.postprocessing.calibration import finished
from windcast.postprocessing.dependence import Dependence
from windcast.postprocessing.quantiles import Levels, quantiles_at, read_at_scores
from windcast.postprocessing.track_record import TrackRecord

DRAWS = 1000  # behind a total's quantiles
ENDS = (1e-6, 1 - 1e-6)  # levels that no draw passes


def joint_paths(forecasts: Sequence[Forecast], count: int) -> np.ndarray:
    """(stations, count, leads) Equally likely paths, as shares of each station's capacity.

    The forecasts are of one origin, which seeds the draws. In each cell, the paths take the values of its
    distribution at `count` evenly spaced levels; the model of dependence says which path takes which.
    """
    random = np.random.default_rng(abs(forecasts[0].origins.item()))
    paths = Dependence([each.record for each in forecasts]).draw(count, random)
    for own, each in zip(paths, forecasts, strict=True):
        values = quantiles_at(each.distribution[0], each.levels, _even_levels(count))
        np.put_along_axis(own, own.argsort(axis=0), np.minimum(values.T, each.ceiling), axis=0)
    return paths.round(9)


def total_of(
    name: str, forecasts: Sequence[Forecast], levels: Sequence[float], ramps: bool = False
) -> Forecast:
    """The forecast of the sum, as a station called `name`, from forecasts that have the same origins.

    Its quantiles at `levels` are those that the sum of very many `joint_paths` has. Only with `ramps` has it
    the track record and the raw deciles that the probability of a ramp needs.
    """
    capacities = np.array([each.capacity for each in forecasts])
    weights = capacities / capacities.sum()
    records = [each.record for each in forecasts]
    draws = _draws_by_band(Dependence(records), weights)

    def summed(shares: Iterable[np.ndarray]) -> np.ndarray:
        return np.tensordot(weights, list(shares), 1)

    def of_sum(quantiles: Sequence[np.ndarray], levels: Levels) -> np.ndarray:
        """(n, leads, levels) The quantiles of the sum, from each station's at the same levels."""
        if len(quantiles) == 1:
            return quantiles[0]
        knots = sorted([*ENDS, *levels])
        tops = [np.maximum(own[..., -1:], 1.0) for own in quantiles]
        values = np.dstack(
            [
                weight * np.minimum(quantiles_at(own, levels, knots), top)
                for weight, own, top in zip(weights, quantiles, tops, strict=True)
            ]
        )
        by_lead = []
        for band, scores in draws:
            mixing = np.vstack([read_at_scores(np.eye(len(knots)), knots, own) for own in scores])
            for lead in band:
                by_lead.append(quantiles_at(np.sort(values[:, lead] @ mixing), _even_levels(DRAWS), levels))
        return np.stack(by_lead, axis=1)

    all_levels = sorted({*levels, *(level for each in forecasts for level in each.levels)})
    ceiling = summed(each.ceiling for each in forecasts).round(9)
    distribution = of_sum(
        [quantiles_at(each.distribution, each.levels, all_levels) for each in forecasts], all_levels
    )
    deciles = quantiles_at(distribution, all_levels, DECILES)
    record = TrackRecord(np.arange(0), deciles[:0], 0, np.zeros(0))
    if ramps:
        deciles = of_sum([each.deciles for each in forecasts], DECILES)
        shared = reduce(np.intersect1d, (each.origins for each in records))
        held_out = of_sum([each.deciles[np.isin(each.origins, shared)] for each in records], DECILES)
        steps = records[0].start + np.arange(len(records[0].measured))
        record = TrackRecord(shared, held_out, records[0].start, summed(each.at(steps) for each in records))
    is_free = np.isnan([each.possible for each in forecasts])
    possible = summed(
        np.where(is_free, [each.point for each in forecasts], [each.possible for each in forecasts])
    )
    distribution = finished(distribution, all_levels, ceiling)
    return Forecast(
        name,
        [each.station for each in forecasts],
        capacities.sum(),
        record,
        findings=[],
        origins=forecasts[0].origins,
        point=summed(each.point for each in forecasts),
        quantiles=distribution[..., np.searchsorted(all_levels, levels)],
        levels=all_levels,
        distribution=distribution,
        mean=summed(each.mean for each in forecasts),
        possible=np.where(is_free.all(axis=0), np.nan, possible),
        ceiling=ceiling,
        announced=summed(each.announced for each in forecasts),
        sources=np.max([each.sources for each in forecasts], axis=0),
        deciles=deciles,
        meter_breaks=[
            found for each in forecasts for found in each.meter_breaks if found.station == each.station
        ],
    )


def _even_levels(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def _draws_by_band(dependence: Dependence, weights: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each band of leads, with joint normal scores (stations, DRAWS) whose weighted sum is evenly spread."""
    noise = np.random.default_rng(0).standard_normal((len(weights), DRAWS))
    draws = []
    for band, root in dependence.bands():
        along = weights @ root / np.linalg.norm(weights @ root)
        even = noise + np.outer(along, ndtri(_even_levels(DRAWS)) - along @ noise)
        draws.append((band, root @ even))
    return draws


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
    forecasts = [forecaster.forecast(data, origins[station]) for station, forecaster in forecasters.items()]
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
