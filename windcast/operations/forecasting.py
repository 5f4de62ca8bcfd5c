"""The live forecast. One always comes, and each step down is said in `warnings` and `source`."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.recipe import Cleaning
from windcast.data.asof import AsOf
from windcast.data.calendar import parse_instant
from windcast.data.dataset import FarmData
from windcast.data.findings import require_right_unit
from windcast.data.grid import Grid
from windcast.data.readings import choose_stations, live_origin
from windcast.data.weather.freshness import runs_used
from windcast.errors import InputError, TooLittleDataError, WindcastError
from windcast.findings import Finding, as_keys, worst_first
from windcast.forecasting.fallbacks import MODEL
from windcast.forecasting.farm_table import FINDINGS, farm_table
from windcast.operations import messages
from windcast.operations.candidates import Candidate, Candidates, fitted_baselines
from windcast.operations.issued import keep
from windcast.operations.live_data import LiveData, newest_readings
from windcast.operations.old_runs import about_runs
from windcast.operations.status.records import note

TABLES_KEPT = 256
CLOCK_SLACK = pd.Timedelta(minutes=1)  # a scheduled run may start a little before its origin


@dataclass(frozen=True)
class LiveForecast:
    farm: Farm
    table: pd.DataFrame
    origin: pd.Timestamp
    models: dict[str, str]  # for each station, the version or the fallback that answered
    findings: list[Finding]
    weather_runs: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # by station
    stale_data: bool = False
    tracker_down: bool = False
    issued: bool = True  # else it is only looked at, and is neither delivered nor recorded
    hindsight: bool = False  # a model that answered was fitted on data after the origin

    @property
    def warnings(self) -> list[str]:
        return [str(finding) for finding in worst_first(self.findings)]

    @property
    def fell_back(self) -> bool:
        return bool((self.table["source"] != MODEL).any())

    @property
    def degraded(self) -> list[str]:
        """What keeps it from being the champion's forecast from fresh inputs."""
        reasons = {
            "fallback": self.fell_back,
            "stale data": self.stale_data,
            "stale weather": any(run["overdue"] for runs in self.weather_runs.values() for run in runs),
            "tracker down": self.tracker_down,
        }
        return [reason for reason, holds in reasons.items() if holds]

    def summary(self) -> dict[str, Any]:
        about: dict[str, Any] = {
            "farm": self.farm.name,
            "horizon": self.farm.horizon_name,
            "unit": self.farm.unit,
        }
        about |= {
            "origin": self.origin,
            "models": self.models,
            "fallback": self.fell_back,
            "weather_runs": self.weather_runs,
        }
        return about | as_keys(self.findings) | {"forecast": self.table.to_dict("records")}


def parse_moment(text: str, farm: Farm, option: str = "--at") -> pd.Timestamp:
    """A time, or `now` for the wall clock."""
    if text.strip().lower() == "now":
        return pd.Timestamp.now(farm.timezone)
    return parse_instant(text, farm.timezone, option)


def live_forecast(
    farm: Farm, at: pd.Timestamp | None = None, wanted: Sequence[str] = (), total: bool = False
) -> LiveForecast:
    return ForecastService(farm).issue(at, wanted, total)


class ForecastService:
    """Issues a farm's forecasts, and keeps its data and models warm between them. Not for two threads."""

    def __init__(self, farm: Farm) -> None:
        self.farm, self.grid = farm, Grid.of(farm)
        self._data, self._candidates = LiveData(farm), Candidates(farm)
        self._tables: dict[object, pd.DataFrame] = {}

    def issue(
        self, at: pd.Timestamp | None = None, wanted: Sequence[str] = (), total: bool = False
    ) -> LiveForecast:
        readings = self._data.refresh()
        warnings: list[str] = []
        stations = self._stations(wanted, warnings)
        origin = live_origin(self.farm, readings, stations, at)
        instant = self.grid.instant(origin)
        warnings[:0] = self._data.fetch_weather(instant)
        require_right_unit(self.farm, readings.known_at(self.farm, instant), stations)
        farm = _with_total(self.farm, total or self.farm.forecast.total)
        table, chosen = self._forecast(farm, stations, origin, warnings)

        notes, runs, stale = table.attrs.pop(FINDINGS, {}), {}, False
        newest = newest_readings(farm, readings, instant)
        warnings += messages.about_origin(farm, at, instant)
        for station, candidate in chosen.items():
            own = table["station"] == station
            warnings += messages.about_station(candidate, table.loc[own, "source"], at, newest.get(station))
            data = self._data.prepared(candidate.forecaster.recipe.cleaning, instant)
            stale |= _is_stale(data, candidate, origin)
            due = self.grid.instant(data.known_until(origin))
            warnings += messages.about_meter(data, candidate, due, instant, newest.get(station))
            warnings += notes.get(station, ())
            table.loc[own & (table["source"] == MODEL), "source"] = candidate.source
            if candidate.forecaster.uses_weather:
                runs[station] = runs_used(data, station, origin)
        warnings += about_runs(runs)
        weather_runs = {station: [asdict(run) for run in used] for station, used in runs.items()}
        left_out = [station for station in readings.stations if station not in chosen]
        if left_out and not table["station"].isin(chosen).all():
            warnings.append(f"The total leaves out {messages.listed(left_out)}.")
        if labels := {candidate.source for candidate in chosen.values()} - {MODEL}:
            table.loc[~table["station"].isin(chosen) & (table["source"] == MODEL), "source"] = min(labels)
        try:
            if at is not None and instant > pd.Timestamp.now("UTC") + CLOCK_SLACK:
                warnings.append("The origin has not come yet, so this trial is not kept as issued.")
            else:
                keep(farm, table, chosen, weather_runs)
                note(farm.name, "forecast", {"origin": instant, "horizon": farm.horizon_name})
        except (OSError, WindcastError) as error:
            warnings.append(f"The forecast was not kept for monitoring: {error}")
        models, down = {station: each.name for station, each in chosen.items()}, self._candidates.tracker_down
        return LiveForecast(farm, table, instant, models, warnings, weather_runs, stale, down)

    def _stations(self, wanted: Sequence[str], warnings: list[str]) -> list[str]:
        """A trained station that has dropped out of the files is forecast too."""
        trained = self._candidates.trained_stations(wanted, warnings)
        if trained is None:
            return choose_stations(self._data.readings.stations, wanted)
        if isinstance(self.farm.capacity, dict):  # a station without a capacity has left the farm
            trained = [station for station in trained if station in self.farm.capacity]
        stations = choose_stations(list(dict.fromkeys([*self._data.readings.stations, *trained])), wanted)
        untrained = [station for station in stations if station not in trained]
        if untrained == stations:
            whom = f"{messages.listed(untrained)} of " if wanted else ""
            raise InputError(
                f"No model is registered for {whom}{self.farm.name!r} yet. Run `windcast train` first."
            )
        if untrained:
            warnings.append(f"No model is registered for {messages.listed(untrained)}. Run `windcast train`.")
        return [station for station in stations if station in trained]

    def _forecast(
        self, farm: Farm, stations: list[str], origin: int, warnings: list[str]
    ) -> tuple[pd.DataFrame, dict[str, Candidate]]:
        lines = {station: self._line(station, origin, warnings) for station in stations}
        chosen = {station: candidate for station, line in lines.items() if (candidate := next(line, None))}
        try:
            return self._remembered_table(farm, chosen, origin), chosen
        except Exception:  # a model that loads can still fail, in its library's own way
            alone = _with_total(farm, False)
            for station in list(chosen):
                while station in chosen and (fault := self._fault(alone, {station: chosen[station]}, origin)):
                    warnings.append(f"Station {station}: {chosen.pop(station).name} fails: {fault}")
                    chosen |= {station: candidate} if (candidate := next(lines[station], None)) else {}
        if not chosen:
            raise TooLittleDataError("\n".join(["No forecast can be made.", *warnings[-5:]]))
        chosen = {station: chosen[station] for station in stations if station in chosen}
        if farm.forecast.total and (fault := self._fault(farm, chosen, origin)):
            warnings.append(f"The total is left out: {fault}")
            farm = alone
        return self._table(farm, chosen, origin), chosen

    def _line(self, station: str, origin: int, warnings: list[str]) -> Iterator[Candidate]:
        yield from self._candidates.registered(station, warnings)
        data = self._data.prepared(Cleaning(), self.grid.instant(origin))
        yield from fitted_baselines(data, station, origin)
        warnings.append(f"Station {station} has no model that works, and too little data for climatology.")

    def _fault(self, farm: Farm, chosen: dict[str, Candidate], origin: int) -> str | None:
        try:
            self._table(farm, chosen, origin)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        return None

    def _remembered_table(self, farm: Farm, chosen: dict[str, Candidate], origin: int) -> pd.DataFrame:
        models = tuple(
            (station, candidate.version.source if candidate.version else candidate.source)
            for station, candidate in chosen.items()
        )
        if (key := (self._data.reads, origin, farm.forecast.total, models)) not in self._tables:
            if len(self._tables) >= TABLES_KEPT:
                self._tables.clear()
            self._tables[key] = self._table(farm, chosen, origin)
        return self._tables[key].copy()

    def _table(self, farm: Farm, chosen: dict[str, Candidate], origin: int) -> pd.DataFrame:
        """Each model reads the data as its own recipe cleans it, the neighbours' included."""
        groups: dict[Cleaning, dict[str, Candidate]] = {}
        for station, candidate in chosen.items():
            groups.setdefault(candidate.forecaster.recipe.cleaning, {})[station] = candidate
        prepared = {cleaning: self._data.prepared(cleaning, self.grid.instant(origin)) for cleaning in groups}
        # The total needs all stations in one data set.
        data = next(iter(prepared.values()))
        series = {name: prepared[c].series_of(name) for c, group in groups.items() for name in group}
        table = _table_from(
            replace(data, farm=_with_total(data.farm, farm.forecast.total), series=data.series | series),
            chosen,
            origin,
        )
        for cleaning, group in groups.items() if len(groups) > 1 else ():
            own, rows = _table_from(prepared[cleaning], group, origin), table["station"].isin(group)
            own = own[own["station"].isin(group)].reindex(columns=table.columns)
            table.loc[rows] = own.set_axis(table.index[rows])
        return table


def _is_stale(data: FarmData, candidate: Candidate, origin: int) -> bool:
    view = AsOf(data, candidate.forecaster.station, np.array([origin]))
    return candidate.forecaster.recipe.features.history and bool(view.in_outage[0])


def _with_total(farm: Farm, total: bool) -> Farm:
    return farm.model_copy(update={"forecast": farm.forecast.model_copy(update={"total": total})})


def _table_from(data: FarmData, chosen: dict[str, Candidate], origin: int) -> pd.DataFrame:
    forecasters = {station: candidate.forecaster for station, candidate in chosen.items()}
    table = farm_table(data, forecasters, dict.fromkeys(forecasters, np.array([origin])))
    if table[["power", *data.farm.forecast.quantile_columns]].isna().any(axis=None):
        raise WindcastError("It gives values that are not numbers.")
    return table
