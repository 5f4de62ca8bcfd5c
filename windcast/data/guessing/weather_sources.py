"""Drafts the weather that is not one plain table: several models in a reply, grids, and Open-Meteo."""

from collections import defaultdict
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.config.open_meteo import CREDIT, TERMS, OpenMeteo
from windcast.config.quantities import format_duration
from windcast.config.strict import with_values
from windcast.config.weather import WeatherSource
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.draft import Draft
from windcast.data.guessing.job import Job
from windcast.data.guessing.survey import Survey
from windcast.weather.open_meteo.reading import without_history
from windcast.weather.open_meteo.replies import is_reply
from windcast.weather.open_meteo.variables import Column

RUN_DELAY = format_duration(WeatherSource.model_fields["delay"].default)
DAY_AHEAD = 2  # the least N of `_previous_dayN` that is known a day before its time
_ENOUGH = timedelta(days=30)  # of measurements beside whole runs


def is_grid(path: Path) -> bool:
    return WeatherSource.model_construct(path=path.name, time="time").gridded


def not_admitted(path: Path) -> str:
    return (
        f"{path} is named like a reanalysis, which was not known in advance, so it is not used. To admit it,"
        " with every score optimistic, add --set weather.reanalysis=true."
    )


def reply_models(survey: Survey) -> dict[str, list[Column]]:
    """The columns of each model that has wind, if these are replies of Open-Meteo."""
    with survey.paths[0].open("rb") as file:
        if not is_reply(file.read(2000)):
            return {}
    columns = [each for each in map(Column.parse, survey.names) if each and len(survey.numbers(each.name))]
    days = sorted({each.days_before for each in columns})
    day = next((each for each in days if each >= DAY_AHEAD), max(days, default=0))
    models = defaultdict(list)
    for column in (each for each in columns if each.days_before == day):
        models[column.model].append(column)
    return {model: own for model, own in models.items() if any("speed" in each.variable for each in own)}


def draft_models(job: Job, survey: Survey) -> None:
    """A source for each model of a reply, all with the keys that were drafted for the first."""
    draft, models = job.draft, reply_models(survey)
    named = {column.model for column in map(Column.parse, survey.names) if column}
    if models and (windless := sorted(named - set(models))):
        draft.notes.append(f"{survey.tables[0].label} has no wind of {', '.join(windless)}; it is left out.")
    if len(models) > 1 and not any(key.startswith("weather.columns") for key in draft.given):
        shared = draft.section("weather")
        draft.sources = [
            shared | {"name": model, "columns": {each.variable: each.name for each in own}}
            for model, own in models.items()
        ]


def draft_grids(job: Job, paths: list[Path]) -> None:
    """A source for each glob, or for the files of one folder whose names differ only in their digits."""
    draft, groups = job.draft, defaultdict(list)
    for pattern, matches in job.patterns.items():
        for path in (each for each in matches if each in paths):
            groups[pattern if "*" in pattern else (path.parent, _family(path))].append(path)
    tables = [] if draft.weather_is_off else draft.sources or [draft.section("weather")]
    sources = [source for source in tables if draft.get("weather.path")]
    if draft.weather_is_off:
        draft.drop_weather()
    given = with_values({}, draft.given).get("weather", {})
    for files in groups.values():
        source: dict[str, Any] = {"name": _name(files, sources), "path": job.path_to(files)}
        is_reanalysis = all(known.says(path.name, known.REANALYSIS) for path in files)
        if is_reanalysis and "reanalysis" not in given:
            draft.notes.append(not_admitted(files[0]))
            continue
        if not given.get("reanalysis"):
            source["delay"] = RUN_DELAY
            draft.remark_on_sources("delay", "from a run's start until you have its file")
        sources.append(
            source | {key: given[key] for key in ("delay", "points", "reanalysis") if key in given}
        )
    draft.sources = [sources[0] | given] if len(sources) == 1 else sources


def draft_open_meteo(job: Job, last_reading: pd.Timestamp) -> None:
    draft = job.draft
    draft.drop_weather()
    draft.set("weather.open_meteo.model", OpenMeteo().model, "fetched by train, backtest and forecast")
    draft.guess("weather.open_meteo.cell", "land", "offshore, write sea")
    draft.remarks["weather"] = CREDIT
    draft.notes.append(
        f"The weather will be fetched from Open-Meteo, which is sent the site's coordinates. {TERMS}"
    )
    settings = job.farm(with_weather=True).weather_sources[0].open_meteo
    if settings and not settings.leaks:
        draft.guess(
            "weather.delay", format_duration(settings.facts.delay), "from a run's start until it is served"
        )
    last = last_reading.date()
    if settings and not settings.leaks and last < settings.facts.runs_since + _ENOUGH:
        draft.notes.append(
            f"The measurements end on {last}, so there may be too few runs. {without_history(settings)}"
        )


def draft_day_ahead(draft: Draft, why_hourly: str) -> None:
    """As far as the user's own keys leave room for it."""
    draft.guess("forecast.step", "1h", why_hourly)
    if not draft.get("forecast.horizon"):
        if draft.get("forecast.every"):
            draft.set("forecast.horizon", "24h", "how far ahead to forecast")
        else:
            draft.set("forecast.at", "09:00", "each day's origin, in the farm's zone")
            draft.set("forecast.covers", "tomorrow", "the next calendar day")


def _family(path: Path) -> str:
    return "".join(letter for letter in path.name if not letter.isdigit())


def _name(files: list[Path], others: list[dict[str, Any]]) -> str:
    start = _family(files[0]).partition(".")[0].strip("_- ")
    name = (start or files[0].parent.name or "grid")[:100]
    return f"{name}-{len(others) + 1}" if name in [each.get("name", "weather") for each in others] else name
