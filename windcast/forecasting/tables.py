"""Forecasts as arrays, and as the table that users get."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.truth import actuals, measured_shares
from windcast.features.inputs import ByOrigin
from windcast.findings import Finding
from windcast.forecasting.fallbacks import SOURCES
from windcast.forecasting.feeds.meter import MeterBreak, without_readings
from windcast.postprocessing.bids import best_bids
from windcast.postprocessing.ramps import ramp_probability, ramps_in
from windcast.postprocessing.track_record import TrackRecord


@dataclass(frozen=True)
class Forecast(ByOrigin):
    """The forecasts of one station or of a total, as shares of capacity."""

    station: str
    stations: list[str]  # whose summed power this is
    capacity: float  # in the unit of its table
    record: TrackRecord
    findings: list[Finding]  # about its last origin
    origins: np.ndarray  # (n,)
    point: np.ndarray  # (n, leads)
    quantiles: np.ndarray  # (n, leads, the farm's quantiles)
    levels: Sequence[float]  # the issued ones, the deciles and some in the tails
    distribution: np.ndarray  # (n, leads, levels) like `quantiles`
    mean: np.ndarray  # (n, leads)
    possible: np.ndarray  # (n, leads) the point forecast without restrictions; NaN where there is none
    ceiling: np.ndarray  # (n, leads) the most that restrictions allow
    announced: np.ndarray  # (n, leads) the most that is announced
    sources: np.ndarray  # (n, leads) positions in SOURCES
    deciles: np.ndarray  # (n, leads, 9) before calibration, like those of `record`
    meter_breaks: Sequence[MeterBreak] = ()  # in all the readings that it was made from, also later ones
    stopped: np.ndarray | float = 0.0  # (n, leads) the chance of a stop that is not certain
    longer_record: TrackRecord | None = None  # with the errors since the fit that its first origin knew

    def table(self, data: FarmData, **further: Any) -> pd.DataFrame:
        """The rows that are issued, in the farm's unit. `further` columns have a value for every cell."""
        grid = data.grid
        settings = data.farm.forecast
        capacity = self.capacity
        row, lead = np.indices(self.point.shape).reshape(2, -1)
        columns = {
            "station": self.station,
            "origin": grid.instants(self.origins[row]),
            "time": grid.stamps(self.origins[row] + lead),
            "lead": lead + 1,
            "power": self.point.clip(0.0, 1.0).ravel() * capacity,
            **dict(zip(settings.quantile_columns, self.quantiles[row, lead].T * capacity, strict=True)),
        }
        if settings.ramp:
            before = self._before(data, grid.steps_in(settings.ramp.within))
            columns["ramp"] = ramp_probability(self.deciles, before, settings.ramp.share, self.record).ravel()
        covered = grid.covered(self.origins)
        columns |= {
            "source": np.take(SOURCES, self.sources.ravel()),
            **further,
            "mean": self.mean.ravel() * capacity,
        }
        if data.farm.announces or not np.isnan(self.possible[covered]).all():
            columns["possible"] = self.possible.ravel() * capacity
        table = pd.DataFrame(columns)
        if data.prices:
            costs = data.prices.expected(table)
            bids = best_bids(self.distribution[row, lead], self.levels, costs, self.announced.ravel())
            table["bid"] = bids * capacity
        return table[covered.ravel()].reset_index(drop=True)

    def scored_table(self, data: FarmData, recipe: str) -> pd.DataFrame:
        """The table of a backtest: with the recipe's name and what was measured."""
        truth = without_readings(data, self.meter_breaks)  # those of a broken meter are not what happened
        scores = {"actual": sum(actuals(truth, station, self.origins).ravel() for station in self.stations)}
        if ramp := data.farm.forecast.ramp:
            within = data.grid.steps_in(ramp.within)
            steps = self.origins[:, None] + np.arange(-within, data.grid.leads)
            measured = [measured_shares(truth, station, steps) for station in self.stations]
            scores["ramp_actual"] = ramps_in(
                summed_share(data, self.stations, measured), ramp.share, within
            ).ravel()
        return self.table(data, recipe=recipe, **scores)

    def _before(self, data: FarmData, steps: int) -> np.ndarray:
        """(n, steps) The power in the steps before each origin; NaN for those that it did not know."""
        trusted = without_readings(data, self.meter_breaks, once_found=True)
        shares = []
        back = np.arange(steps) + (self.origins - data.known_until(self.origins))[:, None]
        for station in self.stations:
            view = AsOf(trusted, station, self.origins)
            power = np.take_along_axis(view.past("power", steps), back.clip(max=steps - 1), 1)
            shares.append(np.where(view.in_outage[:, None] | (back >= steps), np.nan, power))
        return summed_share(data, self.stations, shares)


def summed_share(data: FarmData, stations: list[str], shares: Iterable[np.ndarray]) -> Any:
    """The share of the stations' whole capacity, from each one's share of its own."""
    capacities = np.array([*map(data.farm.capacity_of, stations)])
    return sum(part * share for part, share in zip(capacities / capacities.sum(), shares, strict=True))
