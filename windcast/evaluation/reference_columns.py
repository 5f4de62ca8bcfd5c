"""Adds to a table of our forecasts what each reference said at the same origins."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.forecast import TOTAL
from windcast.config.references import variable_of
from windcast.errors import InputError
from windcast.evaluation.comparison import capacities, is_total, microseconds
from windcast.findings import Finding, degraded
from windcast.reading.references import WHOLE_FARM, read_reference


class References:
    """A farm's references as read. One that cannot be read or scored is left out, which degrades."""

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
        """The table with their columns, in the farm's unit and NaN where unknown; and all findings."""
        findings = list(self.findings)
        for name, runs in self._runs.items():
            columns = self._columns(name, runs, table)
            if columns[variable_of(name)].notna().any():
                table = table.assign(**columns)
            else:
                text = f"The reference {name!r} is not scored: {self._why_unknown(name, runs, table)}"
                findings.append(degraded("unscored_reference", text))
        return table, findings

    def _columns(self, name: str, runs: pd.DataFrame, table: pd.DataFrame) -> dict[str, pd.Series]:
        delay, rows = self.farm.references[name].delay, table[["station", "origin", "time"]]
        rows = rows.reset_index(drop=True)
        capacity = capacities(list(rows["station"].unique()), self.farm)
        shares = known_at_origins(runs, delay, rows)
        whole = rows[rows["station"].isin(self._wholes(table))]
        shares = shares.fillna(known_at_origins(runs, delay, whole.assign(station=WHOLE_FARM)))
        powers = shares.mul(rows["station"].map(capacity).astype(float), axis=0)
        # Stations' powers add up to a forecast of the total. Their quantiles do not.
        power, total = variable_of(name), rows["station"] == TOTAL
        if is_total(TOTAL, self.farm) and powers.loc[total, power].isna().all():
            parts = rows.assign(power=powers[power])[~total].drop_duplicates(list(rows))
            sums = parts.groupby(["origin", "time"])["power"].sum(min_count=len(capacity) - 1)
            powers.loc[total, power] = rows[total].join(sums, on=["origin", "time"])["power"]
        return {str(column): values.set_axis(table.index) for column, values in powers.items()}

    def _wholes(self, table: pd.DataFrame) -> list[str]:
        """The stations of the table that are the whole farm: a lone one, or the total of all."""
        total = [TOTAL] if self.farm.forecast.total else []
        if len(self.stations) == 1:
            return self.stations + total
        return total if set(self.stations) <= set(table["station"].unique()) else []

    def _why_unknown(self, name: str, runs: pd.DataFrame, table: pd.DataFrame) -> str:
        stations = [*table["station"].unique(), *([WHOLE_FARM] if self._wholes(table) else [])]
        ours = runs[runs["station"].isin(stations)]
        if ours.empty and (runs["station"] == WHOLE_FARM).any():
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


def known_at_origins(runs: pd.DataFrame, delay: pd.Timedelta, rows: pd.DataFrame) -> pd.DataFrame:
    """For each of `rows` (station, origin, time), the values of the newest run delivered by its origin."""

    def keys(table: pd.DataFrame, known: pd.Series) -> dict[str, np.ndarray]:
        station = pd.Index(runs["station"].unique()).get_indexer(table["station"])
        return {"station": station, "time": microseconds(table["time"]), "known": microseconds(known)}

    variables = list(runs.columns[3:])
    wanted = pd.DataFrame(keys(rows, rows["origin"])).sort_values("known")
    offered = runs[variables].assign(**keys(runs, runs["issue_time"] + delay)).sort_values("known")
    found = pd.merge_asof(wanted, offered, on="known", by=["station", "time"])
    return found[variables].set_axis(wanted.index).sort_index().set_axis(rows.index)
