"""Applies a farm file's keys `only_rows`, `except_rows`, `valid`, `invalid` and `tags`, in that order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from windcast.config.sources import STATION, RowKeys, as_list
from windcast.data.reading.context import Context
from windcast.data.reading.formats.table import Table
from windcast.data.reading.rows import Request
from windcast.data.reading.selection.cells import Cells, chosen_rows, has_cell, without_flagged
from windcast.data.reading.selection.tags import pivoted
from windcast.errors import DataError


@dataclass
class Selection:
    keys: RowKeys
    request: Request
    columns: Mapping[str, Sequence[str]]  # the number columns of each station
    _tags_seen: set[str] = field(default_factory=set)

    @property
    def stored_names(self) -> list[str]:
        """The columns that the files must have."""
        names, tags = self.request.names, self.keys.tags
        if tags:
            names = [*self._row_keys, *filter(None, [tags.name, tags.value, tags.unit])]
        flags = [flag for rules in (self.keys.valid, self.keys.invalid) for flag, _, _ in self._flags(rules)]
        return list(dict.fromkeys([*names, *self.keys.only_rows, *self.keys.except_rows, *flags]))

    def apply(self, table: Table, context: Context) -> Table:
        table = chosen_rows(table, self.keys.only_rows, self.keys.except_rows)
        for are_bad, rules in ((False, self.keys.valid), (True, self.keys.invalid)):
            for flag, cells, values in self._flags(rules):
                table = without_flagged(table, flag, has_cell(table, flag, cells) == are_bad, values, context)
        if not (tags := self.keys.tags):
            return table
        unseen = set(self.request.numbers) - self._tags_seen
        self._tags_seen |= {name for name in unseen if has_cell(table, tags.name, [name]).any()}
        return pivoted(table, tags, self._row_keys, self.request.numbers)

    def require_all_tags(self) -> None:
        """One file may lack a tag. If all do, it is misspelt."""
        if self.keys.tags and (unseen := [tag for tag in self.request.numbers if tag not in self._tags_seen]):
            raise DataError(f"No file has the tag {unseen[0]!r} in {self.keys.tags.name!r}. Check its name.")

    @property
    def _row_keys(self) -> list[str]:
        times = [name for names in self.request.times.values() for name in names]
        return list(dict.fromkeys([*times, *as_list(self.request.station)]))

    def _flags(self, rules: Cells) -> list[tuple[str, Sequence[str], Sequence[str]]]:
        """Each column of flags, its listed cells, and the columns that it speaks for."""
        flags: list[tuple[str, Sequence[str], Sequence[str]]] = []
        for flag, cells in rules.items():
            if self.keys.tags:
                flags.append((flag, cells, [self.keys.tags.value]))
            elif STATION in flag:
                shared = set.intersection(*map(set, self.columns.values())) if len(self.columns) > 1 else ()
                flags += [
                    (flag.replace(STATION, station), cells, [name for name in own if name not in shared])
                    for station, own in self.columns.items()
                ]
            else:
                flags.append((flag, cells, self.request.numbers))
        return flags
