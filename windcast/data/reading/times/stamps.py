"""Reads a table's time columns as what the clock showed, before any time zone is applied."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windcast.data.reading.context import Context
from windcast.data.reading.formats.table import Table, as_text, distinct, matches
from windcast.data.reading.limits import FIRST_YEAR, LAST_YEAR
from windcast.data.reading.times.clock_texts import DAY, HOUR, MINUTE, SECOND, UNKNOWN, Clock, parse_clock
from windcast.data.reading.times.date_texts import DATE, midnights, parse_dates
from windcast.data.reading.times.numeric_stamps import parse_compact, parse_excel_days, parse_numeric
from windcast.data.reading.times.periods import period_offsets, periods_of_day
from windcast.errors import ConfigError

_STAMP = re.compile(rf"'?(?:[^\W\d_]{{2,13}}\.?,? +)??(?P<date>{DATE})(?:\D.*|\d{{2,6}}Z|)")
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_NUMBER = r"^\d{1,19}([.,]\d*)?([eE]\+?\d\d?)?$"
_ZONE = r"^([A-Z]{3,4}|(UTC|GMT)? ?[+-]\d\d?(:?\d\d)?)$"
_HALF_DAY = r"(?i)^[ap]\.? ?m\.?$"
_DAY_OF_YEAR = r"(?i)^(doy|j(ul(ian)?)?.?day|julian|y(ear)?.?day|day([ _]?of[ _]?(the )?year|_rtm)?)$"
_TIGHT_SPAN = re.compile(r"(\s*\d\d?[AB]?(?::\d\d)?)\s?[-\u2013]\s?(\d\d?[AB]?)(:\d\d)?")
_AROUND_CLOCK = (
    r"^(1899-12-3[01]|1900-01-01|1970-01-01|0 days)[T ]|^(?i:HE?|Hour|P) ?(?=\d)|(?<=\d)h(?= ?-|$)"
)
_REWRITES = (
    (r"^\\?/Date\((\d+)([+-]\d{4})?\)\\?/$", r"\1"),  # .NET's, in UTC whatever offset follows
    (r"(\d),? (?:[Kk]l\.?|klo|at|um|om|à) ?(\d)", r"\1 \2"),  # a word between date and clock
    (r"(GMT[+-]\d{4}) \(.*\)$", r"\1"),  # JavaScript's
    (r"^(\w{3} \w{3}) +(\d\d?) ([\d:]{8}(?: [A-Z]{3,4})?) (\d{4})$", r"\1 \2 \4 \3"),  # Java's and C's
    (r"(T[\d:]+(?:Z|[+-][\d:]+)?) ?/ ?(\d{4}-\d\d-\d\dT[\d:]+)(?:Z|[+-][\d:]+)?$", r"\1 - \2"),  # ISO spans
)
_EARLIEST, _LATEST = (np.datetime64(str(year), "us").astype(np.int64) for year in (FIRST_YEAR, LAST_YEAR + 1))


@dataclass(frozen=True)
class Stamps:
    wall: np.ndarray  # microseconds since 1970 on the file's clock; UNKNOWN if unreadable
    offset: np.ndarray  # from UTC; UNKNOWN where the stamp states none
    repeat: np.ndarray  # marked as the second pass of a repeated hour
    reaches_24: bool = False  # some day ends at 24:00

    @classmethod
    def of(cls, wall: np.ndarray, in_utc: bool = False) -> "Stamps":
        return cls(wall, np.full(len(wall), 0 if in_utc else UNKNOWN), np.zeros(len(wall), dtype=bool))

    @property
    def readable(self) -> np.ndarray:
        return (self.wall >= _EARLIEST) & (self.wall < _LATEST)

    def take(self, which: np.ndarray) -> "Stamps":
        return Stamps(self.wall[which], self.offset[which], self.repeat[which], self.reaches_24)

    def plus(self, clock: "Stamps") -> "Stamps":
        known = (self.wall != UNKNOWN) & (clock.wall != UNKNOWN)
        offset = np.where(clock.offset == UNKNOWN, self.offset, clock.offset)
        wall = np.where(known, self.wall + clock.wall, UNKNOWN)
        return Stamps(wall, offset, clock.repeat, bool((clock.wall == DAY).any()))


def read_stamps(table: Table, names: Sequence[str], context: Context) -> Stamps:
    """One column; a date and a clock; or a date with hour, minute and second.

    The date may be in two or three columns, from the year down. A column of AM and PM may follow, and then
    one of zones, such as PST and PDT.
    """
    columns, label = [table.column(name) for name in names], table.label
    if len(columns) > 1 and not context.keys.time_format and _is_zone_column(columns[-1]):
        stamps, (texts, codes) = read_stamps(table, names[:-1], context), distinct(columns[-1])
        zones = _parse_clocks([f"0:00 {text}" for text in texts.to_pylist()], context).take(codes)
        return _as_labelled(replace(stamps.plus(zones), reaches_24=stamps.reaches_24), context)
    if len(columns) > 1 and not context.keys.time_format and is_half_day_column(columns[-1]):
        return _in_half_days(read_stamps(table, names[:-1], context), as_text(columns[-1]))
    if context.keys.time_format and not pa.types.is_timestamp(columns[0].type):
        joined = pc.binary_join_element_wise(*map(as_text, columns), " ")
        return _as_labelled(_by_format(joined, context.keys.time_format, context), context)
    if len(columns) == 1:
        return _as_labelled(_read_column(columns[0], label, context), context)
    years = _whole_numbers(columns[0])
    has_year = len(columns) >= 3 and ((years >= FIRST_YEAR) & (years <= LAST_YEAR)).any()
    if has_year and counts_days_of_year(names):
        dates, clocks = _days_of_year(years, _whole_numbers(columns[1])), columns[2:]
    elif has_year:
        dates = Stamps.of(midnights(years, _whole_numbers(columns[1]), _whole_numbers(columns[2])))
        clocks = columns[3:]
    else:
        dates, clocks = _read_column(_repeated_down(columns[0]), label, context), columns[1:]
    length = (context.keys.period_length or timedelta(0)) // timedelta(microseconds=1)
    if length and (len(clocks) == 1 or (len(clocks) == 2 and not (_whole_numbers(clocks[1]) == 0).any())):
        return _by_period(dates, clocks, length, context)
    if len(clocks) == 1:
        _refuse_periods(clocks[0], f"{label}: {names[-1]!r}", context)
        return _as_labelled(dates.plus(_read_clocks(clocks[0], context)), context)
    if len(clocks) > 3:
        raise ConfigError(
            f"{context.key('time')} lists more than a date, hour, minute and second. Shorten it."
        )
    micros = np.zeros(len(table.rows))
    for cells, size, most in zip(clocks, (HOUR, MINUTE, SECOND), (24, 60, 60), strict=False):
        numbers = _whole_numbers(cells)
        micros += np.where(numbers <= most, numbers * size, np.nan)
    clock = Stamps.of(np.where(np.isnan(micros), UNKNOWN, np.nan_to_num(micros).astype(np.int64)))
    return _as_labelled(dates.plus(clock), context)


def counts_days_of_year(names: Sequence[str]) -> bool:
    """Whether the second of a stamp's columns, which follows the year, runs to 366."""
    has_month = any(re.match("(?i)mo", name) for name in names)
    return len(names) > 1 and bool(re.search(_DAY_OF_YEAR, names[1])) and not has_month


def _days_of_year(years: np.ndarray, days: np.ndarray) -> Stamps:
    first, following = (midnights(years + later, *np.ones((2, len(years)))) for later in (0, 1))
    wall = first + np.nan_to_num(days - 1).clip(-1, 366).astype(np.int64) * DAY
    return Stamps.of(np.where((first != UNKNOWN) & (days >= 1) & (wall < following), wall, UNKNOWN))


def local_midnights(dates: Stamps) -> np.ndarray:
    """A local date may be written as its first instant in UTC, which can be on the day before."""
    is_instant = dates.readable & (dates.offset == 0) & (dates.wall % DAY > DAY // 2)
    return np.where(is_instant, (dates.wall // DAY + 1) * DAY, dates.wall)


def _repeated_down(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Reports often write a date only on the first of its rows."""
    if cells.type != pa.string() and not cells.null_count:
        return cells
    is_blank = pc.equal(as_text(cells), "")
    if is_blank.to_numpy().mean() < 0.9:
        return cells
    return pc.fill_null_forward(pc.if_else(is_blank, pa.scalar(None, cells.type), cells))


def _by_period(dates: Stamps, columns: list[pa.ChunkedArray], length: int, context: Context) -> Stamps:
    """Period 1 starts at local midnight, and a day on which clocks change has fewer or more of them."""
    numbers, within_hours = _whole_numbers(columns[-1]), len(columns) == 2
    if within_hours:
        numbers = periods_of_day(_whole_numbers(columns[0]), numbers, length)
    valid = dates.readable & (numbers >= 1) & (numbers * length <= DAY + HOUR)
    days, ends = (
        np.where(valid, local_midnights(dates), 0),
        np.where(valid, numbers, 1).astype(np.int64) * length,
    )
    if within_hours:
        days = days // DAY * DAY
    wall = np.where(valid, days + ends - (0 if context.stamps_at_end else length), UNKNOWN)
    return replace(Stamps.of(wall), offset=period_offsets(days, ends, context.zone, within_hours))


def is_half_day_column(cells: pa.ChunkedArray) -> bool:
    return pa.types.is_string(cells.type) and matches(as_text(cells[:1000]), _HALF_DAY).mean() > 0.8


def _in_half_days(stamps: Stamps, halves: pa.ChunkedArray) -> Stamps:
    days, clock = np.divmod(stamps.wall, DAY)
    wall = days * DAY + clock % (12 * HOUR) + 12 * HOUR * matches(halves, "^[Pp]")
    return replace(stamps, wall=np.where(stamps.readable & matches(halves, _HALF_DAY), wall, UNKNOWN))


def _is_zone_column(cells: pa.ChunkedArray) -> bool:
    texts = distinct(cells)[0] if pa.types.is_string(cells.type) else pa.array([], pa.string())
    return len(texts) > 0 and matches(texts, _ZONE).sum() >= max(1, matches(texts, r"\d").sum())


def _as_labelled(stamps: Stamps, context: Context) -> Stamps:
    ignored = context.keys.offsets == "ignore"
    return replace(stamps, offset=np.full(len(stamps.wall), UNKNOWN)) if ignored else stamps


def _refuse_periods(cells: pa.ChunkedArray, place: str, context: Context) -> None:
    numbers = np.unique(_whole_numbers(pa.chunked_array([distinct(cells)[0]])))
    count = int((numbers == np.arange(1, len(numbers) + 1)).sum())
    if count > 24:
        minutes = min((60, 30, 15, 10, 5), key=lambda minutes: abs(1440 / minutes - count))
        problem = f"{place} counts from 1 to {count}, so it numbers the periods of a day."
        length = f"{minutes}min"
        raise context.unsettled(problem, "period_length", f"their length, such as {length}", length)


def _read_column(cells: pa.ChunkedArray, label: str, context: Context) -> Stamps:
    if pa.types.is_timestamp(cells.type):
        micros = cells.cast(pa.timestamp("us", cells.type.tz), safe=False).cast(pa.int64())
        return Stamps.of(micros.fill_null(UNKNOWN).to_numpy(), in_utc=bool(cells.type.tz))
    if pa.types.is_string(cells.type) and re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*Z?$", str(cells[0])):
        try:  # the common form, at a tenth of the cost
            zone = "UTC" if str(cells[0]).endswith("Z") else None
            return _read_column(cells.cast(pa.timestamp("us", zone)), label, context)
        except pa.ArrowInvalid:
            pass
    texts, codes = distinct(cells)
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        texts = pc.utf8_normalize(texts, "NFKC")
    for pattern, usual in _REWRITES:
        if matches(texts[:20], pattern).any():
            texts = pc.replace_substring_regex(texts, pattern, usual)
    numbers = _numbers(texts)
    if 2 * np.isfinite(numbers).sum() > matches(texts, r"\d").sum():
        return Stamps.of(*parse_numeric(numbers, label, context)).take(codes)
    stamps = _read_texts(pc.if_else(np.isfinite(numbers), "", texts), label, context)
    for parse in (parse_compact, parse_excel_days):  # cells that a spreadsheet turned into numbers
        stamps = replace(stamps, wall=np.where(stamps.wall == UNKNOWN, parse(numbers), stamps.wall))
    return stamps.take(codes)


def _read_texts(texts: pa.Array, label: str, context: Context) -> Stamps:
    """A column has few different dates and few different clocks, so each is read only once."""
    (dates, date_codes), (clocks, clock_codes) = map(distinct, _split(texts))
    days = Stamps.of(parse_dates(dates.to_pylist(), label, context))
    return days.take(date_codes).plus(_parse_clocks(clocks.to_pylist(), context).take(clock_codes))


def _split(texts: pa.Array) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    """Each stamp's date and the rest. Stamps that differ only in their digits are cut at the same places."""
    validity, offsets, data = texts.buffers()
    zeroed = pa.py_buffer(bytes(data or b"").translate(_DIGITS_AS_ZERO))
    shapes = pa.Array.from_buffers(texts.type, len(texts), [validity, offsets, zeroed], offset=texts.offset)
    shapes = shapes.dictionary_encode()
    found = [_STAMP.fullmatch(shape[:120]) for shape in shapes.dictionary.to_pylist()]
    spans = [stamp.span("date") if stamp else None for stamp in found]
    dates = clocks = pa.repeat("", len(texts))
    for span in filter(None, set(spans)):
        here = np.array([other == span for other in spans])[shapes.indices.to_numpy()]
        dates = pc.if_else(here, pc.utf8_slice_codeunits(texts, *span), dates)
        clocks = pc.if_else(here, pc.utf8_slice_codeunits(texts, span[1], 120), clocks)
    return pa.chunked_array([dates]), pa.chunked_array([clocks])


def _parse_clocks(texts: list[str | None], context: Context) -> Stamps:
    # 13:00-14:00 could be a time with an offset, but a column has few offsets.
    spans = [_TIGHT_SPAN.fullmatch(text or "") for text in texts]
    if len({span[2] for span in spans if span}) > 6:
        texts = [
            f"{span[1]} - {span[2]}{span[3] or ':00'}" if span else text
            for span, text in zip(spans, texts, strict=True)
        ]
    clocks = [
        Clock() if text is None else parse_clock(text, context.zone, context.stamps_at_end) for text in texts
    ]
    micros, offset, repeat = np.array(clocks, dtype=np.int64).reshape(-1, 3).T
    return Stamps(micros, offset, repeat.astype(bool))


def _read_clocks(cells: pa.ChunkedArray, context: Context) -> Stamps:
    """A column of clock times: 13:10, 1310, the hour 13, or the minute 790, or Excel's share of a day."""
    written, codes = distinct(cells)
    numbers, texts = _numbers(written), written.to_pylist()
    known = numbers[np.isfinite(numbers)]
    whole_day = _counted_in_a_day(known)
    # Numbers lose their leading zeros: among 1310 and 2350, 10 is ten past midnight.
    width = 6 if (known > 2400).sum() > len(known) / 2 else 4 if (known >= 100).any() else 2
    for at, (number, text) in enumerate(zip(numbers, texts, strict=True)):
        if whole_day and number <= whole_day:
            texts[at] = _as_clock(number * 86400 / whole_day)
        elif number % 1 == 0:
            texts[at] = f"{number:0{width}.0f}"
        elif number < 24 and (known * 4 % 1 == 0).all():  # 13.25 among 13.5 and 13.75
            texts[at] = _as_clock(number * 3600)
        else:
            text = re.sub(_AROUND_CLOCK, "", text)
            texts[at] = re.sub(r"^(\d\d?:\d\d)-(?=\d\d?:\d\d$)", r"\1 - ", text) or None
    return _parse_clocks(texts, context).take(codes)


def _counted_in_a_day(numbers: np.ndarray) -> int | None:
    """1 for shares of a day, 1440 for minutes and 86400 for seconds since midnight."""
    if 2 * (numbers <= 1).sum() > len(numbers) and (numbers % 1).any():
        return 1
    if len(numbers) < 24:
        return None
    if numbers.max() <= 1440:
        return 1440 if numbers.max() >= 1380 and (numbers % 100 >= 60).mean() > 0.2 else None
    return 86400 if 82800 <= numbers.max() <= 86400 and not (numbers % 60).any() else None


def _as_clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60}:{second}"


def _numbers(texts: pa.Array) -> np.ndarray:
    digits = pc.replace_substring(pc.if_else(matches(texts, _NUMBER), texts, "nan"), ",", ".")
    return digits.cast(pa.float64()).to_numpy()


def _whole_numbers(cells: pa.ChunkedArray) -> np.ndarray:
    texts, codes = distinct(cells)
    numbers = _numbers(pc.replace_substring_regex(texts, "^(?i:period|[ST]?P|QH?) ?", ""))  # SP1
    return np.where(numbers % 1 == 0, numbers, np.nan)[codes]


def _by_format(cells: pa.ChunkedArray, form: str, context: Context) -> Stamps:
    texts, codes = distinct(cells)
    wall, offset = np.full((2, len(texts)), UNKNOWN)
    try:
        for at, text in enumerate(texts.to_pylist()):
            if moment := _strptime(text, form):
                wall[at] = (moment.replace(tzinfo=None) - datetime(1970, 1, 1)) // timedelta(microseconds=1)
                if (shift := moment.utcoffset()) is not None:
                    offset[at] = shift // timedelta(microseconds=1)
    except (ValueError, re.error) as error:
        raise ConfigError(f"{context.key('time_format')}: {error}. Write it like '%d.%m.%Y %H:%M'.") from None
    return replace(Stamps.of(wall), offset=offset).take(codes)


def _strptime(text: str, form: str) -> datetime | None:
    try:
        return datetime.strptime(text, form)
    except ValueError as error:
        if "directive" in str(error) or "stray %" in str(error):
            raise
        return None
