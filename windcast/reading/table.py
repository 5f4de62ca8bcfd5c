"""One table of a source with its cells as they were stored, and the search for its header."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import accumulate, zip_longest
from statistics import median, mode

import pandas as pd

from windcast.errors import DataError, suggest
from windcast.reading.cells import tidy
from windcast.reading.units import is_unit


@lru_cache(maxsize=4096)
def loose(name: str) -> str:
    """A name without case, spaces and brackets, so that 'Power (kW)' is 'power_kw'."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_()\[\]]", "", re.sub(r"(?<=\d)[\s_]+(?=\d)", ".", folded))


@dataclass(frozen=True, eq=False)
class Table:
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

    def lacking(self, wanted: list[str]) -> list[str]:
        return [name for name in wanted if not self.find(name)]

    def lacks(self, name: str) -> DataError:
        return DataError(f"{self.label} has no column {name!r}. {suggest(name, self.units)}{self.advice}")

    def caption(self, name: str) -> str:
        """A column's name with its entry in the row of units."""
        found = self.find(name)[0]
        return f"{found} {self.units[found]}".strip()

    def column(self, name: str) -> pd.Series:
        first, *others = (self.cells[found] for found in self.find(name))
        if not all(map(first.equals, others)):
            choices = " or ".join(map(repr, self.find(name)))
            raise DataError(f"{self.label} has different columns named {name!r}. Write {choices}.")
        return first

    @cached_property
    def _by_spelling(self) -> dict[str, list[str]]:
        index = defaultdict(list)
        for position, (name, unit) in enumerate(self.units.items()):
            unnumbered = re.sub(rf"#\d+$| \({position}\)$", "", name)
            for key in set(map(loose, [name, unnumbered, name + unit, f"column {position + 1}"])):
                index[key].append(name)
        return index


def unique_names(written: list[str], above: list[str]) -> list[str]:
    """A name for each column. Repeated ones are told apart by the group named `above`, else by number."""
    # A merged cell has its text in its first column only.
    groups: Iterator[str] = accumulate(above, lambda before, cell: cell or before)
    counts = Counter(written)
    names = [
        f"{group} {name}".strip() if counts[name] > 1 and name else name or over
        for name, over, group in zip_longest(written, above, groups, fillvalue="")
    ][: len(written)]
    counts, seen, unique = Counter(names), Counter[str](), []
    for position, name in enumerate(names, 1):
        seen[name] += 1
        unique.append(f"{name}#{seen[name]}" if name and counts[name] > 1 else name or f"column {position}")
    return unique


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


def with_header(
    table: Table, rows: list[list[str]], wanted: list[str], header_row: int | None
) -> tuple[Table, int, int]:
    """The table with its names, how many of its first `rows` lie above the data, and the data's width.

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
    position = next(named, None) if header_row is None else min(header_row, len(rows)) - 1
    listed = _names_in_comments(rows, width) if position is None else {}
    if position is None:
        position = -1 if listed else _most_words(rows, width)
    written = list(map(tidy, rows[position])) if position >= 0 else [""] * width
    written[:1] = [re.sub(r"^[#%]+ *(?=\D)", "", name) for name in written[:1]]
    first = next(
        (at for at in range(position + 1, len(rows)) if _is_data(rows[at], width * (position < 0))),
        position + 1,
    )
    if len(written) == width - 1 and rows[first][:1] == ["1"]:
        written.insert(0, "")  # R writes no name above its row numbers
    above = list(map(tidy, rows[position - 1])) if position > 0 else []
    units = dict.fromkeys(unique_names(written, above if sum(map(bool, above)) > 1 else []), "")
    for row in reversed(rows[position + 1 : first]):
        units |= {name: tidy(cell) for name, cell in zip(units, row, strict=False) if is_unit(cell)}
    preamble = "\n".join("\t".join(rows[at]) for at in range(first) if at != position)
    return replace(table, units=listed or units, preamble=preamble), first, width


def _most_words(rows: list[list[str]], width: int) -> int:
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
    return rows.index(rows[max(wordy)[2]]) if wordy else -1


def _is_data(row: list[str], width: int) -> bool:
    return any(map(_VALUE.match, row)) and len(row) >= width and not COMMENT.match(row[0])


def _names_in_comments(rows: list[list[str]], width: int) -> dict[str, str]:
    """The names and units from a comment that lists them, or from one comment for each column."""
    lines = ["\t".join(row)[:2000] for row in rows]
    for listing in filter(None, map(_LISTING.match, lines)):
        if len(names := re.split(r"[,;|]\s*|\s+(?![(\[])", listing[1])) == width:
            return dict.fromkeys(names, "")
    by_kind: dict[str, dict] = defaultdict(dict)
    for found in filter(None, map(_NAMING.fullmatch, lines)):
        by_kind[found[1] or found[3]][tidy(found[2] or found[4])] = found[5] or ""
    return next((units for units in by_kind.values() if len(units) == width), {})
