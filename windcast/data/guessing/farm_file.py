"""Drafts a farm file step by step, and proves it by reading the data with it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.quantities import format_duration, parse_power
from windcast.config.sources import as_list
from windcast.data.guessing import roles, scale
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.clock import draft_clock, draft_middles
from windcast.data.guessing.draft import Draft
from windcast.data.guessing.job import Hints, Job, with_option
from windcast.data.guessing.measurement_section import draft_columns
from windcast.data.guessing.new_farm import draft_new_farm, is_empty, without_readings
from windcast.data.guessing.survey import Survey, survey_files
from windcast.data.guessing.values.section import draft_values
from windcast.data.guessing.weather_section import draft_weather
from windcast.data.guessing.weather_sources import draft_day_ahead, draft_grids, draft_open_meteo, is_grid
from windcast.data.reading.context import Context
from windcast.data.reading.files import expand, files_of
from windcast.data.reading.measurements import MICROSECOND, find_interval, read_records
from windcast.data.reading.records import Records
from windcast.data.reading.times.spacing import sparse_step
from windcast.errors import ConfigError, DataError
from windcast.weather.tables import read_weather

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
# Many farms have a file or folder that is named by these words and digits alone.
_COMMON_NAME = re.compile(
    r"(?i)(farm|config|wind|scada|data|export|meter|power|production|measurement|reading|raw|csv|s|[\W\d_])*+"
)
_LEAST_KEPT = 0.9  # a guess that would cost more of the readings than this leaves is the user's to make


def guess_farm(patterns: Sequence[str], out: Path, hints: Hints) -> Draft:
    """A farm file for `out` that reads these files or globs. Nothing is written."""
    options = {"timezone": hints.timezone, "capacity": hints.capacity}
    draft = Draft({key: value for key, value in options.items() if value is not None} | dict(hints.changes))
    job = Job(draft, hints, out.parent.resolve(), {pattern: expand(pattern, Path()) for pattern in patterns})
    paths = list(dict.fromkeys(path for matches in job.patterns.values() for path in matches))
    _require_no_input(out, paths)
    if hints.capacity is not None:
        try:
            parse_power(hints.capacity)
        except ValueError as error:
            raise ConfigError(f"--capacity: {error}") from None
    draft.guess("name", _name(paths, out), "by the file's name")

    context = Context(job.keys(), words=known.TELLTALE_WORDS)
    grids = list(filter(is_grid, paths))
    if grids == paths:
        raise DataError(f"{grids[0]} is a grid of weather. Give the file with the measured power too.")
    surveys = survey_files([path for path in paths if path not in grids], context)
    if all(map(is_empty, surveys)):
        if draft.section("site") and not grids:
            draft_new_farm(job, surveys[0])
            _require_no_input(out, _files_named(job.farm(with_weather=True)))
            return draft
        if any(known.says(name, known.TIME) for name in surveys[0].names):
            raise without_readings(surveys[0])
    survey, time, power = draft_columns(job, surveys)
    wall = draft_clock(job, survey, time, power)
    records, interval = _read(job, survey, time, power)
    draft_values(job, survey, time, records, interval)
    draft_middles(job, time, wall, records, interval // MICROSECOND)
    draft.guess(
        "measurements.delay", format_duration(interval), "from an interval's end until you have its reading"
    )
    tables = [] if "weather" in draft.given else draft_weather(job, surveys, power, records.names)
    used = job.measured + tables + grids
    is_named = "weather" in draft.given or (draft.get("weather.path") and not draft.weather_is_off)
    is_fetched = bool(draft.section("site")) and not is_named and set(used) == set(job.measured)
    if grids:
        draft_grids(job, grids)
    elif is_fetched:
        draft_open_meteo(job, pd.Timestamp(int(records.times["time"].max()), unit="us"))
    has_weather = bool(draft.section("weather")) and not draft.weather_is_off
    _draft_forecast(draft, records, interval, has_weather, is_fetched)
    if (
        has_weather
        and not is_fetched
        and (weather := job.settle("weather", lambda: read_weather(job.farm(with_weather=True))))
    ):
        draft.notes += map(str, weather.findings)
    _require_no_input(out, _files_named(job.farm(has_weather)))
    draft.notes += [
        f"{path} was left out: it has neither the measurements' columns nor weather."
        for path in paths
        if path not in used
    ]
    return draft


def _require_no_input(out: Path, inputs: Iterable[Path]) -> None:
    if out.exists() and any(out.samefile(path) for path in inputs):
        raise ConfigError(f"--out {out} is one of the data files. Choose another name, such as farm.yaml.")


def _files_named(farm: Farm) -> Iterator[Path]:
    """With those that `--set` names, as far as they exist."""
    for source in (farm.measurements, *farm.weather_sources, *farm.notice_sources, *farm.references.values()):
        with suppress(DataError):
            yield from (path for _, path in files_of(source, farm.folder))


def _name(paths: list[Path], out: Path) -> str:
    """The farm file's name, or else the data's. Its folder goes in front, as other farms may share it."""
    if len(out.stem) > 1 and out.stem.isprintable() and not _COMMON_NAME.fullmatch(out.stem[:100]):
        return out.stem[:100]
    stems = [path.name.partition(".")[0] for path in paths]
    stem = next(
        (each for each in (roles.shared_ends(stems)[0].strip(" _-"), stems[0]) if len(each) > 1), "farm"
    )
    folder = paths[0].absolute().parent.resolve()
    if folder != Path.cwd().resolve() or _COMMON_NAME.fullmatch(stem[:100]):
        telling = [name for name in folder.parts[1:] if not _COMMON_NAME.fullmatch(name[:100])]
        stem = "-".join(dict.fromkeys([*telling[-1:], stem]))
    return stem[:100] if stem.isprintable() else "farm"


def _read(job: Job, survey: Survey, time: list[str], power: list[str]) -> tuple[Records, timedelta]:
    def read() -> tuple[Records, int, Context]:
        farm = job.farm()
        context = Context.of(farm, farm.measurements, "measurements")
        context.words += known.TELLTALE_WORDS
        records = read_records(farm, context)
        step = sparse_step(records.station, records.times["time"], ~np.isnan(records.values["power"]))
        if step and "measurements.interval" not in {*job.draft.given, *job.draft.found}:
            reason = "the rows in between have no power"
            job.draft.guess("measurements.interval", format_duration(step * MICROSECOND), reason)
            return read()
        return records, find_interval(records, farm.measurements, context), context

    records, interval, context = job.settle("measurements", read)
    if doubtful := [
        key for key in ("measurements.bad_rows", "measurements.duplicates") if key in job.settled
    ]:
        readings = survey.count(*time, *power, *as_list(job.draft.get("measurements.station")))
        if len(records.row) < _LEAST_KEPT * readings * len(power):
            raise with_option(job.settled[doubtful[0]], doubtful[0])
    if "measurements.station" in job.draft.guesses and roles.names_variables(records.names):
        raise DataError(
            f"{records.labels[0]} has a row for each variable, named in"
            f" {job.draft.get('measurements.station')!r}. Add --set measurements.tags.name=COLUMN"
            " --set measurements.tags.value=COLUMN, and --power with the power's tag."
        )
    if (page := context.agreed("encoding")) and " " not in page:
        job.draft.guess("measurements.encoding", page, "the files are not UTF-8")
    # A later export may be too short to show these, so they are written down.
    if order := context.agreed("date_order"):
        job.draft.guess("measurements.date_order", order, "as the dates show")
    if context.agreed("decimal") == "comma":
        job.draft.guess("measurements.decimal", "comma", "as the numbers show")
    job.draft.notes += map(str, context.findings)
    return records, interval * MICROSECOND


def _draft_forecast(
    draft: Draft, records: Records, interval: timedelta, has_weather: bool, is_fetched: bool
) -> None:
    readings = np.bincount(records.station, weights=~np.isnan(records.values["power"]))
    step, horizon = scale.guess_forecast(interval, int(np.median(readings)), has_weather)
    reason = f"rows come every {format_duration(interval)}"
    if is_fetched and horizon >= _DAY and step <= _HOUR:
        draft_day_ahead(draft, f"the weather is hourly; {reason}")
        return
    if draft.get("forecast.step"):
        horizon = _DAY  # every step divides it
    draft.guess("forecast.step", format_duration(step), reason)
    if not draft.get("forecast.covers"):
        draft.set("forecast.horizon", format_duration(horizon), "how far ahead to forecast")
