"""The sections of a farm file that say when a farm cannot give all that the wind makes possible."""
# ruff: noqa: RUF012, since Pydantic copies a default list or mapping

from datetime import date, datetime
from typing import Literal

from windcast.config.quantities import Power, PowerUnit
from windcast.config.sources import Source, TimeColumns
from windcast.config.strict import Faults, Strict

AMOUNTS = ("available", "unavailable", "limit")


class NoticeSource(Source):
    """A table of notices. One without rows says that all is well. With `start` and `end` but no amount, it is
    a log of stops, during which nothing is available.

    With none of its columns named, `path` is Elexon's REMIT messages: a JSON list, or a reply with `data`.
    Revisions count from their `publishTime`, dismissed ones are withdrawn, `outageProfile` is followed, and
    the units' losses add up. A notice without a station is for the whole farm, and is shared out by capacity.
    """

    start: TimeColumns | None = None
    """The column of the instant at which it begins. Part of a step counts in part."""
    end: TimeColumns | None = None
    """The column of its end. An empty cell is "until further notice"."""
    known_at: TimeColumns | None = None
    """The column of when the row was published. Without it, training and backtests know a notice from its
    start, and its end only once that has passed. A live forecast knows all that the file holds."""
    notice: str | None = None
    """The column of ids. Rows of one id and station that share a revision, or else a `known_at`, are parts
    that all hold. A later revision replaces them all, from its own `known_at`. One with empty amounts
    withdraws them."""
    revision: str | None = None
    """The column of revision numbers. By default one that is named like `Revision` or `Version`."""
    ties: Literal["parts", "last", "first"] | None = None
    """For rows of one id that neither `revision` nor `known_at` puts in order: all hold, or the last or
    first in the file does. Left out, the result is degraded where they could be parts or revisions."""
    status: str | Literal[False] | None = None
    """The column that says whether a notice holds or is cancelled. By default any that is named like `Status`
    or `State`; with `false`, none."""
    statuses: dict[str, Literal["holds", "withdraws", "ignored"]] = {}
    """What further words mean, such as `{Postponed: withdraws, Draft: ignored}`. An ignored row leaves the
    revision before it in force."""
    available: str | None = None
    """The column of the capacity that can run. Of overlapping notices the least holds."""
    unavailable: str | None = None
    """In its place, the column of the capacity that cannot. Overlapping notices and parts add up."""
    limit: str | None = None
    """The column of a ceiling on the output."""
    unit: PowerUnit | None = None
    """Such as `MW`, `pu` or `%`. It is needed unless the header states it."""
    all_stops: bool = False
    """Says that all rows are full stops, though a column looks like amounts, turbines or kinds of event."""
    assets: list[str] | dict[str, str] = []
    """If REMIT messages cover other plants too: your units, or a mapping from each to its station."""

    @property
    def amounts(self) -> dict[str, str]:
        """Those of the keys `AMOUNTS` that are given, with their columns."""
        return self._given(*AMOUNTS)

    @property
    def names_stations(self) -> bool:
        return bool(self.station) or isinstance(self.path, dict)

    def _faults(self) -> Faults:
        yield from super()._faults()
        if self._given("columns", "station_in_name", "tags", "valid", "invalid"):
            yield "notices take none of columns, station_in_name, tags, valid and invalid."
        names_columns = self._given(
            "start", "end", "known_at", "notice", "revision", "status", "station", *AMOUNTS
        )
        if self.path and not names_columns:  # REMIT messages
            return
        if not (self.start and (self.amounts or self.end)):
            yield (
                "name the column of start, and that of available, unavailable or limit. A log of stops needs"
                " only start and end."
            )
        if self.all_stops and self.amounts:
            yield "all_stops is for a table without amounts. Remove it."
        if self.available and self.unavailable:
            yield "give available or unavailable, not both."
        if self.assets:
            yield "assets is for REMIT messages. A table names its stations under station."


class Phase(Strict):
    """Before `until`, only this much of the capacity was built."""

    until: date | datetime
    """A date or a time."""
    capacity: Power
    """What stood until then, such as `60 MW`."""
    station: str | None = None
    """By default, each station."""
