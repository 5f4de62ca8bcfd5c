"""Guesses which columns are power, the station and the other measurements."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from windcast.config.sources import STATION
from windcast.data.columns import valid_ranges
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.vocabulary import says, words
from windcast.data.reading.limits import MAX_STATIONS
from windcast.data.reading.units import power_unit_in

_TOKEN = r"[0-9A-Za-z\u00c0-\u024f\u0370-\u04ff]+|."  # a word, or one character of a script without spaces
_SEVERAL_STATIONS = 1.4  # different readings for each stamp


def power_points(survey: Survey, name: str) -> float:
    if says(name, known.NOT_POWER):
        return 0
    unit = power_unit_in(survey.sample.caption(name))
    named = max((points for pattern, points in known.POWER_POINTS if says(name, pattern)), default=0)
    if unit in (None, "%") and (not named or (measured_kind(name) and not says(name, known.POWER))):
        # In a table of generation by source, the column is just "Wind", and no wind blows that fast.
        return float(says(name, known.WIND) and not plausible_kind(survey, name, name))
    bonus = sum(points for pattern, points in known.POWER_BONUS if says(name, pattern))
    return (named or 2.0) + bonus + 0.5 * bool(unit)


def find_power(survey: Survey, time: Sequence[str]) -> tuple[list[str], float]:
    """One power column, or one for each station, and how sure the names make it."""
    numeric = [name for name in survey.numeric if name not in time]
    points = {name: power_points(survey, name) for name in numeric}
    if best := max(points.values(), default=0):
        tied = [name for name in numeric if points[name] == best]
        is_wide = len(tied) > 1 and not any(
            not part or re.search(r"#\d+$", name) or says(part, known.QUALIFIER)
            for name, part in zip(tied, differing_parts(tied), strict=True)
        )
        return (tied if is_wide else [min(tied, key=len)]), best
    # Without a telling name: the one column that is nothing else, or a family such as T01, T02, T03.
    unknown = [name for name in numeric if not measured_kind(name) and not _is_bookkeeping(survey, name)]
    if len({re.sub(r"\d+", "", name) for name in unknown}) == 1:
        return unknown, 0.1
    return [], 0


def _is_bookkeeping(survey: Survey, name: str) -> bool:
    is_id = says(name, rf"{known.STATION}|\b(id|no|index)\b") and not re.search(r"\d", name)
    values = survey.numbers(name)
    counts_rows = len(values) > 2 and (np.diff(values) >= 1).all() and not (values % 1).any()
    return is_id or bool(counts_rows) or says(name, f"{known.NOT_POWER}|{known.LEAD}|{known.HOUR}")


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


def find_station(survey: Survey, time: Sequence[str], values: Sequence[str]) -> str | None:
    """The column that tells rows with the same stamp apart."""
    several = has_several_stations(survey, time, values)
    measures = [*time, *values, *filter(measured_kind, survey.numeric)]
    others = [name for name in survey.names if name not in measures]
    for name in sorted(others, key=lambda name: (not says(name, known.STATION), name in survey.numeric)):
        if not (several or says(name, known.STATION)) or len(np.unique(survey.numbers(name) % 1)) > 1:
            continue
        if not 1 < (ids := survey.count(name)) <= min(MAX_STATIONS, survey.rows / 2):
            continue
        if several and not has_several_stations(survey, [*time, name], values):
            return name
        # Stations whose periods don't overlap each fill one stretch of rows; a status comes and goes.
        if (
            not several
            and np.count_nonzero(np.diff(survey.codes(name))) == ids - 1
            and not says(name, known.STATISTIC)
        ):
            return name
    return None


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
    found = re.search(r"\b(\d{1,3}) (?:m\b|meter|metre|米)", words(name)) or re.search(
        r"\b([1-9]\d\d?)\b(?! min)", words(name)
    )
    return int(found[1]) if found else 0


def find_covariates(survey: Survey, names: Sequence[str], stations: Sequence[str] = ()) -> dict[str, str]:
    """The best column of each known kind. In a wide table, `{station}` stands for each station's own."""
    found: dict[str, tuple[tuple[float, ...], str]] = {}
    for name in names:
        template = _template(survey, name, stations)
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


def _template(survey: Survey, name: str, stations: Sequence[str]) -> str | None:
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
