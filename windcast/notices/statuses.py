"""Says of each row of a table of notices whether it holds, withdraws a notice, or does not count."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from windcast.config import Farm
from windcast.config.availability import NoticeSource
from windcast.config.sources import as_list
from windcast.config.yaml_files import read_yaml
from windcast.errors import suggest
from windcast.reading.cells import as_ids, distinct, has_cell, matches, per_distinct
from windcast.reading.context import Context
from windcast.reading.table import Table, loose
from windcast.reading.units import power_unit_in

HOLDS, ENDED, INACTIVE, UNKNOWN, STOP, NO_STOP, WITHDRAWN = range(7)  # words.yaml explains these meanings
_WORDS = read_yaml(Path(__file__).with_name("words.yaml"))
_AMOUNT_UNITS = ("kW", "MW", "pu", "%")
_DECLARED = {"holds": STOP, "withdraws": WITHDRAWN, "ignored": NO_STOP}


class NoticeContext(Context):
    """Sees each table whole as it is opened, since columns that the farm file does not name may matter too.

    It applies the row filters in the reader's place, because a row that they leave out may withdraw a notice.
    """

    def __init__(self, farm: Farm, source: NoticeSource, live_origin: pd.Timestamp | None) -> None:
        unfiltered = source.model_copy(update={"only_rows": {}, "except_rows": {}})
        super().__init__(farm, unfiltered, "availability", bool(live_origin))
        self.keys = source  # with its filters
        self.stamps_at_end, self.newest = False, live_origin or pd.NaT
        self.details: list[pd.DataFrame] = []  # for each table: its rows' meaning, word, revision and content
        self.unmatched = ""  # what to say if `only_rows` picks nothing

    def numbered(self, table: Table) -> Table:
        """The table without the rows that neither declare nor withdraw anything."""
        table, keys = super().numbered(table), self.keys
        if table.cells.empty or table.lacking(as_list(keys.start)):
            return table  # the reader refuses or skips it
        for name in [*keys.only_rows, *keys.except_rows, keys.status, keys.revision]:
            if name and not table.find(name):
                raise table.lacks(name)
        statuses = _named_as("status", table) if keys.status is None else table.find(keys.status or "")
        if not keys.amounts and not keys.all_stops:
            statuses = statuses + self._kinds_of_event(table)
        rows = pd.DataFrame({"meaning": HOLDS, "word": "", "revision": float("nan")}, table.cells.index)
        for name in statuses:
            meaning = self._meanings(table, name)
            rows["word"] = rows["word"].mask(meaning > rows["meaning"], as_ids(table.cells[name]))
            rows["meaning"] = rows["meaning"].clip(lower=meaning)
        for name in as_list(keys.revision) or _named_as("revision", table):
            rows["revision"] = pd.to_numeric(table.column(name), errors="coerce")
        # Only losses add up, so only there does it matter whether two rows are the very same.
        rows["content"] = pd.util.hash_pandas_object(table.cells, index=False) if keys.unavailable else 0
        rows = self._filtered(rows, table, statuses)
        self.details.append(rows)
        return replace(table, cells=table.cells.loc[rows.index])

    def doubt(self, rows: pd.DataFrame, some: pd.Series, text: str) -> None:
        """Degrade for `some` of the rows, whose column `row` has their index in the reader."""
        if some.any():
            place = self.place(some.set_axis(rows["row"]))
            self.degrade("doubtful_notice", place, text, self.concern(rows, some)[1])

    def _filtered(self, rows: pd.DataFrame, table: Table, statuses: list[str]) -> pd.DataFrame:
        """The rows that the filters pick. One left out for its status or an empty cell stays, to withdraw."""
        is_comment = matches(table.cells.iloc[:, 0], r"^# \D")
        could_hold, is_kept = rows["meaning"] < NO_STOP, (rows["meaning"] != NO_STOP) & ~is_comment
        for is_wanted, rules in ((True, self.keys.only_rows), (False, self.keys.except_rows)):
            for name, listed in rules.items():
                cells = table.column(name)
                left_out = has_cell(cells, listed) != is_wanted
                if is_wanted and left_out.all() and matches(cells[could_hold], ".").any():
                    hint = suggest(listed[0], distinct(cells)[0][:1000])
                    self.unmatched = f"no row has {listed[0]!r} in {name!r}, so no notice is applied. {hint}"
                is_status = self._meanings(table, name).isin([HOLDS, WITHDRAWN]) | (cells.name in statuses)
                is_kept &= ~left_out | (is_status & bool(self.keys.notice))
                rows.loc[left_out, "meaning"] = WITHDRAWN
        return rows[is_kept]

    def _meanings(self, table: Table, name: str) -> pd.Series:
        """What each cell of a column says. The farm file overrules the known words."""
        known = {loose(word): meaning for meaning, words in enumerate(_WORDS["meanings"]) for word in words}
        if self.keys.amounts:  # a warning that comes with an amount may well be meant to hold
            known = {word: meaning for word, meaning in known.items() if meaning != NO_STOP}
        for column, picked in self.keys.only_rows.items():
            if table.find(column) == table.find(name):
                settled = (word for word in map(loose, picked) if known.get(word) not in (HOLDS, WITHDRAWN))
                known |= dict.fromkeys(settled, STOP)
        known |= {loose(word): _DECLARED[meaning] for word, meaning in self.keys.statuses.items()}
        return per_distinct(
            table.column(name),
            lambda texts: as_ids(texts).str.rstrip(".").map(loose).map(known).fillna(UNKNOWN),
        )

    def _kinds_of_event(self, table: Table) -> list[str]:
        """The columns of a stop log that tell its events apart. It refuses a table that is no such log."""
        amounts = [name for name in table.units if power_unit_in(table.caption(name)) in _AMOUNT_UNITS]
        others = {"available, unavailable or limit": amounts + _named_as("amount", table)}
        if not self.keys.names_stations:
            others["station"] = _named_as("station", table)
        for key, names in others.items():
            if names:
                problem = f"{table.label} has the column {names[0]!r}. Name it under {key}."
                raise self.unsettled(f"{problem} Or each row is a full stop.", "all_stops", "true")
        mixed = [name for name, cells in table.cells.items() if matches(cells, _WORDS["mixed"]).any()]
        return _named_as("kind", table) + mixed


def _named_as(role: str, table: Table) -> list[str]:
    return [name for name in table.units if re.fullmatch(_WORDS["columns"][role], loose(name), re.VERBOSE)]
