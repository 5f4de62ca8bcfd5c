"""The live forecast. One always comes, and each step down is said in `warnings` and `source`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.recipe import Cleaning
from windcast.data.calendar import parse_instant
from windcast.data.dataset import FarmData
from windcast.data.findings import require_right_unit
from windcast.data.grid import Grid
from windcast.data.readings import choose_stations, live_origin
from windcast.errors import InputError, TooLittleDataError, WindcastError
from windcast.models.farm_table import farm_table
from windcast.models.standby import MODEL
from windcast.operations import notices
from windcast.operations.issued import keep
from windcast.operations.lineup import Lineup, Member, fitted_on_the_spot
from windcast.operations.live_data import LiveData, newest_readings

TABLES_KEPT = 256


@dataclass(frozen=True)
class LiveForecast:
    farm: Farm
    table: pd.DataFrame
    origin: pd.Timestamp
    models: dict[str, str]  # for each station, the version or the fallback that answered
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        about: dict[str, Any] = {
            "farm": self.farm.name,
            "horizon": self.farm.horizon_name,
            "unit": self.farm.unit,
        }
        fell_back = bool((self.table["source"] != MODEL).any())
        about |= {"origin": self.origin, "models": self.models, "fallback": fell_back}
        return about | {"warnings": self.warnings, "forecast": self.table.to_dict("records")}


def parse_moment(text: str, farm: Farm, option: str = "--at") -> pd.Timestamp:
    """A time, or `now` for the wall clock."""
    if text.strip().lower() == "now":
        return pd.Timestamp.now(farm.timezone)
    return parse_instant(text, farm.timezone, option)


def live_forecast(
    farm: Farm, at: pd.Timestamp | None = None, wanted: Sequence[str] = (), total: bool = False
) -> LiveForecast:
    return ForecastDesk(farm).issue(at, wanted, total)


class ForecastDesk:
    """Issues a farm's forecasts, and keeps its data and models warm between them. Not for two threads."""

    def __init__(self, farm: Farm) -> None:
        self.farm, self.grid = farm, Grid.of(farm)
        self._data, self._lineup = LiveData(farm), Lineup(farm)
        self._tables: dict[object, pd.DataFrame] = {}

    def issue(
        self, at: pd.Timestamp | None = None, wanted: Sequence[str] = (), total: bool = False
    ) -> LiveForecast:
        readings = self._data.refresh()
        warnings = list(self._data.warnings)
        stations = self._stations(wanted, warnings)
        origin = live_origin(self.farm, readings, stations, at)
        instant = self.grid.instant(origin)
        require_right_unit(self.farm, readings.known_at(self.farm, instant), stations)
        farm = _with_total(self.farm, total or self.farm.forecast.total)
        table, members = self._forecast(farm, stations, origin, warnings)

        newest = newest_readings(farm, readings, instant)
        warnings += notices.about_origin(farm, at, instant)
        for station, member in members.items():
            own = table["station"] == station
            warnings += notices.about_station(member, table.loc[own, "source"], at, newest.get(station))
            table.loc[own & (table["source"] == MODEL), "source"] = member.source
        left_out = [station for station in readings.stations if station not in members]
        if left_out and not table["station"].isin(members).all():
            warnings.append(f"The total leaves out {notices.listed(left_out)}.")
        if labels := {member.source for member in members.values()} - {MODEL}:
            table.loc[~table["station"].isin(members) & (table["source"] == MODEL), "source"] = min(labels)
        try:
            keep(farm, table, members)
        except (OSError, WindcastError) as error:
            warnings.append(f"The forecast was not kept for monitoring: {error}")
        return LiveForecast(farm, table, instant, {s: m.name for s, m in members.items()}, warnings)

    def _stations(self, wanted: Sequence[str], warnings: list[str]) -> list[str]:
        """A trained station that has dropped out of the files is forecast too."""
        trained = self._lineup.trained_stations(wanted, warnings)
        if trained is None:
            return choose_stations(self._data.readings.stations, wanted)
        if isinstance(self.farm.capacity, dict):  # a station without a capacity has left the farm
            trained = [station for station in trained if station in self.farm.capacity]
        stations = choose_stations(list(dict.fromkeys([*self._data.readings.stations, *trained])), wanted)
        untrained = [station for station in stations if station not in trained]
        if untrained == stations:
            whom = f"{notices.listed(untrained)} of " if wanted else ""
            raise InputError(
                f"No model is registered for {whom}{self.farm.name!r} yet. Run `windcast train` first."
            )
        if untrained:
            warnings.append(f"No model is registered for {notices.listed(untrained)}. Run `windcast train`.")
        return [station for station in stations if station in trained]

    def _forecast(
        self, farm: Farm, stations: list[str], origin: int, warnings: list[str]
    ) -> tuple[pd.DataFrame, dict[str, Member]]:
        lines = {station: self._line(station, origin, warnings) for station in stations}
        members = {station: member for station, line in lines.items() if (member := next(line, None))}
        try:
            return self._remembered_table(farm, members, origin), members
        except Exception:  # a model that loads can still fail, in its library's own way
            alone = _with_total(farm, False)
            for station in list(members):
                while station in members and (
                    fault := self._fault(alone, {station: members[station]}, origin)
                ):
                    warnings.append(f"Station {station}: {members.pop(station).name} fails: {fault}")
                    members |= {station: member} if (member := next(lines[station], None)) else {}
        if not members:
            raise TooLittleDataError("\n".join(["No forecast can be made.", *warnings[-5:]]))
        members = {station: members[station] for station in stations if station in members}
        if farm.forecast.total and (fault := self._fault(farm, members, origin)):
            warnings.append(f"The total is left out: {fault}")
            farm = alone
        return self._table(farm, members, origin), members

    def _line(self, station: str, origin: int, warnings: list[str]) -> Iterator[Member]:
        yield from self._lineup.registered(station, warnings)
        data = self._data.prepared(Cleaning(), self.grid.instant(origin))
        yield from fitted_on_the_spot(data, station, origin)
        warnings.append(f"Station {station} has no model that works, and too little data for climatology.")

    def _fault(self, farm: Farm, members: dict[str, Member], origin: int) -> str | None:
        try:
            self._table(farm, members, origin)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        return None

    def _remembered_table(self, farm: Farm, members: dict[str, Member], origin: int) -> pd.DataFrame:
        models = tuple(
            (station, member.version.source if member.version else member.source)
            for station, member in members.items()
        )
        if (key := (self._data.reads, origin, farm.forecast.total, models)) not in self._tables:
            if len(self._tables) >= TABLES_KEPT:
                self._tables.clear()
            self._tables[key] = self._table(farm, members, origin)
        return self._tables[key].copy()

    def _table(self, farm: Farm, members: dict[str, Member], origin: int) -> pd.DataFrame:
        """Each model reads the data as its own recipe cleans it, the neighbours' included."""
        groups: dict[Cleaning, dict[str, Member]] = {}
        for station, member in members.items():
            groups.setdefault(member.forecaster.recipe.cleaning, {})[station] = member
        prepared = {cleaning: self._data.prepared(cleaning, self.grid.instant(origin)) for cleaning in groups}
        # The total needs all stations in one data set.
        data = next(iter(prepared.values()))
        series = {name: prepared[c].series_of(name) for c, group in groups.items() for name in group}
        table = _table_from(replace(data, farm=farm, series=data.series | series), members, origin)
        for cleaning, group in groups.items() if len(groups) > 1 else ():
            own, rows = _table_from(prepared[cleaning], group, origin), table["station"].isin(group)
            table.loc[rows] = own[own["station"].isin(group)].set_axis(table.index[rows])
        return table


def _with_total(farm: Farm, total: bool) -> Farm:
    return farm.model_copy(update={"forecast": farm.forecast.model_copy(update={"total": total})})


def _table_from(data: FarmData, members: dict[str, Member], origin: int) -> pd.DataFrame:
    forecasters = {station: member.forecaster for station, member in members.items()}
    table = farm_table(data, forecasters, dict.fromkeys(forecasters, np.array([origin])))
    if table[["power", *data.farm.forecast.quantile_columns]].isna().any(axis=None):
        raise WindcastError("It gives values that are not numbers.")
    return table
