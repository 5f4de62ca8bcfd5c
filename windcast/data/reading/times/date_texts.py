"""Reads calendar dates as they are written, and finds the order of day, month and year."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from windcast.data.reading.context import Context
from windcast.data.reading.limits import FIRST_YEAR, LAST_YEAR
from windcast.data.reading.times.clock_texts import DAY, UNKNOWN

_MARK = "[-/., _年月년월]"
_WORD = r"[^\W\d_]{3,10}"
DATE = (
    rf"\d{{8}}|\d{{1,4}}{_MARK}+\d\d?{_MARK}+\d{{1,4}}[日일.]?"
    rf"|\d{{1,4}}{_MARK}*(?:de )?{_WORD}{_MARK}*(?:de )?\d{{2,4}}"
    rf"|{_WORD}{_MARK}*\d\d?(?:st|nd|rd|th)?{_MARK}+\d{{2,4}}"
)
# How months begin in English, German, French, Spanish, Italian, Portuguese, Dutch and the Nordic languages.
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|maa|mrz|mrt|mae", "apr|avr|abr", "ma[yijg]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "sep|set", "o[ckut]t", "nov", "de[czs]|dic"),
)
# Where each order has the year, the month and the day.
_POSITIONS = {"day_first": [2, 1, 0], "month_first": [2, 0, 1], "year_first": [0, 1, 2]}


def midnights(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Microseconds since 1970; UNKNOWN for a date that does not exist."""
    likely_year = (year >= FIRST_YEAR) & (year <= LAST_YEAR)
    valid = likely_year & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype(np.int64)
    return np.where(valid & (days.astype("datetime64[M]") == months), days.astype(np.int64) * DAY, UNKNOWN)


def parse_dates(texts: Sequence[str], label: str, context: Context) -> np.ndarray:
    """The midnight of each of the distinct dates of one column."""
    split = [_fields(text) for text in texts]
    fields = np.array([numbers for numbers, _ in split], dtype=np.int64).reshape(-1, 3)
    orders = np.array([order for _, order in split], dtype=object)
    if (is_open := orders == "").any():
        open_texts = [text for text, chosen in zip(texts, is_open, strict=True) if chosen]
        order = context.keys.date_order or _find_order(fields[is_open], open_texts, label, context)
        if (orders == "year_first").any():
            context.note(
                label, "dates come in two forms. If a spreadsheet converted some, check day and month."
            )
        orders[is_open] = order
    if context.keys.date_order == "year_first":  # 24-Mar-12
        orders[(orders == "day_first") & (fields[:, 2] < 100)] = "year_first"
    result = np.full(len(texts), UNKNOWN)
    for order in _POSITIONS:
        result[orders == order] = _in_order(fields[orders == order], order)
    return result


@lru_cache(maxsize=2**15)
def _fields(text: str) -> tuple[tuple[int, ...], str]:
    """The three numbers of a date, and their order if its form shows it."""
    if re.fullmatch(r"\d{8}", text):
        return (int(text[:4]), int(text[4:6]), int(text[6:])), "year_first"
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    numbers = [int(digits) for digits in re.findall(r"\d+", text)]
    if (word := re.search(r"[a-z]{3,}", plain)) and len(numbers) == 2:
        month = next((at for at, start in enumerate(_MONTHS, 1) if re.match(start, word[0])), 0)
        return (numbers[0], month, numbers[1]), "year_first" if numbers[0] > 99 else "day_first"
    if len(numbers) != 3:
        return (0, 0, 0), "unreadable"
    return tuple(numbers), "year_first" if numbers[0] > 99 or re.search("[年년]", text) else ""


def _in_order(fields: np.ndarray, order: str) -> np.ndarray:
    year, month, day = fields[:, _POSITIONS[order]].T
    return midnights(np.where(year < 100, year + np.where(year < 70, 2000, 1900), year), month, day)


def _find_order(fields: np.ndarray, texts: list[str], label: str, context: Context) -> str:
    fits = {order: _in_order(fields, order) != UNKNOWN for order in _POSITIONS}
    if (fields[:, 2] > 99).any():
        del fits["year_first"]
    most = max(fit.sum() for fit in fits.values())
    orders = [order for order, fit in fits.items() if fit.sum() == most]
    if most == 0:
        return orders[0]
    if "year_first" in orders and len(orders) > 1:
        # Of two-digit fields at either end, the year is the one that changes less.
        first, last = (len(np.unique(fields[:, at])) for at in (0, 2))
        if first < last:
            orders = ["year_first"]
        elif first > last or "/" in texts[0] or "." in texts[0]:
            orders.remove("year_first")
    if "day_first" in orders and "year_first" not in orders and all("." in text for text in texts):
        orders = ["day_first"]  # no calendar writes month.day.year
    if len(orders) > 1:
        if all((_in_order(fields, order) == _in_order(fields, orders[0])).all() for order in orders):
            return orders[0]
        if (agreed := context.agreed("date_order")) not in orders:
            problem = f"{label}: dates such as {texts[-1]!r} can be read in more than one order."
            raise context.unsettled(problem, "date_order", " or ".join(orders))
        orders = [str(agreed)]
    context.shown["date_order"].add(orders[0])
    context.note(label, f"dates were read {orders[0].replace('_', ' ')}.")
    return orders[0]
