"""The forecast of several stations' summed power.

Its quantiles come from joint draws of the stations' errors (a Gaussian copula), and are then calibrated
like a station's.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.special import ndtri

from windcast.config.forecast import DECILES, TOTAL
from windcast.data.dataset import FarmData
from windcast.data.truth import actual_shares
from windcast.forecasting.feeds.meter import meter_breaks, without_found_breaks
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.tables import Forecast
from windcast.postprocessing.adaptation import Adaptation
from windcast.postprocessing.calibration import LevelCounts, finished, origin_weight, recalibrate
from windcast.postprocessing.quantiles import level_range, quantiles_at
from windcast.postprocessing.track_record import TrackRecord

DRAWS = 256
ORIGINS_AT_ONCE = 64
PRIOR_CORRELATION, PRIOR_CELLS = 0.5, 20.0  # for stations whose records do not overlap


class Copula:
    """Joint draws of the stations' errors as normal scores, for each band of leads."""

    def __init__(self, records: Sequence[TrackRecord], shares: np.ndarray) -> None:
        from scipy.stats import qmc

        self.shares = shares  # each station's part of the whole capacity
        scores = _normal_scores(records)
        band = np.log2(np.arange(scores.shape[-1]) + 1).astype(int)
        self.bands = [np.flatnonzero(band == number) for number in np.unique(band)]
        normal = ndtri(qmc.Sobol(len(records), seed=0).random(DRAWS).clip(1e-4, 1 - 1e-4)).T
        self.mixing = []  # for each band, (stations, 9, draws): a draw is a mix of two deciles
        for leads in self.bands:
            values, vectors = np.linalg.eigh(_covariance(scores[..., leads].reshape(len(records), -1)))
            self.mixing.append(_mixing((vectors * np.sqrt(values.clip(min=0)))[:, ::-1] @ normal))

    def total(self, deciles: Sequence[np.ndarray]) -> np.ndarray:
        """The deciles (n, leads, 9) of the sum, from those of each station."""
        total = np.empty(deciles[0].shape)
        for begin in range(0, len(total), ORIGINS_AT_ONCE):
            rows = slice(begin, begin + ORIGINS_AT_ONCE)
            for leads, mixing in zip(self.bands, self.mixing, strict=True):
                draws = sum(
                    share * (own[rows, leads].reshape(-1, len(DECILES)) @ mix).clip(0.0, 1.0)
                    for share, own, mix in zip(self.shares, deciles, mixing, strict=True)
                )
                places = (np.array(DECILES) * DRAWS).astype(int)
                ranked = np.sort(draws, axis=-1)
                total[rows, leads] = ranked[:, places].reshape(-1, len(leads), len(DECILES))
        return total


class Total:
    def __init__(self, data: FarmData, forecasters: Sequence[Forecaster]) -> None:
        self.data, self.forecasters = data, forecasters
        # No calibration may learn from the readings of a broken meter.
        self.screened = without_found_breaks(data, meter_breaks(data, [each.station for each in forecasters]))
        capacities = np.array([data.farm.capacity_of(each.station) for each in forecasters])
        self.shares = capacities / capacities.sum()
        self.lenient = any(each.recipe.calibration.lenient for each in forecasters)
        self.copula = Copula([each.record for each in forecasters], self.shares)
        self.record = self._record([each.record for each in forecasters])

    def forecast(self, parts: Sequence[Forecast]) -> Forecast:
        """From the stations' forecasts at the same origins."""
        origins, wanted = parts[0].origins, self.data.farm.forecast.quantiles
        deciles = self.copula.total([part.deciles for part in parts])
        if all(each.held_out is not None for each in self.forecasters):
            counts = self._adaptation().counts_at(origins, self._replay, self.data.known_until)
            quantiles = recalibrate(deciles, DECILES, counts, wanted)
        else:
            quantiles = quantiles_at(deciles, DECILES, wanted)
        point, mean, ceiling = (
            self._summed([getattr(part, name) for part in parts]) for name in ("point", "mean", "ceiling")
        )
        of_stations = np.array([part.possible for part in parts])
        possible = self._summed(np.where(np.isnan(of_stations), [part.point for part in parts], of_stations))
        return Forecast(
            TOTAL,
            origins,
            point=point,
            quantiles=np.minimum(finished(quantiles, wanted), ceiling.round(9)[..., None]),
            sources=np.max([part.sources for part in parts], axis=0),
            deciles=deciles,
            record=self.record,
            stations=tuple(part.station for part in parts),
            mean=mean,
            possible=np.where(np.isnan(of_stations).all(axis=0), np.nan, possible),
            ceiling=ceiling,
        )

    def _summed(self, values: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        return reduce(np.add, (share * own for share, own in zip(self.shares, values, strict=True)))

    def _record(self, records: Sequence[TrackRecord]) -> TrackRecord:
        origins = reduce(np.intersect1d, (record.origins for record in records))
        deciles = self.copula.total([each.deciles[np.isin(each.origins, origins)] for each in records])
        steps = records[0].start + np.arange(len(records[0].measured))
        unknown = np.isnan(self._summed([each.actual[np.isin(each.origins, origins)] for each in records]))
        deciles[unknown] = np.nan
        return TrackRecord(origins, deciles, records[0].start, self._summed([r.at(steps) for r in records]))

    def _adaptation(self) -> Adaptation:
        grid, record = self.data.grid, self.record
        weight = origin_weight(record.spacing, grid.leads)
        held_out = LevelCounts.of_rows(
            np.nan_to_num(record.deciles), DECILES, record.actual, weight, self.lenient
        ).total()
        if any(each.recipe.refit for each in self.forecasters):
            held_out = held_out.after_refit()
        fitted_until = max(each.fitted_until for each in self.forecasters)
        reach = min(grid.steps_in(each.recipe.calibration.adapt) for each in self.forecasters)
        tracks_coverage = all(each.recipe.calibration.track_coverage for each in self.forecasters)
        return Adaptation(grid, held_out, fitted_until, reach, tracks_coverage)

    def _replay(self, origins: np.ndarray, spacing: float) -> LevelCounts:
        shares = [actual_shares(self.screened, each.station, origins) for each in self.forecasters]
        actual = self._summed(shares)
        deciles, scored = np.zeros((*actual.shape, len(DECILES))), ~np.isnan(actual).all(axis=1)
        deciles[scored] = self.copula.total(
            [each.deciles(self.data, origins[scored]) for each in self.forecasters]
        )
        return LevelCounts.of_rows(
            deciles, DECILES, actual, origin_weight(spacing, self.data.grid.leads), self.lenient
        )


def _normal_scores(records: Sequence[TrackRecord]) -> np.ndarray:
    """(stations, origins, leads) Where each actual fell in its forecast; NaN where a record has none."""
    origins = reduce(np.union1d, (record.origins for record in records))
    scores = np.full((len(records), len(origins), records[0].deciles.shape[1]), np.nan)
    for own, record in zip(scores, records, strict=True):
        actual = record.actual
        level = np.mean(level_range(np.nan_to_num(record.deciles), DECILES, np.nan_to_num(actual)), axis=0)
        own[np.isin(origins, record.origins)] = np.where(
            np.isnan(actual), np.nan, ndtri(level).clip(-2.5, 2.5)
        )
    return scores


def _covariance(scores: np.ndarray) -> np.ndarray:
    """Of rows with holes. A variance above 1 says that a station's raw quantiles are too narrow."""
    known, values = (~np.isnan(scores)).astype(float), np.nan_to_num(scores)
    prior = PRIOR_CORRELATION + (1 - PRIOR_CORRELATION) * np.eye(len(scores))
    return (values @ values.T + PRIOR_CELLS * prior) / (known @ known.T + PRIOR_CELLS)


def _mixing(scores: np.ndarray) -> np.ndarray:
    """(stations, 9, draws) Weights that read deciles at normal scores (stations, draws), also beyond them."""
    knots = ndtri(DECILES)
    left = (np.searchsorted(knots, scores) - 1).clip(0, len(knots) - 2)[:, None]
    along = (scores[:, None] - knots[left]) / np.diff(knots)[left]
    decile = np.arange(len(knots))[:, None]
    return (decile == left) * (1 - along) + (decile == left + 1) * along
