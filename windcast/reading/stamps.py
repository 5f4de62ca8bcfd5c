"""Reads a table's time columns as what the clock showed, before any time zone is applied."""

import re
from contextlib import suppress
from functools import reduce

import numpy as np
import pandas as pd

from windcast.errors import ConfigError
from windcast.reading.cells import distinct, extract, matches, normalised, per_distinct, rewritten
from windcast.reading.clocks import DAY, HOUR, NO_TIME, SECOND, as_clock_texts, as_numbers, read_clocks
from windcast.reading.context import Context
from windcast.reading.instants import in_utc
from windcast.reading.numbers import best_reading

_MARK, _WORD = "[-/., _年月년월]", r"\pL{3,10}"
DATE = (
    rf"\d{{8}}|\d{{1,4}}{_MARK}+\d\d?{_MARK}+\d{{1,4}}[日일.]?"
    rf"|\d{{1,4}}{_MARK}*(?:de )?{_WORD}{_MARK}*(?:de )?\d{{2,4}}"
    rf"|{_WORD}{_MARK}*\d\d?(?:st|nd|rd|th)?{_MARK}+\d{{2,4}}"
)
# Dashes take the place of all marks, and English abbreviations that of the months' names in other languages.
_DATE_SPELLINGS = {
    r"\bde\b|(\d)(?:st|nd|rd|th)\b": r"\1",
    r"jui(?:(n)|(l))": r"ju\1\2",
    r"(\pL{3})\pL*": r"-\1-",
    r"[^\p{Latin}\d]+": "-",
    "^-|-$": "",
    "ene|gen": "jan",
    "f[eé]v": "feb",
    "m[äa][are]|mr[zt]": "mar",
    "a[vb]r": "apr",
    "ma[ijg]|mei": "may",
    "giu": "jun",
    "lug": "jul",
    "ao[uû]|ago": "aug",
    "set": "sep",
    "o[kut]t": "oct",
    "d[eé][czs]|dic": "dec",
}
_ANY_ORDER = "%Y-%m-%d %Y%m%d %d-%b-%Y %b-%d-%Y %b-%d-%y %Y-%b-%d"
_ORDERS = {
    "day_first": "%d-%m-%Y %d-%m-%y %d-%b-%y",
    "month_first": "%m-%d-%Y %m-%d-%y %d-%b-%y",
    "year_first": "%y-%m-%d %y-%b-%d",
}
_STAMP = rf"^'?(?:\pL{{2,13}}\.?,? +)??(?P<date>{DATE})(?P<clock>\D.*|\d{{2,6}}Z|)$"
_COMPACT = r"^((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)((?:\d\d){0,3})(?:[.,]0+)?$"  # 2024013112
_SPELLINGS = {
    r"^\\?/Date\((\d+)(?:[+-]\d{4})?\)\\?/$": r"\1",  # .NET's, in UTC whatever offset follows
    r"^(\w{3} \w{3}) +(\d\d?) ([\d:]{8}(?: [A-Z]{3,4})?) (\d{4})$": r"\1 \2 \4 \3",  # Java's and C's
    r"(T[\d:Z+-]+) ?/ ?(\d{4}-)": r"\1 - \2",  # a span in ISO 8601
}
LABEL = r"(?i)^(?:[A-Z]{3,4}|(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|[ap]\.? ?m\.?)$"  # a zone, or AM and PM
DAY_OF_YEAR = r"(?i)(doy|j(ul(ian)?)?.?day|julian|y(ear)?.?day|day([ _]?of[ _]?(the )?year|_rtm)?)"
_EARLIEST, _LATEST = np.datetime64("1700"), np.datetime64("9001")


def read_stamps(cells: pd.DataFrame, at_end: bool, context: Context) -> pd.DataFrame:
    """For each row: the `wall` time, NaT if unreadable; the stated `offset` from UTC; whether it marks a
    `repeat` of its hour; and whether it is written as 24:00 (`ends_day`).

    The columns are a whole stamp; or a date with a clock, with a period, or with hour, minute and second. The
    date may itself be in two or three. Last may come a column of AM and PM, and one of zones.
    """
    columns, source = [column for _, column in cells.items()], context.source
    if source.time_format and columns[0].dtype.kind != "M":
        form = source.time_format.removesuffix("%z" * (source.offsets == "ignore"))
        try:
            times = pd.to_datetime(
                _joined(columns, " "),
                "coerce",
                format=form,
                exact=form == source.time_format,
                utc="%z" in form,
            )
        except (ValueError, re.error) as error:
            raise ConfigError(
                f"{context.key('time_format')}: {error}. Write it like '%d.%m.%Y %H:%M'."
            ) from None
        stamps = _stamps(times)
    else:
        stamps = _read_parts(columns, at_end, context)
    if source.offsets == "ignore" and not source.period_length:
        stamps.loc[:, "offset"] = pd.NaT
    return stamps.assign(wall=stamps["wall"].where(stamps["wall"].between(_EARLIEST, _LATEST)))


def _stamps(times: pd.Series) -> pd.DataFrame:
    offset = np.full(len(times), 0 if times.dt.tz else "NaT", "timedelta64[us]")
    wall = (times.dt.tz_convert(None) if times.dt.tz else times).dt.as_unit("us")
    return pd.DataFrame({"wall": wall, "offset": offset, "repeat": False, "ends_day": False})


def _joined(columns: list[pd.Series], mark: str) -> pd.Series:
    texts = (per_distinct(each, lambda texts: texts.str.removesuffix(".0")) for each in columns)
    return reduce(lambda left, right: left + mark + right, texts).rename(columns[0].name)


def _plus(dates: pd.DataFrame, clocks: pd.Series, at_end: bool, context: Context) -> pd.DataFrame:
    found = per_distinct(clocks, lambda texts: read_clocks(texts, at_end, context))
    offset = found["offset"].mask(found["offset"].isna(), dates["offset"])
    return found.assign(wall=dates["wall"] + found["wall"], offset=offset, ends_day=found["wall"] == DAY)


def _read_column(cells: pd.Series, at_end: bool, context: Context) -> pd.DataFrame:
    if cells.dtype.kind == "M":
        return _stamps(cells)
    if iso := re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*(Z?)", str(cells.iloc[0])):
        with suppress(ValueError):  # the common form, at a tenth of the cost
            found = cells.astype(f"timestamp[us{', tz=UTC' * bool(iso[1])}][pyarrow]")
            return _stamps(pd.Series(pd.DatetimeIndex(found), cells.index))
    texts, codes = distinct(cells)
    texts = normalised(texts)
    if texts[:20].str.contains("[A-Z]").any():
        texts = rewritten(texts, _SPELLINGS)
    numbers = as_numbers(texts)
    if numbers.count() and texts.str.match(_COMPACT).sum() > 0.9 * numbers.count():
        texts, numbers = rewritten(texts, {_COMPACT: r"\1 \2"}), numbers[:0]
    # Where all dates are equally long, cutting them off takes a tenth of the time of matching them.
    date = re.match(r"\d+[-./]\d+[-./]\d+(?= )", texts[0])
    if date and (texts.str[date.end()] == " ").all():
        parts = pd.DataFrame({"date": texts.str[: date.end()], "clock": texts.str[date.end() :]})
    else:
        parts = extract(texts, _STAMP)
    parts = parts.astype("category").take(codes).set_axis(cells.index)
    stamps = _plus(
        _stamps(read_dates(parts["date"].rename(cells.name), context)), parts["clock"], at_end, context
    )
    if numbers.count():
        counted = _stamps(_read_counts(numbers, context.place(cells.notna()), context))
        return stamps.mask(stamps["wall"].isna(), counted.take(codes).set_axis(cells.index))
    return stamps


def _read_counts(numbers: pd.Series, place: str, context: Context) -> pd.Series:
    """Stamps that are one number: numbered days, Excel's days, or seconds to nanoseconds since 1970."""
    typical, day_one = numbers.median(), context.source.day_one
    if day_one or 20_000 <= typical < 80_000:  # 1954 to 2119
        days = numbers.where(numbers.between(0 if day_one else 20_000, 80_000))
        return pd.Timestamp(day_one or "1899-12-31") - DAY + (days * 86400).round() * SECOND
    if numbers.count() > len(numbers) / 2 and typical < 20_000:
        problem = f"{place}: the time column holds numbers such as {typical:g}. They may number the days."
        raise context.unsettled(problem, "day_one", such_as="2024-01-01")
    as_dates = pd.to_datetime(numbers[:1000].map("{:.0f}".format), format="%y%m%d%H%M", errors="coerce")
    if 1e9 <= typical < 1e10 and len(numbers) > 20 and not as_dates.hasnans:
        problem = f"{place}: stamps such as {typical:.0f} could be a date or seconds since 1970."
        raise context.unsettled(problem, "time_format", "%y%m%d%H%M")
    seconds = (numbers / 1000 ** np.round((np.log10(typical + 1) - 9.2) / 3)).round(3)
    # Twelve digits are more likely a date in another order than milliseconds before 2001.
    is_count = seconds.between(6e8, 4.2e9) & (not 1e11 < typical < 1e12)  # 1989 to 2103
    return pd.to_datetime((seconds.where(is_count) * 1000).round(), unit="ms", utc=True)


def _read_parts(columns: list[pd.Series], at_end: bool, context: Context) -> pd.DataFrame:
    labels: list[pd.Series] = []
    while columns[1:] and matches(columns[-1], LABEL).mean() > 0.5:
        labels.insert(0, columns.pop())
    first, *clocks = columns
    if not clocks:
        return _read_column(_joined([first, *labels], " ") if labels else first, at_end, context)
    counts_days = re.fullmatch(DAY_OF_YEAR, clocks[0].name) and matches(first, r"^\d{4}(?:\.0)?$").any()
    if (
        (clocks[1:] or counts_days)
        and matches(first, r"^\d{1,4}(?:\.0)?$").any()
        and not context.source.day_one
    ):
        if counts_days:
            days = pd.to_datetime(_joined([first, clocks.pop(0)], "-"), format="%Y-%j", errors="coerce")
        else:
            days = read_dates(_joined([first, clocks.pop(0), clocks.pop(0)], "-"), context)
        dates = _stamps(days)
    else:
        is_dated = matches(first, ".")  # reports often write a date only on the first of its rows
        dates = _read_column(
            first.where(is_dated).ffill() if is_dated.mean() < 0.1 else first, False, context
        )
    if clocks[3:]:
        raise ConfigError(
            f"{context.key('time')} lists more than a date, hour, minute and second. Shorten it."
        )
    periods = by_period(dates, clocks, at_end, context) if clocks else dates
    if periods is not None:
        return periods
    clock = _joined(clocks, ":") if clocks[1:] else per_distinct(clocks[0], as_clock_texts)
    return _plus(
        dates.where(matches(clock, r"^[^:]*\d"), axis=0), _joined([clock, *labels], " "), at_end, context
    )


def read_dates(cells: pd.Series, context: Context) -> pd.Series:
    """The midnight of each date; NaT where there is none."""
    written, codes = distinct(cells)
    texts, readings = rewritten(written.str.lower(), _DATE_SPELLINGS), {}
    for order in [context.source.date_order] if context.source.date_order else _ORDERS:
        dates = pd.Series(pd.NaT, texts.index, "datetime64[us]")
        for form in f"{_ORDERS[order]} {_ANY_ORDER}".split():
            if dates.hasnans:
                dates = dates.fillna(pd.to_datetime(texts[dates.isna()], format=form, errors="coerce"))
        readings[order] = dates
    # No calendar writes month.day.year. Of two-digit fields at either end, the year changes less.
    usual = "day_first" if written.str.contains(r"\.").any() else None
    if len(readings) > 1:
        spans = {order: (-dates.count(), dates.max() - dates.min()) for order, dates in readings.items()}
        if min(spans, key=spans.__getitem__) == "year_first":
            usual = "year_first"
        elif spans["year_first"] != spans["day_first"] or not written.str.fullmatch(r"\d\d-\d\d-\d\d").any():
            del readings["year_first"]
    return (
        best_reading(readings, usual, written, cells, "date_order", context).take(codes).set_axis(cells.index)
    )


def by_period(
    dates: pd.DataFrame, columns: list[pd.Series], at_end: bool, context: Context
) -> pd.DataFrame | None:
    """The stamps of periods that count from 1 at local midnight, or within each of the hours given first.

    It is None if the `columns` are times of day.
    """
    *hours, periods = (
        per_distinct(each, lambda texts: as_numbers(rewritten(texts, {"^(?i:period|[ST]?P|QH?) ?": ""})))
        for each in columns
    )
    length, found = context.source.period_length, np.unique(periods)
    count = (found == np.arange(1, len(found) + 1)).sum()
    if not length and not hours and count > 24:
        minutes = min((60, 30, 15, 10, 5), key=lambda minutes: abs(1440 / minutes - count))
        problem = f"{context.place(periods.notna())}: {columns[0].name!r} counts periods, from 1 to {count}."
        raise context.unsettled(problem, "period_length", f"{minutes}min")
    if not length or hours[1:] or (hours and not periods.all()):
        return None
    ends = periods.where(periods.between(1, (HOUR if hours else DAY + HOUR) / length)) * pd.Timedelta(length)
    if hours:  # these count from 1, unless there is an hour 0
        ends += (hours[0] - hours[0].all()) * HOUR
    # A local date may be written as its first instant in UTC, which can be on the day before.
    days = dates["wall"].dt.round("D").where(dates["offset"] == NO_TIME, dates["wall"].dt.normalize())
    midnight, next_midnight = (
        in_utc(day, context.zone, nonexistent="shift_forward") for day in (days, days + DAY)
    )
    day_length, last = next_midnight - midnight, ends.groupby(days.array).transform("max")
    # In some files the numbers follow the clock, and so leave out the hour that it skips.
    skipping = days[in_utc(days + ends - length, context.zone).isna()]
    by_clock = last != day_length if hours else (last > day_length) & ~days.isin(skipping)
    offset = (days - midnight).mask(by_clock & (ends <= DAY))
    return dates.assign(wall=days + (ends if at_end else ends - length), offset=offset)
