"""Finds weather among the files. Only what says when it was issued counts as a forecast."""

import re
from collections.abc import Sequence
from typing import Any

from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.roles import height_in, measured_kind, plausible_kind
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.time_columns import find_issue_time, find_time
from windcast.data.guessing.vocabulary import says

_AIR = ("temperature", "pressure", "humidity", "air_density")


def weather_columns(survey: Survey, beside_power: bool) -> dict[str, str]:
    """Known weather variables. Beside power, a plain wind speed is a measurement and is left out."""
    columns: dict[str, str] = {}
    for name in survey.numeric:
        kind = plausible_kind(survey, name, name) or ""
        if beside_power and not (says(name, known.FORECAST) or _is_component(kind)):
            continue
        if kind in ("wind_speed", "wind_direction"):
            columns.setdefault(f"{kind}_{height_in(name)}" if height_in(name) else kind, name)
        elif _is_component(kind) or kind in _AIR:
            columns.setdefault(kind, name)
    if any(map(_is_component, columns)):  # speed and direction follow from the components
        columns = {kind: name for kind, name in columns.items() if not kind.startswith("wind_")}
    return columns if set(columns) - set(_AIR) else {}


def _is_component(kind: str) -> bool:
    return bool(re.fullmatch(r"[uv]\d+", kind))


def run_columns(survey: Survey) -> dict[str, Any]:
    """The keys that say when each row was issued and for when; none if the table does not tell."""
    issue, time = find_issue_time(survey), find_time(survey)
    # A run has many rows. A stamp or a counter that differs in every row is something else.
    if issue and time and survey.count(issue, *time) > 1.5 * survey.count(issue):
        return {"issue_time": issue, "time": time}
    leads = [name for name in survey.numeric if says(name, known.LEAD) and not measured_kind(name)]
    issued = [issue] if issue else [name for name in time if not says(name, "valid|target")]
    if leads and issued and survey.count(*issued, leads[0]) > 1.5 * survey.count(*issued):
        return {"issue_time": issued, "lead_hours": leads[0]}
    return {}


def is_reanalysis(survey: Survey) -> bool:
    return all(says(path.name, known.REANALYSIS) for path in survey.paths)


def files_by_station(names: Sequence[str], stations: Sequence[str]) -> list[str] | None:
    """The station that each file's name holds, or whose number it ends in; None unless all have one."""

    def number(text: str) -> list[int]:
        return [int(digits) for digits in re.findall(r"\d{1,9}", text)[-1:]]

    chosen = []
    for name in names:
        fits = [one for one in stations if f" {known.words(one)} " in f" {known.words(name)} "]
        fits = (
            fits
            if len(fits) == 1
            else [one for one in stations if number(one) and number(one) == number(name)]
        )
        if len(fits) != 1:
            return None
        chosen += fits
    return chosen if len(set(chosen)) > 1 else None
