"""One table of a source, with its cells as they were stored."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import accumulate, zip_longest

import pandas as pd

from windcast.errors import DataError, suggest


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
