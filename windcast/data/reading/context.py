"""What every step of reading shares: the farm file's keys, and the findings for the user."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import UTC, timedelta, tzinfo

from windcast.config.farm import Farm
from windcast.config.quantities import parse_zone
from windcast.config.sources import ReadingKeys, Source
from windcast.errors import DataError
from windcast.findings import Finding, at_station, degraded, note

NOTES_OF_A_KIND = 3
RECENT = timedelta(days=60) // timedelta(microseconds=1)  # no live forecast reads further back


class UnsettledError(DataError):
    """The data can be read in several ways, and the reading key `key` chooses one."""

    key = ""
    likely: str | None = None  # a value that `init` may write as a marked guess
    is_undeclared_zone = False


class NoRowsError(DataError):
    """A file or sheet holds no data. Among others that do, it is skipped with a note."""


@dataclass
class Context:
    keys: ReadingKeys = field(default_factory=ReadingKeys)
    section: str = "measurements"
    zone: tzinfo = UTC
    stamps_at_end: bool = False
    words: list[str] = field(default_factory=list)  # likely in the files; they reveal a code page
    live: bool = False  # a live forecast leaves out what would stop a fit
    newest: int | None = None  # the source's last instant, in microseconds since 1970
    # What files have shown about a key, for those of the same source that leave it open.
    shown: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    # Each with the last instant that it concerns, if that is known.
    _found: dict[Finding, int | None] = field(default_factory=dict)
    # By separator and header, the end of the file read last: a new file has no rows to judge its first by.
    last_rows: dict[tuple[str, ...], str] = field(default_factory=dict)

    @classmethod
    def of(cls, farm: Farm, source: Source, section: str, live: bool = False) -> "Context":
        stations = list(farm.capacity) if isinstance(farm.capacity, dict) else []
        zone = parse_zone(source.timezone or farm.timezone)
        return cls(source, section, zone, farm.measurements.stamps == "end", stations, live)

    def note(self, place: str, text: str, kind: str = "reading") -> None:
        self._found[note(kind, text, place)] = None

    def degrade(self, kind: str, place: str, text: str, at: int | None = None) -> None:
        """For a live forecast, trouble `at` an instant long before the newest data is only a note."""
        self._found[degraded(kind, text, place)] = at

    def refuse(
        self, kind: str, error: DataError, effect: str, place: str = "", at: int | None = None
    ) -> None:
        """Stop a fit with `error`. A live forecast goes on with the `effect`, and is degraded."""
        if not self.live:
            raise error
        self.degrade(kind, place, f"{effect}: {error}", at)

    def refuse_rows(self, place: str, problem: str, count: int, at: int | None = None) -> None:
        """For bad rows, which the caller leaves out unless this raises."""
        effect = f"skipped {counted(count, 'row')}"
        if self.keys.bad_rows == "skip":
            self.note(place, f"{effect}: {problem}", "bad_rows")
        else:
            self.refuse("bad_rows", self.bad_rows(f"{place}: {problem}", count), effect.capitalize(), at=at)

    def refuse_file(self, error: DataError, station: str | None) -> None:
        self.refuse("unread_file", error, "A file is left out", at_station(station) if station else "")

    def doubt_stamps(self, place: str, text: str) -> None:
        """For signs that stamps do not mark starts, which only the farm file can overrule."""
        if "stamps" in self.keys.model_fields_set:
            self.note(place, text)
        else:
            self.degrade("doubtful_stamps", place, text)

    @property
    def findings(self) -> list[Finding]:
        """Notes that a thousand daily files would repeat are cut short."""
        findings, notes = [], defaultdict(list)
        for finding, at in self._found.items():
            is_old = self.live and at is not None and self.newest is not None and at < self.newest - RECENT
            if finding.severity == "note" or is_old:
                notes[re.sub(r"\d[\d,]*", "", finding.text)].append(replace(finding, severity="note"))
            else:
                findings.append(finding)
        for alike in notes.values():
            findings += alike[:NOTES_OF_A_KIND]
            if len(alike) > NOTES_OF_A_KIND:
                more = counted(len(alike) - NOTES_OF_A_KIND, "more place")
                findings[-1] = replace(findings[-1], text=f"{findings[-1].text} Likewise in {more}.")
        return findings

    def key(self, name: str) -> str:
        return f"'{self.section}.{name}'"

    def unsettled(self, problem: str, key: str, values: str, likely: str | None = None) -> UnsettledError:
        verb = "set" if problem.endswith(",") else "Set"
        error = UnsettledError(f"{problem} {verb} {self.key(key)} to {values}.")
        error.key, error.likely = key, likely
        return error

    def bad_rows(self, problem: str, count: int) -> UnsettledError:
        which = "this row" if count == 1 else f"the {count:,} such rows"
        return self.unsettled(f"{problem} Or, to leave out {which},", "bad_rows", "skip")

    def agreed(self, key: str) -> str | None:
        """The value of a key that all files so far have shown."""
        return next(iter(self.shown[key])) if len(self.shown[key]) == 1 else None


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quoted(cell: object) -> str:
    return repr(str(cell)[:60])
