"""Drafts the `weather` section. Where the files don't say when it was known, it is written as comments."""

from collections.abc import Sequence
from pathlib import Path

from windcast.config.sources import as_list
from windcast.data.guessing import roles
from windcast.data.guessing.clock import draft_weather_zone
from windcast.data.guessing.job import Job
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.time_columns import find_time
from windcast.data.guessing.vocabulary import says
from windcast.data.guessing.weather import files_by_station, is_reanalysis, run_columns, weather_columns
from windcast.data.guessing.weather_sources import RUN_DELAY, draft_models, not_admitted, reply_models
from windcast.data.reading.formats.table import distinct
from windcast.weather.open_meteo.replies import ISSUE_OF

_COORDINATES = (r"^lat(itude)?\b", r"^(lon(g|gitude)?|lng)\b")
_WHEN_KNOWN = ("weather.issue_time", "weather.issued_daily_at", "weather.reanalysis")


def draft_weather(job: Job, surveys: list[Survey], power: list[str], stations: Sequence[str]) -> list[Path]:
    """Returns the files that it names."""
    draft = job.draft
    found = [
        (survey, columns, run_columns(survey))
        for survey in surveys
        if (columns := _columns(survey, beside_power=survey.has(power)))
    ]
    found = [each for each in found if each[2] or find_time(each[0])]
    if not found:
        return []
    best, columns, runs = max(found, key=lambda each: (bool(each[2]), is_reanalysis(each[0]), each[0].rows))
    times = runs or {"time": find_time(best)}
    keys = [name for names in times.values() for name in as_list(names)]
    survey = best.with_alike(surveys, [*keys, *columns.values()])
    is_assigned = _draft_files(job, survey, keys, list(columns.values()), stations)
    for key, names in times.items():
        draft.guess(
            f"weather.{key}",
            names[0] if isinstance(names, list) and len(names) == 1 else names,
            "by its name and cells",
        )
    if not reply_models(best):  # a reply's own offset is applied as it is opened
        draft_weather_zone(job, survey, keys, beside_power=survey.has(power))
    for kind, name in columns.items():
        draft.guess(f"weather.columns.{kind}", name, "by its name")
    if days := next((own[0].days_before for own in reply_models(best).values()), 0):
        draft.guess(
            "weather.issue_time", f"{ISSUE_OF}{days}", "the latest run that can have given each value"
        )
    _draft_when_known(job, survey, power, is_assigned)
    if draft.get("weather.issue_time"):
        draft.guess("weather.delay", RUN_DELAY, "from a run's start until you have it")
    elif "weather.issued_daily_at" in draft.given:
        draft.guess("weather.delay", "0h", "from issued_daily_at until you have the run")
    draft_models(job, best)
    return survey.paths


def _columns(survey: Survey, beside_power: bool) -> dict[str, str]:
    if not beside_power and (models := reply_models(survey)):
        return {column.variable: column.name for column in next(iter(models.values()))}
    return weather_columns(survey, beside_power)


def _draft_when_known(job: Job, survey: Survey, power: list[str], is_assigned: bool) -> None:
    draft = job.draft
    if not is_assigned:
        draft.weather_is_off = True
        draft.notes.append(
            f"{survey.tables[0].label} seems to be one of several places' weather. Say in the commented"
            " 'weather' section which station each file or row is for."
        )
    elif any(map(draft.get, _WHEN_KNOWN)):
        return
    elif is_reanalysis(survey) and not survey.has(power):
        draft.set("weather.reanalysis", True, "by the file's name")
        draft.weather_is_off = True
        draft.notes.append(not_admitted(survey.paths[0]))
    else:
        draft.set("weather.issued_daily_at", "00:00", "an example; each run must cover the 24 hours after it")
        draft.weather_is_off = True
        draft.notes.append(
            f"{survey.tables[0].label} may hold forecast weather but does not say when it was issued, so it"
            " is not used as such. If it does, complete the commented 'weather' section."
        )


def _draft_files(
    job: Job, survey: Survey, keys: list[str], values: list[str], stations: Sequence[str]
) -> bool:
    """False if the rows are from several places, and nothing says which."""
    job.draft.set("weather.path", job.path_to(survey.paths))
    measured = job.draft.get("measurements.station")
    station = (
        measured if measured and survey.has(as_list(measured)) else roles.find_station(survey, keys, values)
    )
    is_grid = all(any(says(name, pattern) for name in survey.names) for pattern in _COORDINATES)
    ids = {text for name in as_list(station) for text in distinct(survey.column(name))[0].to_pylist()}
    if (is_grid or (isinstance(station, list) and station != measured)) and not ids & set(stations):
        station = None  # it numbers the points
    if station:
        job.draft.guess("weather.station", station, "it tells the stations' rows apart")
    elif len(set(survey.paths)) == len(survey.paths) and (
        owners := files_by_station([table.name for table in survey.tables], stations)
    ):
        paths = {
            owner: job.path_to(
                [path for path, other in zip(survey.paths, owners, strict=True) if other == owner]
            )
            for owner in owners
        }
        job.draft.guess("weather.path", paths, "each file's station by its name")
    elif not any(job.draft.get(f"weather.{key}") for key in ("station", "station_in_name", "duplicates")):
        return is_grid or not roles.has_several_stations(survey, keys, values)
    return True
