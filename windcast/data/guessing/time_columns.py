"""Finds the columns that say when a row is from."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from windcast.config.quantities import parse_zone
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.vocabulary import says
from windcast.data.reading.context import Context, UnsettledError
from windcast.data.reading.formats.table import as_text, matches
from windcast.data.reading.times.clock_texts import DAY, HOUR, UNKNOWN
from windcast.data.reading.times.stamps import (
    counts_days_of_year,
    is_half_day_column,
    local_midnights,
    read_stamps,
)
from windcast.data.reading.times.zone_names import is_fixed, zones_in, zones_in_name

_HOUR = r"(?i)^(he? ?|hour )?\d\d?([abx*]| ?(h|uhr|[時时点點시])|[\s\x{a0}]?-[\s\x{a0}]?\d\d?)?$"
_CLOCK = r"^(\d{4}-\d\d-\d\d[T ])?(\pL\pL ?)?\d\d?[:h時时]\d\d"
_STEP = r"^(\d|(HE?|QH?|[ST]?P)[ _]?\d|T\d{4})"
_STEPS_A_DAY = (24, 25, 48, 50, 96, 100, 144, 288)
_YEAR = r"(19|20)\d\d\D|\D(19|20)\d\d"
_WITHOUT_DATE = r"^(1899-12-3[01]|1900-01-01)[T ]"  # a spreadsheet's clock times
# A second stamp of the same row differs from the first in such a word.
_OTHER_STAMPS = (
    known.START,
    known.END,
    known.ISSUE,
    known.BOOKKEEPING,
    known.STATISTIC,
    r"\b(t ?m[xn]|peak)\b",
    r"\blo[ck]al\b",
)


@dataclass(frozen=True)
class _Candidate:
    name: str
    readable: float  # share of cells
    dates_only: bool
    has_offset: bool = False

    @property
    def merit(self) -> tuple[float, ...]:
        is_end, is_time, is_start = (says(self.name, words) for words in (known.END, known.TIME, known.START))
        zones = zones_in_name(self.name)
        is_placed = self.has_offset or zones == ["UTC"]  # which counts for more than marking the start
        is_own, is_local = not says(self.name, known.RECORDED), says(self.name, r"\blo[ck]al\b")
        named = is_own, is_time, zones == ["UTC"], bool(zones), not is_local, is_start
        return round(self.readable, 1), not self.dates_only, is_placed, not is_end, self.has_offset, *named


def find_time(survey: Survey) -> list[str]:
    """The stamp's columns, leaving aside a weather run's issue time; none if there is no time."""
    candidates = [found for found in _candidates(survey) if not says(found.name, known.ISSUE)]
    candidates = [found for found in candidates if not says(found.name, known.BOOKKEEPING)] or candidates
    # A stamp that never changes is the export's own, such as the start of the period asked for.
    if any(not found.dates_only and survey.count(found.name) > 1 for found in candidates):
        candidates = [found for found in candidates if survey.count(found.name) > 1]
    best = max(candidates, key=lambda found: found.merit, default=None)
    halves = [name for name in survey.names if _has_both_halves(survey, name)][:1]
    if best and not best.dates_only:
        return [best.name, *halves]
    year, month, day = (_named(survey, words) for words in (known.YEAR, known.MONTH, known.DAY))
    yearly = [name for name in survey.numeric if year and counts_days_of_year([*year, name])][:1]
    numbered = year + month + day if year and month and day else year + yearly if yearly else day
    date = [best.name] if best else numbered
    if date:
        return date + _clock_columns(survey, date) + halves
    # A column that is named like a time and cannot be read gets the reader's own advice.
    return [name for name in survey.names if says(name, known.TIME) and not says(name, known.ISSUE)][:1]


def signal_times(survey: Survey) -> dict[str, list[str]]:
    """The time columns of each signal, where a historian writes time, value, time, value; else nothing."""
    names = survey.names
    if len(starts := [names.index(found.name) for found in _candidates(survey, of_written=True)]) < 2:
        return {}
    blocks = [names[start:stop] for start, stop in zip(starts, [*starts[1:], None], strict=True)]
    if starts[0] and blocks[-1] == names[-1:] and names[starts[0] - 1] in survey.numeric:  # value, time
        blocks = [names[start + 1 : stop + 1] for start, stop in zip([-1, *starts], starts, strict=False)]
    found: dict[str, list[str]] = {}
    for start, block in zip(starts, blocks, strict=True):
        time = [names[start]]
        time += [name for name in block if name not in time and _is_clock(survey, name)][:1]
        signals = [name for name in block if name in survey.numeric and name not in time]
        is_event = _novelty(survey, time) < 0.5 * _novelty(survey, next(iter(found.values()), time))
        if is_event or _kind_of_stamp(time[0]) != _kind_of_stamp(names[starts[0]]):
            time = next(reversed(found.values()), time)
        found |= dict.fromkeys(signals, time)
    return found if len(set(map(tuple, found.values()))) > 1 else {}


def repeats_stamps(survey: Survey, own: list[str], time: list[str]) -> bool:
    """Whether the columns `own` say the same as `time`, wherever they say anything."""
    pairs = [
        [as_text(survey.column(name)).to_numpy() for name in pair] for pair in zip(own, time, strict=False)
    ]
    return all(((ours == theirs) | (ours == "")).all() for ours, theirs in pairs)


def _novelty(survey: Survey, time: list[str]) -> float:
    """The share of stamps that differ. It is low for the time of an event, such as the last alarm."""
    return survey.count(*time) / max(1, survey.has_digit(time[0]).sum())


def _kind_of_stamp(name: str) -> list[object]:
    return [zones_in_name(name), *(says(name, words) for words in _OTHER_STAMPS)]


def find_issue_time(survey: Survey) -> str | None:
    return next((found.name for found in _candidates(survey) if says(found.name, known.ISSUE)), None)


def date_columns(survey: Survey, time: list[str]) -> list[str]:
    """Of the stamp's columns, the date, or the year, month and day."""
    is_year = time[0] in survey.numeric and len(time) >= 3 and (survey.numbers(time[0]) // 1000 < 10).all()
    return time[: 3 - counts_days_of_year(time)] if is_year else time[:1]


def _has_both_halves(survey: Survey, name: str) -> bool:
    """Of the day. AM alone may be a country or a site."""
    return is_half_day_column(survey.sample.column(name)) and survey.count(name) > 1


def _named(survey: Survey, words: str) -> list[str]:
    return [name for name in survey.numeric if says(name, words)][:1]


def _is_clock(survey: Survey, name: str) -> bool:
    cells = as_text(survey.sample.column(name))
    return bool(matches(cells, _CLOCK).sum() > 0.8 * matches(cells, ".").sum())


def _clock_columns(survey: Survey, date: list[str]) -> list[str]:
    others = [name for name in survey.names if name not in date and not says(name, known.LEAD)]
    clocks = [name for name in others if _is_clock(survey, name)]
    if clocks:
        return [min(clocks, key=lambda name: says(name, known.END))]
    counting = [name for name in others if _counts(survey, name)]
    hours, periods, times = (
        sorted((name for name in counting if says(name, words)), key=lambda name: says(name, known.END))
        for words in (known.HOUR, known.PERIOD, known.TIME)
    )
    periods = [name for name in periods if name not in hours[:1] and name in survey.numeric]
    most = survey.numbers(periods[0]).max(initial=0) if periods else 0
    if hours and most <= 25:
        minutes = _named(survey, known.MINUTE) or periods[: most in (2, 4, 6, 12)]
        return [hours[0], *(minutes if hours[0] in survey.numeric else [])]
    if times and most <= 12:
        return [times[0], *_named(survey, known.MINUTE)]
    return periods[:1] or [name for name in others if _fills_a_day(survey, date, name)][:1]


def _fills_a_day(survey: Survey, date: list[str], name: str) -> bool:
    """Whether it labels the steps of each date. Left over, such a column would pass for stations."""
    if says(name, known.STATION) or not 24 <= (count := survey.count(name)) <= 300:
        return False
    if name in survey.numeric:
        numbers = np.unique(survey.numbers(name))
        if count not in _STEPS_A_DAY or not len(numbers) or (numbers % 1).any() or says(name, known.POWER):
            return False
        is_count = numbers[0] in (0, 1) and numbers[-1] <= 100
        return bool(
            is_count or numbers[-1] in (1440, 2400, 86400) or (not numbers[0] and numbers[-1] >= 1380)
        )
    cells = as_text(survey.sample.column(name))
    if count <= 26 and matches(cells, _HOUR).mean() > 0.8:
        return True
    # The reader refuses a form that it does not know.
    if says(name, f"{known.TIME}|{known.HOUR}|{known.PERIOD}"):
        is_numbered = matches(cells, r"\d").mean() > 0.8 and not matches(cells, _YEAR).any()
        return bool(is_numbered) and survey.rows >= 12 * survey.count(*date)
    return count in _STEPS_A_DAY and not says(name, known.ID) and bool(matches(cells, _STEP).mean() > 0.8)


def _counts(survey: Survey, name: str) -> bool:
    """Whether the cells are numbers that change, or hours such as HE01 and 00-01."""
    cells = as_text(survey.sample.column(name))
    return (name in survey.numeric or matches(cells, _HOUR).mean() > 0.8) and survey.count(name) > 1


def _candidates(survey: Survey, of_written: bool = False) -> list[_Candidate]:
    """The columns that mostly hold stamps: in all rows, or in those in which they hold anything."""
    found = []
    for position, name in enumerate(survey.names):
        is_number = name in survey.numeric and not pa.types.is_timestamp(survey.sample.column(name).type)
        # Any large number would pass for Excel's days or an epoch count.
        if is_number and position and not says(name, f"{known.TIME}|{known.ISSUE}"):
            continue
        rows = matches(as_text(survey.sample.column(name)), ".").mean() if of_written else 1
        if (candidate := _try_column(survey, name)) and candidate.readable > 0.4 * rows:
            found.append(candidate)
    return found


def _try_column(survey: Survey, name: str) -> _Candidate | None:
    keys = survey.context.keys.model_copy(update={"day_one": None})
    if matches(as_text(survey.sample.column(name)), _WITHOUT_DATE).mean() > 0.8:
        return None
    # The zone tells which CST or IST a stamp means; here any will do.
    endings = re.findall(r"[A-Z]{3}\b", " ".join(as_text(survey.sample.column(name))[:5].to_pylist()))
    zone = parse_zone(next((zone for zone in zones_in(" ".join(endings)) if not is_fixed(zone)), "UTC"))
    for order in (keys.date_order, "day_first"):
        try:
            stamps = read_stamps(
                survey.sample, [name], Context(keys.model_copy(update={"date_order": order}), zone=zone)
            )
        except UnsettledError as error:
            if error.key == "date_order":
                continue
            return _Candidate(name, 0.5, False) if error.key == "time_format" else None
        stamps_read = stamps.take(stamps.readable)
        steps = np.diff(np.unique(stamps_read.wall))
        is_daily = len(steps) and steps.min() >= DAY - HOUR and not stamps_read.offset.any()
        dates_only = not ((local_midnights(stamps_read) if is_daily else stamps_read.wall) % DAY).any()
        written = matches(as_text(survey.sample.column(name)), ".").mean()
        readable = stamps.readable.mean() / (written if dates_only and 0 < written < 0.1 else 1)
        return _Candidate(name, readable, dates_only, (stamps_read.offset != UNKNOWN).any())
    return None
