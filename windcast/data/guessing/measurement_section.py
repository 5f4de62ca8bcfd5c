"""Drafts the `measurements` section: which files and columns, and how their stamps are meant."""

from collections.abc import Sequence

import numpy as np

from windcast.config.quantities import parse_zone
from windcast.data.guessing import clock, roles
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.job import Job
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.time_columns import find_time
from windcast.data.guessing.weather import run_columns
from windcast.data.reading.context import UnsettledError
from windcast.data.reading.stamps import Stamps
from windcast.errors import ConfigError, DataError

BY_NAME = "by its name"


def draft_columns(job: Job, surveys: list[Survey]) -> tuple[Survey, list[str], list[str]]:
    """The tables with the measurements, their time columns and their power columns."""
    draft = job.draft
    main, time, power = _find_main(job, surveys)
    survey = main.with_alike(surveys, [*time, *power])
    draft.set("measurements.path", job.path_to(survey.paths))
    draft.guess("measurements.time", time[0] if len(time) == 1 else time, "by its name and cells")
    named_station = draft.get("measurements.station") or draft.get("measurements.station_in_name")
    if not named_station and (station := roles.find_station(survey, time, power)):
        draft.guess("measurements.station", station, "it tells the stations' rows apart")
    if len(power) > 1 and draft.get("measurements.station") and not job.hints.power:
        power = power[:1]
    stations = _station_ids(power) if len(power) > 1 else []
    value = dict(zip(stations, power, strict=True)) if stations else power[0]
    if job.hints.power:
        draft.set("measurements.power", value)
    else:
        draft.guess("measurements.power", value, "one column a station" if stations else BY_NAME)
    if not (named_station or stations or draft.get("measurements.station")):
        _draft_station_in_name(job, survey, time, power)
    taken = [*time, *power, draft.get("measurements.station")]
    rest = [name for name in survey.numeric if name not in taken and not known.says(name, known.FORECAST)]
    if not run_columns(survey):  # in an archive of forecasts, any other column could be one
        for kind, name in roles.find_covariates(survey, rest, stations).items():
            draft.guess(f"measurements.columns.{kind}", name, BY_NAME)
    return survey, time, power


def _listed(value: object) -> list[str]:
    values = (
        list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else [value]
    )
    return [str(each) for each in values if each is not None]


def _find_main(job: Job, surveys: list[Survey]) -> tuple[Survey, list[str], list[str]]:
    given_time = _listed(job.draft.get("measurements.time"))
    timed = [
        (survey, time) for survey in surveys if (time := given_time or find_time(survey)) and survey.has(time)
    ]
    if not timed:
        first = max(surveys, key=lambda survey: survey.rows).tables[0]
        if given_time:
            raise first.lacks(next(name for name in given_time if not first.header.positions(name)))
        raise DataError(
            f"{first.label} has no column that looks like a time, among {_some(first.header.names)}."
            " Name it with --set measurements.time=COLUMN."
        )
    power = _listed(job.draft.get("measurements.power")) or list(job.hints.power)
    if not power:
        found = [(*roles.find_power(survey, time), survey, time) for survey, time in timed]
        power, _, survey, time = max(
            found, key=lambda each: (bool(each[0]), not run_columns(each[2]), each[1], each[2].rows)
        )
        if power:
            return survey, time, power
        problem = (
            f"{survey.tables[0].label} has no column that looks like power, among {_some(survey.names)}."
        )
        if not job.hints.ask:
            raise DataError(f"{problem} Name it with --power COLUMN.")
        power = [job.hints.ask(f"{problem}\nThe power column", None)]
    survey, time = max(timed, key=lambda each: (each[0].has(power), each[0].rows))
    return survey, time, [survey.names[survey.tables[0].position(name)] for name in power]


def _some(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:20]) + (", ..." if len(names) > 20 else "")


def _station_ids(power: list[str]) -> list[str]:
    parts = roles.differing_parts(power)
    return parts if all(parts) and len(set(parts)) == len(parts) else power


def _draft_station_in_name(job: Job, survey: Survey, time: list[str], power: list[str]) -> None:
    names = [table.name for table in survey.tables]
    if len(set(names)) > 1 and roles.has_several_stations(survey, time, power):
        job.draft.guess(
            "measurements.station_in_name",
            roles.station_pattern(names),
            "files or sheets cover the same times",
        )


def draft_clock(job: Job, survey: Survey, time: list[str]) -> None:
    """The keys `date_order`, `stamps`, `timezone` and `hemisphere`."""
    draft = job.draft
    try:
        parse_zone(str(draft.get("timezone") or "UTC"))
    except ValueError as error:
        raise ConfigError(f"--timezone: {error}") from None
    stamps = job.settle("measurements", lambda: _read_stamps(job, survey, time))
    station = draft.get("measurements.station")
    one_station = survey.codes(station) == 0 if station else np.ones(survey.rows, dtype=bool)
    if draft.get("measurements.station_in_name"):
        one_station[len(survey.tables[0].rows) :] = False
    stamps = stamps.take(stamps.readable & one_station)
    if reason := clock.why_stamps_end(stamps, time):
        draft.guess("measurements.stamps", "end", reason)
    else:
        draft.guess("measurements.stamps", "start", "write end if a stamp marks the end of its interval")
    if any(known.says(name, r"\b(utc|gmt)\b(?! \d)") and "+" not in name for name in time):
        draft.guess("measurements.timezone", "UTC", "the time column's name says so")
        draft.guess("timezone", "UTC", "name the farm's own zone for local days and seasons")
    elif draft.get("measurements.period_length"):
        draft.guess("timezone", "UTC", "name the zone from whose midnight the periods count")
    elif draft.get("timezone") is None:
        draft.guess("timezone", *clock.guess_zone(stamps, draft.get("measurements.stamps") == "end"))
    job.confirm("timezone", "The farm's time zone")
    if clock.is_southern(str(draft.get("timezone"))):
        draft.guess("hemisphere", "south", "by the time zone")


def _read_stamps(job: Job, survey: Survey, time: list[str]) -> Stamps:
    zone = parse_zone(str(job.draft.get("timezone") or "UTC"))
    try:
        return clock.stamps_of(survey, time, job.keys(), zone)
    except UnsettledError as error:
        if error.key != "date_order" or not (order := clock.continuous_order(survey, time, job.keys())):
            raise
    job.draft.guess("measurements.date_order", order, "only in this order do the days follow each other")
    return clock.stamps_of(survey, time, job.keys(), zone)
