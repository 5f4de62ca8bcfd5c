"""Drafts a farm file step by step, and proves it by reading the data with it."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np

from windcast.config.quantities import format_duration, parse_power
from windcast.data.guessing import roles, scale
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.draft import Draft
from windcast.data.guessing.job import Hints, Job, with_option
from windcast.data.guessing.measurement_section import draft_clock, draft_columns
from windcast.data.guessing.survey import Survey, survey_files
from windcast.data.guessing.weather_section import draft_weather
from windcast.data.reading import read_weather
from windcast.data.reading.context import Context
from windcast.data.reading.files import expand
from windcast.data.reading.measurements import MICROSECOND, find_interval, read_records
from windcast.data.reading.records import Records
from windcast.data.reading.units import power_unit_in
from windcast.errors import ConfigError, DataError

_OF_TURBINES = {"pitch", "rotor_speed", "generator_speed", "nacelle_direction"}
_LEAST_KEPT = 0.9  # a guess that would cost more of the readings than this leaves is the user's to make


def guess_farm(patterns: Sequence[str], out: Path, hints: Hints) -> Draft:
    """A farm file for `out` that reads these files or globs. Nothing is written."""
    options = {"timezone": hints.timezone, "capacity": hints.capacity}
    draft = Draft({key: value for key, value in options.items() if value is not None} | dict(hints.changes))
    job = Job(draft, hints, out.parent.resolve(), {pattern: expand(pattern, Path()) for pattern in patterns})
    paths = list(dict.fromkeys(path for matches in job.patterns.values() for path in matches))
    if out.exists() and any(out.samefile(path) for path in paths):
        raise ConfigError(f"--out {out} is one of the data files. Choose another name, such as farm.yaml.")
    if hints.capacity is not None:
        try:
            parse_power(hints.capacity)
        except ValueError as error:
            raise ConfigError(f"--capacity: {error}") from None
    draft.guess("name", _name(paths, out), "by the file's name")

    context = Context(job.keys(), words=known.TELLTALE_WORDS)
    surveys = survey_files(paths, context)
    survey, time, power = draft_columns(job, surveys)
    draft_clock(job, survey, time)
    records, interval = _read(job, survey, time, power)
    _draft_scale(job, records, interval)
    used = survey.paths + draft_weather(job, surveys, power, records.names)
    has_weather = bool(draft.section("weather")) and not draft.weather_is_off
    _draft_forecast(draft, records, interval, has_weather)
    if has_weather and (weather := job.settle("weather", lambda: read_weather(job.farm(with_weather=True)))):
        draft.notes += weather.notes
    job.farm(has_weather)
    draft.notes += [
        f"{path} was left out: it has neither the measurements' columns nor weather."
        for path in paths
        if path not in used
    ]
    return draft


def _name(paths: list[Path], out: Path) -> str:
    stems = [path.name.partition(".")[0] for path in paths]
    names = [
        out.stem if out.stem.lower() != "farm" else "",
        roles.shared_ends(stems)[0].strip(" _-"),
        stems[0],
    ]
    return next((name for name in names if len(name) > 1 and name.isprintable()), "farm")[:100]


def _read(job: Job, survey: Survey, time: list[str], power: list[str]) -> tuple[Records, timedelta]:
    def read() -> tuple[Records, int, Context]:
        farm = job.farm()
        context = Context.of(farm, farm.measurements, "measurements")
        context.words += known.TELLTALE_WORDS
        records = read_records(farm, context)
        return records, find_interval(records, farm.measurements, context), context

    records, interval, context = job.settle("measurements", read)
    if doubtful := [
        key for key in ("measurements.bad_rows", "measurements.duplicates") if key in job.settled
    ]:
        readings = survey.count(*time, *power, *filter(None, [job.draft.get("measurements.station")]))
        if len(records.row) < _LEAST_KEPT * readings * len(power):
            raise with_option(job.settled[doubtful[0]], doubtful[0])
    if "measurements.station" in job.draft.guesses and roles.names_variables(records.names):
        raise DataError(
            f"{records.labels[0]} has a row for each variable, named in"
            f" {job.draft.get('measurements.station')!r}. Export or pivot it with a column for each."
        )
    if (page := context.agreed("encoding")) and " " not in page:
        job.draft.guess("measurements.encoding", page, "the files are not UTF-8")
    # A later export may be too short to show these, so they are written down.
    if order := context.agreed("date_order"):
        job.draft.guess("measurements.date_order", order, "as the dates show")
    if context.agreed("decimal") == "comma":
        job.draft.guess("measurements.decimal", "comma", "as the numbers show")
    job.draft.notes += context.notes
    return records, interval * MICROSECOND


def _draft_scale(job: Job, records: Records, interval: timedelta) -> None:
    draft, caption = job.draft, records.captions[0]["power"]
    by_station = np.split(records.values["power"], np.flatnonzero(np.diff(records.station)) + 1)
    peaks = dict(zip(records.names, map(scale.peak_of, by_station), strict=True))

    def guess_unit() -> None:
        if stated := power_unit_in(caption):
            draft.guess("measurements.unit", stated, "the column says so")
        else:
            capacity = None if "capacity" in draft.guesses else draft.get("capacity")
            capacity = capacity if isinstance(capacity, str) else None
            is_energy, is_turbine = (
                known.says(caption, known.ENERGY),
                bool(_OF_TURBINES & records.values.keys()),
            )
            guess = scale.guess_unit(max(peaks.values()), capacity, interval, is_energy, is_turbine)
            draft.guess("measurements.unit", *guess)

    guess_unit()
    if draft.get("capacity") is None:
        span = int(np.ptp(records.times["time"])) * MICROSECOND
        capacity = scale.guess_capacity(peaks, job.farm().measurements.unit, interval, span)
        draft.guess("capacity", capacity, "from the highest readings; write each station's rated power")
        job.confirm("capacity", "Each station's rated power")
        if draft.get("capacity") != capacity:
            guess_unit()


def _draft_forecast(draft: Draft, records: Records, interval: timedelta, has_weather: bool) -> None:
    readings = np.bincount(records.station, weights=~np.isnan(records.values["power"]))
    step, horizon = scale.guess_forecast(interval, int(np.median(readings)), has_weather)
    if draft.get("forecast.step"):
        horizon = timedelta(days=1)  # every step divides it
    draft.guess("forecast.step", format_duration(step), f"rows come every {format_duration(interval)}")
    draft.set("forecast.horizon", format_duration(horizon), "how far ahead to forecast")
