"""Says which station each row is from."""

import re
import unicodedata

import numpy as np
import pyarrow.compute as pc

from windcast.config.sources import STATION
from windcast.data.reading.context import Context
from windcast.data.reading.formats.header import tidy
from windcast.data.reading.formats.table import Table, as_text, distinct
from windcast.data.reading.limits import MAX_STATIONS
from windcast.data.reading.selection.cells import label
from windcast.errors import DataError


class Stations:
    """Numbers the stations of one source, so that rows carry a small integer rather than a name."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}

    def code(self, name: str) -> int:
        if name not in self.codes and len(self.codes) == MAX_STATIONS:
            raise DataError(
                f"The data has over {MAX_STATIONS:,} stations. Check that 'station' names their ids."
            )
        return self.codes.setdefault(name, len(self.codes))

    def in_column(self, table: Table, column: str, *more: str) -> np.ndarray:
        """Each row's code; -1 where the cells are empty. The cells of several columns make one name."""
        cells = pc.binary_join_element_wise(
            *(as_text(table.column(name)) for name in (column, *more)), "\x01"
        )
        texts, positions = distinct(cells)
        parts = [map(label, text.split("\x01")) for text in texts[: MAX_STATIONS + 2].to_pylist()]
        names = [" ".join(filter(None, each)) for each in parts]
        return np.array([self.code(name) if name else -1 for name in names], dtype=np.int16)[positions]

    def extended(self, codes: np.ndarray, word: str) -> np.ndarray:
        """The codes of these stations with `word` added to their names."""
        names, (used, positions) = list(self.codes), np.unique(codes, return_inverse=True)
        return np.array([self.code(f"{names[code]} {word}") for code in used], dtype=np.int16)[positions]

    def merged(self, codes: np.ndarray, times: np.ndarray, context: Context) -> tuple[list[str], np.ndarray]:
        """The names in order, and each row's position among them.

        Spellings of one id, such as T1 and t1, are one station unless both have a row at the same time.
        """
        counts, names = np.bincount(codes, minlength=len(self.codes)), list(self.codes)
        target, usual = np.arange(len(names)), dict[str, int]()
        for code in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
            main = usual.setdefault(_spelling(names[code]), code)
            if main != code and not np.isin(times[codes == code], times[codes == main]).any():
                context.note(context.section, f"the station {names[code]!r} was taken for {names[main]!r}.")
                target[code] = main
        kept = sorted({names[code] for code in target[counts > 0]})
        position = {name: at for at, name in enumerate(kept)}
        return kept, np.array([position.get(names[code], -1) for code in target], dtype=np.int16)[codes]


def station_in_name(pattern: str, table: Table, context: Context) -> str:
    before, after = (".*?".join(map(re.escape, part.split("*"))) for part in pattern.split(STATION))
    if not (found := re.fullmatch(f"{before}(.+?){after}", tidy(table.name))):
        raise DataError(
            f"{table.label}: its name {table.name!r} does not fit {pattern!r}."
            f" Change {context.key('station_in_name')}."
        )
    return found[1]


def _spelling(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".").lstrip("0")
