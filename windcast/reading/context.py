"""What every step of reading one source shares: its keys, its tables as opened, and the findings."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import pandas as pd

from windcast.config import Farm
from windcast.config.quantities import parse_zone
from windcast.config.sources import Source
from windcast.config.weather import WeatherSource
from windcast.errors import DataError, suggest
from windcast.findings import Finding, at_station, counted, degraded, note

ALL_STATIONS = "*"  # in place of a station's name, for weather or a reference that is for the whole farm
KEYS = ["station", "issue_time", "time"]  # of a row of forecasts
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


class Forecasts(NamedTuple):
    """Weather runs or a reference as read, with `time` stamped as the farm's measurements are."""

    frame: pd.DataFrame  # the KEYS, with NaT as the issue time of a reanalysis; then the variables
    findings: list[Finding]


class Context:
    """The state of reading one source. A `live` read leaves out what would stop a fit, and is degraded."""

    # Notices may lack times and stations, and columns that the farm file does not name matter to them.
    reads_notices = False

    def __init__(self, farm: Farm, source: Source, section: str, live: bool = False) -> None:
        self.farm = farm
        self.source = source
        self.section = section  # the source's dotted key in the farm file
        self.live = live
        self.zone = parse_zone(source.timezone or farm.timezone)
        # Which point of its interval a stamp marks.
        self.stamps = getattr(source, "stamps", None) or farm.measurements.bound
        self.stamps_at_end = self.stamps == "end"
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

    def note(self, text: str, place: str | None = None, kind: str = "reading") -> None:
        """Add a finding on which no number depends. Its place is by default the source's section."""
        self._found[note(kind, text, self.section if place is None else place)] = pd.NaT

    def skip(self, error: DataError) -> None:
        """Note a file or member that is no table of this source. For notices, one without rows is normal."""
        if not (self.reads_notices and isinstance(error, NoRowsError)):
            self.note(str(error), "Skipped")

    def note_rows(self, some: pd.Series, text: str) -> None:
        """Add a note on `some` rows, if there are any, with their number and the first one's place."""
        if some.any():
            self.note(f"{text} ({counted(some.sum(), 'row')}).", self.place(some))

    def degrade(self, kind: str, text: str, place: str | None = None, at: pd.Timestamp = pd.NaT) -> None:
        """Add a degraded finding. In a live read, trouble `at` a time long before the newest is a note."""
        self._found[degraded(kind, text, self.section if place is None else place)] = at

    def doubt(self, kind: str, text: str) -> None:
        """Degrade for a doubt about the whole source, which is placed at its first table."""
        self.degrade(kind, text, self.labels[0])

    def refuse(
        self, kind: str, error: DataError, effect: str, place: str = "", at: pd.Timestamp = pd.NaT
    ) -> None:
        """Stop a fit with `error`. A live forecast goes on with the `effect`, and is degraded."""
        if not self.live:
            raise error
        self.degrade(kind, f"{effect}: {error}", place, at)

    def refuse_file(self, error: DataError, station: str | None = None) -> None:
        """Stop a fit for a file that cannot be read. A live forecast leaves it out."""
        self.refuse("unread_file", error, "A file is left out", at_station(station) if station else "")

    def refuse_rows(self, problem: str, count: int, place: str = "", at: pd.Timestamp = pd.NaT) -> None:
        """Stop a fit for bad rows, unless `bad_rows` is skip. If it returns, the caller leaves them out."""
        rows = counted(count, "row")
        if self.source.bad_rows == "skip":
            self.note(f"skipped {rows}: {problem}", place, "bad_rows")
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
        if "time" in rows:  # a row without a stamp counts as new as the next one
            times = rows["time"].groupby(rows.index // TABLE_ROWS).bfill()
        else:  # a notice may never end
            times = rows.get("end", rows.iloc[:, 1])
        return place, times[some].max(skipna=False)

    def doubt_stamps(self, text: str, marks: str) -> None:
        """Degrade for signs that stamps do not mark starts. It is a note if the farm file says they do."""
        text = f"{text} If they mark the {marks}s of intervals, set '{self.section}.stamps' to {marks}."
        if "stamps" in self.source.model_fields_set:
            self.note(text, self.labels[0])
        else:
            self.doubt("doubtful_stamps", text)

    @property
    def findings(self) -> list[Finding]:
        """All findings so far. Notes that a thousand daily files would repeat are cut short."""
        findings = []
        notes = defaultdict(list)
        for finding, at in self._found.items():
            is_old = self.live and at.tz_localize(None) < self.newest.tz_localize(None) - RECENT
            if is_old or finding.severity == "note":
                notes[re.sub(r"[\d,]", "", finding.text)].append(replace(finding, severity="note"))
            else:
                findings.append(finding)
        for alike in notes.values():
            findings += alike[:NOTES_OF_A_KIND]
            if others := alike[NOTES_OF_A_KIND:]:
                findings.append(note("reading", f"Likewise in {counted(len(others), 'more place')}."))
        return findings

    def key(self, name: str) -> str:
        """A key of this source, as a message cites it."""
        return f"'{self.section}.{name}'"

    def unsettled(self, problem: str, key: str, *choices: str, such_as: str = "") -> UnsettledError:
        """An error with the line to add: `key` with one of the `choices`, or with a value `such_as` this."""
        values = " or ".join(choices) or "what is right"
        line = f"{key}: {such_as or choices[0]}"
        error = UnsettledError(f"{problem} Set {self.key(key)} to {values}, as in the line `{line}`.")
        error.key = key
        error.choices = choices
        return error


class WeatherContext(Context):
    source: WeatherSource
