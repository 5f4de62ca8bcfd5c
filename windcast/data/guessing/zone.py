"""Weighs the evidence for the zone of a file's stamps: what it states, its clock changes, and its market."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Literal

import numpy as np

from windcast.config.quantities import parse_zone
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.vocabulary import END, OFFSET_COLUMN, says, words
from windcast.data.reading.formats.table import as_text, distinct, is_text
from windcast.data.reading.times.clock_changes import ClockTimes, NumberedDays
from windcast.data.reading.times.conventions import CONVENTIONS, PLACES, Convention
from windcast.data.reading.times.local_time import localize
from windcast.data.reading.times.stamps import Stamps
from windcast.data.reading.times.zone_names import (
    ZONE_KEY,
    fixed_zone,
    is_fixed,
    standard_offset,
    zones_in,
    zones_in_name,
    zones_in_preamble,
)

# The first of each rule of daylight saving is taken where nothing tells them apart.
_CHANGING_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/Chicago", "Australia/Sydney"),
    *("Pacific/Auckland", "America/Santiago", "America/New_York", "America/Denver", "America/Los_Angeles"),
    *("America/Halifax", "America/Sao_Paulo", "Australia/Adelaide"),
)
_STEADY_ZONES = ("Australia/Brisbane", "Asia/Shanghai", "Asia/Tokyo", "Asia/Kolkata", "Europe/Istanbul")
# Not straight after a digit, where it belongs to the time of the export.
_IN_FILE_NAME = r"(?<![A-Za-z\d])(UTC([+-]\d\d?)?|[CE]ET|MEZ|[ECMP][SP]T|AEST)(?![A-Za-z\d])"
_STAMP_ENDING = r"\d(?:[AB]| ?(?i:[ap]\.?m\.?))? ?[(\[]?([A-Za-z/_]{2,}[\d:+-]*)[)\]]?$"
_FOOTER_ROWS = 10
_MOST_LABELS = 30  # a column with more different texts holds data, not the names of places


@dataclass(frozen=True)
class Verdict:
    zone: str  # that the stamps are in
    basis: Literal["offsets", "statement", "clock change", "convention", "nothing"]
    reason: str
    place: str | None = None  # a zone for the farm, where the stamps have a bare offset
    rivals: Sequence[str] = ()  # they fit as well, and would give other instants

    @property
    def is_binding(self) -> bool:
        """Whether it holds whatever the farm's own zone is."""
        return self.basis == "statement" or (self.basis == "convention" and is_fixed(self.zone))


@dataclass
class Statements:
    """What the tables say in words."""

    survey: Survey
    time: Sequence[str]

    @cached_property
    def stated(self) -> tuple[str, list[str]]:
        """Where a zone is stated, and the zones that this can mean. The nearer to the stamps, the sooner."""
        sample = self.survey.sample
        endings = {
            found[1]: None
            for name in self.time
            for cell in self._texts(name)
            if (found := re.search(_STAMP_ENDING, cell))
        }
        places = [("the stamps say", " ".join(endings), zones_in)]
        if column := zone_column(self.survey):
            cells = distinct(self.survey.column(column))[0][:_MOST_LABELS].to_pylist()
            places.append((f"the column {column!r} says", " ".join(cells), zones_in_name))
        places += [("the header says", sample.caption(name), zones_in_name) for name in self.time]
        for where, text, parse in places:
            if zones := parse(text):
                return f"{where} {text[:60]!r}", zones
        text, zones = zones_in_preamble([*sample.header.preamble, *self._footer()], self.time[0])
        if not zones and (named := re.search(_IN_FILE_NAME, self.survey.paths[0].stem)):
            return f"the file's name says {named[0]!r}", zones_in(named[0])
        if zones or self.convention:
            return f"the file says {text[:60]!r}", zones
        return self._by_numbered_offsets()

    def _by_numbered_offsets(self) -> tuple[str, list[str]]:
        """From a column of hours, minutes or seconds ahead of UTC."""
        for name in (name for name in self.survey.numeric if says(name, OFFSET_COLUMN)):
            numbers = np.unique(self.survey.numbers(name))
            largest = np.abs(numbers).max(initial=0)
            minutes = numbers * (60 if largest <= 14 else 1 if largest <= 14 * 60 else 1 / 60)
            if 0 < len(minutes) <= 2 and not (minutes % 15).any() and np.abs(minutes).max() <= 14 * 60:
                offsets = [timedelta(minutes=each) for each in minutes]
                changing = [zone for zone in _CHANGING_ZONES if standard_offset(zone) == offsets[0]]
                zones = changing[:1] if len(offsets) > 1 else [fixed_zone(offsets[0])]
                return f"the column {name!r} says so", zones
        return "", []

    @cached_property
    def text(self) -> str:
        """The words of the file's name, titles, header and labels."""
        sample = self.survey.sample
        parts = [
            self.survey.paths[0].stem,
            sample.name,
            *sample.header.preamble[:30],
            *sample.header.names[:200],
        ]
        for name in sample.header.names[:30]:
            if name not in self.survey.numeric and len(labels := self._texts(name)) <= _MOST_LABELS:
                parts += labels
        return " ".join(map(words, parts))

    @cached_property
    def convention(self) -> Convention | None:
        return next((each for each in CONVENTIONS if re.search(each.pattern, self.text)), None)

    @cached_property
    def places(self) -> list[str]:
        named = [zone for zone, pattern in PLACES.items() if re.search(rf"\b({pattern})\b", self.text)]
        return [*(self.convention.zones if self.convention else ()), *named]

    def _footer(self) -> list[str]:
        """The sentences below the data."""
        table = self.survey.tables[0]
        last = [as_text(cells[-_FOOTER_ROWS:]).to_pylist() for cells in table.columns[:3]]
        has_no_values = (row for row in zip(*last, strict=True) if not re.search(r"\d", "".join(row[1:])))
        return ["\t".join(row).strip() for row in has_no_values if re.match(r"\W*[^\W\d]", row[0])]

    def _texts(self, name: str) -> list[str]:
        cells = self.survey.sample.column(name)
        return distinct(cells)[0].to_pylist() if is_text(cells) else []


def zone_column(survey: Survey) -> str | None:
    """The column that gives each row's zone; of two, that of the interval's start."""
    for name in sorted(survey.names, key=lambda name: says(name, END)):
        if re.fullmatch(rf"(?i).{{0,8}}(?:{ZONE_KEY}|zone|offset)(?:.?(?:code|cd|name)| \w{{2,5}})?", name):
            cells = [cell for cell in distinct(survey.sample.column(name))[0][:5].to_pylist() if cell]
            # A bidding zone may be called WEST or PT.
            is_sure = re.search(ZONE_KEY, name) or all(
                re.fullmatch(r"(?!WEST)[A-Z]{1,2}[SDE]T|UTC", c) for c in cells
            )
            if cells and is_sure and all(map(zones_in_name, cells)):
                return name
    return None


def zone_labels(survey: Survey, time: Sequence[str]) -> str | None:
    """The column of zones, if it is part of the stamp. One that never changes may say CET in summer too."""
    if not (column := zone_column(survey)) or column in time:
        return None
    labels = [label for label in distinct(survey.column(column))[0].to_pylist() if label]
    are_offsets = all(re.fullmatch(r"[A-Z]{3,4}|[A-Z]*[+-][\d:]+", label) for label in labels)
    return column if len(labels) > 1 and are_offsets else None


def keep_same_time(zone: str, other: str, wall: np.ndarray | None = None) -> bool:
    """Whether two zones agree, at these clock times or else in both halves of a year."""
    if wall is None:
        noons = [datetime(2024, month, 15, 12) for month in (1, 7)]
        return all(parse_zone(zone).utcoffset(noon) == parse_zone(other).utcoffset(noon) for noon in noons)
    return np.array_equal(localize(wall, parse_zone(zone))[0], localize(wall, parse_zone(other))[0])


def zones_shown(times: ClockTimes | NumberedDays, likely: Sequence[str]) -> list[str]:
    """The zones whose clock changes the stamps show best, the `likely` ones first."""
    zones = [zone for zone in dict.fromkeys([*likely, *_CHANGING_ZONES]) if not is_fixed(zone)]
    weights = {zone: times.evidence(zone).weight for zone in zones}
    best = max(weights.values())
    return [zone for zone in zones if weights[zone] == best > 0]


def of_local_stamps(said: Statements, times: ClockTimes | NumberedDays, usual: Sequence[str]) -> Verdict:
    """For stamps without offsets. `usual` are the zones in which such periods are commonly numbered."""
    where, stated = said.stated
    if stated:
        return _of_stated(where, stated, times, [*said.places, *usual])
    if shown := zones_shown(times, likely := [*said.places, *usual]):
        if shown[0] in likely:
            return Verdict(
                shown[0],
                "clock change",
                "the clock changes when this zone's does, and the file's words fit it",
            )
        others = [zone for zone in shown if not keep_same_time(zone, shown[0])]
        return Verdict(
            shown[0],
            "clock change",
            "the clock changes when this zone's does, but so do others'",
            rivals=others,
        )
    if convention := said.convention:
        zones = convention.zones
        zone = next((zone for zone in zones if not times.evidence(zone).filled), zones[-1])
        if zone != "UTC" or len(zones) == 1:
            reason = f"the file looks like those of {convention.market}, which keep this clock"
            return Verdict(zone, "convention", reason, zones[-1] if is_fixed(zone) else None)
    if usual and not times.evidence(usual[0]).filled:
        return Verdict(usual[0], "convention", "such periods usually count from this zone's midnight")
    return Verdict("UTC", "nothing", "the stamps name no zone and show no clock change")


def _of_stated(where: str, stated: list[str], times: ClockTimes | NumberedDays, likely: list[str]) -> Verdict:
    local = next((zone for zone in stated if not is_fixed(zone)), None)
    if stated == ["UTC"]:
        return Verdict("UTC", "statement", where)
    offset = standard_offset(stated[0])
    alike = [zone for zone in (*stated, *likely, *_CHANGING_ZONES) if standard_offset(zone) == offset]
    if shown := [zone for zone in alike if zone in zones_shown(times, alike)]:
        return Verdict(shown[0], "statement", f"{where}, and the clock changes when this zone's does")
    evidence = {zone: times.evidence(zone) for zone in stated}
    fitting = [zone for zone in stated if not evidence[zone].filled + evidence[zone].lone] or stated
    rivals = [zone for zone in fitting[1:] if not keep_same_time(zone, fitting[0], times.wall)]
    return Verdict(fitting[0], "statement", where, local, rivals)


def zone_with_offsets(stamps: Stamps, likely: Sequence[str]) -> Verdict:
    """For stamps that carry offsets. These settle the instants, and leave only the farm's own zone open."""
    advice = "name the farm's own zone for local days and seasons"
    if not stamps.offset.any():
        return Verdict("UTC", "offsets", f"the stamps are in UTC; {advice}")
    for zone in (*likely, *_CHANGING_ZONES, *_STEADY_ZONES):
        early, late = localize(stamps.wall, parse_zone(zone))
        utc = stamps.wall - stamps.offset
        if not is_fixed(zone) and ((utc == early) | (utc == late)).all():
            return Verdict(zone, "offsets", "the stamps have this zone's offsets, but so do others")
    zone = fixed_zone(timedelta(microseconds=int(stamps.offset.min())))
    return Verdict(zone, "offsets", f"the stamps carry offsets; {advice}")
