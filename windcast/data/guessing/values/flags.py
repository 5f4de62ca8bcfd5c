"""Finds the columns that say which readings can be trusted."""

import re
from collections.abc import Sequence

import numpy as np

from windcast.config.sources import STATION
from windcast.data.guessing import roles
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.vocabulary import says, words

_MOST_FLAGS = 50
_TRUE, _FALSE = ("1", "true", "yes", "y", "t"), ("0", "false", "no", "n", "f")
_ZEROS = ("0", "0%", "0 %", "0.0%", "0.00%", "0,0 %", "0,00 %")
_OPC_GOOD = range(192, 256)


def find_flags(
    survey: Survey, taken: Sequence[str], power: Sequence[str], stations: Sequence[str]
) -> tuple[dict[str, list[str]], list[str]]:
    """A value for the key `valid`, and the columns of quality whose cells could not be understood."""
    valid, unclear = {}, []
    own_words = {word for name in power for word in words(name).split()} | {"power"}
    for name in survey.names:
        if name in taken or not says(name, known.FLAG):
            continue
        if set(re.sub(known.FLAG_FILLER, " ", words(name)).split()) - own_words:
            continue  # of another signal, or of the machine
        if not (template := roles.station_template(survey, name, stations)):
            continue
        columns = [template.replace(STATION, station) for station in stations] or [name]
        cells = list(dict.fromkeys(cell for each in columns for cell in survey.cells(each, _MOST_FLAGS)))
        if (
            good := _by_words(name, cells)
            or _by_codes(name, cells)
            or _by_rows(survey, name, cells, power[0])
        ):
            valid[template] = good
        elif len(cells) > 1 and says(name, known.QUALITY):
            unclear.append(name)
    return valid, unclear


def find_coverage(
    survey: Survey, taken: Sequence[str], power: Sequence[str], stations: Sequence[str]
) -> dict[str, list[str]]:
    """A value for the key `invalid`: the columns in which a zero says that no data arrived."""
    own_words = {word for name in power for word in words(name).split()} | {"power"}
    readings, has_power = survey.codes(power[0]), survey.has_digit(power[0])
    is_held = np.diff(readings, prepend=-1) == 0
    invalid = {}
    for name in survey.numeric:
        is_sure = says(name, known.COVERAGE) and not roles.measured_kind(re.sub(known.COUNT, "", words(name)))
        is_count = says(name, known.COUNT) and set(re.sub(known.COUNT, "", words(name)).split()) <= own_words
        if name in taken or not (is_sure or is_count):
            continue
        zeros = [cell for cell in _ZEROS if survey.has_cell(name, [cell]).any()]
        empty = survey.has_cell(name, zeros) & has_power
        if empty.any():
            # A logger that has no data writes one value, or holds the last. Else the column is of other data.
            is_filler = is_held[empty] | (readings[empty] == np.bincount(readings[empty]).argmax())
            is_sure = is_filler.mean() > 0.8 and empty.mean() < 0.8
        if is_sure and (template := roles.station_template(survey, name, stations)):
            invalid[template] = zeros or ["0"]
    return invalid


def _by_words(name: str, cells: list[str]) -> list[str]:
    is_quality = says(name, f"{known.QUALITY}|{known.GOOD_IF_TRUE}")
    bad = f"{known.BAD_CELL}|{known.FAULT_CELL}" if is_quality else known.BAD_CELL
    good = [cell for cell in cells if not says(cell, bad)]
    # Where all is good so far, the key still guards later exports.
    is_ready = is_quality and all(says(cell, known.GOOD_CELL) for cell in cells)
    return good if len(good) < len(cells) or is_ready else []


def _by_codes(name: str, cells: list[str]) -> list[str]:
    filled = [cell.casefold() for cell in cells if cell]
    if "192" in filled and all(cell.isdecimal() and len(cell) <= 3 for cell in filled):
        return [cell for cell in cells if not cell or int(cell) in _OPC_GOOD]
    if filled and set(filled) <= {*_TRUE, *_FALSE}:
        for pattern, good in ((known.BAD_IF_TRUE, _FALSE), (known.GOOD_IF_TRUE, _TRUE)):
            if says(name, pattern):
                return [cell for cell in cells if not cell or cell.casefold() in good]
    return []


def _by_rows(survey: Survey, name: str, cells: list[str], power: str) -> list[str]:
    """Codes differ by maker. Rare ones are bad if power has one value under them, or if there is just one."""
    if len(cells) < 2 or not says(name, f"{known.QUALITY}|flag"):
        return []
    rows, has_power = {cell: survey.has_cell(name, [cell]) for cell in cells}, survey.has_digit(power)
    rare = [cell for cell in cells if rows[cell].mean() < 0.25 and rows[cell][has_power].any()]
    is_binary = says(name, known.QUALITY) and len(cells) == 2 and set(cells) <= {*_TRUE, *_FALSE}
    readings = survey.codes(power)
    bad = [cell for cell in rare if is_binary or (rows[cell].sum() > 2 and not np.ptp(readings[rows[cell]]))]
    return [cell for cell in cells if cell not in bad] if bad else []
