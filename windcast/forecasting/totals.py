"""The forecast of several stations' summed power, and the table that holds it beside their own.

Its quantiles come from joint draws of the stations' errors (a Gaussian copula), and are then calibrated
like a station's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import pandas as pd
from scipy.special import ndtri

from windcast.config.forecast import DECILES, TOTAL
from windcast.config.recipe import Calibration
from windcast.data.dataset import FarmData
from windcast.data.splits import require_distinct_total
from windcast.data.truth import actual_shares
from windcast.findings import as_keys
from windcast.forecasting.feeds.guard import FEED_KINDS
from windcast.forecasting.feeds.meter import without_readings
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.tables import Forecast, summed_share
from windcast.postprocessing.calibration import after_refit, calibrated_scores, count_levels, finished
from windcast.postprocessing.quantiles import level_range, read_at_scores
from windcast.postprocessing.track_record import TrackRecord

DRAWS = 256
DECILE_RANKS = [int(level * DRAWS) for level in DECILES]
PRIOR_CORRELATION = 0.5  # for stations whose records do not overlap
PRIOR_CELLS = 20.0  # what that prior is worth


class Total:
    def __init__(self, data: FarmData, forecasters: Sequence[Forecaster]) -> None:
        self.data = data
        self.forecasters = forecasters
        self.stations = [each.station for each in forecasters]
        self.summed = partial(summed_share, data, self.stations)
        records = [each.record for each in forecasters]
        self.mixings = _copula(records)

        # The total's own track record, at the origins that those of the stations share.
        origins = reduce(np.intersect1d, (each.origins for each in records))
        deciles = self._deciles([each.deciles[np.isin(each.origins, origins)] for each in records])
        steps = records[0].start + np.arange(len(records[0].measured))
        self.record = TrackRecord(origins, deciles, steps[0], self.summed(each.at(steps) for each in records))

    def forecast(self, parts: Sequence[Forecast]) -> Forecast:
        """The total of the stations' forecasts, which have the same origins."""
        data = self.data
        forecasters = self.forecasters
        origins = parts[0].origins
        record = self.record
        breaks = [each for part in parts for each in part.meter_breaks if each.station == part.station]
        trusted = without_readings(data, breaks, once_found=True)  # no calibration may learn from the others
        own = [each.recipe.calibration for each in forecasters]
        lenient = any(each.lenient for each in own)

        def replay(origins: np.ndarray, spacing: float) -> np.ndarray:
            if not len(origins):
                return np.zeros((0, *held_out.shape))
            actual = self.summed(actual_shares(trusted, station, origins) for station in self.stations)
            deciles = self._deciles(
                [
                    replace(each, held_out=None).forecast(data, origins, part.meter_breaks).deciles
                    for each, part in zip(forecasters, parts, strict=True)
                ]
            )
            return count_levels(deciles, DECILES, actual, spacing, lenient)

        held_out = count_levels(record.deciles, DECILES, record.actual, record.spacing, lenient).sum(axis=0)
        if any(each.recipe.refit for each in forecasters):
            held_out = after_refit(held_out)
        levels = data.farm.forecast.quantiles
        scores, _ = calibrated_scores(
            data,
            origins,
            levels,
            Calibration(
                adapt=min(each.adapt for each in own), track_coverage=all(each.track_coverage for each in own)
            ),
            held_out if all(each.enabled for each in own) else None,
            max(each.fitted_until for each in forecasters),
            replay,
        )
        deciles = self._deciles([part.deciles for part in parts])
        ceiling = self.summed(part.ceiling for part in parts)
        is_free = np.isnan([part.possible for part in parts])
        possible = self.summed(np.where(np.isnan(part.possible), part.point, part.possible) for part in parts)
        quantiles = finished(read_at_scores(deciles, DECILES, scores).clip(0, 1), levels, ceiling.round(9))
        return Forecast(
            TOTAL,
            self.stations,
            sum(part.capacity for part in parts),
            record,
            findings=[],
            origins=origins,
            point=self.summed(part.point for part in parts),
            quantiles=quantiles,
            levels=levels,
            distribution=quantiles,
            mean=self.summed(part.mean for part in parts),
            possible=np.where(is_free.all(axis=0), np.nan, possible),
            ceiling=ceiling,
            announced=self.summed(part.announced for part in parts),
            sources=np.max([part.sources for part in parts], axis=0),
            deciles=deciles,
            meter_breaks=breaks,
        )

    def _deciles(self, of_stations: Sequence[np.ndarray]) -> np.ndarray:
        """(n, leads, 9) The deciles of the sum, from those of each station."""
        by_lead = []
        for lead, mixings in enumerate(self.mixings):
            draws = (
                (own[:, lead] @ mixing).clip(0, 1) for own, mixing in zip(of_stations, mixings, strict=True)
            )
            by_lead.append(np.sort(self.summed(draws))[:, DECILE_RANKS])
        return np.stack(by_lead, axis=1)


def _copula(records: Sequence[TrackRecord]) -> list[np.ndarray]:
    """For each lead, the weights (stations, 9, draws) that turn the stations' deciles into joint draws.

    The covariance of the errors, as normal scores, is fitted for bands of leads that double in length. A
    variance above 1 says that a station's raw quantiles are too narrow.
    """
    from scipy.stats import qmc

    origins = reduce(np.union1d, (record.origins for record in records))
    stations = len(records)
    leads = records[0].deciles.shape[1]
    scores = np.full((stations, len(origins), leads), np.nan)
    for own, record in zip(scores, records, strict=True):
        level = np.mean(level_range(record.deciles, DECILES, record.actual), axis=0)
        own[np.isin(origins, record.origins)] = ndtri(level).clip(-2.5, 2.5)

    normal = ndtri(qmc.Sobol(stations, seed=0).random(DRAWS).clip(1e-4, 1 - 1e-4)).T
    prior = PRIOR_CORRELATION + (1 - PRIOR_CORRELATION) * np.eye(stations)
    mixings: list[np.ndarray] = []
    for band in np.split(scores, 2 ** np.arange(1, leads.bit_length()) - 1, axis=-1):
        cells = band.reshape(stations, -1)
        known = np.isfinite(cells).astype(float)
        values = np.nan_to_num(cells)
        variances, axes = np.linalg.eigh(
            (values @ values.T + PRIOR_CELLS * prior) / (known @ known.T + PRIOR_CELLS)
        )
        draws = (axes * np.sqrt(variances.clip(min=0)))[:, ::-1] @ normal
        mixings += [read_at_scores(np.eye(len(DECILES))[None], DECILES, draws[:, None])] * band.shape[-1]
    return mixings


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
    if data.farm.forecast.total and len(shared) and len(forecasts) >= min(2, len(data.series)):
        parts = [
            each.take(np.intersect1d(each.origins, shared, return_indices=True)[1]) for each in forecasts
        ]
        forecasts.append(Total(data, list(forecasters.values())).forecast(parts))
    tables = [each.table(data) if recipe is None else each.scored_table(data, recipe) for each in forecasts]
    findings = [
        found for each in forecasts for found in each.findings if recipe is None or found.kind in FEED_KINDS
    ]
    table = pd.concat(tables, ignore_index=True)
    if findings:
        table.attrs = as_keys(findings)
    return table
