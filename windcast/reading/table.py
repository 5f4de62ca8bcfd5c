"""One table of a source with its cells as they were stored, and the search for its header."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import accumulate, zip_longest
from statistics import median, mode

import pandas as pd

from windcast.errors import DataError, suggest
from windcast.reading.cells import tidy
from windcast.reading.units import is_unit

HEAD_ROWS = 400  # the header must be among these
COMMENT = re.compile(r"\s*+(?:#++|%++|!++|//++)(?!\d|N/A)\s*+")
_VALUE = re.compile(
    r"\s*([-+(\u2212]?[.,]?\d[\d.,:/ ()eETZ+-]*$|\W*\d{1,4}[-/. 年]\w{1,9}[-/. 月]+\d"
    r"|.{,30}(?<![+\d-])\d\d?:\d\d|[A-Za-z]{3,9}\.? \d\d?,? \d{4})"
)
# A comment may name one column, as in "#field Power kW" or "# 3: Power (kW)", or list them all.
_NAMING = re.compile(
    rf"{COMMENT.pattern}(?:([A-Za-z_]*)[\s_#(\[]*\d+[)\]]?[-:=.\s]+(\S.*)"
    r"|([A-Za-z_]+)[:=\s]+(\S+)\s?(.*))"
)
_LISTING = re.compile(
    rf"(?i){COMMENT.pattern}(?:data )?(?:col(?:umn)?s?|fields|variables|header|format)"
    r"(?: ?names)?\s*[:=]\s*(.*)"
)
# A number whose mark can only be a decimal one, as that of 1,234 is not.
_DECIMAL = r"(?m)^ *-?(?![1-9]\d?\d?[.,]\d{3} *$)(?:\d+|\d{1,3}(?:[.,]\d{3})+)([.,])\d+ *$"

Rows = list[list[str]]


@lru_cache(maxsize=4096)
def loose(name: str) -> str:
    """A name without case, spaces and brackets, so that 'Power (kW)' is 'power_kw'."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_()\[\]]", "", re.sub(r"(?<=\d)[\s_]+(?=\d)", ".", folded))


@dataclass(frozen=True, eq=False)
class Table:
    """A file, a sheet, a member of an archive, or the result of a query."""

    label: str  # for messages: the file, and its sheet or member
    name: str  # the sheet's name, or the file's without folder and ending
    units: dict[str, str] = field(default_factory=dict)  # each column's unique name, with its stated unit
    cells: pd.DataFrame = None  # text, floats or instants; `Context.place` turns the index into a row
    preamble: str = ""  # the other lines above the data, with tabs between their cells
    decimal: str | None = "point"  # the mark that its first rows show
    advice: str = ""  # for when a column is not found
    station: str | None = None  # from `path` or `station_in_name`

    def find(self, name: str) -> list[str]:
        """The columns that `name` could mean."""
        return [name] if name in self.units else self._by_spelling.get(loose(name), [])

    def require(self, name: str) -> list[str]:
        """The columns that `name` could mean. It raises if there is none."""
        if not self.find(name):
            raise self.lacks(name)
        return self.find(name)

    def lacking(self, wanted: Iterable[str]) -> list[str]:
        """Those of the `wanted` names that no column has."""
        return [name for name in wanted if not self.find(name)]

    def lacks(self, name: str) -> DataError:
        """The error for a name that no column has."""
        return DataError(f"{self.label} has no column {name!r}. {suggest(name, self.units)}{self.advice}")

    def caption(self, name: str) -> str:
        """A column's name with its entry in the row of units."""
        found = self.find(name)[0]
        return f"{found} {self.units[found]}".strip()

    def column(self, name: str) -> pd.Series:
        """A column's cells. Several columns of that name must be copies of each other."""
        first, *others = map(self.cells.get, self.require(name))
        if not all(map(first.equals, others)):
            choices = " or ".join(map(repr, self.find(name)))
            raise DataError(f"{self.label} has different columns named {name!r}. Write {choices}.")
        return first

    @cached_property
    def _by_spelling(self) -> dict:
        """The columns by each loose spelling: as named, without number, with unit, and by position."""
        index = defaultdict(list)
        for position, (name, unit) in enumerate(self.units.items()):
            unnumbered = re.sub(rf"#\d+$| \({position}\)$", "", name)
            for key in set(map(loose, [name, unnumbered, name + unit, f"column {position + 1}"])):
                index[key].append(name)
        return index


def unique_names(written: list[str], above: list[str]) -> list[str]:
    """A name for each column. Repeated ones are told apart by the group named `above`, else by number."""
    above = above[: len(written)]
    # A merged cell has its text in its first column only.
    groups: Iterable[str] = accumulate(above, lambda before, cell: cell or before)
    counts = Counter(written)
    names = [
        f"{group} {name}".strip() if counts[name] > 1 and name else name or over
        for name, over, group in zip_longest(written, above, groups, fillvalue="")
    ]
    counts = Counter(names)
    seen = Counter[str]()
    for at, name in enumerate(names):
        seen[name] += 1
        names[at] = f"{name}#{seen[name]}" if name and counts[name] > 1 else name or f"column {at + 1}"
    return names


def with_header(
    table: Table, rows: Rows, wanted: list[str], header_row: int | None, separator: str
) -> tuple[Table, int, int]:
    """The table with what its first `rows` show, how many of them lie above the data, and the data's width.

    The header is the first row with the `wanted` names, else the one with the most words. `header_row`
    counts from 1, and 0 says that there is none.
    """
    # The last row may be cut short.
    widths = [len(row) for row in rows[:-1] or rows if any(row) and not row[0].startswith("# ")] or [0]
    width = mode(widths[len(widths) // 2 :])  # titles come first
    spellings = set(map(loose, wanted))
    named = (
        at
        for at, row in enumerate(rows)
        if spellings and spellings <= set(map(loose, row)) and not _LISTING.match(" ".join(row))
    )
    header = next(named, None) if header_row is None else min(header_row, len(rows)) - 1  # -1 is none
    listed = {}
    if header is None:
        listed = _names_in_comments(rows, width)
        header = -1 if listed else _most_words(rows, width)

    # The data starts at the first row with a value. Without a header, that row must be whole.
    least = width if header < 0 else 0
    data = (
        at
        for at, row in enumerate(rows)
        if at > header and any(map(_VALUE.match, row)) and len(row) >= least and not COMMENT.match(row[0])
    )
    first = next(data, header + 1)

    written = list(map(tidy, rows[header])) if header >= 0 else [""] * width
    if written:
        written[0] = re.sub(r"^[#%]+ *(?=\D)", "", written[0])
    if len(written) == width - 1 and rows[first][:1] == ["1"]:
        written.insert(0, "")  # R writes no name above its row numbers
    above = list(map(tidy, rows[header - 1])) if header > 0 else []
    units = dict.fromkeys(unique_names(written, above if sum(map(bool, above)) > 1 else []), "")
    for row in reversed(rows[header + 1 : first]):
        units |= {name: tidy(cell) for name, cell in zip(units, row, strict=False) if is_unit(cell)}
    preamble = "\n".join("\t".join(rows[at]) for at in range(first) if at != header)
    decimal = _decimal_mark(rows[first:], separator)
    return replace(table, units=listed or units, preamble=preamble, decimal=decimal), first, width


def _most_words(rows: Rows, width: int) -> int:
    """The position of the row that looks most like names; -1 if none has more words than the data."""
    words = {
        at: sum(not (_VALUE.match(cell) or is_unit(cell)) for cell in row[:100])
        for at, row in enumerate(rows)
        if width <= 2 * sum(map(bool, row)) and not any(row[width + 1 :])
    }
    usual = median(words.values()) if len(words) > 1 else 0
    # A header has a name for each column. Of two such rows, a comment or the upper one only describes.
    wordy = [
        (len(rows[at]) >= width, count * (0.7 if COMMENT.match(rows[at][0]) else 1), at)
        for at, count in words.items()
        if count > usual
    ]
    return rows.index(rows[max(wordy)[2]]) if wordy else -1  # of a repeated header, the first copy


def _names_in_comments(rows: Rows, width: int) -> dict[str, str]:
    """The names and units from a comment that lists them, or from one comment for each column."""
    lines = ["\t".join(row)[:2000] for row in rows]
    for listing in filter(None, map(_LISTING.match, lines)):
        names = re.split(r"[,;|]\s*|\s+(?![(\[])", listing[1])
        if len(names) == width:
            return dict.fromkeys(names, "")
    by_kind: dict = defaultdict(dict)
    for found in filter(None, map(_NAMING.fullmatch, lines)):
        by_kind[found[1] or found[3]][tidy(found[2] or found[4])] = found[5] or ""
    return next((units for units in by_kind.values() if len(units) == width), {})


def _decimal_mark(rows: Rows, separator: str) -> str | None:
    """The decimal mark that the first rows of data show. Between commas it is the point, until disproved."""
    text = "\n".join(cell for row in rows[:100] for cell in row[:50])
    marks = "".join(set(re.findall(_DECIMAL, text)))
    if not marks and separator == "," and not re.search(r"\d,\d", text):
        return "point"
    return {".": "point", ",": "comma"}.get(marks)
