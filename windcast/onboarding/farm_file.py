"""Drafts a farm file step by step, with its sources of weather, and proves it by reading the data with it."""

import re
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path

import pandas as pd

from windcast.config.quantities import format_duration
from windcast.config.strict import parse
from windcast.config.weather import CREDIT, TERMS, WeatherSource
from windcast.errors import DataError
from windcast.onboarding import measurements
from windcast.onboarding.draft import Draft
from windcast.onboarding.survey import Survey
from windcast.onboarding.vocabulary import (
    PRESETS,
    RULES,
    lone,
    message,
    preferred,
    saying,
    says,
    signal_of,
    words,
)
from windcast.reading.cells import has_cell, power_unit_in
from windcast.reading.clocks import DAY, HOUR
from windcast.reading.context import NoRowsError
from windcast.reading.files import File, label_of
from windcast.reading.formats import tables_in
from windcast.reading.measurements import read_measurements
from windcast.weather.open_meteo.replies import read_reply
from windcast.weather.sources import read_weather

_READINGS_A_LEAD = 20  # the history that training needs, with room to spare
_LEADS_WITHOUT_WEATHER = 24

# Open-Meteo adds the day of a previous run, and the model, to a variable's name. Any other name has neither.
_SUFFIXES = r"^(?:wind_?(?:speed|direction)_\d+m|temperature_2m|surface_pressure)(_previous_day\d)?_?(\w*)$|^"


def complete(draft: Draft, command: list[str]) -> None:
    """Draft all keys, and read the data with them.

    Raises:
        AmbiguousError: Questions are open. Its message completes the `command`.
    """
    try:
        if _draft_files(draft):
            draft.findings += draft.settled(lambda: read_measurements(draft.farm())).findings
        if draft.sources:
            draft.findings += draft.settled(lambda: read_weather(draft.farm()), "weather").findings
    finally:  # an answer that only stood in may be the cause of an error
        draft.require_answers(command)


def _tables_in(file: File, draft: Draft) -> list:
    """The file's tables, as they open with the keys drafted so far."""
    context = draft.context()
    context.own_format = read_reply
    with suppress(NoRowsError):
        return list(tables_in(file, [], context))
    return []


def _draft_files(draft: Draft) -> bool:
    """Draft all keys from the files, and return whether the farm has readings."""
    files = list(dict.fromkeys(chain(*draft.files.values())))
    grids = []
    empty = []
    alike: dict = {}  # for each header, the file of each table that has it
    for file in files:
        if WeatherSource.model_construct(path=label_of(file), time="time").gridded:
            grids.append(file)
            continue
        for table in draft.settled(partial(_tables_in, file, draft)):
            if table.cells[:99].astype("str").gt("").any(axis=None):
                alike.setdefault(tuple(table.units), {})[table] = file
            else:
                empty.append(table)
    # Many farms have a file of the same name, so its folder goes in front.
    first = Path(label_of(files[0])).absolute()
    name = "-".join([*saying(first.parent.parts, "telling_name")[-1:], first.stem])
    draft["name"] = draft.out.stem if says(draft.out.stem, "telling_name") else name
    if alike:
        step, span = _draft_tables([Survey(each, draft) for each in alike.values()], draft)
    elif empty and draft["site"]:  # a new farm's export is a header alone
        step = HOUR
        span = 365 * DAY
        draft["measurements.path"] = draft.path_to(files)
        for key, pattern in RULES["new_farm"].items():
            named = saying(empty[0].units, pattern)
            draft["measurements.unit"] = power_unit_in(str(draft["measurements.power"]))
            if len(named) == 1:
                draft[key] = named
            if not draft[key]:
                draft.ask(key, named)
        draft.tell("new_farm", first)
    else:
        raise DataError(message("no_power" if grids else "no_rows", empty[0].label if empty else first))
    draft["measurements.delay"] = format_duration(step)
    _draft_sources(grids, {}, draft)
    # Weather that was given is never replaced by fetched weather, even if it may not be used.
    has_own = draft.sources or grids or len(alike) > 1 or draft.given.keys() & {"weather", "weather.path"}
    if draft["site"] and not has_own:
        draft.found |= RULES["fetched"]
        draft.tell("fetched", CREDIT, TERMS)
        draft["weather.delay"] = format_duration(parse(WeatherSource, draft["weather"], "weather").delay)
    _draft_forecast(step, span, draft)
    return bool(alike)


def _draft_tables(surveys: list[Survey], draft: Draft) -> tuple:
    """Draft the measurements and the weather in tables; return the longest step and the time covered."""

    def has_power(survey: Survey) -> bool:
        named = survey.table.find(str(draft["measurements.power"]))
        return bool(named or saying(map(survey.captions.get, survey.numbers), "measured_power"))

    main = max(surveys, key=lambda survey: (bool(survey.stamps), has_power(survey)))
    if not main.stamps and not draft["measurements.time"]:
        raise DataError(message("no_time", main.table.label))
    time = main.spelled(draft["measurements.time"] or main.times()[0])
    sources = {}
    joined = dict(main.files)
    for survey in surveys:
        if survey is main:
            continue
        models = survey.stamps and not has_power(survey) and _models_in(survey, list(survey.numbers))
        # Wind without heights, runs or a telling name is measured, if it has the power's columns of stamps.
        signs = models and [survey.table.name, *models[0]["columns"], *_run_keys(survey)]
        is_apart = survey.table.lacking(time)
        if models and (is_apart or draft["weather"] or saying(signs, "sign_of_weather")):
            sources[survey] = models
        elif is_apart:
            draft.tell("left_out", survey.table.label, severity="degraded" if survey.stamps else "note")
        else:
            joined |= survey.files
    survey = main if joined == main.files else Survey(joined, draft)
    first_rows = survey.cells[:4].to_string(index=False, max_cols=6, max_colwidth=26)
    draft.preview = f"{survey.table.label}\n{first_rows}\n\n"
    draft.found |= _preset_keys(survey) | {"measurements.path": draft.path_to(joined.values())}
    has_runs = main.stamps and len(_run_keys(main)) > 1
    # Beside a lead, all wind is a forecast. Elsewhere only what is named so.
    forecasts = saying(main.numbers, "other_signal" if has_runs else "forecast_wind")
    if not draft["measurements.time"]:
        measurements.draft_time(survey, draft)
    cells = measurements.draft_layout(survey, forecasts, draft)
    measurements.draft_stamps(survey, cells, draft)
    rows, step = measurements.draft_amounts(survey, cells, draft)
    for source, models in (sources or {main: _models_in(main, forecasts)}).items():
        if source.stamps:
            _draft_weather_table(source, models, list(rows["station"].unique()), draft)
    return step, step * rows["time"].nunique()


def _preset_keys(survey: Survey) -> dict:
    """The keys of the first known publisher whose `names` are all in the header, title or first row."""
    texts = [*survey.cells, *survey.table.preamble.splitlines(), *map(str, survey.cells.iloc[0])]
    for preset in PRESETS:
        if all(saying(texts, rf"\b(?:{name})\b") for name in preset["names"]):
            return preset["farm"]
    return {}


def _draft_forecast(interval: pd.Timedelta, span: pd.Timedelta, draft: Draft) -> None:
    """Draft a step that the meter's divides, and a horizon that the `span` of the data supports."""
    usual = pd.to_timedelta(RULES["steps"])
    step = next((each for each in usual if not each % interval), HOUR)
    reach = DAY if draft.sources or draft["weather"] else _LEADS_WITHOUT_WEATHER * step
    longest = min(reach, span / _READINGS_A_LEAD)
    horizon = max([step, *(each for each in usual if each <= longest and not each % step)])
    is_day_ahead = draft["weather.open_meteo"] and horizon == DAY and step <= HOUR
    if is_day_ahead and not draft["forecast.horizon"] and not draft["forecast.every"]:
        draft.found |= RULES["day_ahead"]
    elif not draft["forecast.covers"]:
        draft["forecast.horizon"] = format_duration(DAY if draft["forecast.step"] else horizon)
    draft["forecast.step"] = format_duration(HOUR if is_day_ahead else step)


def _run_keys(survey: Survey) -> dict:
    """The keys that say for when each row is, and when it was issued if the table tells."""
    issues = [names for names in survey.stamps if saying(names, "issue")]
    names = survey.times()[0]
    time = lone(names)
    wall = survey.stamps[names]
    # A run has many rows. A stamp that differs in every row is something else.
    if issues and issues[0] != names and not survey.stamps[issues[0]].is_unique:
        return {"issue_time": lone(issues[0]), "time": time}
    for lead in saying(survey.numbers, "lead"):
        # Runs are fewer than the times that they are for.
        runs = (wall - survey.numbers[lead] * HOUR).nunique()
        if saying(names, "valid_time") or 1 < runs < wall.nunique():
            return {"time": time, "lead_hours": lead}
        if not wall.is_unique:
            return {"issue_time": time, "lead_hours": lead}
    return {"time": time}


def _models_in(survey: Survey, names: list[str]) -> list[dict]:
    """For each weather model that has wind among these columns: its `columns`, and what their names state."""
    models: dict = {}
    for name in preferred(saying(names, "^(?!.*({statistic}|{output}))"), "forecast_signal"):
        kind = signal_of(survey.captions[name])
        day, model = re.findall(_SUFFIXES, name)[0]
        if kind in RULES["weather"]:
            keys = models.setdefault(model, {"name": model} if model else {})
            if day:
                keys["issue_time"] = f"issue_time{day}"
            height = re.search(r"\b\d{2,3}\b", words(name))
            without_height, with_height = RULES["weather"][kind]
            own = with_height.format(height[0]) if height else without_height
            keys.setdefault("columns", {}).setdefault(own, name)
    return [keys for keys in models.values() if saying(keys["columns"], "^(u|wind speed)")]


def _draft_weather_table(survey: Survey, models: list[dict], stations: list[str], draft: Draft) -> None:
    """Draft a source for each of the `models` in these tables."""
    keys = _run_keys(survey)
    for name in survey.cells:
        if says(name, "member"):
            keys["member"] = name
        elif says(name, "{station}|{id}") and has_cell(survey.sample[name], stations).any():
            keys["station"] = name
    # A file is a station's if its name holds that station's, or ends in the same number.
    owners = [
        [station for station in stations if says(table.name, rf"\b{words(station)}\b")]
        or saying(stations, r"\b0*" + re.findall(r"[1-9]\d*$|$", table.name)[0] + "$")
        for table in survey.files
    ]
    if "station" not in keys and owners[1:] and set(map(len, owners)) == {1}:
        keys["path"] = measurements.by_station(survey.files, [own[0] for own in owners], draft)
    for model in models:
        _draft_sources(list(survey.files.values()), keys | model, draft)


def _draft_sources(files: list, keys: dict, draft: Draft) -> None:
    """Draft a source for the files whose names differ only in their digits, if it says when it was known.

    Measured or reanalysed wind would leak the future. A grid has no `keys`, and states its runs itself.
    """
    families: dict = {}
    for file in files:
        family = "" if keys.keys() & {"path", "station"} else Path(label_of(file)).name
        family = re.sub(r"^[\W\d_]+|[\W\d_]*(\..*|$)|\d", "", family) or "weather"
        families.setdefault(family, []).append(file)
    is_stated = draft["weather.issued_daily_at"] or draft["weather.reanalysis"]
    is_dated = not keys or keys.keys() & {"issue_time", "lead_hours"} or draft["weather.issue_time"]
    for family, own in families.items():
        label = Path(label_of(own[0])).name
        delay = "0h" if is_stated else "8h"
        if says(label, "reanalysis") and draft["weather.reanalysis"] is None:
            draft.tell("not_admitted", label)
        elif is_dated or is_stated:
            draft.sources.append({"name": family, "path": draft.path_to(own), "delay": delay} | keys)
        else:
            draft.tell("not_dated", label)
