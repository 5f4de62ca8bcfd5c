"""Forecasts as arrays, and as the table that users get."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.truth import actuals, measured_shares
from windcast.findings import Finding
from windcast.forecasting.fallbacks import SOURCES
from windcast.forecasting.feeds.breaks import without
from windcast.forecasting.feeds.meter import meter_breaks, without_found_breaks
from windcast.postprocessing.ramps import RampModel, RampRule
from windcast.postprocessing.track_record import TrackRecord

_PER_ORIGIN = ("origins", "point", "quantiles", "sources", "deciles", "mean", "possible", "ceiling")


@dataclass(frozen=True)
class Forecast:
    """The forecasts of one station or of a total, as shares of capacity."""

    station: str
    origins: np.ndarray  # (n,)
    point: np.ndarray  # (n, leads)
    quantiles: np.ndarray  # (n, leads, the farm's quantiles)
    sources: np.ndarray  # (n, leads) positions in SOURCES
    deciles: np.ndarray  # (n, leads, 9) before calibration, like those of `record`
    record: TrackRecord
    stations: tuple[str, ...]  # whose summed power this is
    mean: np.ndarray | None = None  # (n, leads)
    possible: np.ndarray | None = None  # (n, leads) the median without restrictions; NaN where there is none
    ceiling: np.ndarray | None = None  # (n, leads) the most that restrictions allow
    findings: tuple[Finding, ...] = ()  # about its last origin

    @staticmethod
    def join(parts: Sequence["Forecast"]) -> "Forecast":
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in _PER_ORIGIN
        }
        return replace(parts[-1], **arrays)

    def at(self, origins: np.ndarray) -> "Forecast":
        """At some of its origins."""
        order = np.argsort(self.origins)
        rows = order[np.searchsorted(self.origins, origins, sorter=order)]
        arrays = {name: getattr(self, name) for name in _PER_ORIGIN}
        return replace(self, **{name: array[rows] for name, array in arrays.items() if array is not None})

    def table(self, data: FarmData) -> pd.DataFrame:
        return self._covered(data, self._every_lead(data))

    def _covered(self, data: FarmData, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that are issued, with the columns that come last."""
        for name, shares in {"mean": self.mean, "possible": self.possible}.items():
            if shares is not None:
                table[name] = shares.ravel() * self._summed(data.farm.capacity_of)
        table = table[data.grid.covered(self.origins).ravel()].reset_index(drop=True)
        unrestricted = "possible" in table and table["possible"].isna().all() and not data.farm.announces
        return table.drop(columns="possible") if unrestricted else table

    def _every_lead(self, data: FarmData) -> pd.DataFrame:
        grid, capacity = data.grid, self._summed(data.farm.capacity_of)
        origin, lead = np.repeat(self.origins, grid.leads), np.tile(np.arange(grid.leads), len(self.origins))
        columns = data.farm.forecast.quantile_columns
        return pd.DataFrame(
            {
                "station": self.station,
                "origin": grid.instants(origin),
                "time": grid.stamps(origin + lead),
                "lead": lead + 1,
                "power": self.point.clip(0.0, 1.0).ravel() * capacity,
                **dict(zip(columns, self.quantiles.reshape(-1, len(columns)).T * capacity, strict=True)),
                **({"ramp": self._ramp(data, rule).ravel()} if (rule := _ramp_rule(data)) else {}),
                "source": np.array(SOURCES)[self.sources.ravel()],
            }
        )

    def scored_table(self, data: FarmData, recipe: str) -> pd.DataFrame:
        """The table of a backtest: with the recipe's name and what was measured."""
        # The readings of a broken meter are not what happened.
        truth = without(data, meter_breaks(data, self.stations))
        actual = self._summed(lambda station: actuals(truth, station, self.origins))
        table = self._every_lead(data).assign(recipe=recipe, actual=actual.ravel())
        if rule := _ramp_rule(data):
            steps = self.origins[:, None] + np.arange(-rule.steps, data.grid.leads)
            measured = self._share(data, lambda station: measured_shares(truth, station, steps))
            table["ramp_actual"] = rule.happened(measured).ravel()
        return self._covered(data, table)

    def _ramp(self, data: FarmData, rule: RampRule) -> np.ndarray:
        screened = without_found_breaks(data, meter_breaks(data, self.stations))

        def before(station: str) -> np.ndarray:
            view = AsOf(screened, station, self.origins)
            back = np.arange(rule.steps) + (view.origins - view.known_until)[:, None]
            power = np.take_along_axis(view.past("power", rule.steps), back.clip(max=rule.steps - 1), 1)
            return np.where(view.in_outage[:, None] | (back >= rule.steps), np.nan, power)

        return RampModel(rule, self.record).probability(self.deciles, self._share(data, before))

    def _summed(self, of_station: Callable[[str], Any]) -> Any:
        return sum(map(of_station, self.stations))

    def _share(self, data: FarmData, of_station: Callable[[str], np.ndarray]) -> np.ndarray:
        """The share of the whole capacity, from each station's share of its own."""
        capacity = data.farm.capacity_of
        return self._summed(lambda station: capacity(station) * of_station(station)) / self._summed(capacity)


def _ramp_rule(data: FarmData) -> RampRule | None:
    ramp = data.farm.forecast.ramp
    return RampRule(ramp.share, data.grid.steps_in(ramp.within)) if ramp else None
