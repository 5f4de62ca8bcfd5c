"""Reads a table's time columns: first as what the clock showed, then as instants.

The second step applies the time zone, across both changes of daylight saving.
"""

import re
from contextlib import suppress
from datetime import tzinfo
from functools import reduce

import numpy as np
import pandas as pd

from windcast.config.quantities import parse_zone
from windcast.config.sources import as_list
from windcast.errors import ConfigError
from windcast.reading.cells import (
    CONVENTIONS,
    distinct,
    extract,
    matches,
    normalised,
    per_distinct,
    rewritten,
)
from windcast.reading.clocks import (
    DAY,
    HOUR,
    NO_TIME,
    SECOND,
    as_clock_texts,
    as_numbers,
    read_clocks,
    standard_time,
    stated_zones,
)
from windcast.reading.context import TABLE_ROWS, Context, Table
from windcast.reading.numbers import best_reading
from windcast.reading.spacing import snapped

_MARK = "[-/., _年月년월]"
_WORD = r"\pL{3,10}"
_DATE = (
    rf"\d{{8}}|\d{{1,4}}{_MARK}+\d\d?{_MARK}+\d{{1,4}}[日일.]?"
    rf"|\d{{1,4}}{_MARK}*(?:de )?{_WORD}{_MARK}*(?:de )?\d{{2,4}}"
    rf"|{_WORD}{_MARK}*\d\d?(?:st|nd|rd|th)?{_MARK}+\d{{2,4}}"
)
_STAMP = rf"^'?(?:\pL{{2,13}}\.?,? +)??(?P<date>{_DATE})(?P<clock>\D.*|\d{{2,6}}Z|)$"
_COMPACT = r"^((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)((?:\d\d){0,3})(?:[.,]0+)?$"  # 2024013112
_STAMP_SPELLINGS = {
    r"^\\?/Date\((\d+)(?:[+-]\d{4})?\)\\?/$": r"\1",  # .NET's, in UTC whatever offset follows
    r"^(\w{3} \w{3}) +(\d\d?) ([\d:]{8}(?: [A-Z]{3,4})?) (\d{4})$": r"\1 \2 \4 \3",  # Java's and C's
    r"(T[\d:Z+-]+) ?/ ?(\d{4}-)": r"\1 - \2",  # a span in ISO 8601
}
# Dashes take the place of all marks, and English abbreviations that of the months' names in other languages.
_DATE_SPELLINGS = {
    r"\bde\b|(\d)(?:st|nd|rd|th)\b": r"\1",
    r"jui(?:(n)|(l))": r"ju\1\2",
    r"(\pL{3})\pL*": r"-\1-",
    r"[^\p{Latin}\d]+": "-",
    "^-|-$": "",
} | CONVENTIONS["months"]
_ANY_ORDER = "%Y-%m-%d %Y%m%d %d-%b-%Y %b-%d-%Y %b-%d-%y %Y-%b-%d"
_ORDERS = {
    "day_first": "%d-%m-%Y %d-%m-%y %d-%b-%y",
    "month_first": "%m-%d-%Y %m-%d-%y %d-%b-%y",
    "year_first": "%y-%m-%d %y-%b-%d",
}
_LABEL = r"(?i)^(?:[A-Z]{3,4}|(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|[ap]\.? ?m\.?)$"  # a zone, or AM and PM
_DAY_OF_YEAR = r"(?i)(doy|j(ul(ian)?)?.?day|julian|y(ear)?.?day|day([ _]?of[ _]?(the )?year|_rtm)?)"


def read_stamps(cells: pd.DataFrame, at_end: bool, context: Context) -> pd.DataFrame:
    """For each row: the `wall` time, NaT if unreadable; the stated `offset` from UTC; whether it marks a
    `repeat` of its hour; and whether it is written as 24:00 (`ends_day`).

    The columns are a whole stamp; or a date with a clock, with a period, or with hour, minute and second. The
    date may itself be in two or three. Last may come a column of AM and PM, and one of zones.
    """
    columns = [column for _, column in cells.items()]
    source = context.source
    ignores_offsets = source.offsets == "ignore"
    if source.time_format and columns[0].dtype.kind != "M":
        form = source.time_format.removesuffix("%z" * ignores_offsets)
        is_whole = form == source.time_format
        try:
            times = pd.to_datetime(_joined(columns), "coerce", format=form, exact=is_whole, utc="%z" in form)
        except (ValueError, re.error) as error:
            advice = "Write it like '%d.%m.%Y %H:%M'."
            raise ConfigError(f"{context.key('time_format')}: {error}. {advice}") from None
        stamps = _as_stamps(times)
    else:
        stamps = _read_columns(columns, at_end, context)
    if ignores_offsets and not source.period_length:
        stamps.loc[:, "offset"] = pd.NaT
    return stamps.assign(wall=stamps["wall"].where(stamps["wall"].between("1700", "9001")))


def _as_stamps(times: pd.Series) -> pd.DataFrame:
    """Times in the layout of `read_stamps`. Those with a zone are shown in UTC."""
    offset = np.full(len(times), 0 if times.dt.tz else "NaT", "timedelta64[us]")
    wall = (times.dt.tz_convert(None) if times.dt.tz else times).dt.as_unit("us")
    return pd.DataFrame({"wall": wall, "offset": offset, "repeat": False, "ends_day": False})


def _joined(columns: list[pd.Series], mark: str = " ") -> pd.Series:
    """Each row's cells as one text, under the first column's name."""
    texts = (per_distinct(each, lambda texts: texts.str.removesuffix(".0")) for each in columns)
    return reduce(lambda left, right: left + mark + right, texts).rename(columns[0].name)


def _read_columns(columns: list[pd.Series], at_end: bool, context: Context) -> pd.DataFrame:
    """The stamps of one column or several, without a stated `time_format`."""
    labels: list = []
    while columns[1:] and matches(columns[-1], _LABEL).mean() > 0.5:
        labels.insert(0, columns.pop())
    first, *clocks = columns
    if not clocks:
        return _read_column(_joined(columns + labels) if labels else first, at_end, context)

    # The date takes one to three columns, and leaves the others to the clock.
    may_be_split = not context.source.day_one and matches(first, r"^\d{1,4}(?:\.0)?$").any()
    if (
        may_be_split
        and re.fullmatch(_DAY_OF_YEAR, clocks[0].name)
        and matches(first, r"^\d{4}(?:\.0)?$").any()
    ):
        dates = _as_stamps(pd.to_datetime(_joined(columns[:2]), format="%Y %j", errors="coerce"))
        clocks = columns[2:]
    elif may_be_split and clocks[1:]:
        dates = _read_dates(_joined(columns[:3], "-"), context)
        clocks = columns[3:]
    else:
        is_dated = matches(first, ".")
        if is_dated.mean() < 0.1:  # reports often write a date only on the first of its rows
            first = first.where(is_dated).ffill()
        dates = _read_column(first, False, context)
    if not clocks:
        return dates
    if clocks[3:]:
        raise ConfigError(
            f"{context.key('time')} lists more than a date, hour, minute and second. Shorten it."
        )

    periods = _with_periods(dates, clocks, at_end, context)
    if periods is not None:
        return periods
    clock = _joined(clocks, ":") if clocks[1:] else per_distinct(clocks[0], as_clock_texts)
    has_hour = matches(clock, r"^[^:]*\d")
    return _with_clocks(dates.where(has_hour, axis=0), _joined([clock, *labels]), at_end, context)


def _read_column(cells: pd.Series, at_end: bool, context: Context) -> pd.DataFrame:
    """The stamps of a column that holds dates, with or without a clock, or counts of days or seconds."""
    if cells.dtype.kind == "M":
        return _as_stamps(cells)
    if iso := re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*(Z?)", str(cells.iloc[0])):
        with suppress(ValueError):  # the common form, at a tenth of the cost
            found = cells.astype(f"timestamp[us{', tz=UTC' if iso[1] else ''}][pyarrow]")
            return _as_stamps(pd.Series(pd.DatetimeIndex(found), cells.index))
    texts, spread = distinct(cells)
    texts = normalised(texts)
    if texts[:20].str.contains("[A-Z]").any():
        texts = rewritten(texts, _STAMP_SPELLINGS)
    numbers = as_numbers(texts)
    is_counted = numbers.count() > 0
    if is_counted and texts.str.match(_COMPACT).sum() > 0.9 * numbers.count():
        texts = rewritten(texts, {_COMPACT: r"\1 \2"})
        is_counted = False
    # Where all dates are equally long, cutting them off takes a tenth of the time of matching them.
    date = re.match(r"\d+[-./]\d+[-./]\d+(?= )", texts[0])
    if date and (texts.str[date.end()] == " ").all():
        parts = pd.DataFrame({"date": texts.str[: date.end()], "clock": texts.str[date.end() :]})
    else:
        parts = extract(texts, _STAMP)
    parts = spread(parts.astype("category"))
    dates = _read_dates(parts["date"].rename(cells.name), context)
    stamps = _with_clocks(dates, parts["clock"], at_end, context)
    if is_counted:
        counted = _read_counts(numbers, context.place(cells.notna()), context)
        return stamps.mask(stamps["wall"].isna(), _as_stamps(spread(counted)))
    return stamps


def _read_dates(cells: pd.Series, context: Context) -> pd.DataFrame:
    """The stamp of each date's midnight, in the order of day, month and year that is proven or stated."""
    written, spread = distinct(cells)
    texts = rewritten(written.str.lower(), _DATE_SPELLINGS)
    readings = {}
    for order in as_list(context.source.date_order) or _ORDERS:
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
    return _as_stamps(spread(best_reading(readings, usual, written, cells, "date_order", context)))


def _read_counts(numbers: pd.Series, place: str, context: Context) -> pd.Series:
    """The times of stamps that are one number: numbered days, Excel's days, or the time since 1970."""
    typical = numbers.median()
    day_one = context.source.day_one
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
    # The number of digits tells seconds from milli-, micro- and nanoseconds.
    seconds = (numbers / 1000 ** np.round((np.log10(typical + 1) - 9.2) / 3)).round(3)
    # Twelve digits are more likely a date in another order than milliseconds before 2001.
    is_count = seconds.between(6e8, 4.2e9) & (not 1e11 < typical < 1e12)  # 1989 to 2103
    return pd.to_datetime((seconds.where(is_count) * 1000).round(), unit="ms", utc=True)


def _with_clocks(dates: pd.DataFrame, cells: pd.Series, at_end: bool, context: Context) -> pd.DataFrame:
    """The stamps of the `dates` at the times of day in the `cells`."""
    texts, spread = distinct(cells)
    clocks = spread(read_clocks(texts, at_end, context.zone))
    offset = clocks["offset"].mask(clocks["offset"].isna(), dates["offset"])
    return clocks.assign(wall=dates["wall"] + clocks["wall"], offset=offset, ends_day=clocks["wall"] == DAY)


def _with_periods(
    dates: pd.DataFrame, columns: list[pd.Series], at_end: bool, context: Context
) -> pd.DataFrame | None:
    """The stamps of a market's periods, on days of 23, 24 and 25 hours; None if the `columns` are clocks.

    Periods count from 1 at local midnight, or within each of the hours that a first column gives.
    """
    *hours, periods = (
        per_distinct(each, lambda texts: as_numbers(rewritten(texts, {"^(?i:period|[ST]?P|QH?) ?": ""})))
        for each in columns
    )
    length = context.source.period_length
    found = np.unique(periods)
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
    midnight = in_utc(days, context.zone, nonexistent="shift_forward")
    day_length = in_utc(days + DAY, context.zone, nonexistent="shift_forward") - midnight
    last = ends.groupby(days).transform("max")
    # In some files the numbers follow the clock, and so leave out the hour that it skips.
    skipping = days[in_utc(days + ends - length, context.zone).isna()]
    by_clock = last != day_length if hours else (last > day_length) & ~days.isin(skipping)
    offset = (days - midnight).mask(by_clock & (ends <= DAY))
    return dates.assign(wall=days + (ends if at_end else ends - length), offset=offset)


def mended_by_row_order(stamps: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The stamps of rows that follow each other in time, mended where only that order shows a fault."""
    wall = stamps["wall"]
    dates = wall.dt.normalize()
    is_new = dates != dates.shift()
    days = dates[is_new]

    # A spreadsheet swaps day and month wherever both could be either, and the days then jump about.
    swapped = pd.to_datetime({"year": days.dt.year, "month": days.dt.day, "day": days.dt.month}, "coerce")
    signs = [days.diff().abs() > DAY, swapped.fillna(days).diff().abs() > DAY, days.dt.day > 12]
    jumps, jumps_left, proofs = (sign.groupby(days.index // TABLE_ROWS).transform("sum") for sign in signs)
    is_swapped = (jumps >= 4 * jumps_left.clip(1)) & (proofs > 0) & swapped.notna()
    if is_swapped.any():
        context.note_rows(is_swapped, "day and month are swapped, as by a spreadsheet, and were swapped back")
        shifts = (swapped - days).where(is_swapped, NO_TIME)
        return stamps.assign(wall=wall + shifts.array[is_new.cumsum() - 1])

    # Some loggers write the last row of a day as 00:00 of that same date.
    times = wall[:200_000].dropna().drop_duplicates()
    before = times.shift(1 if times.diff().median() > NO_TIME else -1)
    steps_to_midnight = (times + DAY - before)[times == times.dt.normalize()]
    if steps_to_midnight.between(NO_TIME, HOUR, "right").mean() > 0.8:
        closes = wall == dates
        context.note_rows(closes, "00:00 comes last on each date, so it was read as 24:00")
        return stamps.assign(wall=wall.mask(closes, wall + DAY), ends_day=closes)
    return stamps


def in_utc(wall: pd.Series, zone: tzinfo, later: bool = False, nonexistent: str = "NaT") -> pd.Series:
    """When the zone's clocks showed each time, in UTC without a zone: the first time, or the `later` one."""
    codes, clock = pd.factorize(wall, use_na_sentinel=False)  # all stations have the same stamps
    return pd.Series(clock.tz_localize(zone, not later, nonexistent).tz_convert(None).take(codes), wall.index)


def _stamps_in_utc(stamps: pd.DataFrame, zone: tzinfo, later: bool) -> pd.Series:
    """As `in_utc`, but a stamp's own offset counts before the zone."""
    wall = stamps["wall"]
    return in_utc(wall, zone, later).mask(stamps["offset"].notna(), wall - stamps["offset"])


def instants_of(rows: pd.DataFrame, key: str, stamps: pd.DataFrame, context: Context) -> pd.Series:
    """The instants of the `stamps` for the column `key`; NaT for the rows that are left out.

    The rows' other columns are their station, issue time, labels and numbers.
    """
    zone = context.zone
    values = rows.select_dtypes("number")
    left_out = False
    if key == "issue_time" or context.reads_notices:
        # Where in doubt, something counts as known later rather than too soon.
        utc = _stamps_in_utc(stamps, zone, later=True)
    else:
        series = pd.Series(rows.index // TABLE_ROWS, rows.index)
        for name in rows.columns.difference(["time", "end", *values]):
            series = series * len(rows) + pd.factorize(rows[name])[0]
        wall = stamps["wall"] if getattr(context.source, "hold", None) else snapped(stamps["wall"], series)
        context.note_rows(wall != stamps["wall"], "moved stamps by seconds or less onto the grid")
        at_end = context.stamps_at_end or key == "end"
        if stamps["ends_day"].any() and not at_end and context.section == "measurements":
            context.doubt_stamps("the stamps run to 24:00.", "end")
        utc, repeated, is_shuffled = _by_row_order(
            stamps.assign(wall=wall, series=series), zone, at_end, values
        )
        choice = context.source.repeated_hour
        if is_shuffled and repeated.any() and not choice:
            problem = f"{context.place(repeated)}: clocks in {zone} show this hour twice, in no clear order."
            error = context.unsettled(problem, "repeated_hour", "skip", "file_order")
            context.refuse("bad_rows", error, "An hour is left out", *context.concern(rows, repeated))
            choice = "skip"
        left_out = repeated & (choice == "skip")

    skipped = utc.isna() & stamps["wall"].notna()
    if skipped.any() and context.source.bad_rows == "stop":
        has_value = skipped & (values.notna().any(axis=1) | values.empty)
        if has_value.any():
            problem = (
                f"{context.place(has_value)}: clocks in {zone} skip {stamps['wall'][has_value].iloc[0]}."
                " The stamps may be in standard time or UTC."
            )
            error = context.unsettled(problem, "timezone", str(standard_time(str(zone))), "UTC")
            context.refuse("undeclared_zone", error, "An hour is left out")
    skipped |= left_out
    context.note_rows(skipped, "skipped times that the clocks skip or repeat")
    return utc.mask(skipped).dt.tz_localize("UTC")


def _by_row_order(stamps: pd.DataFrame, zone: tzinfo, at_end: bool, values: pd.DataFrame) -> tuple:
    """Each row's instant, NaT if the clock skipped it; whether the clock showed it twice; and whether the
    rows are too shuffled to tell which time that was.

    Otherwise the order of the rows in each of the stamps' `series` tells the two passes of an hour apart.
    """
    rows = stamps.reset_index(drop=True).assign(at_edge=False)
    wall = rows["wall"]
    utc = _stamps_in_utc(rows, zone, later=False)
    late = _stamps_in_utc(rows, zone, later=True)
    if at_end:
        # An interval that ends as the clock changes may be labelled by the old clock: 02:00 for 01:00.
        by_old_clock = in_utc(wall - SECOND, zone) + SECOND
        at_edge = rows["offset"].isna() & by_old_clock.notna() & ~(utc < late) & (by_old_clock != utc)
        # A file that has this instant in spring by the new clock as well does not follow the clock at all.
        twins = rows["series"][utc.isin(by_old_clock[at_edge & late.isna()])]
        utc = utc.mask(at_edge & ~(late.isna() & rows["series"].isin(twins)), by_old_clock)
        rows["at_edge"] = at_edge
    twice = utc < late
    is_shuffled = False
    if twice.any():
        by_series = wall.groupby(rows["series"])
        moves = by_series.diff()
        forward = (moves > NO_TIME).sum()
        back = (moves < NO_TIME).sum()
        is_shuffled = min(forward, back) > 2 + (forward + back) / 5 and not rows["repeat"].any()
        first_stamps = by_series.min()
        oldest_first = rows[twice][:: -1 if back > forward else 1]
        for (series, _), hour in oldest_first.groupby(["series", wall.dt.round("D")]):
            second = _second_pass(hour, values.iloc[hour.index])
            # An export may start in the second pass.
            second |= (
                hour["wall"].is_unique and not second.any() and first_stamps[series] == hour["wall"].min()
            )
            utc.loc[hour.index[second]] = late
    twice &= ~(rows["at_edge"] & (utc == late))
    return utc.set_axis(stamps.index), twice.set_axis(stamps.index), is_shuffled


def _second_pass(hour: pd.DataFrame, values: pd.DataFrame) -> pd.Series:
    """Which of the rows around one repeated hour, in the file's order, are from after the change."""
    wall = hour["wall"]
    second = hour["repeat"]
    if not second.any():
        steps_back = wall.diff() < NO_TIME
        if steps_back.any():
            return steps_back.cumsum() % 2 == 1  # overlapping exports pass through the hour more than once
        # Sorted rows have both passes of a stamp together, and copies of a row have the same values.
        content = pd.util.hash_pandas_object(values, index=False).set_axis(hour.index)
        differs = content != content.groupby(wall).transform("first")
        second = differs.where(differs.groupby(wall).transform("any"), wall.duplicated())
    # The hour's closing stamp belongs to the old clock only in files that label it twice.
    return second | (hour["at_edge"] & (hour["at_edge"].sum() == 1 or second[wall == wall.min()].any()))


def require_declared_zone(table: Table, names: list[str], stamps: pd.DataFrame, context: Context) -> None:
    """Refuse to read stamps in the farm's zone if the header names another, or if they are weather's."""
    local = stamps["wall"][stamps["offset"].isna()].dropna()
    if local.empty or context.source.timezone:
        return
    own = context.farm.timezone
    text, zones = stated_zones(table, names)
    problem = f"{table.label} says {text[:60]!r}, but the farm's zone is {own}."
    if not zones and context.section.startswith("weather"):
        zones = ["UTC"]
        problem = f"The stamps of {context.section} have no offset, and weather mostly comes in UTC."
    # Windows names a local clock by its standard offset and its cities, as in "(UTC+01:00) Berlin".
    names_cities = "(UTC" in text and text.strip()[-1].isalpha()
    if not zones or (names_cities and standard_time(zones[0]) == standard_time(own)):
        return
    days = pd.Series(pd.date_range(local.min(), local.max(), 50, unit="us"))
    for stated in zones:
        with suppress(ValueError):  # it may be misspelt
            if in_utc(days, parse_zone(stated)).equals(in_utc(days, context.zone)):
                return
    error = context.unsettled(problem, "timezone", zones[0], own)
    context.refuse("undeclared_zone", error, f"Stamps are read in {own}, which may be wrong")
