"""Reads stamps that are one number: 2024013112, epoch counts, Excel's days and numbered days."""

import numpy as np

from windcast.data.reading.context import Context
from windcast.data.reading.times.clock_texts import DAY, HOUR, MINUTE, SECOND, UNKNOWN
from windcast.data.reading.times.date_texts import midnights

_EXCEL_1970 = 25569  # days from Excel's day zero
_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119
_EPOCH_SECONDS = (6e8, 4.2e9)  # 1989 to 2103


def parse_numeric(numbers: np.ndarray, label: str, context: Context) -> tuple[np.ndarray, bool]:
    """Microseconds since 1970 for the distinct numbers of one column, and whether they are in UTC."""
    if not len(finite := numbers[np.isfinite(numbers)]):
        return np.full(len(numbers), UNKNOWN), False
    if day_one := context.keys.day_one:
        days = np.where((numbers >= 0) & (numbers < 40_000), numbers - 1, np.nan)
        return _from_seconds((np.datetime64(day_one).astype(int) + days) * 86400, 0), False
    typical = np.sort(finite)[len(finite) // 2]
    if ((compact := parse_compact(numbers)) != UNKNOWN).sum() > len(finite) / 2:
        return compact, False
    if _EXCEL_DAYS[0] <= typical < _EXCEL_DAYS[1]:
        context.note(label, "stamps were read as Excel's count of days since 1900.")
        return parse_excel_days(numbers), False
    if 1e9 <= typical < 1e10 and len(finite) > 20 and (parse_compact(finite + 2e11) != UNKNOWN).all():
        problem = f"{label}: stamps such as {typical:.0f} could be a date or seconds since 1970."
        raise context.unsettled(problem, "time_format", "their form, such as '%y%m%d%H%M'")
    for per_second in (1, 1e3, 1e6, 1e9):
        # Twelve digits are more likely a date in another order than milliseconds before 2001.
        if _EPOCH_SECONDS[0] <= typical / per_second < _EPOCH_SECONDS[1] and not 1e11 < typical < 1e12:
            context.note(label, "stamps were read as a count since 1970, in UTC.")
            return _from_seconds(numbers / per_second, 3), True
    if 0 <= typical < _EXCEL_DAYS[0]:
        problem = f"{label}: the time column holds numbers such as {typical:g}, and no dates."
        raise context.unsettled(f"{problem} They may number the days.", "day_one", "the date of day 1")
    return np.full(len(numbers), UNKNOWN), False


def parse_compact(numbers: np.ndarray) -> np.ndarray:
    """YYYYMMDD, followed by none, some or all of HHMMSS."""
    result = np.full(len(numbers), UNKNOWN)
    for digits in (8, 10, 12, 14):
        low, high = 19 * 10 ** (digits - 2), 21 * 10 ** (digits - 2)
        fits = (numbers >= low) & (numbers < high) & (numbers == np.floor(numbers))
        date, clock = np.divmod(numbers[fits].astype(np.int64) * 10 ** (14 - digits), 10**6)
        hour, minute, second = clock // 10**4, clock // 100 % 100, clock % 100
        days = midnights(date // 10**4, date // 100 % 100, date % 100)
        valid = (days != UNKNOWN) & (clock <= 240000) & (minute < 60) & (second < 60)
        result[fits] = np.where(valid, days + hour * HOUR + minute * MINUTE + second * SECOND, UNKNOWN)
    return result


def parse_excel_days(numbers: np.ndarray) -> np.ndarray:
    days = np.where((numbers >= _EXCEL_DAYS[0]) & (numbers < _EXCEL_DAYS[1]), numbers, np.nan)
    return _from_seconds((days - _EXCEL_1970) * (DAY // SECOND), 0)


def _from_seconds(seconds: np.ndarray, decimals: int) -> np.ndarray:
    valid = np.abs(seconds) < 3e11
    rounded = np.round(np.where(valid, seconds, 0) * 10**decimals).astype(np.int64)
    return np.where(valid, rounded * (SECOND // 10**decimals), UNKNOWN)
