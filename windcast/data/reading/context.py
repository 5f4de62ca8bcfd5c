"""What every step of reading shares: the farm file's keys, and the notes for the user."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo

from windcast.config.farm import Farm
from windcast.config.quantities import parse_zone
from windcast.config.sources import ReadingKeys, Source
from windcast.errors import DataError
from windcast.findings import Finding, note

NOTES_OF_A_KIND = 3


class UnsettledError(DataError):
    """The data can be read in several ways, and the reading key `key` chooses one."""

    key = ""
    likely: str | None = None  # a value that `init` may write as a marked guess


class NoRowsError(DataError):
    """A file or sheet holds no data. Among others that do, it is skipped with a note."""


@dataclass
class Context:
    keys: ReadingKeys = field(default_factory=ReadingKeys)
    section: str = "measurements"
    zone: tzinfo = UTC
    stamps_at_end: bool = False
    words: list[str] = field(default_factory=list)  # likely in the files; they reveal a code page
    # What files have shown about a key, for those of the same source that leave it open.
    shown: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    _found: dict[str, dict[Finding, None]] = field(default_factory=lambda: defaultdict(dict))
    # By separator and header, the end of the file read last: a new file has no rows to judge its first by.
    last_rows: dict[tuple[str, ...], str] = field(default_factory=dict)

    @classmethod
    def of(cls, farm: Farm, source: Source, section: str) -> "Context":
        stations = list(farm.capacity) if isinstance(farm.capacity, dict) else []
        zone = parse_zone(source.timezone or farm.timezone)
        return cls(source, section, zone, farm.measurements.stamps == "end", stations)

    def note(self, place: str, text: str) -> None:
        self._found[re.sub(r"\d[\d,]*", "", text)][note("reading", text, place)] = None

    @property
    def findings(self) -> list[Finding]:
        findings = []
        for alike in map(list, self._found.values()):
            findings += alike[:NOTES_OF_A_KIND]
            if len(alike) > NOTES_OF_A_KIND:
                more = counted(len(alike) - NOTES_OF_A_KIND, "more place")
                findings[-1] = replace(findings[-1], text=f"{findings[-1].text} Likewise in {more}.")
        return findings

    @property
    def notes(self) -> list[str]:
        return list(map(str, self.findings))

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
