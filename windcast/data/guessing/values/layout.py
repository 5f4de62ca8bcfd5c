"""Finds which rows of a table hold wind power: among other fuels, forecasts, totals or a historian's tags."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from windcast.config.sources import RowKeys, Tags, as_list
from windcast.data.guessing import roles
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.values.flags import find_coverage, find_flags
from windcast.data.guessing.values.power import imports_among, is_other_source, is_wind_source, name_points
from windcast.data.guessing.vocabulary import says
from windcast.data.reading.context import Context
from windcast.data.reading.formats.table import Table
from windcast.data.reading.limits import MAX_STATIONS
from windcast.data.reading.numbers import NumberReader
from windcast.data.reading.selection.cells import NoMatchError, chosen_rows
from windcast.data.reading.selection.tags import pivoted
from windcast.data.reading.units import is_unit, power_unit_in
from windcast.errors import DataError

_MOST_KINDS = 200  # different cells in a column of fuels
_MOST_CHANNELS = 8


@dataclass
class Layout:
    survey: Survey  # as the keys leave it: the wanted rows, with a column for each signal
    time: list[str]
    guesses: dict[str, tuple[Any, str]] = field(default_factory=dict)  # by key of `measurements`, with why
    objection: str = ""  # what the table holds, if its labels say that it is not wind power
    stored: list[str] = field(default_factory=list)  # the columns that tags come from

    @property
    def ruled(self) -> list[str]:
        """The columns by which rows are chosen."""
        return [column for key in ("only_rows", "except_rows") for column in self.guesses.get(key, [{}])[0]]

    def labels(self) -> list[str]:
        return [name for name in self.survey.names if name not in (*self.time, *self.survey.numeric)]

    def select(self, key: str, column: str, cells: list[str], reason: str) -> None:
        rules, earlier = self.guesses.get(key, ({}, reason))
        self.guesses[key] = rules | {column: cells}, earlier
        only, but = ({column: cells}, {}) if key == "only_rows" else ({}, {column: cells})
        self.survey = _changed(self.survey, lambda table: chosen_rows(table, only, but))


def find_layout(
    survey: Survey, time: list[str], given: RowKeys, station: list[str], power: Sequence[str]
) -> Layout:
    """`given`, `station` and `power` are what the user has said."""
    if (ruled := [*given.only_rows, *given.except_rows]) and survey.has(ruled):
        survey = _changed(survey, lambda table: chosen_rows(table, given.only_rows, given.except_rows))
    layout = Layout(survey, time)
    free = [name for name in layout.labels() if name not in station]
    if not given.only_rows:
        for name in free:
            _keep_wind(layout, name)
    tags = given.tags or (None if power and survey.has(power) else _find_tags(layout, free))
    if not given.only_rows:
        for name in free:
            if not (tags and name == tags.name):
                _keep_measured(layout, name)
        numbered = [name for name in survey.numeric if says(name, known.REGISTER_COLUMN)]
        for name in [] if tags else [*free, *numbered]:
            if name not in station:
                _keep_export(layout, name)
    if not given.except_rows:
        for name in free:
            _drop_totals(layout, name)
    if tags and layout.survey.has([tags.name, tags.value]):
        _pivot(layout, tags, given, station, power)
    return layout


def _changed(survey: Survey, change: Callable[[Table], Table]) -> Survey:
    changed, refusal = Survey(survey.context), None
    for table, path in zip(survey.tables, survey.paths, strict=True):
        try:
            changed.tables.append(change(table))
            changed.paths.append(path)
        except NoMatchError as error:
            refusal = error
    if refusal and not changed.tables:
        raise refusal
    return changed


def _keep_wind(layout: Layout, column: str) -> None:
    cells, is_named = layout.survey.cells(column, _MOST_KINDS), says(column, known.FUEL_COLUMN)
    wind = [cell for cell in cells if is_wind_source(cell) or (is_named and says(cell, known.WIND_CODE))]
    others = [cell for cell in cells if is_other_source(cell) and not says(cell, known.WIND)]
    are_fuels = others and 2 * len(others + wind) >= len(cells) and not says(column, known.STATION)
    if not (is_named or are_fuels or (wind and 3 * len(others) >= len(cells))):
        return
    if others and not wind:
        layout.objection = f"its column {column!r} names {others[0]!r}, and no wind"
    elif wind and (wind := _running(layout, column, wind)) != cells:
        layout.select("only_rows", column, wind, "the other rows are not of wind power")


def _running(layout: Layout, column: str, cells: list[str]) -> list[str]:
    """Without the kinds that have only zeros or no values, as offshore wind has inland."""
    running, values = [], _value_columns(layout.survey, layout.time)
    for cell in cells:
        own = _changed(layout.survey, partial(chosen_rows, only={column: [cell]}, but={}))
        if any(own.numbers(name).any() for name in values):
            running.append(cell)
    return running or cells


def _value_columns(survey: Survey, time: list[str]) -> list[str]:
    """The likely ones in a table with one number a row, best first."""
    numeric = [name for name in survey.numeric if name not in time]
    generic = [name for name in numeric if says(name, known.VALUE) and not says(name, known.NOT_POWER)]
    named = [name for name in numeric if name_points(name, power_unit_in(survey.sample.caption(name)))]
    return (
        list(dict.fromkeys(generic + named)) or [name for name in numeric if not says(name, known.FLAG)][-1:]
    )


def _shares_stamps(layout: Layout, column: str) -> bool:
    """Whether one station has rows with several of this column's cells at a time."""
    survey, time = layout.survey, layout.time
    ids = [name for name in survey.names if says(name, known.STATION) and not says(name, known.UNIT_COLUMN)]
    ids = [name for name in ids if name != column and not roles.measured_kind(name) and not _is_power(name)]
    return survey.count(*time, *ids, column) > 1.2 * survey.count(*time, *ids)


def _is_power(name: str) -> bool:
    return name_points(name, power_unit_in(name)) > 0


def _keep_measured(layout: Layout, column: str) -> None:
    """Of rows such as Actual and Forecast, Generation and Consumption, or Average and Maximum."""
    cells = layout.survey.cells(column, _MOST_KINDS)
    if not cells or says(column, f"{known.STATION}|{known.FLAG}"):
        return
    planned = [
        cell for cell in cells if says(cell, known.PLAN) and not says(cell, rf"{known.ACTUAL}|\bact\b")
    ]
    other = f"{known.DEMAND}|{known.STATISTIC}|{known.CAPACITY}|{known.UNMETERED_CELL}"
    unwanted = planned + [cell for cell in cells if says(cell, other)]
    if len(cells) == 1:
        is_weather = (
            says(column, known.TAG_COLUMN) and roles.measured_kind(cells[0]) and not _is_power(cells[0])
        )
        is_weather = is_weather and not is_wind_source(cells[0])
        if (planned and says(cells[0], known.FORECAST)) or is_weather:
            layout.objection = f"its column {column!r} says {cells[0]!r}"
        return
    rest = [cell for cell in cells if cell not in unwanted]
    wanted = [cell for cell in rest if says(cell, known.ACTUAL)] or (rest if unwanted else cells)
    # One farm among others may well be called Max Hill.
    kinds = {*unwanted, *(cell for cell in rest if says(cell, known.ACTUAL))}
    are_kinds = 2 * len(kinds) >= len(cells) or any(" " not in cell for cell in kinds)
    if are_kinds and 0 < len(wanted) < len(cells) <= 12 and _shares_stamps(layout, column):
        layout.select("only_rows", column, wanted, "the other rows are not of measured wind power")


def _keep_export(layout: Layout, column: str) -> None:
    """Of a meter's channels, whose codes differ by market, so that only their values tell the import."""
    survey = layout.survey
    cells, values = survey.cells(column, _MOST_CHANNELS), _value_columns(survey, layout.time)
    if len(cells) < 2 or not values or says(column, known.STATION) or not _shares_stamps(layout, column):
        return
    try:
        readers = (NumberReader(table, Context(survey.context.keys)) for table in survey.tables)
        numbers = np.nan_to_num(np.concatenate([reader.read(values[0]).values for reader in readers]))
    except DataError:
        return
    stamps = survey.codes(*layout.time)
    sums = {cell: np.bincount(stamps, numbers * survey.has_cell(column, [cell])) for cell in cells}
    active = {cell: own for cell, own in sums.items() if not says(cell, known.REACTIVE_CELL)}
    imports = imports_among(active)
    if says(column, known.REGISTER_COLUMN):
        imports += [cell for cell, own in active.items() if not own.any()]
    if imports and (wanted := [cell for cell in active if cell not in imports]):
        layout.select("only_rows", column, wanted, "the other rows are not of the meter's export")


def _drop_totals(layout: Layout, column: str) -> None:
    survey = layout.survey
    cells = [cell for cell in survey.cells(column, MAX_STATIONS) if cell]
    if 0 < len(totals := [cell for cell in cells if says(cell, known.TOTAL_CELL)]) < len(cells):
        stamped = survey.has_cell(column, totals) & survey.has_digit(layout.time[0])
        # Beside one other id in every interval, the total is more than that.
        if stamped.any() and (len(cells) > len(totals) + 1 or stamped.mean() < 0.25):
            layout.select("except_rows", column, totals, "these rows add up the others")


def _find_tags(layout: Layout, labels: list[str]) -> Tags | None:
    survey = layout.survey
    values = _value_columns(survey, layout.time)
    if not values or any(map(roles.measured_kind, survey.numeric)):
        return None
    units = [name for name in labels if says(name, known.UNIT_COLUMN) and _holds_units(survey, name)]
    for name in sorted(labels, key=lambda name: not says(name, known.TAG_COLUMN)):
        if name in units or says(name, known.FLAG) or not (cells := survey.cells(name, MAX_STATIONS)):
            continue
        others = [cell for cell in cells if not _is_power(cell)]
        has_signals = any(roles.measured_kind(cell) or says(cell, known.NOT_POWER) for cell in others)
        is_generic = says(values[0], known.VALUE)
        if len(others) == len(cells) or not has_signals or not (len(values) == 1 or is_generic):
            continue
        if _shares_stamps(layout, name) or (is_generic and says(name, known.TAG_COLUMN)):
            return Tags(name=name, value=values[0], unit=next(iter(units), None))
    return None


def _holds_units(survey: Survey, name: str) -> bool:
    cells = [cell for cell in survey.cells(name, _MOST_KINDS) if cell]
    return any(is_unit(cell) and len(cell) > 1 for cell in cells)


def _pivot(layout: Layout, tags: Tags, given: RowKeys, station: list[str], power: Sequence[str]) -> None:
    survey, time = layout.survey, layout.time
    layout.stored = [tags.name, tags.value]
    layout.guesses["tags"] = tags.model_dump(exclude_none=True), "a row for each signal"
    if not given.valid and (flags := find_flags(survey, [*time, *layout.stored], [tags.value], [])[0]):
        layout.guesses["valid"] = flags, "rows with other flags are missing"
    if not given.invalid and (zeros := find_coverage(survey, [*time, *layout.stored], [tags.value], [])):
        layout.guesses["invalid"] = zeros, "no data arrived in such rows"
    if not station and (found := roles.find_station(survey, [*time, tags.name], [tags.value])):
        layout.guesses["station"], station = (found, "it tells the stations' rows apart"), as_list(found)
    wanted = [
        cell
        for cell in survey.cells(tags.name, MAX_STATIONS)
        if _is_power(cell) or roles.measured_kind(cell) or says(cell, f"{known.CAPACITY}|{known.WIND}")
    ]
    wanted = list({cell.casefold(): cell for cell in [*wanted, *power] if cell not in survey.names}.values())
    if not wanted:
        return
    if survey.count(*time, *station, tags.name) > 0.9 * survey.rows:  # the files are not of stations
        rows = np.concatenate([table.rows for table in survey.tables])
        whole = replace(survey.tables[0], columns=list(map(survey.column, survey.names)), rows=rows)
        survey = Survey(survey.context, [whole], survey.paths[:1])
    # What all rows say, and the names that go, still tell the zone and the market.
    shared = [name for name in layout.labels() if name not in layout.stored and survey.count(name) == 1]
    keys = list(dict.fromkeys([*time, *station, *shared]))

    def pivot(table: Table) -> Table:
        header = replace(table.header, preamble=(*table.header.preamble, *layout.stored))
        return pivoted(replace(table, header=header), tags, keys, wanted)

    layout.survey = _changed(survey, pivot)
