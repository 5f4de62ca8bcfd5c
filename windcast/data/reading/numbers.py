"""Turns cells into numbers: decimal and thousands marks, signs, units and markers for missing values."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windcast.data.reading.context import Context, counted, quoted
from windcast.data.reading.formats.table import Table, as_text, distinct, is_text, matches
from windcast.data.reading.units import SUFFIX
from windcast.errors import DataError

_MARKERS = pa.array(["", "NA", "N/A", "n/a", "na", "NaN", "nan", "NAN", "NULL", "null", "None", "-", "#N/A"])
# Loggers write these for "no value". They count as such only where they stand far outside the column.
_SENTINELS = (
    -999.0,
    -999.25,
    -999.9,
    -999.99,
    -9999.0,
    -9999.9,
    -99999.0,
    -999999.0,
    9999.0,
    99999.0,
    999999.0,
)
_WHOLE = r"(\d*|[1-9]\d{0,2}([, ']\d{3})+|[1-9]\d?(,\d\d)+,\d{3})"
_NUMBER = rf"^[-+]?{_WHOLE}(\.\d*)?([eE][-+]?\d+)?$"
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"  # 1.234 could be either
_SHOWS_POINT = rf"^[-+]?({_WHOLE}\.\d+([eE][-+]?\d+)?|[1-9]\d{{0,2}}(,\d{{3}}){{2,}})$"
_SAMPLE = 300


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray  # NaN where missing or unreadable
    unreadable: np.ndarray  # cells with digits that are no number
    unit: str = ""  # as written behind the numbers


class NumberReader:
    """Reads the columns of one table, which share a decimal mark."""

    def __init__(self, table: Table, context: Context) -> None:
        self.table, self.context = table, context

    def read(self, name: str) -> Numbers:
        cells = self.table.column(name)
        if pa.types.is_timestamp(cells.type):
            raise DataError(
                f"{self.table.label}: the column {name!r} holds times, not numbers. Choose another."
            )
        numbers = self._from_text(cells, name) if is_text(cells) else _readable(cells)
        values = numbers.values
        declared = [float(text) for text in self.context.keys.missing if re.fullmatch(r"-?\d+(\.\d+)?", text)]
        absent = np.isin(values, declared)
        odd = (np.isinf(values) | _sentinels(values)) & ~absent
        if odd.any():
            first = int(odd.argmax())
            self._note_missing(name, int(odd.sum()), self.table.cell(name, first), first)
        return Numbers(np.where(odd | absent, np.nan, values), numbers.unreadable, numbers.unit)

    def _from_text(self, cells: pa.ChunkedArray, name: str) -> Numbers:
        markers = pa.concat_arrays([_MARKERS, pa.array(self.context.keys.missing, pa.string())])
        head = as_text(cells.slice(0, _SAMPLE))
        if not matches(head, ",").any():
            known = pc.if_else(pc.is_in(cells, markers), pa.scalar(None, pa.string()), cells)
            try:
                plain = _readable(known)
            except pa.ArrowInvalid:
                pass
            else:
                if self._decimal(head if _shown(head) else known.fill_null(""), name) == "point":
                    return plain
        written, codes = distinct(cells)
        is_marker = pc.is_in(written, markers).to_numpy(zero_copy_only=False)
        texts, unit = self._without_unit(_normalised(pc.if_else(is_marker, "", written)), name)
        if self._decimal(texts, name) == "comma":
            texts = _swap_marks(texts)
        has_digit = matches(texts, r"\d") & ~matches(texts, r"^#|^-?1[.,]#")  # not #DIV/0! or 1.#INF
        valid = matches(texts, _NUMBER) & matches(texts, r"^[^eE]*\d")
        digits = pc.replace_substring_regex(pc.if_else(valid, texts, "nan"), "[, ']", "")
        if (words := (~has_digit & ~is_marker)[codes]).any():
            first = int(words.argmax())
            if not has_digit.any() and len(written) > 1 + is_marker.sum():
                raise DataError(
                    f"{self.table.place(first)}: the column {name!r} holds text such as"
                    f" {self.table.cell(name, first)}, not numbers. Choose another column."
                )
            self._note_missing(name, int(words.sum()), self.table.cell(name, first), first)
        return Numbers(_readable(digits).values[codes], (has_digit & ~valid)[codes], unit)

    def _without_unit(self, texts: pa.Array, name: str) -> tuple[pa.Array, str]:
        pattern = rf"(?i)(?P<digit>\d) ?(?P<unit>{SUFFIX})$"
        if not (has_unit := matches(texts, pattern)).any():
            return texts, ""
        units = pc.unique(pc.utf8_lower(pc.extract_regex(texts.filter(has_unit), pattern).field("unit")))
        if len(units) > 1:
            raise DataError(
                f"{self.table.label}: the column {name!r} mixes the units {units[0]} and {units[1]}. Use one."
            )
        return pc.replace_substring_regex(texts, pattern, r"\1"), units[0].as_py()

    def _decimal(self, texts: pa.Array | pa.ChunkedArray, name: str) -> str:
        """The decimal mark: as set, as this column shows, or as other columns and files do."""
        if self.context.keys.decimal:
            return self.context.keys.decimal
        shown = _shown(texts)
        if len(shown) > 1:
            problem = (
                f"{self.table.label}: the column {name!r} has both {shown['point']} and {shown['comma']}."
            )
            error = self.context.unsettled(problem, "decimal", "point or comma, and mend the other cells")
            if not self.context.live:
                raise error
            # The cells with the rarer mark are then unreadable, and cost only their rows.
            return "comma" if matches(texts, r",\d*$").sum() > matches(texts, r"\.\d*$").sum() else "point"
        if not shown and not (doubtful := matches(texts, _EITHER)).any():
            return "point"
        mark = next(iter(shown), None) or self._shown_by_neighbours
        if mark is None:
            example = texts[int(doubtful.argmax())].as_py()
            if self.table.points_are_decimal and not matches(texts, ",").any():
                return "point"
            if (mark := self.context.agreed("decimal")) is None:
                problem = f"{self.table.label}: {example!r} in {name!r} could have decimals or thousands."
                raise self.context.unsettled(problem, "decimal", "point or comma")
        self.context.shown["decimal"].add(mark)
        if mark == "comma":
            self.context.note(self.table.label, "numbers were read with a decimal comma.")
        return mark

    @cached_property
    def _shown_by_neighbours(self) -> str | None:
        heads = [as_text(cells.slice(0, 10 * _SAMPLE)) for cells in self.table.columns if is_text(cells)]
        marks = {mark for head in heads for mark in _shown(head)}
        return marks.pop() if len(marks) == 1 else None

    def _note_missing(self, name: str, count: int, example: str, row: int) -> None:
        self.context.note(
            self.table.place(row),
            f"{example} in {name!r} was read as missing ({counted(count, 'such cell')}).",
        )


def _readable(cells: pa.Array | pa.ChunkedArray) -> Numbers:
    values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return Numbers(values, np.zeros(len(values), dtype=bool))


def _normalised(texts: pa.Array) -> pa.Array:
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        texts = pc.utf8_normalize(texts, "NFKC")
    for pattern, replacement in (
        ("^[\u2212\u2013]", "-"),
        ("\u2019", "'"),
        (r"""^(?:'|=")([^"]*)"?$""", r"\1"),  # what keeps a number as text in a spreadsheet
        (r"^\((\d[\d., ]*)\)$|^(\d[\d., ]*)-$", r"-\1\2"),
        ("(?i)^true$", "1"),
        ("(?i)^false$", "0"),
    ):
        if matches(texts, pattern).any():
            texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts


def _swap_marks(texts: pa.Array) -> pa.Array:
    for old, new in ((".", "\n"), (",", "."), ("\n", ",")):
        texts = pc.replace_substring(texts, old, new)
    return texts


def _shown(texts: pa.Array | pa.ChunkedArray) -> dict[str, str]:
    """The decimal marks that some cell proves, each with such a cell."""
    open_to_both, shown = matches(texts, _EITHER), {}
    for mark, form in (("point", texts), ("comma", _swap_marks(texts))):
        if (proof := matches(form, _SHOWS_POINT) & ~open_to_both).any():
            shown[mark] = quoted(texts[int(proof.argmax())].as_py())
    return shown


def _sentinels(values: np.ndarray) -> np.ndarray:
    suspect = np.isin(values, _SENTINELS)
    if suspect.any():
        others = values[~suspect & np.isfinite(values)]
        suspect &= (values < 2 * others.min(initial=0)) | (
            values > 2 * others.max(initial=np.inf if not len(others) else 0)
        )
    return suspect
