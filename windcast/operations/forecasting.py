"""Makes the live forecast, and writes nothing. One always comes, and each step down is a finding."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from functools import cached_property
from itertools import accumulate, chain, groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windcast._support.workers import warm_up
from windcast.config import Farm
from windcast.config.forecast import TOTAL
from windcast.config.grid import parse_instant
from windcast.config.quantities import format_duration
from windcast.config.recipe import Cleaning
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.readings import choose_stations, live_origin
from windcast.data.splits import require_distinct_total, require_history
from windcast.errors import ConfigError, TooLittleDataError, WindcastError
from windcast.findings import Finding, as_keys, at_station, concerning, degraded, listed, note, troubles
from windcast.forecasting import fallbacks
from windcast.forecasting.changes import drift, without_mistyped_capacity
from windcast.forecasting.fallbacks import MODEL
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.scenarios import (
    BLOCK_PATHS,
    FEWEST_BLOCK_PATHS,
    MOST_VALUES,
    block_rows,
    scenario_rows,
)
from windcast.forecasting.tables import Forecast
from windcast.forecasting.totals import forecast_each, joint_paths, total_of
from windcast.operations.candidates import Candidate, UntrainedError
from windcast.operations.live_data import LiveFarm, newest_readings, origin_due, with_declared
from windcast.operations.records import last_origin
from windcast.weather.runs import RunUsed, runs_used

CLOCK_SLACK = pd.Timedelta(minutes=1)  # a scheduled run may start a little before its origin
LATEST_METER = pd.Timedelta(hours=48)  # older readings are an outage of the feed
MANY_STATIONS = 120  # fewer are forecast sooner than further processes start
FALLBACK_TEXTS = {
    fallbacks.STALE: "for lack of recent readings, {} start from an old one.",
    fallbacks.WEATHER_ONLY: "for lack of usable readings, {} fall back to the weather alone.",
    fallbacks.HISTORY_ONLY: "for lack of usable weather, {} fall back to the history alone.",
    fallbacks.CLIMATOLOGY: "for lack of usable readings and weather, {} fall back to climatology.",
}


class Answer(NamedTuple):
    """One station's forecast, who made it, and from which data."""

    candidate: Candidate
    data: FarmData
    forecast: Forecast
    table: pd.DataFrame


@dataclass(frozen=True)
class LiveForecast:
    farm: Farm
    table: pd.DataFrame
    origin: pd.Timestamp
    chosen: dict[str, Candidate]  # by station, the model that answered
    findings: list[Finding]  # issuing it adds those of delivery
    weather_runs: dict[str, list[dict[str, Any]]]  # by station
    issued: bool  # else it is only looked at, and is neither delivered nor recorded
    # The table has the rows of each answer, and then those of each sum.
    answers: Sequence[Answer] = ()
    sums: Sequence[Sequence[int]] = ()  # positions in `answers`
    is_whole: bool = True  # no station of the farm is left out
    farms: Sequence["LiveForecast"] = ()  # of a portfolio: those that are issued with it

    @property
    def stations(self) -> list[str]:
        """Its own stations, without a farm's total. A portfolio's are its total and groups."""
        return list(self.farm.capacity if self.farm.members else self.chosen)

    @property
    def own_rows(self) -> pd.DataFrame:
        """The rows that it sends and records. Those of a portfolio's farms are for them to send."""
        return self.table[self.table["farm"] == self.farm.name] if self.farm.members else self.table

    def winds(self, rows: pd.DataFrame) -> pd.Series:
        """The wind speed in m/s that the weather runs forecast for these rows; for a total, the mean."""
        speeds, positions = np.full(len(rows), np.nan), rows.groupby("station").indices
        for answer in () if self.farm.members else self.answers:
            station = answer.forecast.station
            speed = AsOf(answer.data, station, answer.forecast.origins).weather().get("speed")
            if speed is not None and station in positions:
                speeds[positions[station]] = speed[0, rows["lead"].to_numpy()[positions[station]] - 1]
        winds = pd.Series(speeds, rows.index)
        return winds.mask(rows["station"] == TOTAL, winds.groupby(rows["lead"]).transform("mean"))

    @property
    def most_paths(self) -> int:
        return MOST_VALUES // (self.farm.forecast.leads * (len(self.answers) + len(self.sums)))

    def paths(self, count: int) -> np.ndarray:
        """(count, rows) Joint paths through the table's rows, in its unit."""
        if not 1 <= count <= self.most_paths:
            raise ConfigError(f"Ask for 1 to {self.most_paths:,} scenarios of this forecast (got {count:,}).")
        forecasts, leads = [answer.forecast for answer in self.answers], self.table["lead"].unique() - 1
        capacities = np.array([each.capacity for each in forecasts])
        powers = joint_paths(forecasts, count)[..., leads] * capacities[:, None, None]
        return np.hstack([*powers, *(powers[list(members)].sum(axis=0) for members in self.sums)])

    def scenarios(self, count: int, total: bool) -> pd.DataFrame:
        """The table of joint paths: those of the stations, and with `total` also their sums."""
        rows = self.table if total else self.table.head(sum(len(answer.table) for answer in self.answers))
        return scenario_rows(rows, self.paths(count))

    def shown(self, block: timedelta | None) -> tuple[pd.DataFrame, dict[str, str]]:
        """The table, or that of the energy in blocks of that length; and what it changes in the summary."""
        if not block:
            return self.table.copy(), {}
        if self.most_paths < FEWEST_BLOCK_PATHS:
            raise ConfigError(
                "This forecast has too many stations and leads for --per. Ask for some stations."
            )
        paths = self.paths(min(BLOCK_PATHS, self.most_paths))
        unit = "pu h" if self.farm.unit == "pu" else f"{self.farm.unit}h"
        return block_rows(self.table, paths, self.farm, block), {"unit": unit}

    @cached_property
    def hindsight(self) -> bool:
        """Whether a model that answered was fitted on data after the origin."""
        return any(candidate.has_seen(self.origin) for candidate in self.chosen.values())

    @cached_property
    def models(self) -> dict[str, str]:
        """For each station, the URI of the version that answered, or the name of the baseline."""
        return {station: candidate.name for station, candidate in self.chosen.items()}

    def troubles_by_station(self) -> dict[str, list[Finding]]:
        """For each of its stations, the findings so far that concern it and are more than notes."""
        found: dict[str, list[Finding]] = {station: [] for station in self.stations}
        for finding in troubles(self.findings):
            name = finding.place.removeprefix(at_station(""))
            # The station's name may be followed by a narrower place, and may itself hold the separator.
            for station in found if name == finding.place else accumulate(name.split(": "), "{}: {}".format):
                found.get(station, []).append(finding)
        return found

    def summary(self) -> dict[str, Any]:
        """What `windcast forecast --json` prints, but for the rows and the files that were delivered."""
        return {
            "farm": self.farm.name,
            "horizon": self.farm.horizon_name,
            "unit": self.farm.unit,
            "origin": self.origin,
            "issued": self.issued,
            "models": self.models,
            "fallback": set(self.table["source"]) != {MODEL},
            "weather_runs": self.weather_runs,
            **as_keys(self.findings),
        }


class Origin(NamedTuple):
    """The origin of a live forecast, and how it stands to the present."""

    step: int
    instant: pd.Timestamp
    issued: bool
    is_past: bool  # the data reaches a later origin
    ends_export: bool  # it is the newest that an old export reaches


def parse_moment(text: str | None, farm: Farm, option: str = "--at") -> pd.Timestamp | None:
    """The time that a user wrote, which may be `now`; None if they wrote none."""
    if text is None:
        return None
    if text.strip().lower() == "now":
        return pd.Timestamp.now(farm.timezone)
    return parse_instant(text, farm.timezone, option)


def live_forecast(
    farm: Farm | LiveFarm,
    at: pd.Timestamp | None = None,
    wanted: Sequence[str] = (),
    total: bool = False,
    deliver: bool | None = None,
    every_station: bool = False,
) -> LiveForecast:
    """The forecast as of `at`, for the `wanted` stations or all. A LiveFarm keeps its work for the next.

    `deliver` says whether it is to be issued. By default it is, if its origin is the one that is due now.
    With `every_station`, one that was never trained gets a baseline, and is not left out.
    """
    live = LiveFarm(farm) if isinstance(farm, Farm) else farm
    now, has_total, findings = pd.Timestamp.now("UTC"), total or live.farm.forecast.total, list[Finding]()
    all_stations, stations = _read_stations(live, wanted, has_total, at or now, findings, every_station)
    origin = _choose_origin(live, stations, at, now, deliver, findings)
    findings += live.fetch_weather(origin.instant)
    findings += live.known_at(origin.instant, live.farm).findings

    answers = _answers(live, stations, origin, findings)
    if not answers:
        raise TooLittleDataError("\n".join(["No forecast can be made.", *map(str, findings[-5:])]))
    used = {}
    for station, answer in answers.items():
        findings += _about_answer(live, station, answer, origin)
        if answer.candidate.forecaster.uses_weather:
            data = answer.data
            used[station] = runs_used(data.farm, live.grid, data.weather_of(station), origin.step)
    findings += about_runs(used)

    tables = [answer.table for answer in answers.values()]
    if live.prices:
        findings += live.prices.findings_for(tables[0])
    lacking = [station for station in all_stations if station not in answers]
    if has_total and lacking:
        text = f"The total is left out, since this forecast lacks {listed(lacking)}."
        findings.append((note if wanted and not total else degraded)("no_total", text))
    elif has_total:
        tables += _total(list(answers.values()), findings)
    return LiveForecast(
        live.farm,
        pd.concat(tables, ignore_index=True),
        origin.instant,
        {station: answer.candidate for station, answer in answers.items()},
        concerning(wanted, findings),
        {station: list(map(asdict, runs)) for station, runs in used.items()},
        origin.issued,
        list(answers.values()),
        [range(len(answers))] * (len(tables) - len(answers)),
        not lacking,
    )


def _read_stations(
    live: LiveFarm,
    wanted: Sequence[str],
    has_total: bool,
    at: pd.Timestamp,
    findings: list[Finding],
    every_station: bool,
) -> tuple[list[str], list[str]]:
    """Reads the data. Returns the stations that a total needs, and those to forecast.

    A trained station that has dropped out of the files is forecast too.
    """
    farm = live.farm
    trained = live.models.trained_stations(
        wanted[0] if len(wanted) == 1 and not has_total else None, findings
    )
    if len(wanted or trained) >= MANY_STATIONS:
        warm_up(__name__)
    live.refresh(at, trained)
    findings += live.require_readings(trained, at)
    all_stations = with_declared(farm, *live.readings.stations, *trained)
    stations = choose_stations(all_stations, wanted)
    all_answer = every_station or live.models.tracker_down
    untrained = [name for name in stations if name not in trained and not all_answer]
    if untrained and untrained == stations:
        whom = f"{listed(untrained)} of " if wanted else ""
        raise UntrainedError(
            f"No model is registered for {whom}{farm.name!r} yet. Run `windcast train` first."
        )
    for station in untrained:
        text = "it is left out, as no model is registered for it. Run `windcast train`."
        findings.append(degraded("no_champion", text, at_station(station)))
        stations.remove(station)
    if isinstance(farm.capacity, dict):
        all_stations += [station for station in farm.capacity if station not in all_stations]
    return all_stations, stations


def _choose_origin(
    live: LiveFarm,
    stations: list[str],
    at: pd.Timestamp | None,
    now: pd.Timestamp,
    deliver: bool | None,
    findings: list[Finding],
) -> Origin:
    """The origin at or before `at`. Without `at`, the one that is due, or the last of an old export."""
    farm, grid, readings = live.farm, live.grid, live.readings
    due = newest = origin_due(grid, now)
    if live.is_old_export(now):
        try:
            newest = min(due, live_origin(farm, readings, stations, None))
        except TooLittleDataError:  # these stations have no reading, but others do
            newest = min(due, live_origin(farm, readings, readings.stations, None))
    step = origin_due(grid, at) if at else newest
    instant = grid.instant(step)
    has_come = instant <= now + CLOCK_SLACK
    issued = has_come and (step >= due if deliver is None else deliver)
    if not at and step < due:
        text = f"The files are an old export, so this is the newest origin that they reach, {_time(instant)}."
        text += " `--at now` forecasts from now."
        # A farm that has issued later origins is no export: its meter has died.
        died = issued and (last_origin(farm) or instant) > instant
        findings.append(degraded("stale_data", text) if died else note("old_export", text))
    if at and at != instant and abs(at - now) > pd.Timedelta(minutes=5):
        text = f"{_time(at)} was moved back to {_time(instant)}: origins follow {farm.forecast.origins_key}."
        findings.append(note("origin_moved", text))
    if not has_come:
        text = "The origin has not come yet, so this trial is neither delivered nor recorded."
        findings.append((degraded if deliver else note)("future_origin", text))
    return Origin(step, instant, issued, step < newest, step == newest < due)


def _answers(
    live: LiveFarm, stations: list[str], origin: Origin, findings: list[Finding]
) -> dict[str, Answer]:
    """The answer of each station that has one."""
    lines = {station: _in_line(live, station, origin, findings) for station in stations}
    if len(stations) >= MANY_STATIONS:
        firsts = {station: first for station, line in lines.items() if (first := next(line, None))}
        lines |= {station: chain([first], lines[station]) for station, first in firsts.items()}
        with suppress(Exception), live.working:  # each is then forecast alone, which tells who has failed
            _forecast_side_by_side(live, firsts.values(), origin)
    answers = {name: _first_answer(live, name, line, origin, findings) for name, line in lines.items()}
    return {station: answer for station, answer in answers.items() if answer}


def _forecast_side_by_side(live: LiveFarm, candidates: Iterable[Candidate], origin: Origin) -> None:
    """Works out the forecasts that `live` lacks, and has it keep them."""
    kept = live.results_at(origin.instant)
    lacking = [each for each in candidates if each.key not in kept]
    for _, alike in groupby(lacking, lambda each: id(_data_for(live, each.forecaster, origin))):
        group = {each.forecaster.station: each for each in alike}
        forecasters = {station: each.forecaster for station, each in group.items()}
        data = _data_for(live, next(iter(forecasters.values())), origin)
        forecasts = forecast_each(data, forecasters, dict.fromkeys(group, np.array([origin.step])))
        kept.update((group[each.station].key, each) for each in forecasts)


def _first_answer(
    live: LiveFarm, station: str, line: Iterable[Candidate], origin: Origin, findings: list[Finding]
) -> Answer | None:
    """The answer of the station's first model in `line` that works."""
    for candidate in line:
        try:
            return _answer(live, candidate, origin)
        except Exception as error:  # a model that loads can still fail, in its library's own way
            text = f"{candidate.name} fails: {type(error).__name__}: {error}"
            findings.append(degraded("unusable_model", text, at_station(station)))
    text = "it is left out, as it has no model that works, and too little data for climatology."
    findings.append(degraded("no_forecast", text, at_station(station)))
    return None


def _in_line(live: LiveFarm, station: str, origin: Origin, findings: list[Finding]) -> Iterator[Candidate]:
    """The registered models, then baselines fitted on the spot. The rows that each needs are read first."""
    for candidate in live.models.registered(station, findings):
        findings += live.reach_back(live.first_needed(candidate.forecaster, origin.step))
        yield candidate
    findings += live.reach_back(None)
    data = live.prepared(Cleaning(), origin.instant)
    for name in fallbacks.baselines_in_order(AsOf(data, station, np.array([origin.step]))):
        recipe = fallbacks.baseline_recipe(name)
        with suppress(TooLittleDataError):
            require_history(data, [station], recipe)
            yield Candidate(fit_forecasters(data, [station], recipe, origin.step)[station], name)


def _data_for(live: LiveFarm, forecaster: Forecaster, origin: Origin) -> FarmData:
    """The data as the model was fitted: with its own delays, and cleaned by its own recipe."""
    farm = forecaster.as_fitted(live.farm)
    if farm.capacity != forecaster.farm.capacity:
        farm = without_mistyped_capacity(forecaster.farm, farm)
    return live.prepared(forecaster.recipe.cleaning, origin.instant, farm)


def _answer(live: LiveFarm, candidate: Candidate, origin: Origin) -> Answer:
    forecaster, origins = candidate.forecaster, np.array([origin.step])
    data = replace(_data_for(live, forecaster, origin), prices=live.prices)
    forecast = live.once(origin.instant, candidate.key, lambda: forecaster.forecast(data, origins))
    return Answer(candidate, data, forecast, _table(forecast, data, candidate.source))


def _total(answers: list[Answer], findings: list[Finding]) -> Iterator[pd.DataFrame]:
    """The table of the stations' total, unless it cannot be made."""
    data = answers[0].data
    series = {each.forecast.station: each.data.series_of(each.forecast.station) for each in answers}
    farm = data.farm.model_copy(update={"forecast": data.farm.forecast.model_copy(update={"total": True})})
    data = replace(data, farm=farm, series=series)
    try:
        require_distinct_total(data)
        yield table_of_sum(TOTAL, answers, data)
    except Exception as error:
        findings.append(degraded("no_total", f"The total is left out: {type(error).__name__}: {error}"))


def table_of_sum(name: str, answers: Sequence[Answer], data: FarmData) -> pd.DataFrame:
    """The rows of the answers' sum, as a station of that name."""
    settings = data.farm.forecast
    forecast = total_of(name, [each.forecast for each in answers], settings.quantiles, bool(settings.ramp))
    return _table(forecast, data, min({each.candidate.source for each in answers} - {MODEL}, default=MODEL))


def _table(forecast: Forecast, data: FarmData, source: str) -> pd.DataFrame:
    """The forecast's rows, with `source` in those for which the forecaster had all its inputs."""
    table = forecast.table(data)
    if np.isnan(np.dstack([forecast.point, forecast.quantiles])[0, table["lead"].to_numpy() - 1]).any():
        raise WindcastError("It gives values that are not numbers.")
    return table if source == MODEL else table.replace({"source": {MODEL: source}})


def _about_answer(live: LiveFarm, station: str, answer: Answer, origin: Origin) -> Iterator[Finding]:
    """The findings about one station's forecast: fallbacks, its meter, hindsight and the farm file."""
    candidate, data, place = answer.candidate, answer.data, at_station(station)
    forecaster, version, sources = candidate.forecaster, candidate.version, answer.table["source"].tolist()
    yield from answer.forecast.findings

    if candidate.source != MODEL:
        what = "an earlier champion" if version else "fitted on the spot"
        yield degraded("fallback", f"falling back to {candidate.name}, {what}.", place)
    for source, count in Counter(each for each in sources if each != candidate.source).most_common():
        yield degraded("fallback", FALLBACK_TEXTS[source].format(f"{count} of {len(sources)} leads"), place)

    if finding := _about_meter(live, station, answer, origin):
        yield replace(finding, place=place)

    # A forecast of the past flatters a model that has seen it. For the newest origin there is no other.
    if version and candidate.has_seen(origin.instant):
        text = f"{candidate.name} has learned from readings that came after this origin"
        first_step = origin.step + answer.table["lead"].min() - 1
        if origin.is_past and data.known_until(live.grid.floor(version.fitted_until)) > first_step:
            yield degraded(
                "hindsight", f"{text}, so it has seen what it forecasts. `windcast backtest` has not.", place
            )
        else:
            yield note("hindsight", f"{text}, so monitoring does not score this forecast.", place)

    written = data.farm.model_copy(update={"capacity": live.farm.capacity})
    yield from drift(forecaster.farm.with_meter_delay(forecaster.meter_delay), written, station)
    if forecaster.as_fitted(live.farm) != live.farm:
        text = (
            "its model is from an earlier release, and runs with the delays of its fit until it is retrained."
        )
        yield note("earlier_delays", text, place)


def _about_meter(live: LiveFarm, station: str, answer: Answer, origin: Origin) -> Finding | None:
    """A finding if the station's readings are older than the farm file promises.

    In an old export, a station may end a few readings before the others. That is a gap, and no late meter.
    """
    forecaster, data, instant = answer.candidate.forecaster, answer.data, origin.instant
    reads_meter, limit = forecaster.recipe.features.history, live.farm.monitor.data_age
    ends = live.once(instant, data.meter_delay, lambda: newest_readings(data.farm, live.readings, instant))
    if station not in ends:
        is_missed = reads_meter and forecaster.curve_share < 1  # one that is all power curve never had any
        return degraded("stale_data", "the data is stale: there is no reading.") if is_missed else None
    age = instant - ends[station]
    is_on_time = ends[station] >= data.grid.instant(data.known_until(origin.step))
    if is_on_time or (not reads_meter and (limit is None or age <= limit)):  # only its calibration reads them
        return None
    late = format_duration(age)
    hint = f" If readings always come so late, set measurements.delay: {late} and retrain."
    if age > LATEST_METER + data.meter_delay:
        hint = ""
    if AsOf(data, station, np.array([origin.step])).in_outage[0]:
        return degraded(
            "stale_data", f"the data is stale: the newest reading is from {_time(ends[station])}.{hint}"
        )
    if origin.ends_export:
        return note("gap", f"its readings end {late} before those of the export.")
    text = (
        f"its newest reading ended {late} before the origin, so the forecast is less sure than its backtest."
    )
    return degraded("late_meter", text + hint)


def _time(instant: pd.Timestamp) -> str:
    return instant.isoformat(timespec="minutes")


def about_runs(used: dict[str, list[RunUsed]]) -> Iterator[Finding]:
    """A finding for each overdue run among those that the stations used."""
    for run in dict.fromkeys(run for runs in used.values() for run in runs if run.overdue):
        stations = listed([station for station in used if run in used[station]])
        state = "none of its runs covers this forecast."
        if run.issue_time:
            issued, age = run.issue_time.isoformat(timespec="minutes"), run.age_hours
            state = f"the forecast uses its old run of {issued}, issued {age:.3g} hours before the origin."
        yield degraded("overdue_run", f"Weather source {run.source!r} is overdue for {stations}: {state}")
