"""Finds the column names among titles, comments and units, and looks names up."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from windcast.data.reading.units import is_unit

_VALUE = re.compile(r"[-+(\u2212]?[.,]?\d[\d.,:/ ()eE+-]*")
_STAMP = re.compile(
    r"\d{1,4}[-/. 年]\w{1,9}[-/. 月]+\d{1,4}|(?<![\d.,])\d{8}|[A-Za-z]{3,9},? \d\d?,? \w{3}"
    r"|(?<![\d+\u2212-])\d\d?:\d\d"  # a clock, but not the offset in "Time (UTC+01:00)"
)
_RUN = 8  # this many rows of values in a row are data, not the details of an export


@lru_cache(maxsize=4096)
def loose(name: str) -> str:
    """A name without case, spaces and brackets, so that 'Power (kW)' is 'power_kw'."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_()\[\]]", "", re.sub(r"(?<=\d)[\s_]+(?=\d)", ".", folded))


def tidy(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", re.sub("[\0\ufeff\u200b]", "", cell)).split())


@dataclass(frozen=True)
class Header:
    names: list[str]  # unique
    written: list[str]  # as in the file, where they may repeat or be empty
    units: list[str]
    row: int = -1  # position among the file's rows; -1 without a header
    first_data_row: int = 0
    preamble: tuple[str, ...] = ()  # the other lines above the data, with tabs between their cells

    def positions(self, name: str) -> list[int]:
        """The columns that `name` could mean."""
        return self._by_name.get(tidy(name)) or self._by_loose_name.get(loose(name), [])

    def count_found(self, wanted: Sequence[str]) -> int:
        return sum(bool(self.positions(name)) for name in wanted)

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        index: dict[str, list[int]] = {}
        for position, names in enumerate(zip(self.names, self.written, strict=True)):
            for name in set(names) - {""}:
                index.setdefault(name, []).append(position)
        return {f"column {position + 1}": [position] for position in range(len(self.names))} | index

    @cached_property
    def _by_loose_name(self) -> dict[str, list[int]]:
        index: dict[str, list[int]] = {}
        for position, (name, written) in enumerate(zip(self.names, self.written, strict=True)):
            for key in {loose(name), loose(written), loose(name + self.units[position])} - {""}:
                index.setdefault(key, []).append(position)
        return index


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """The number of cells in most rows of data. Later rows weigh more, since titles come first."""
    widths: Counter[int] = Counter()
    for position, row in enumerate(rows):
        if any(row) and not row[0].startswith("# "):
            widths[len(row)] += position + 1
    return max(widths, key=lambda width: widths[width], default=0)


def find_header(rows: Sequence[Sequence[str]], wanted: Sequence[str], header_row: int | None) -> Header:
    """The header among a table's first rows. `header_row` counts from 1, and 0 says there is none."""
    width, is_data = usual_width(rows), _data_rows(rows)
    if header_row is not None:
        return _header_at(rows, min(header_row, len(rows)) - 1, is_data, width)
    filled = [position for position, row in enumerate(rows) if any(row) and not _is_comment(row)]
    runs = (filled[at : at + _RUN] for at in range(len(filled)))
    start = next((run[0] for run in runs if all(is_data[position] for position in run)), len(rows))
    candidates = [position for position in range(start) if any(rows[position]) and not is_data[position]]
    candidates = sorted({tuple(rows[position]): position for position in reversed(candidates)}.values())
    # A file can hold hundreds of lines of details; the header is one of the widest, or of the last.
    widest = sorted(candidates, key=lambda position: -sum(map(bool, rows[position])))[:5]
    headers = [_header_at(rows, position, is_data, width) for position in {*widest, *candidates[-5:]}]

    def merit(header: Header) -> tuple[int, ...]:
        named = [cell for cell in map(tidy, rows[header.row]) if cell]
        words = sum(not is_unit(cell) for cell in named)
        above = header.row - 1
        follows_data = above >= 0 and is_data[above] and sum(map(bool, rows[above])) >= max(width, 3)
        has_cells = len(rows[header.row]) > 1  # a title loses even to names that are units, as in "time,kW"
        looks_right = not follows_data, has_cells, len(named) <= width, 2 * words > len(named)
        # A comment that repeats itself annotates the columns, with their types for instance.
        count = len(set(named) if _is_comment(rows[header.row]) else named)
        return header.count_found(wanted), *looks_right, count, header.row

    best = max(headers, key=merit, default=None)
    if best and (2 * sum(map(bool, best.written)) >= width or any(map(best.written.count, wanted))):
        return best
    return _header_at(rows, -1, is_data, width)


def _is_comment(row: Sequence[str]) -> bool:
    return row[0].startswith("#") and not row[0][1:2].isdigit()


def _data_rows(rows: Sequence[Sequence[str]]) -> list[bool]:
    """Which rows have a value in the column that looks most like time."""
    filled = [row for row in rows if any(row) and not _is_comment(row)]
    sample = filled[:: -max(1, len(filled) // 20)]
    for looks_right in (_STAMP.search, _VALUE.fullmatch):
        hits = Counter(
            at for row in sample for at, cell in enumerate(row[:50]) if looks_right(cell[:60].strip())
        )
        if hits and (3 * max(hits.values()) >= len(sample) or looks_right == _VALUE.fullmatch):
            at = hits.most_common(1)[0][0]
            return [
                len(row) > at and bool(looks_right(row[at][:60].strip())) and not _is_comment(row)
                for row in rows
            ]
    return [False] * len(rows)


def _header_at(rows: Sequence[Sequence[str]], position: int, is_data: list[bool], width: int) -> Header:
    def cells(at: int) -> list[str]:
        row = [tidy(cell) for cell in rows[at]] if 0 <= at < len(rows) else []
        return row + [""] * (width - len(row))

    written = cells(position) or [""]
    written[0] = re.sub(r"^#+ *(?=\D)", "", written[0])
    blank = [""] * len(written)
    units, first = blank, position + 1
    # Rows of units, or of words such as "Avg", lie between the names and the data.
    while first < len(rows) and any(is_data[first:]) and not is_data[first]:
        below = (cells(first) + blank)[: len(written)]
        if position >= 0 and any(_VALUE.fullmatch(cell) for cell in below):
            break
        units = [old or (new if is_unit(new) else "") for old, new in zip(units, below, strict=True)]
        first += 1
    above = (cells(position - 1) + blank)[: len(written)] if position > 0 else blank
    others = ("\t".join(map(tidy, rows[at])).strip("\t") for at in range(first) if at != position)
    names = unique_names(_without_positions(written), above)
    return Header(names, written, units, position, first, tuple(filter(None, others)))


def _without_positions(written: list[str]) -> list[str]:
    """Some exports end each name after the time's with its place, which would hide what the names share."""
    bare = [name.removesuffix(f" ({position})") for position, name in enumerate(written)]
    return bare if len(set(bare)) == len(bare) > 2 and set(bare[1:]).isdisjoint(written) else written


def unique_names(written: list[str], above: list[str]) -> list[str]:
    """Tell repeated names apart by the group named above them, else by number."""
    groups: list[str] = []
    for cell in above:  # a merged cell has its text in its first column only
        groups.append(cell or "".join(groups[-1:]))
    is_row_of_names = sum(map(bool, above)) > 1  # not a title
    names = [name or (over if is_row_of_names else "") for name, over in zip(written, above, strict=True)]
    counts = Counter(names)
    grouped = [
        f"{group} {name}".strip() if name and counts[name] > 1 else name
        for name, group in zip(names, groups, strict=True)
    ]
    counts, seen = Counter(grouped), Counter[str]()
    for position, (name, with_group) in enumerate(zip(list(names), grouped, strict=True)):
        seen[name] += 1
        numbered = with_group if counts[with_group] == 1 else f"{name}#{seen[name]}"
        names[position] = numbered if name else f"column {position + 1}"
    return names
