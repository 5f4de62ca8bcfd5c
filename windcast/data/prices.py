"""What an imbalance costs in each step: as it was expected at an origin, and as it was settled."""

from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from windcast._support.time_limits import sources_limited_to
from windcast.config import Farm
from windcast.config.grid import microseconds
from windcast.config.prices import COSTS
from windcast.data.known import known_at_origins
from windcast.errors import InputError
from windcast.findings import Finding, degraded
from windcast.reading.clocks import NO_TIME
from windcast.reading.context import ALL_STATIONS
from windcast.reading.references import read_costs

RECENT = pd.Timedelta(days=28)  # whole weeks, so that each weekday counts alike


@dataclass(frozen=True)
class Prices:
    """The costs of each MWh short and long. Methods take the rows of a forecast table, in the farm's zone."""

    findings: list[Finding]  # of reading
    runs: pd.DataFrame | None = None  # as `read_costs` gives them, in the order in which they became known
    fixed: Any = (np.nan, np.nan)  # the costs where there are no `runs`
    _last: dict[object, np.ndarray] = field(default_factory=dict)  # all stations ask for the same rows

    def expected(self, rows: pd.DataFrame) -> np.ndarray:
        """(rows, 2) Each row's own costs if its origin knew them, else the usual ones; NaN without either.

        The usual costs are the mean, at that hour of the day, of those that became known in the last 28 days.
        An hour that has none takes the mean of all.
        """
        if self.runs is None:
            return np.full((len(rows), 2), self.fixed)
        key = rows["time"].dt.tz, microseconds(rows["origin"]).tobytes(), microseconds(rows["time"]).tobytes()
        if key not in self._last:
            self._last.clear()
            self._last[key] = self._from_runs(self.runs, rows)
        return self._last[key]

    @staticmethod
    def _from_runs(runs: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
        own = known_at_origins(runs, NO_TIME, rows[["origin", "time"]].assign(station=ALL_STATIONS))
        costs = np.empty((len(rows), 2))
        runs = runs.assign(hour=runs["time"].dt.tz_convert(rows["time"].dt.tz).dt.hour)
        hours = rows["time"].dt.hour.to_numpy()
        for origin, cells in rows.groupby("origin").indices.items():
            first, stop = runs["issue_time"].searchsorted([origin - RECENT, origin], "right")
            recent = runs[first:stop].drop_duplicates("time", keep="last").set_index("hour")[COSTS]
            costs[cells] = recent.groupby("hour").mean().reindex(hours[cells]).fillna(recent.mean())
        return np.where(own.isna(), costs, own)

    def settled(self, rows: pd.DataFrame) -> np.ndarray:
        """(rows, 2) Each row's costs as last revised; NaN where it has no price."""
        if self.runs is None:
            return self.expected(rows)
        return self.runs.groupby("time")[COSTS].last().reindex(rows["time"]).to_numpy()

    def findings_for(self, rows: pd.DataFrame) -> list[Finding]:
        """The findings of reading, and one if the rows of a live forecast have no price to bid by."""
        if self.runs is None or not np.isnan(self.expected(rows)).any():
            return self.findings
        text = f"No price has become known in the last {RECENT.days} days, so the bid is the median."
        return [*self.findings, degraded("stale_prices", text)]


def read_prices(farm: Farm, live: bool = False, required: bool = False) -> Prices | None:
    """The farm's prices, if it has the key. An unreadable table is a finding, unless it is `required`.

    A `live` read leaves out bad rows, and waits only for `source_timeout`.
    """
    source = farm.prices
    if not source:
        return None
    if not source.origins:
        return Prices([], fixed=(source.short, source.long))
    try:
        with sources_limited_to(farm.source_timeout.total_seconds()) if live else nullcontext():
            runs, findings = read_costs(farm, source, live)
    except (InputError, OSError) as error:
        if required:
            raise
        return Prices(
            [degraded("unread_prices", f"The prices cannot be read, so the bid is the median: {error}")]
        )
    return Prices(findings, runs.sort_values(["issue_time", "time"]))
