"""Turns one table into rows of station, instants and numbers, accounting for every row left out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from windcast.config.sources import as_list
from windcast.data.reading.context import Context, NoRowsError, counted
from windcast.data.reading.formats.table import Table, as_text, matches
from windcast.data.reading.numbers import NumberReader
from windcast.data.reading.stations import Stations
from windcast.data.reading.times.clock_texts import DAY, UNKNOWN
from windcast.data.reading.times.row_order import read_series_stamps
from windcast.data.reading.times.spacing import snapped, steps_within
from windcast.data.reading.times.stamps import Stamps, read_stamps
from windcast.data.reading.times.zones import latest_instants, require_declared_zone, to_instants
from windcast.errors import DataError

_FOOTER_ROWS = 20


@dataclass(frozen=True)
class Request:
    """The columns to read, by their names in the file."""

    times: Mapping[str, list[str]]  # under "time", "issue_time" or both
    numbers: list[str]
    station: str | list[str] | None = None

    @property
    def names(self) -> list[str]:
        times = [name for names in self.times.values() for name in names]
        return list(dict.fromkeys([*times, *as_list(self.station), *self.numbers]))


@dataclass
class TableRows:
    """The rows of a table that are still in play, with what has been read of them."""

    table: Table
    request: Request
    context: Context
    stamps: dict[str, Stamps] = field(default_factory=dict)
    times: dict[str, np.ndarray] = field(default_factory=dict)  # microseconds since 1970, UTC
    numbers: dict[str, np.ndarray] = field(default_factory=dict)
    captions: dict[str, str] = field(default_factory=dict)  # each number column's name and stated units
    station: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int16))

    def read(self, stations: Stations) -> "TableRows":
        self.station = np.zeros(len(self.table.rows), dtype=np.int16)
        read = read_stamps if "issue_time" in self.request.times else read_series_stamps
        for key, names in self.request.times.items():
            self.stamps[key] = read(self.table, names, self.context)
            if not self.stamps[key].readable.all():
                self._leave_out_unstamped(key, names)
        if columns := as_list(self.request.station):
            self.station = stations.in_column(self.table, *columns)
            self._refuse(self.station < 0, columns[0], "is no station id. Fill it in")
        reader, unreadable = NumberReader(self.table, self.context), {}
        for name in self.request.numbers:
            numbers = reader.read(name)
            self.numbers[name], unreadable[name] = numbers.values, numbers.unreadable
            self.captions[name] = f"{self.table.caption(name)} {numbers.unit}".strip()
        if (bad := np.any(list(unreadable.values()), axis=0)).any():
            name = next(name for name, cells in unreadable.items() if cells[bad.argmax()])
            self._refuse(
                bad, name, f"is not a number. Mend it or list it under {self.context.key('missing')}"
            )
        for key, names in self.request.times.items():
            require_declared_zone(self.table, names, self.stamps[key], self.context)
        if "issue_time" in self.stamps:
            self.times["issue_time"] = latest_instants(self.stamps["issue_time"], self.context.zone)
            self._leave_out_skipped_times("issue_time")
        if "time" in self.stamps:
            self._find_instants()
        return self

    def without_cells(self) -> "TableRows":
        """Free the file's text, which takes several times the memory of what was read from it."""
        return replace(self, table=replace(self.table, columns=[]), stamps={})

    def _keep(self, kept: np.ndarray) -> None:
        if not kept.any():
            raise NoRowsError(f"{self.table.label} has no data rows. Export it again with the data.")
        self.table, self.station = self.table.only(kept), self.station[kept]
        self.stamps = {key: stamps.take(kept) for key, stamps in self.stamps.items()}
        self.times = {key: times[kept] for key, times in self.times.items()}
        self.numbers = {name: values[kept] for name, values in self.numbers.items()}

    def _skip(self, rows: np.ndarray, what: str) -> None:
        if rows.any():
            first = self.table.rows[rows.argmax()]
            self.context.note(
                self.table.label, f"skipped {counted(int(rows.sum()), 'row')} {what}, from row {first}."
            )
            self._keep(~rows)

    def _refuse(self, bad: np.ndarray, name: str, problem: str) -> None:
        """Leave out the bad rows, if the context lets that pass."""
        if bad.any():
            row = int(bad.argmax())
            place, problem = self.table.place(row), f"{self.table.cell(name, row)} in {name!r} {problem}."
            if bad.all():
                raise DataError(f"{place}: {problem}")
            self.context.refuse_rows(place, problem, int(bad.sum()), self._last_time(bad))
            self._keep(~bad)

    def _last_time(self, rows: np.ndarray) -> int:
        """The newest stamp of these rows. One without a stamp takes its neighbours'."""
        stamps = next(reversed(self.stamps.values()))
        wall = pd.Series(stamps.wall).where(stamps.readable)
        return int(np.fmax(wall.ffill(), wall.bfill())[rows].max())

    def _leave_out_unstamped(self, key: str, names: list[str]) -> None:
        unstamped = ~self.stamps[key].readable
        part, stamped = self.table.only(unstamped), np.flatnonzero(~unstamped)
        filled, has_value = np.zeros((2, len(part.rows)), dtype=bool)
        for name in self.request.names:
            cells = as_text(part.column(name))
            filled |= matches(cells, ".")
            if name in self.request.numbers:
                is_name = np.isin(cells.to_numpy(), [name, part.header.written[part.position(name)]])
                has_value |= matches(cells, r"^\W*\d") & ~is_name
        time_cells, positions = as_text(part.column(names[0])), np.flatnonzero(unstamped)
        # A total or an average under the data has values, but nothing like a date.
        last = stamped[-1] if len(stamped) else len(unstamped)
        is_summary = (positions > last) & (positions <= last + _FOOTER_ROWS) & ~matches(time_cells, r"^\W*\d")
        is_comment = matches(as_text(part.columns[0]), r"^#[^#]") & ~matches(
            as_text(part.columns[0]), "^#[A-Z/]+"
        )
        kind = np.zeros(len(unstamped), dtype=np.int8)
        kind[unstamped] = np.select([~filled, ~has_value | is_summary | is_comment], [1, 2], 3)
        if not len(stamped):
            kind[kind == 2] = 3 if (kind == 3).any() or matches(time_cells, r"\d").any() else 2
        self._keep(kind != 1)
        self._skip(kind[kind != 1] == 2, "of headers, comments or totals, or without time and values")
        bad = ~self.stamps[key].readable
        advice = f"is not a time that can be read. Mend it or set {self.context.key('time_format')}"
        if len(names) > 1 and bad.any():
            advice = (
                f"with {', '.join(self.table.cell(name, int(bad.argmax())) for name in names[1:])} {advice}"
            )
        self._refuse(bad, names[0], advice)

    def _find_instants(self) -> None:
        stamps, context = self.stamps["time"], self.context
        series = self.station
        if "issue_time" in self.times:
            series = np.unique(self.times["issue_time"], return_inverse=True)[1] * 2**15 + series
        wall = snapped(stamps.wall, series)
        if moved := int((wall != stamps.wall).sum()):
            context.note(
                self.table.label, f"moved {counted(moved, 'stamp')} by seconds or less onto the grid."
            )
        if stamps.reaches_24 and not context.stamps_at_end and context.section == "measurements":
            advice = f"If stamps mark the ends of intervals, set {context.key('stamps')} to end."
            context.doubt_stamps(self.table.label, f"days end at 24:00. {advice}")
        by_series = np.argsort(series, kind="stable")
        steps = steps_within(series[by_series], wall[by_series])
        forward, back = (steps > 0).sum(), (steps < 0).sum()
        values = list(self.numbers.values())
        found = to_instants(
            replace(stamps, wall=wall), context.zone, context.stamps_at_end, series, values, back > forward
        )
        self.times["time"] = found.utc
        if context.keys.repeated_hour == "skip":
            self._skip(found.repeated, "in the hour that clocks repeat")
        elif found.repeated.any():
            row = int(found.repeated.argmax())
            twice = f"{self.table.place(row)}: clocks in {context.zone} show {self._stamp('time', row)} twice"
            if (
                min(forward, back) > 2 + (forward + back) / 5
                and not context.keys.repeated_hour
                and not stamps.repeat.any()
            ):
                problem = f"{twice}, and the rows are in no order that tells which is which."
                values_of_key = "skip, or to file_order if the earlier comes first"
                error = context.unsettled(problem, "repeated_hour", values_of_key)
                context.refuse("bad_rows", error, "An hour is left out", at=self._last_time(found.repeated))
                self._keep(~found.repeated)
            elif found.lone.any():
                day = np.datetime64(int(wall[found.lone.argmax()] // DAY), "D")
                context.note(self.table.label, f"the hour that clocks repeat on {day} is there only once.")
        self._leave_out_skipped_times("time")

    def _stamp(self, key: str, row: int) -> str:
        return str(np.datetime64(int(self.stamps[key].wall[row]), "us").astype("datetime64[m]")).replace(
            "T", " "
        )

    def _leave_out_skipped_times(self, key: str) -> None:
        if (skipped := self.times[key] == UNKNOWN).any():
            has_value = skipped & ~np.isnan(list(self.numbers.values())).all(axis=0)
            if has_value.any() and self.context.keys.bad_rows == "stop":
                row = int(has_value.argmax())
                problem = (
                    f"{self.table.place(row)}: clocks in {self.context.zone} skip {self._stamp(key, row)}."
                )
                error = self.context.unsettled(
                    f"{problem} The stamps may be in UTC or standard time.",
                    "timezone",
                    "theirs, like UTC or UTC+01:00",
                )
                self.context.refuse("undeclared_zone", error, "An hour is left out")
            self._skip(skipped, "at times that the clocks skip")
