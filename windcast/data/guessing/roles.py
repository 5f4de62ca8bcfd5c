"""Guesses which columns are the station, and the measurements beside power."""

import re
from collections.abc import Sequence
from itertools import combinations, takewhile

import numpy as np
import pandas as pd

from windcast.config.columns import valid_ranges
from windcast.config.sources import STATION
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.vocabulary import says, words
from windcast.data.reading.formats.table import distinct
from windcast.data.reading.limits import MAX_STATIONS
from windcast.data.reading.selection.cells import label

_TOKEN = r"[0-9A-Za-z\u00c0-\u024f\u0370-\u04ff]+|."  # a word, or one character of a script without spaces
_SEVERAL_STATIONS = 1.4  # different readings for each stamp
_TOLD_APART = 0.95  # of the readings; a repeated hour or a corrected row may remain


def differing_parts(names: Sequence[str]) -> list[str]:
    """What is left of each name without the words that all begin or end with."""
    before, after = shared_ends(names)
    return [name[len(before) : len(name) - len(after)].strip(" _-.:()[]") for name in names]


def shared_ends(names: Sequence[str]) -> tuple[str, str]:
    tokens = [re.findall(_TOKEN, name) for name in names]
    before = _shared_start(tokens)
    after = _shared_start([each[len(before) :][::-1] for each in tokens])[::-1]
    return "".join(before), "".join(after)


def _shared_start(lists: list[list[str]]) -> list[str]:
    return [same[0] for same in takewhile(lambda same: len(set(same)) == 1, zip(*lists, strict=False))]


def station_pattern(names: Sequence[str]) -> str:
    """A value for `station_in_name`. Dates in the names, as of monthly exports, become `*`."""
    undated = [re.sub(r"(?<![A-Za-z\d])(19|20)\d\d(?![A-Za-z]).*", "*", name) for name in names]
    if len(set(undated)) == 1 or len({name.endswith("*") for name in undated}) > 1:
        undated = list(names)
    before, after = shared_ends(undated)
    fits = all(len(name) > len(before + after) for name in undated)
    return before + STATION + after if fits else STATION


def has_several_stations(survey: Survey, time: Sequence[str], values: Sequence[str]) -> bool:
    return survey.count(*time, *values) > _SEVERAL_STATIONS * survey.count(*time)


def names_variables(ids: Sequence[str]) -> bool:
    """Whether the supposed stations are the tags of a table with one value a row."""
    is_power = [any(says(name, pattern) for pattern, _ in known.POWER_POINTS) for name in ids]
    return any(is_power) and any(
        measured_kind(name) for name, power in zip(ids, is_power, strict=True) if not power
    )


def find_station(survey: Survey, time: Sequence[str], values: Sequence[str]) -> str | list[str] | None:
    """The column that tells rows with the same stamp apart, or the few that do so together."""
    several = has_several_stations(survey, time, values)
    measures = [*time, *values, *filter(measured_kind, survey.numeric)]
    named = {name for name in survey.names if _is_named_like_id(name, name in survey.numeric)}
    others = [
        name
        for name in survey.names
        if name not in measures
        and (name in named or (several and not says(name, f"{known.VERSION_COLUMN}|{known.QUALITY}")))
        and len(np.unique(survey.numbers(name) % 1)) <= 1
        and survey.count(name) <= min(MAX_STATIONS, survey.rows / 2)
    ]
    # A measurement in whole numbers tells rows apart too, but takes more values than there are stations.
    most = 2 * survey.rows / survey.count(*time)
    unnamed = [name for name in others if name in survey.numeric and name not in named]
    others = [name for name in others if name not in unnamed or survey.count(name) <= most]
    others.sort(key=lambda name: (name not in named, says(name, known.NOT_AN_ID), name in survey.numeric))
    ids = {name: codes for name in others if (codes := _ids(survey, name, time)).any()}
    if not several:
        # Stations whose periods don't overlap each fill one stretch of rows; a status comes and goes.
        stretches = (name for name, codes in ids.items() if np.count_nonzero(np.diff(codes)) == codes.max())
        return next((name for name in stretches if not says(name, known.STATISTIC)), None)
    labels = [name for name in ids if name not in unnamed][:8]
    groups = [[name] for name in ids] + [list(each) for size in (2, 3) for each in combinations(labels, size)]
    for group in groups:
        if survey.count(*time, *group) >= _TOLD_APART * survey.count(*time, *group, *values):
            return group if len(group) > 1 else group[0]
    return next((name for name in labels if not has_several_stations(survey, [*time, name], values)), None)


def _is_named_like_id(name: str, is_numeric: bool) -> bool:
    """'Turbine' and 'Turbine no' are, but the numbers under 'Turbine operating hours' measure something."""
    is_last = says(words(name).rpartition(" ")[2], known.STATION)
    is_id = not is_numeric or is_last or says(name, known.ID)
    return says(name, known.STATION) and is_id and not says(name, known.NOT_AN_ID)


def _ids(survey: Survey, name: str, time: Sequence[str]) -> np.ndarray:
    """A number from 0 for each row that has a stamp and an id. Spellings of one id share theirs."""
    texts, positions = distinct(survey.column(name))
    spellings = np.array([label(text).casefold() for text in texts.to_pylist()], dtype=object)
    counted = (spellings != "")[positions] & survey.has_digit(time[0])
    return pd.factorize(pd.factorize(spellings)[0][positions[counted]])[0]


def measured_kind(name: str) -> str | None:
    """The known name for a column, with the height for a component of the wind."""
    if component := re.match(known.COMPONENT, words(name)):
        return f"{component[1]}{height_in(name) or 10}"
    kinds = (
        kind for kind, (has, lacks) in known.MEASURED.items() if says(name, has) and not says(name, lacks)
    )
    return None if says(name, known.STATISTIC) else next(kinds, None)


def height_in(name: str) -> int:
    """Metres above ground; 0 if the name gives none."""
    found = re.search(r"\b(\d{1,3}) (?:m\b(?! s\b)|meter|metre|米)", words(name)) or re.search(
        r"\b([1-9]\d\d?)\b(?! min)", words(name)
    )
    return int(found[1]) if found else 0


def find_covariates(survey: Survey, names: Sequence[str], stations: Sequence[str] = ()) -> dict[str, str]:
    """The best column of each known kind. In a wide table, `{station}` stands for each station's own."""
    found: dict[str, tuple[tuple[float, ...], str]] = {}
    for name in names:
        template = station_template(survey, name, stations)
        if not template or not (kind := plausible_kind(survey, name, template.replace(STATION, " "))):
            continue
        merit = (
            STATION in template,
            says(name, known.OUTDOORS),
            height_in(name),
            says(name, known.AVERAGE),
            -len(name),
        )
        if kind not in found or merit > found[kind][0]:
            found[kind] = merit, template
    return {kind: template for kind, (_, template) in found.items()}


def plausible_kind(survey: Survey, name: str, caption: str) -> str | None:
    """The kind that `caption` names, if the column's values could be that."""
    kind, values = measured_kind(caption.strip()), survey.numbers(name)
    if not kind or not len(values):
        return kind
    if kind == "wind_direction" and (values < 0).mean() > 0.2 and np.median(np.abs(values)) < 30:
        return "vane_angle"  # measured from the nacelle, not from north
    ranges = valid_ranges(kind) if kind != "temperature" else [(-70.0, 343.0)]  # Fahrenheit is converted
    return (
        kind
        if not ranges or any(((values >= low) & (values <= high)).mean() > 0.5 for low, high in ranges)
        else None
    )


def station_template(survey: Survey, name: str, stations: Sequence[str]) -> str | None:
    """None for a column of just some stations, or of any but the first."""
    places = [
        re.search(rf"(?<![A-Za-z0-9]){re.escape(station)}(?![A-Za-z0-9])", name) for station in stations
    ]
    if not any(places):
        return name
    if not (place := places[0]):
        return None
    template = name[: place.start()] + STATION + name[place.end() :]
    return template if survey.has([template.replace(STATION, station) for station in stations]) else None
