"""Adds to a table of our forecasts what each reference said at the same origins."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.forecast import TOTAL
from windcast.config.grid import microseconds
from windcast.config.references import variable_of
from windcast.data.known import known_at_origins
from windcast.errors import InputError
from windcast.evaluation.comparison import row_capacities
from windcast.findings import Finding, degraded
from windcast.reading.context import ALL_STATIONS
from windcast.reading.references import read_reference


class References:
    """A farm's references, as read. One that cannot be read or scored is left out and degrades the run."""

    def __init__(self, farm: Farm, stations: Sequence[str]) -> None:
        """`stations` are all that the farm has."""
        self.farm, self.stations = farm, list(stations)
        self.findings: list[Finding] = []
        self._runs: dict[str, pd.DataFrame] = {}
        for name in farm.references:
            try:
                runs = read_reference(farm, name, self.stations)
            except (InputError, OSError) as error:
                text = f"The reference {name!r} cannot be read, so it is not scored: {error}"
                self.findings.append(degraded("unread_reference", text))
            else:
                self._runs[name] = runs.frame
                self.findings += runs.findings

    def beside(self, table: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
        """The table with the references' columns, in the farm's unit or NaN; and all findings."""
        table, findings = table.reset_index(drop=True), list(self.findings)
        for name, runs in self._runs.items():
            powers = self._powers(name, runs, table[["station", "origin", "time"]])
            if powers[variable_of(name)].notna().any():
                table = table.assign(**powers)
            else:
                text = f"The reference {name!r} is not scored: {self._why_unknown(name, runs, table)}"
                findings.append(degraded("unscored_reference", text))
        return table, findings

    def _powers(self, name: str, runs: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
        """One reference's columns for these stations, origins and times."""
        delay = self.farm.references[name].delay
        whole = rows[rows["station"].isin(self._whole_farm_stations(rows))].assign(station=ALL_STATIONS)
        shares = known_at_origins(runs, delay, rows).fillna(known_at_origins(runs, delay, whole))
        powers = shares.mul(row_capacities(rows, self.farm), axis=0)
        # Stations' powers add up to a forecast of the total. Their quantiles do not.
        power, total = variable_of(name), rows["station"] == TOTAL
        if self.farm.forecast.total and powers.loc[total, power].isna().all():
            parts = rows.assign(power=powers[power])[~total].drop_duplicates(list(rows))
            sums = parts.groupby(["origin", "time"])["power"].sum(min_count=parts["station"].nunique())
            powers.loc[total, power] = rows[total].join(sums, on=["origin", "time"])["power"]
        return powers

    def _whole_farm_stations(self, table: pd.DataFrame) -> list[str]:
        """The stations of the table that are the whole farm: a lone one, or the total of all."""
        total = [TOTAL] if self.farm.forecast.total else []
        if len(self.stations) == 1:
            return self.stations + total
        return total if set(self.stations) <= set(table["station"].unique()) else []

    def _why_unknown(self, name: str, runs: pd.DataFrame, table: pd.DataFrame) -> str:
        """Why a reference has no value for any row of the table, with the mend."""
        stations = [*table["station"].unique(), *([ALL_STATIONS] if self._whole_farm_stations(table) else [])]
        ours = runs[runs["station"].isin(stations)]
        if ours.empty and (runs["station"] == ALL_STATIONS).any():
            return "it is for the whole farm. Forecast all stations, with 'forecast.total: true'."
        if ours.empty:
            return "it has none of these stations."
        if not np.isin(microseconds(table["time"]), microseconds(ours["time"])).any():
            first, last = ours["time"].min(), ours["time"].max()
            return f"it runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}, and has none of the times forecast."
        return (
            "it is never known at our origins, as each value is issued or delivered after them."
            f" Check the issue times, zone and delay under 'references.{name}', or forecast later."
        )
