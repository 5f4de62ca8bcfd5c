"""One table of a file, with its cells as they were stored."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windcast.data.reading.context import quoted
from windcast.data.reading.formats.header import Header
from windcast.errors import DataError, suggest

BLANKS = " \t\0\x1a\u00a0\u202f\u3000\ufeff\u200b"


@dataclass(frozen=True)
class Table:
    label: str  # the file, and its sheet or member
    name: str  # the sheet's name, or the file's without folder and ending
    header: Header
    columns: list[pa.ChunkedArray]
    rows: np.ndarray  # each row's number in the file, from 1
    points_are_decimal: bool = True  # whether 1.234 needs no further evidence

    def position(self, name: str) -> int:
        found = self.header.positions(name)
        if not found:
            raise self.lacks(name)
        if not all(self.columns[other].equals(self.columns[found[0]]) for other in found[1:]):
            choices = " or ".join(repr(self.header.names[position]) for position in found[:6])
            raise DataError(
                f"{self.label} has {len(found)} different columns named {name!r}. Write {choices}."
            )
        return found[0]

    def lacks(self, name: str) -> DataError:
        return DataError(f"{self.label} has no column {name!r}. {suggest(name, self.header.names)}")

    def column(self, name: str) -> pa.ChunkedArray:
        return self.columns[self.position(name)]

    def caption(self, name: str) -> str:
        """A column's name with its entry in the row of units."""
        position = self.position(name)
        return f"{self.header.names[position]} {self.header.units[position]}".strip()

    def place(self, row: int) -> str:
        return f"{self.label}, row {self.rows[row]}"

    def cell(self, name: str, row: int) -> str:
        return quoted(as_text(self.column(name).slice(row, 1))[0].as_py())

    def only(self, kept: np.ndarray) -> "Table":
        if kept.all():
            return self
        return replace(self, columns=[cells.filter(kept) for cells in self.columns], rows=self.rows[kept])


def is_text(cells: pa.ChunkedArray) -> bool:
    return pa.types.is_string(cells.type)


def as_text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Trimmed text, empty where a cell is."""
    return pc.utf8_trim(cells.cast(pa.string()).fill_null(""), BLANKS)


def distinct(cells: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    """The different texts, and each cell's position among them. Work on the former is work saved."""
    encoded = pc.dictionary_encode(as_text(cells)).combine_chunks()
    return encoded.dictionary, encoded.indices.to_numpy()


def matches(texts: pa.Array | pa.ChunkedArray, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)
