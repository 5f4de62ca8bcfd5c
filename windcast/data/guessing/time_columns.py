"""Finds the columns that say when a row is from."""

from dataclasses import dataclass

import pyarrow as pa

from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.vocabulary import says
from windcast.data.reading.clock_texts import DAY, UNKNOWN
from windcast.data.reading.context import Context, UnsettledError
from windcast.data.reading.stamps import read_stamps
from windcast.data.reading.table import as_text, matches

_CLOCK = r"^(\d{4}-\d\d-\d\d[T ])?(\pL\pL ?)?\d\d?[:h時时]\d\d"


@dataclass(frozen=True)
class _Candidate:
    name: str
    readable: float  # share of cells
    dates_only: bool
    has_offset: bool = False

    @property
    def merit(self) -> tuple[float, ...]:
        named = [says(self.name, words) for words in (known.END, known.TIME, "utc|gmt", known.START)]
        return round(self.readable, 1), not self.dates_only, not named[0], self.has_offset, *named[1:]


def find_time(survey: Survey) -> list[str]:
    """The stamp's columns, leaving aside a weather run's issue time; none if there is no time."""
    candidates = [found for found in _candidates(survey) if not says(found.name, known.ISSUE)]
    best = max(candidates, key=lambda found: found.merit, default=None)
    if best and not best.dates_only:
        return [best.name]
    year, month, day = (_named(survey, words) for words in (known.YEAR, known.MONTH, known.DAY))
    date = [best.name] if best else year + month + day if year and month and day else day
    if date:
        return date + _clock_columns(survey, date)
    # A column that is named like a time and cannot be read gets the reader's own advice.
    return [name for name in survey.names if says(name, known.TIME) and not says(name, known.ISSUE)][:1]


def find_issue_time(survey: Survey) -> str | None:
    return next((found.name for found in _candidates(survey) if says(found.name, known.ISSUE)), None)


def _named(survey: Survey, words: str) -> list[str]:
    return [name for name in survey.numeric if says(name, words)][:1]


def _clock_columns(survey: Survey, date: list[str]) -> list[str]:
    others = [name for name in survey.names if name not in date and not says(name, known.LEAD)]
    clocks = [name for name in others if matches(as_text(survey.sample.column(name)), _CLOCK).mean() > 0.8]
    clocks = clocks or [name for name in survey.numeric if name in others and says(name, known.HOUR)]
    clocks = clocks or [name for name in survey.numeric if name in others and says(name, known.TIME)]
    if not clocks:
        return []
    clock = min(clocks, key=lambda name: says(name, known.END))
    return [clock, *(_named(survey, known.MINUTE) if clock in survey.numeric else [])]


def _candidates(survey: Survey) -> list[_Candidate]:
    found = []
    for position, name in enumerate(survey.names):
        is_number = name in survey.numeric and not pa.types.is_timestamp(survey.sample.column(name).type)
        # Any large number would pass for Excel's days or an epoch count.
        if is_number and position and not says(name, f"{known.TIME}|{known.ISSUE}"):
            continue
        if (candidate := _try_column(survey, name)) and candidate.readable > 0.4:
            found.append(candidate)
    return found


def _try_column(survey: Survey, name: str) -> _Candidate | None:
    keys = survey.context.keys.model_copy(update={"day_one": None})
    for order in (keys.date_order, "day_first"):
        try:
            stamps = read_stamps(
                survey.sample, [name], Context(keys.model_copy(update={"date_order": order}))
            )
        except UnsettledError as error:
            if error.key == "date_order":
                continue
            return _Candidate(name, 0.5, False) if error.key == "time_format" else None
        stamps_read = stamps.take(stamps.readable)
        dates_only = not (stamps_read.wall % DAY).any()
        return _Candidate(name, stamps.readable.mean(), dates_only, (stamps_read.offset != UNKNOWN).any())
    return None
