"""Drafts the sources of weather: tables, saved replies of Open-Meteo, and grids."""

import re
from pathlib import Path

from windcast.onboarding.draft import Draft
from windcast.onboarding.measurements import by_station
from windcast.onboarding.survey import Survey
from windcast.onboarding.vocabulary import RULES, lone, preferred, saying, says, signal_of, words
from windcast.reading.cells import has_cell
from windcast.reading.clocks import HOUR
from windcast.reading.files import label_of

# Open-Meteo adds the day of a previous run, and the model, to a variable's name. Any other name has neither.
_SUFFIXES = r"^(?:wind_?(?:speed|direction)_\d+m|temperature_2m|surface_pressure)(_previous_day\d)?_?(\w*)$|^"


def run_keys(survey: Survey) -> dict:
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


def models_in(survey: Survey, names: list[str]) -> list[dict]:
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


def draft_table(survey: Survey, models: list[dict], stations: list[str], draft: Draft) -> None:
    """Draft a source for each of the `models` in these tables."""
    keys = run_keys(survey)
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
        keys["path"] = by_station(survey.files, [own[0] for own in owners], draft)
    for model in models:
        draft_sources(list(survey.files.values()), keys | model, draft)


def draft_sources(files: list, keys: dict, draft: Draft) -> None:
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
