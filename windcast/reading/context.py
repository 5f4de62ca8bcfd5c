"""What every step of reading one source shares: its keys, its tables so far, and the findings."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from windcast.config.farm import Farm
from windcast.config.quantities import parse_zone
from windcast.config.sources import Source
from windcast.errors import DataError
from windcast.findings import Finding, at_station, degraded, note
from windcast.reading.table import Table

MAX_ROWS = 100_000_000
NOTES_OF_A_KIND = 3
RECENT = pd.Timedelta(days=60)  # trouble with older rows does not reach a live forecast
# A row's index is its number in its table, plus this much for each table that was opened before.
TABLE_ROWS = 2**32


class UnsettledError(DataError):
    """The data can be read in several ways, and the reading key `key` chooses one."""

    key = ""
    choices: tuple[str, ...] = ()  # the likeliest first; none if only the user knows


class NoRowsError(DataError):
    """A table has no rows, or none of those asked for. Among others that do, it is skipped."""


class Context:
    """A `live` read leaves out what would stop a fit, and is degraded."""

    def __init__(self, farm: Farm, source: Source, section: str, live: bool = False) -> None:
        self.farm, self.source, self.section, self.live = farm, source, section, live
        self.zone = parse_zone(source.timezone or farm.timezone)
        self.stamps_at_end = farm.measurements.stamps == "end"
        # Given a content, the wanted names and this context, it opens a format that only this source has.
        self.own_format: Callable | None = None
        self.newest = pd.NaT  # the source's last instant
        self.labels: list[str] = []  # of its tables
        # For each column of numbers, how the tables call it, each caption with the numbers of its tables.
        self.captions: dict[str, dict[str, list]] = defaultdict(dict)
        self._found: dict[Finding, pd.Timestamp] = {}  # each with the last instant that it concerns

    def numbered(self, table: Table) -> Table:
        """The table with an index from which `place` tells its file and row."""
        index = table.cells.index + TABLE_ROWS * len(self.labels)
        self.labels.append(table.label)
        return replace(table, cells=table.cells.set_axis(index))

    def place(self, some: pd.Series) -> str:
        """The file and row of the first true value."""
        table, row = divmod(some.idxmax(), TABLE_ROWS)
        return f"{self.labels[table]}, row {row}"

    def note(self, place: str, text: str, kind: str = "reading") -> None:
        self._found[note(kind, text, place)] = pd.NaT

    def note_rows(self, some: pd.Series, text: str) -> None:
        if some.any():
            self.note(self.place(some), f"{text} ({counted(some.sum(), 'row')}).")

    def degrade(self, kind: str, place: str, text: str, at: pd.Timestamp = pd.NaT) -> None:
        """For a live forecast, trouble `at` an instant long before the newest data is only a note."""
        self._found[degraded(kind, text, place)] = at

    def refuse(
        self, kind: str, error: DataError, effect: str, place: str = "", at: pd.Timestamp = pd.NaT
    ) -> None:
        """Stop a fit with `error`. A live forecast goes on with the `effect`, and is degraded."""
        if not self.live:
            raise error
        self.degrade(kind, place, f"{effect}: {error}", at)

    def refuse_file(self, error: DataError, station: str | None) -> None:
        self.refuse("unread_file", error, "A file is left out", at_station(station) if station else "")

    def refuse_rows(self, problem: str, count: int, place: str = "", at: pd.Timestamp = pd.NaT) -> None:
        """For bad rows, which the caller leaves out unless this raises."""
        rows = counted(count, "row")
        if self.source.bad_rows == "skip":
            self.note(place, f"skipped {rows}: {problem}", "bad_rows")
        else:
            error = self.unsettled(f"{problem} Or leave the {rows} out.", "bad_rows", "skip")
            self.refuse("bad_rows", error, f"Skipped {rows}", place, at)

    def without(self, rows: pd.DataFrame, bad: pd.Series, problem: str) -> pd.DataFrame:
        """The rows but the `bad` ones, if those may be left out. `problem` is that of the first."""
        if not bad.any():
            return rows
        problem = f"{self.place(bad)}: {problem}"
        if bad.all():
            raise DataError(problem)
        self.refuse_rows(problem, bad.sum(), *self.concern(rows, bad))
        return rows[~bad]

    def concern(self, rows: pd.DataFrame, some: pd.Series) -> tuple[str, pd.Timestamp]:
        """The place and the last instant that a finding about `some` of the rows is about."""
        station, *others = rows["station"][some].unique()
        place = at_station(station) if station and not others and self.section == "measurements" else ""
        # A row without a stamp counts as new as the next one. A notice may never end.
        times = rows.get("end", rows.iloc[:, 1])
        if "time" in rows:
            times = rows["time"].groupby(rows.index // TABLE_ROWS).bfill()
        return place, times[some].max(skipna=False)

    def doubt_stamps(self, text: str, marks: str) -> None:
        """For signs that stamps do not mark starts, which only the farm file can overrule."""
        text = f"{text} If they mark the {marks}s of intervals, set '{self.section}.stamps' to {marks}."
        if "stamps" in self.source.model_fields_set:
            self.note(self.labels[0], text)
        else:
            self.degrade("doubtful_stamps", self.labels[0], text)

    @property
    def findings(self) -> list[Finding]:
        """Notes that a thousand daily files would repeat are cut short."""
        findings, notes = [], defaultdict(list)
        for finding, at in self._found.items():
            if finding.severity == "note" or (
                self.live and at.tz_localize(None) < self.newest.tz_localize(None) - RECENT
            ):
                notes[re.sub(r"[\d,]", "", finding.text)].append(replace(finding, severity="note"))
            else:
                findings.append(finding)
        for alike in notes.values():
            findings += alike[:NOTES_OF_A_KIND]
            if alike[NOTES_OF_A_KIND:]:
                findings.append(
                    note("reading", f"Likewise in {counted(len(alike) - NOTES_OF_A_KIND, 'more place')}.")
                )
        return findings

    def key(self, name: str) -> str:
        return f"'{self.section}.{name}'"

    def unsettled(self, problem: str, key: str, *choices: str, such_as: str = "") -> UnsettledError:
        """An error with the line to add: `key` with one of the `choices`, or with a value `such_as` this."""
        values, line = " or ".join(choices) or "what is right", f"{key}: {(*choices, such_as)[0]}"
        error = UnsettledError(f"{problem} Set {self.key(key)} to {values}, as in the line `{line}`.")
        error.key, error.choices = key, choices
        return error


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
