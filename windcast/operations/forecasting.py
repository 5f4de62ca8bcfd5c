"""Makes the live forecast, and writes nothing. One always comes, and each step down is a finding."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.calendar import parse_instant
from windcast.config.forecast import TOTAL
from windcast.config.grid import Grid
from windcast.config.recipe import Cleaning
from windcast.data.dataset import FarmData
from windcast.data.periods import require_distinct_total
from windcast.data.readings import choose_stations, live_origin
from windcast.errors import TooLittleDataError, WindcastError
from windcast.findings import Finding, as_keys, at_station, concerning, degraded, worst_first
from windcast.forecasting.changes import without_mistyped_capacity
from windcast.forecasting.fallbacks import MODEL
from windcast.forecasting.tables import Forecast
from windcast.forecasting.totals import Total
from windcast.operations import messages
from windcast.operations.candidates import Candidate, Candidates, UntrainedError, fitted_baselines
from windcast.operations.live_data import LiveData, declared_stations, newest_readings
from windcast.operations.old_runs import about_runs
from windcast.operations.recent_rows import first_needed
from windcast.weather.freshness import runs_used

FORECASTS_KEPT = 1024
CLOCK_SLACK = pd.Timedelta(minutes=1)  # a scheduled run may start a little before its origin


@dataclass(frozen=True)
class LiveForecast:
    farm: Farm
    table: pd.DataFrame
    origin: pd.Timestamp
    models: dict[str, str]  # for each station, the version or the fallback that answered
    findings: list[Finding]
    weather_runs: dict[str, list[dict[str, Any]]] = field(default_factory=dict)  # by station
    issued: bool = True  # else it is only looked at, and is neither delivered nor recorded
    hindsight: bool = False  # a model that answered was fitted on data after the origin
    chosen: dict[str, Candidate] = field(default_factory=dict)  # what `models` names

    @property
    def warnings(self) -> list[str]:
        return [str(finding) for finding in worst_first(self.findings)]

    @property
    def fell_back(self) -> bool:
        return bool((self.table["source"] != MODEL).any())

    def summary(self) -> dict[str, Any]:
        about: dict[str, Any] = {
            "farm": self.farm.name,
            "horizon": self.farm.horizon_name,
            "unit": self.farm.unit,
            "origin": self.origin,
            "issued": self.issued,
            "models": self.models,
            "fallback": self.fell_back,
            "weather_runs": self.weather_runs,
        }
        return about | as_keys(self.findings) | {"forecast": self.table.to_dict("records")}


@dataclass(frozen=True)
class _Answer:
    """One station's forecast, who made it, and from which data."""

    candidate: Candidate
    data: FarmData
    forecast: Forecast
    table: pd.DataFrame


def parse_moment(text: str, farm: Farm, option: str = "--at") -> pd.Timestamp:
    """A time, or `now` for the wall clock."""
    if text.strip().lower() == "now":
        return pd.Timestamp.now(farm.timezone)
    return parse_instant(text, farm.timezone, option)


def live_forecast(
    farm: Farm,
    at: pd.Timestamp | None = None,
    wanted: Sequence[str] = (),
    total: bool = False,
    deliver: bool | None = None,
) -> LiveForecast:
    return ForecastService(farm).forecast(at, wanted, total, deliver)


class ForecastService:
    """Makes a farm's forecasts, and keeps its data and models warm between them. Not for two threads."""

    def __init__(self, farm: Farm, fetch: bool = True) -> None:
        """Without `fetch`, it makes do with the weather that is there."""
        self.farm, self.grid, self.data = farm, Grid.of(farm), LiveData(farm)
        self._candidates, self._fetch = Candidates(farm), fetch
        self._made: dict[object, Forecast] = {}

    def forecast(
        self,
        at: pd.Timestamp | None = None,
        wanted: Sequence[str] = (),
        total: bool = False,
        deliver: bool | None = None,
    ) -> LiveForecast:
        """`deliver` says whether it is to be issued. By default it is, if its origin is the one due now."""
        findings: list[Finding] = []
        now, has_total = pd.Timestamp.now("UTC"), total or self.farm.forecast.total
        everyone, stations = self._stations(wanted, has_total, at or now, findings)

        due = newest = self._origin_at(now)
        if self.data.is_old_export(now):
            newest = self._newest_reached(stations, due)
        origin = newest if at is None else self._origin_at(at)
        instant = self.grid.instant(origin)
        has_come = instant <= now + CLOCK_SLACK
        issued = has_come and (origin >= due if deliver is None else deliver)
        if at is None and origin < due:
            findings.append(messages.old_export(self.farm, instant, issued))
        findings += messages.about_origin(self.farm, at, instant, has_come, deliver)

        if self._fetch:
            findings += self.data.fetch_weather(instant)
        findings += self.data.findings_at(instant)
        answers = self._answers(stations, origin, findings)
        ends_export = origin == newest < due
        findings += self._about(answers, origin, origin < newest, ends_export)
        used = {
            station: runs_used(answer.data.farm, answer.data.grid, answer.data.weather_of(station), origin)
            for station, answer in answers.items()
            if answer.candidate.forecaster.uses_weather
        }
        findings += about_runs(used)
        tables = [answer.table for answer in answers.values()]
        if has_total:
            tables += self._total(answers, everyone, origin, bool(wanted) and not total, findings)

        chosen = {station: answer.candidate for station, answer in answers.items()}
        return LiveForecast(
            self.farm,
            pd.concat(tables, ignore_index=True),
            instant,
            {station: candidate.name for station, candidate in chosen.items()},
            concerning(wanted, findings),
            {station: [asdict(run) for run in runs] for station, runs in used.items()},
            issued,
            any(candidate.has_seen(instant) for candidate in chosen.values()),
            chosen,
        )

    def look_at_data(self, now: pd.Timestamp) -> list[Finding]:
        """Reads what a forecast would, and gives the findings of that. It raises if nothing can be read."""
        self.data.refresh(at=now)
        if any(source.sql for source in self.farm.sources):
            with suppress(UntrainedError):
                self.data.require_readings(self._candidates.trained_stations(None, []), now)
        return self.data.readings.findings

    def _origin_at(self, moment: pd.Timestamp) -> int:
        return self.grid.last_scheduled(self.grid.floor(moment))

    def _newest_reached(self, stations: Sequence[str], due: int) -> int:
        """The newest origin that an old export reaches."""
        try:
            return min(due, live_origin(self.farm, self.data.readings, stations, None))
        except TooLittleDataError:  # these stations have no reading, but others do
            return min(due, live_origin(self.farm, self.data.readings, self.data.readings.stations, None))

    def _stations(
        self, wanted: Sequence[str], has_total: bool, at: pd.Timestamp, findings: list[Finding]
    ) -> tuple[list[str], list[str]]:
        """Reads the data. Gives all stations of the farm, and those to forecast.

        A trained station that has dropped out of the files is forecast too.
        """
        only = wanted[0] if len(wanted) == 1 and not has_total else None
        trained = self._candidates.trained_stations(only, findings)
        self.data.refresh(trained, at)
        findings += self.data.require_readings(trained, at)
        measured = self.data.readings.stations
        everyone = list(dict.fromkeys([*measured, *trained, *declared_stations(self.farm)]))
        stations = choose_stations(everyone, wanted)
        untrained = [] if self._candidates.tracker_down else [s for s in stations if s not in trained]
        if untrained and untrained == stations:
            whom = f"{messages.listed(untrained)} of " if wanted else ""
            raise UntrainedError(
                f"No model is registered for {whom}{self.farm.name!r} yet. Run `windcast train` first."
            )
        findings += map(messages.untrained, untrained)
        return everyone, [station for station in stations if station not in untrained]

    def _answers(self, stations: list[str], origin: int, findings: list[Finding]) -> dict[str, _Answer]:
        """Each station's first model in line that works."""
        answers = {}
        for station in stations:
            for candidate in self._line(station, origin, findings):
                try:
                    answers[station] = self._answer(candidate, origin)
                    break
                except Exception as error:  # a model that loads can still fail, in its library's own way
                    text = f"{candidate.name} fails: {type(error).__name__}: {error}"
                    findings.append(degraded("unusable_model", text, at_station(station)))
        if not answers:
            raise TooLittleDataError("\n".join(["No forecast can be made.", *map(str, findings[-5:])]))
        return answers

    def _line(self, station: str, origin: int, findings: list[Finding]) -> Iterator[Candidate]:
        for candidate in self._candidates.registered(station, findings):
            findings += self.data.reach_back(first_needed(candidate.forecaster, self.farm, origin))
            yield candidate
        findings += self.data.reach_back(None)  # the baselines are fitted on all history
        data = self.data.prepared(Cleaning(), self.grid.instant(origin))
        yield from fitted_baselines(data, station, origin)
        text = "it is left out, as it has no model that works, and too little data for climatology."
        findings.append(degraded("no_forecast", text, at_station(station)))

    def _answer(self, candidate: Candidate, origin: int) -> _Answer:
        """Each model reads the data as it was fitted: with its own delays, and cleaned by its own recipe."""
        forecaster = candidate.forecaster
        farm = without_mistyped_capacity(forecaster.farm, forecaster.as_fitted(self.farm))
        data = self.data.prepared(forecaster.recipe.cleaning, self.grid.instant(origin), farm)
        forecast = self._once([candidate], origin, lambda: forecaster.forecast(data, np.array([origin])))
        return _Answer(candidate, data, forecast, _table(forecast, data, candidate.source))

    def _about(
        self, answers: Mapping[str, _Answer], origin: int, is_past: bool, ends_export: bool
    ) -> Iterator[Finding]:
        instant, newest = self.grid.instant(origin), {}
        for station, answer in answers.items():
            candidate, data = answer.candidate, answer.data
            if data.meter_delay not in newest:
                newest[data.meter_delay] = newest_readings(data.farm, self.data.readings, instant)
            yield from answer.forecast.findings
            yield from messages.about_sources(candidate, answer.table["source"])
            yield from messages.about_meter(
                candidate, data, origin, newest[data.meter_delay].get(station), ends_export
            )
            yield from messages.about_hindsight(candidate, data, origin, is_past)
            yield from messages.about_farm_file(candidate, data, self.farm)

    def _total(
        self,
        answers: Mapping[str, _Answer],
        everyone: list[str],
        origin: int,
        is_optional: bool,
        findings: list[Finding],
    ) -> list[pd.DataFrame]:
        """The total's table, or none if it would be short of a station."""
        rated = self.farm.capacity if isinstance(self.farm.capacity, dict) else ()
        if lacking := [station for station in dict.fromkeys([*everyone, *rated]) if station not in answers]:
            findings.append(messages.short_total(lacking, is_optional))
            return []
        first = next(iter(answers.values())).data
        series = {station: answer.data.series_of(station) for station, answer in answers.items()}
        data = replace(first, farm=_with_total(first.farm, True), series=series)
        candidates, parts = zip(*((each.candidate, each.forecast) for each in answers.values()), strict=True)
        source = min({candidate.source for candidate in candidates} - {MODEL}, default=MODEL)
        forecasters = [candidate.forecaster for candidate in candidates]
        try:
            require_distinct_total(data)
            forecast = self._once(candidates, origin, lambda: Total(data, forecasters).forecast(parts), TOTAL)
            return [_table(forecast, data, source)]
        except Exception as error:
            findings.append(degraded("no_total", f"The total is left out: {type(error).__name__}: {error}"))
            return []

    def _once(
        self, candidates: Sequence[Candidate], origin: int, make: Callable[[], Forecast], kind: str = ""
    ) -> Forecast:
        """A server that is asked again, with the same files and models, does not work it out again."""
        models = tuple(
            (each.forecaster.station, each.version.source if each.version else each.source)
            for each in candidates
        )
        if (key := (self.data.reads, origin, kind, models)) not in self._made:
            if len(self._made) >= FORECASTS_KEPT:
                self._made.clear()
            self._made[key] = make()
        return self._made[key]


def _with_total(farm: Farm, total: bool) -> Farm:
    return farm.model_copy(update={"forecast": farm.forecast.model_copy(update={"total": total})})


def _table(forecast: Forecast, data: FarmData, source: str) -> pd.DataFrame:
    """`source` stands in the rows for which the forecaster had all its inputs."""
    table = forecast.table(data)
    if table[["power", *data.farm.forecast.quantile_columns]].isna().any(axis=None):
        raise WindcastError("It gives values that are not numbers.")
    table.loc[table["source"] == MODEL, "source"] = source
    return table
