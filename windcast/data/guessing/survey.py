"""A first look at files: which tables share their columns, and what kind of cells each column holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from windcast.data.reading.context import Context, NoRowsError
from windcast.data.reading.formats.header import Header
from windcast.data.reading.formats.opening import tables_in
from windcast.data.reading.formats.table import Table, as_text, distinct, matches
from windcast.data.reading.numbers import NumberReader
from windcast.data.reading.selection.cells import has_cell, label
from windcast.data.reading.units import SUFFIX
from windcast.errors import DataError

_SAMPLE_ROWS = 600
_NUMBER_LIKE = rf"(?i)^[-+(\x{{2212}}]?[\d.,' \x{{a0}}\x{{202f}}]*\d\.?(e[-+]?\d+)?[-)]? ?({SUFFIX})?$"


@dataclass
class Survey:
    """The tables that have the same columns."""

    context: Context
    tables: list[Table] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)  # of each table
    _codes: dict[str, np.ndarray] = field(default_factory=dict)
    _sampled: dict[str, np.ndarray] = field(default_factory=dict)

    def with_alike(self, others: Sequence["Survey"], needed: Sequence[str]) -> "Survey":
        """These tables and all others that have the `needed` columns, with just the columns that all have."""
        surveys = [self, *(other for other in others if other is not self and other.has(needed))]
        names = [name for name in self.names if all(survey.has([name]) for survey in surveys)]
        header = self.tables[0].header
        units = [header.units[header.names.index(name)] for name in names]
        header = Header(names, names, units, preamble=header.preamble)
        tables = [
            replace(table, header=header, columns=[table.column(name) for name in names])
            for survey in surveys
            for table in survey.tables
        ]
        return Survey(self.context, tables, [path for survey in surveys for path in survey.paths])

    @property
    def names(self) -> list[str]:
        return self.tables[0].header.names

    @property
    def rows(self) -> int:
        return sum(len(table.rows) for table in self.tables)

    @cached_property
    def sample(self) -> Table:
        """Rows from all over the largest table. At random, since a stride could meet only midnights."""
        table = max(self.tables, key=lambda table: len(table.rows))
        size = len(table.rows)
        rows = np.sort(np.random.default_rng(0).choice(size, min(size, _SAMPLE_ROWS), replace=False))
        return replace(table, columns=[cells.take(rows) for cells in table.columns], rows=table.rows[rows])

    @cached_property
    def numeric(self) -> list[str]:
        """The columns whose cells are numbers, where they hold any digit."""
        names = []
        for name, cells in zip(self.names, self.sample.columns, strict=True):
            texts = as_text(cells)
            if matches(texts, _NUMBER_LIKE).sum() > 0.8 * matches(texts, r"\d").sum():
                names.append(name)
        return names

    def sampled(self, name: str) -> np.ndarray:
        """A value for each row of the sample; NaN where there is none, or they cannot be read yet."""
        if name not in self._sampled:
            try:
                self._sampled[name] = NumberReader(self.sample, Context(self.context.keys)).read(name).values
            except DataError:
                self._sampled[name] = np.full(len(self.sample.rows), np.nan)
        return self._sampled[name]

    def numbers(self, name: str) -> np.ndarray:
        """The sample's known values."""
        values = self.sampled(name)
        return values[~np.isnan(values)]

    def cells(self, name: str, most: int) -> list[str]:
        """The different cells of a column as ids, or none if it has over `most`."""
        texts = distinct(self.column(name))[0]
        return list(dict.fromkeys(map(label, texts.to_pylist()))) if len(texts) <= most else []

    def has_cell(self, name: str, cells: Sequence[str]) -> np.ndarray:
        return np.concatenate([has_cell(table, name, cells) for table in self.tables])

    def has_digit(self, name: str) -> np.ndarray:
        texts, positions = distinct(self.column(name))
        return matches(texts, r"\d")[positions]

    def column(self, name: str) -> pa.ChunkedArray:
        """The cells of all tables."""
        parts = [table.column(name) for table in self.tables]
        if len({part.type for part in parts}) > 1:
            parts = [part.cast(pa.string()) for part in parts]
        return pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type)

    def codes(self, name: str, *more: str) -> np.ndarray:
        """For each row of all tables, a number from 0 that rows with the same cells share."""
        if name not in self._codes:
            self._codes[name] = distinct(self.column(name))[1]
        if more:
            return pd.factorize(self._codes[name].astype(np.int64) * self.rows + self.codes(*more))[0]
        return self._codes[name]

    def count(self, *names: str) -> int:
        """How many different rows these columns have."""
        combined = np.zeros(self.rows, dtype=np.int64)
        for codes in map(self.codes, names):
            combined = combined * (2 * int(codes.max()) + 1) + codes  # odd, so that an overflow loses little
        return 1 + int(np.count_nonzero(np.diff(np.sort(combined))))

    def has(self, names: Sequence[str]) -> bool:
        return self.tables[0].header.count_found(names) == len(names)


def survey_files(paths: Sequence[Path], context: Context) -> list[Survey]:
    surveys: dict[tuple[str, ...], Survey] = {}
    empty = []
    for path in paths:
        try:
            for table in tables_in(path, [], context):
                survey = surveys.setdefault(tuple(table.header.names), Survey(context))
                survey.tables.append(table)
                survey.paths.append(path)
        except NoRowsError as error:
            empty.append(error)
    if not surveys:
        raise empty[0]
    return list(surveys.values())
