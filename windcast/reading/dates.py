"""Reads calendar dates, in the order of day, month and year that a file proves or the farm file states."""

import pandas as pd

from windcast.reading.cells import distinct, rewritten
from windcast.reading.context import Context
from windcast.reading.numbers import best_reading

_MARK, _WORD = "[-/., _年月년월]", r"\pL{3,10}"
DATE = (
    rf"\d{{8}}|\d{{1,4}}{_MARK}+\d\d?{_MARK}+\d{{1,4}}[日일.]?"
    rf"|\d{{1,4}}{_MARK}*(?:de )?{_WORD}{_MARK}*(?:de )?\d{{2,4}}"
    rf"|{_WORD}{_MARK}*\d\d?(?:st|nd|rd|th)?{_MARK}+\d{{2,4}}"
)
# Dashes take the place of all marks, and English abbreviations that of the months' names in other languages.
_SPELLINGS = {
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


def read_dates(cells: pd.Series, context: Context) -> pd.Series:
    """The midnight of each date; NaT where there is none."""
    written, codes = distinct(cells)
    texts, readings = rewritten(written.str.lower(), _SPELLINGS), {}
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
