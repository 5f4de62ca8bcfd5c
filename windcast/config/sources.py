"""The sections of a farm file that say where the data is and how to read it."""
# ruff: noqa: RUF012, since Pydantic copies a default list or mapping

import os
import re
from datetime import date, timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal
from urllib.parse import quote, unquote

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeInt,
    PlainSerializer,
    PlainValidator,
    field_serializer,
)

from windcast._support.credentials import stored_form
from windcast.config.quantities import WATT_HOURS, Duration, PositiveDuration, PowerUnit, Unit, Zone
from windcast.config.strict import ONE_OR_MANY, Faults, Strict, also_written
from windcast.errors import ConfigError

if TYPE_CHECKING:
    from sqlalchemy import URL

_FRAME_MARK = "<DataFrame>"
_VARIABLE = re.compile(r"\$\{(\w+)\}")
_QUOTED_OR_COMMENT = re.compile(
    r"""(?s)\b[eE]'(?:\\.|[^'\\]|'')*'|'[^']*'|"[^"]*"|`[^`]*`|(\$\w*\$).*?\1|(?P<comment>--[^\n]*|/\*.*?\*/)"""
)
STATION = "{station}"  # stands for a station's id in names of columns, files and sheets
SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
Step = Annotated[PositiveDuration, Field(le=timedelta(days=366))]
TimeColumns = str | Annotated[list[str], Field(min_length=1, max_length=6)]
PowerColumns = str | Annotated[dict[str, str], Field(min_length=1)]
# YAML reads a cell `true` as a flag, and a table has it as text.
Cell = Annotated[str, BeforeValidator(lambda cell: str(cell).lower() if isinstance(cell, bool) else cell)]
Cells = dict[str, Annotated[list[Cell], Field(min_length=1), ONE_OR_MANY]]


def located(pattern: str, folder: Path) -> str:
    """A `path` with `file://` spelled as a local one, and the archive of `zip://a.csv::b.zip` in `folder`."""
    members, mark, last = pattern.rpartition("::") if "://" in pattern else ("", "", pattern)
    if last.startswith("file://"):
        last = unquote(re.sub(r"^file://(localhost(?=/)|/(?=[A-Za-z]:))?", "", last))
    elif "://" in last:
        return pattern
    return f"{members}::{(folder / Path(last).expanduser()).absolute()}" if mark else last


def _one_select(query: str) -> str:
    """The statement without its final semicolon and comments, so that a filter can go around it."""
    code = _QUOTED_OR_COMMENT.sub(lambda found: (" " if found["comment"] else "x") * len(found[0]), query)
    code = code.rstrip("; \t\r\n")
    if ";" in code or not re.match(r"(?i)[\s(]*(select|with|table|values)\b", code):
        raise ValueError("windcast only reads. Give one statement, which begins with select or with.")
    return query[: len(code)]


class Sql(Strict):
    """A query whose result is read like a table in a file. It runs read-only, and is never committed."""

    url: str = Field(repr=False)
    """The database, as SQLAlchemy names it: `postgresql://reader@db/scada` or `sqlite:///scada.db`. `${NAME}`
    takes a value from the environment, such as a password."""
    query: Annotated[str, AfterValidator(_one_select)]
    """One `select`, which may begin with `with`."""

    def _faults(self) -> Faults:
        if not re.match(rf"[\w+]+://|{_VARIABLE.pattern}", self.url):
            yield "url: write it like postgresql://reader@db/scada or sqlite:///scada.db."

    @field_serializer("url", when_used="json")
    def _without_password(self, url: str) -> str:
        return str(self)

    def __str__(self) -> str:
        """The URL without its login and its options, which may hold a password too."""
        return re.sub(r"(?s)(?<=://)(?!/).*@", "***@", self.url).partition("?")[0]

    def address(self, folder: Path) -> "URL":
        """The URL to connect to. An SQLite file is opened read-only, which never creates one."""
        from sqlalchemy import make_url  # it takes longer to import than a farm file takes to read

        # SQLAlchemy would take what follows an @ in a password for the host, and its errors would show that.
        url = make_url(re.sub(r"@(?=[^?]*@)", "%40", self._expanded_url()))
        if url.drivername in ("postgres", "postgresql"):  # SQLAlchemy 2.1 would look for psycopg 3
            if not find_spec("psycopg2"):
                raise ConfigError("PostgreSQL needs a driver. Run `pip install 'windcast[postgres]'`.")
            return url.set(drivername="postgresql+psycopg2")
        if file := self.file(folder):
            return url.set(database=file.as_uri()).update_query_dict({"mode": "ro", "uri": "true"})
        return url

    def file(self, folder: Path) -> Path | None:
        """The file of an SQLite database, which is relative to `folder`; None for any other."""
        found = re.match(r"sqlite[+\w]*:///(?:file:)?([^?]+)", self._expanded_url())
        if not found:
            return None
        return (folder / Path(unquote(found[1]).replace("\\", "/")).expanduser()).absolute()

    def _expanded_url(self) -> str:
        """The URL with each `${NAME}` replaced by its value in the environment."""

        def value(found: re.Match) -> str:
            text = os.environ.get(found[1])
            if text is None:
                raise ConfigError(
                    f"The environment has no variable {found[1]}, which 'sql.url' names. Set it."
                )
            is_login = "@" in self.url[found.end() :]
            return quote(text, safe="") if is_login else text  # a password may hold any mark, such as @ or /

        return _VARIABLE.sub(value, self.url)


class Frame:
    """A DataFrame as it was when it was given. Wherever a farm's keys are stored, a mark stands for it."""

    def __init__(self, given: Any) -> None:
        import pandas as pd

        if isinstance(given, Frame):
            self.rows: pd.DataFrame = given.rows
        elif isinstance(given, pd.DataFrame):
            self.rows = given.copy()
        elif str(given) == _FRAME_MARK:  # of a stored model
            self.rows = pd.DataFrame()
        else:
            raise ValueError("give a pandas DataFrame, from Python. A farm file takes path or sql.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frame) and self.rows.equals(other.rows)

    def __deepcopy__(self, _: dict) -> "Frame":
        return self

    def __repr__(self) -> str:
        return _FRAME_MARK


GivenFrame = Annotated[Frame, PlainValidator(Frame), PlainSerializer(repr, when_used="json")]


def as_list(given: Any) -> list[Any]:
    """The values of a key that takes one, a list, or none."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def station_values(given: Any) -> list[Any]:
    """The values of a key that takes one for all stations, or a mapping from station to value."""
    return list(given.values()) if isinstance(given, dict) else [given]


class ReadingKeys(Strict):
    """Keys that settle what a file leaves open. Left out, each is detected."""

    encoding: str | None = None
    """A code page that was guessed wrongly, such as `cp1250` or `gbk`."""
    separator: Annotated[str, also_written(SEPARATORS | {"whitespace": " "})] | None = None
    """The mark between cells: one character, `tab` or `space`."""
    sheet: str | list[str] | None = None
    """Which sheets to read: a name, a number from 1, or a list."""
    header_row: NonNegativeInt | None = None
    """Which row has the names, from 1. With 0, none has."""
    decimal: Annotated[Literal["point", "comma"], also_written({".": "point", ",": "comma"})] | None = None
    """Whether `1.234` is about one (`point`) or about a thousand (`comma`)."""
    missing: Annotated[list[str], ONE_OR_MANY] = []
    """Further markers for missing values, such as `[999, E7]`."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """For `01/02/2024`, when no date in any file shows the order."""
    time_format: str | None = None
    """Any other form of stamp, in the codes of Python's `strptime`, such as `'%H:%M %d.%m.%Y'`. Several
    columns are joined by a space."""
    day_one: date | None = None
    """The date of day 1, where days are only numbered."""
    period_length: Step | None = None
    """The length of periods that are numbered from local midnight, as in `time: [Date, Period]`."""
    timezone: Zone | None = None
    """The clock of the stamps, if it is not the farm's: a zone, `UTC`, or a fixed one such as `UTC+01:00`."""
    offsets: Literal["apply", "ignore"] = "apply"
    """`ignore` reads stamps in `timezone` even if they end in `Z` or an offset, as mislabelled ones do."""
    repeated_hour: Literal["file_order", "skip"] | None = None
    """What to do with the repeated autumn hour in a shuffled file."""
    duplicates: Literal["stop", "first", "last"] = "stop"
    """Which of two different values counts. Files are in the order listed, and a glob's by name. With `stop`,
    a live forecast takes neither, and is degraded."""
    bad_rows: Literal["stop", "skip"] = "stop"
    """For rows with an unreadable stamp, number or station, and for stray or future stamps. With `stop`, a
    live forecast skips them too, and is degraded."""

    def _faults(self) -> Faults:
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, ValueError):
            yield f"encoding: unknown encoding {self.encoding!r}. Try utf-8, cp1252, gbk or shift_jis."
        mark = self.separator
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            yield "separator: give one character, or one of comma, semicolon, tab and space."


class Tags(Strict):
    """A table with a row for each signal, as historians write it. `power` and `columns` then name tags."""

    name: str
    """The column that says which signal a row holds."""
    value: str
    """The column with the numbers."""
    unit: str | None = None
    """The column with each signal's unit. Wind in km/h or knots is then converted."""


class RowKeys(Strict):
    """Keys that pick the readings out of a table that holds more. Case and stray spaces do not count."""

    only_rows: Cells = {}
    """From column to the cells whose rows are read, such as `{Fuel type: Wind}`."""
    except_rows: Cells = {}
    """From column to the cells whose rows are left out, such as `{Turbine: Total}`."""
    valid: Cells = {}
    """From a column of quality flags to its good cells, such as `{Quality: [Good, 192]}`. In all other
    rows the values are missing. With a column for each station, `{station}` stands for its id."""
    invalid: Cells = {}
    """Likewise with the bad cells, such as `{Samples: 0}`."""
    tags: Tags | None = None
    """For a table with a row for each signal."""


class Source(RowKeys, ReadingKeys):
    """Where a table is. Give one of `path`, `sql` and `frame`."""

    path: Annotated[
        str | list[str] | dict[str, str | list[str]], PlainSerializer(stored_form, when_used="json")
    ] = []
    """One file, a glob, a list of either, or a mapping from station to those. Each is a URL, such as
    `s3://scada/*.csv`, or is relative to the farm file, with `/` or a backslash. A glob may hold `**`."""
    sql: Sql | None = None
    """A query of a database."""
    frame: GivenFrame | None = None
    """From Python, a pandas DataFrame. Its index counts as columns if it has names or stamps."""
    station: str | Annotated[list[str], Field(min_length=1, max_length=4)] | None = None
    """The column of station ids, or a list of columns that together name a station."""
    station_in_name: str | None = None
    """Where the id stands in each file's or sheet's name, without folder and ending:
    `'scada_{station}_*'`."""
    columns: dict[str, str] = {}
    """Further inputs, from windcast's name to the file's column. With a column for each station, write
    `{wind_speed: '{station} wind'}`."""

    @property
    def origins(self) -> list[str]:
        """Those of the keys `path`, `sql` and `frame` that are given."""
        return list(self._given("path", "sql", "frame"))

    @property
    def patterns(self) -> list[str]:
        """Each file, glob and URL of `path`."""
        return [pattern for group in station_values(self.path) for pattern in as_list(group)]

    @property
    def is_on_disk(self) -> bool:
        """Whether it names no URL, query or DataFrame."""
        has_url = any("://" in located(pattern, Path()) for pattern in self.patterns)
        return not (has_url or self.sql or self.frame)

    @property
    def stamp_column(self) -> str:
        """The column whose dates tell old rows, which a live forecast can do without; empty if none does."""
        key = getattr(self, "time", None) or getattr(self, "issue_time", None)  # a notice has neither
        sorts_by_date = (self.time_format or "%Y-%m-%d").startswith("%Y-%m-%d")
        return as_list(key)[0] if key and sorts_by_date else ""

    def _faults(self) -> Faults:
        yield from super()._faults()
        groups = station_values(self.path)
        names_files = groups and all(groups) and all(each and "\0" not in each for each in self.patterns)
        if self.path != [] and not names_files:  # [] is the default, which a stored model spells out
            yield "path: name a file, a glob or a list of them."
        pattern = self.station_in_name
        if pattern is not None and (pattern.count(STATION) != 1 or pattern.count("*") > 4):
            yield (
                f"station_in_name: write the name with {STATION} once and at most four *,"
                f" like 'scada_{STATION}_*'."
            )
        for name in self.columns:
            if name in ("station", "time", "power", "issue_time") or not name.strip():
                yield f"columns: the name {name!r} is reserved. Give that column another name."
        if len(self.origins) > 1:
            yield f"{' and '.join(self.origins)} each say where the data is. Keep one."
        if not self.origins and not hasattr(self, "open_meteo"):
            yield "say where the data is, with path (files or URLs), sql or, from Python, frame."
        if self.station_in_name and (self.sql or self.frame):
            yield "station_in_name is for files. Name the column of ids under station."
        used = list(self._given("station", "station_in_name"))
        if isinstance(self.path, dict):
            used.append("a mapping under path")
        # In measurements, each of several power columns at each place under `station` is a station.
        is_crossed = self.station and isinstance(self, MeasurementSource)
        if isinstance(getattr(self, "power", None), dict) and not is_crossed:
            used.append("a mapping under power")
        if len(used) > 1:
            yield f"{' and '.join(used)} each say which station a row is from. Keep one."


class MeasurementSource(Source):
    """The files of readings.

    These names under `columns` get physical limits, and the directions are treated as circular: `wind_speed`
    (m/s), `wind_direction`, `nacelle_direction`, `vane_angle`, `pitch`, `rotor_speed`, `generator_speed`,
    `temperature` (°C or K), `pressure` (hPa or Pa) and `humidity`. Any other name is a plain covariate.
    """

    time: TimeColumns
    """The column of stamps, or a list such as `[Date, Time]`, `[Date, Hour, Minute]` or `[Year, Month, Day,
    Hour]`."""
    stamps: Literal["start", "middle", "end"] = "start"
    """Which point of its interval a stamp marks. Middles are moved to starts, in all output too."""
    end: TimeColumns | None = None
    """The column of each row's end, where rows differ in length: a meter whose step changes, or a value that
    stands for as long as it repeats. `time` is then the start."""
    hold: Step | None = None
    """For values that are logged only when they change: each holds until the next, and is averaged over
    `interval`. After this long without any row of its station, such as `24h`, it is missing."""
    power: PowerColumns
    """Its column, or a mapping from station to column."""
    unit: Unit
    """A power (`W` to `GW`), an energy in each interval (`Wh` to `GWh`), or a share of capacity (`pu`,
    `%`)."""
    interval: Step | None = None
    """The span of one reading, where the rows do not show it."""
    delay: Duration | None = Field(None, le=timedelta(days=62))
    """From an interval's end until you have its reading. It is rounded up to whole steps. By default it is
    one interval of the meter."""
    available: str | None = None
    """The column of the capacity that could run. Like `limit`, it is known when its reading is, and overrules
    notices for the past."""
    available_unit: PowerUnit | None = None
    """Such as `%`. By default the header's unit, else that of power."""
    limit: str | None = None
    """The column of the set-point. An empty cell is no limit."""
    limit_unit: PowerUnit | None = None
    """Likewise, for `limit`."""

    scale: float = 1
    """Power is multiplied by this before `unit` applies: -1 where export counts as negative."""
    counter: Literal["total", "daily"] | None = None
    """Power is a meter's running energy, whose differences are read; `daily` starts again at midnight.
    A rollover is followed. A missed reading, another reset or a jump beyond capacity leaves a gap. Needs
    `stamps`, mostly `end`."""

    @property
    def bound(self) -> Literal["start", "end"]:
        """Which end of its interval a time marks once it has been read."""
        return "end" if self.stamps == "end" else "start"

    @property
    def stamp_column(self) -> str:
        """As for any source, but empty where a row of any age may still hold, such as a set-point's."""
        if self.hold and (self.columns or self.restrictions or self.tags):
            return ""
        column = super().stamp_column
        return as_list(self.end)[0] if column and self.end else column

    @property
    def restrictions(self) -> dict[str, str]:
        """The columns that say how much could run, and at what the output was cut."""
        return self._given("available", "limit")

    def _faults(self) -> Faults:
        yield from super()._faults()
        if not self.scale:
            yield "scale cannot be 0. Write -1 where export counts as negative."
        if self.counter and self.unit not in WATT_HOURS:
            yield f"a counter holds energy, but unit is {self.unit}. Write one such as kWh."
        if self.counter and ("stamps" not in self.model_fields_set or self.stamps == "middle"):
            yield "a counter needs 'stamps'. Write end if each stamp is when the meter was read."
        if (self.end or self.hold) and (self.stamps != "start" or self.counter or (self.end and self.hold)):
            yield "end and hold take each stamp for a start. Keep one, without stamps and counter."
        if self.hold and not self.interval:
            yield "hold needs 'interval', the span to average over, such as 10min."
        for key in self.restrictions:
            if key in self.columns:
                yield f"{key} is also named under columns. Remove it there."
