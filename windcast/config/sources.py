"""The sections of a farm file that say where the data is and how to read it."""

from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_serializer, field_validator, model_validator

from windcast._support.credentials import stored_form
from windcast.config.origins import Frame, Sql, located
from windcast.config.quantities import WATT_HOURS, Duration, PowerUnit, Unit, parse_zone
from windcast.config.strict import Strict

STATION = "{station}"  # stands for a station's id in names of columns, files and sheets
RESERVED_COLUMNS = ("station", "time", "power", "issue_time")
_SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", "whitespace": " "}

Step = Annotated[Duration, Field(gt=timedelta(0), le=timedelta(days=366))]
TimeColumns = str | Annotated[list[str], Field(min_length=1, max_length=6)]


def as_list(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


def _cell_texts(cells: Any) -> list[Any]:
    listed = cells if isinstance(cells, list) else [cells]
    return [str(cell).lower() if isinstance(cell, bool) else cell for cell in listed]


Cells = dict[str, Annotated[list[str], Field(min_length=1), BeforeValidator(_cell_texts)]]


class ReadingKeys(Strict):
    """Keys that settle what a file leaves open. Left out, each is detected."""

    encoding: str | None = None
    """A code page that was guessed wrongly, such as `cp1250` or `gbk`."""
    separator: str | None = None
    """The mark between cells: one character, `tab` or `space`."""
    sheet: str | list[str] | None = None
    """Which sheets to read: a name, a number from 1, or a list."""
    header_row: int | None = Field(default=None, ge=0)
    """Which row has the names, from 1. With 0, none has."""
    decimal: Literal["point", "comma"] | None = None
    """Whether `1.234` is about one (`point`) or about a thousand (`comma`)."""
    missing: list[str] = Field(default_factory=list)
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
    timezone: str | None = None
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

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode("utf-8" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {name!r}. Try utf-8, cp1252, gbk or shift_jis.") from None
        return name

    @field_validator("separator")
    @classmethod
    def _one_character(cls, text: str | None) -> str | None:
        mark = text and _SEPARATORS.get(text.lower(), text)
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            raise ValueError("give one character, or one of comma, semicolon, tab and space.")
        return mark

    @field_validator("decimal", mode="before")
    @classmethod
    def _named_mark(cls, mark: Any) -> Any:
        return {".": "point", ",": "comma"}.get(mark, mark) if isinstance(mark, str) else mark

    @field_validator("missing", mode="before")
    @classmethod
    def _one_or_many(cls, markers: Any) -> Any:
        return markers if isinstance(markers, list) else [markers]

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None:
            parse_zone(zone)
        return zone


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

    only_rows: Cells = Field(default_factory=dict)
    """From column to the cells whose rows are read, such as `{Fuel type: Wind}`."""
    except_rows: Cells = Field(default_factory=dict)
    """From column to the cells whose rows are left out, such as `{Turbine: Total}`."""
    valid: Cells = Field(default_factory=dict)
    """From a column of quality flags to its good cells, such as `{Quality: [Good, 192]}`. In all other
    rows the values are missing. With a column for each station, `{station}` stands for its id."""
    invalid: Cells = Field(default_factory=dict)
    """Likewise with the bad cells, such as `{Samples: 0}`."""
    tags: Tags | None = None
    """For a table with a row for each signal."""


class Source(RowKeys, ReadingKeys):
    """Where a table is. Give one of `path`, `sql` and `frame`."""

    path: str | list[str] | dict[str, str | list[str]] = Field(default_factory=list)
    """One file, a glob, a list of either, or a mapping from station to those. Each is a URL, such as
    `s3://scada/*.csv`, or is relative to the farm file, with `/` or a backslash. A glob may hold `**`."""
    sql: Sql | None = None
    """A query of a database."""
    frame: Frame | None = None
    """From Python, a pandas DataFrame. Its index counts as columns if it has names or stamps."""
    station: str | Annotated[list[str], Field(min_length=1, max_length=4)] | None = None
    """The column of station ids, or a list of columns that together name a station."""
    station_in_name: str | None = None
    """Where the id stands in each file's or sheet's name, without folder and ending:
    `'scada_{station}_*'`."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Further inputs, from windcast's name to the file's column. With a column for each station, write
    `{wind_speed: '{station} wind'}`."""

    @property
    def origins(self) -> list[str]:
        """Those of the keys `path`, `sql` and `frame` that are given."""
        return [key for key in ("path", "sql", "frame") if getattr(self, key)]

    @property
    def patterns(self) -> list[str]:
        """Each file, glob and URL of `path`."""
        groups = self.path.values() if isinstance(self.path, dict) else [self.path]
        return [pattern for group in groups for pattern in as_list(group)]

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

    @field_serializer("path", when_used="json")
    def _without_passwords(self, path: Any) -> Any:
        return stored_form(path)

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if len(self.origins) > 1:
            raise ValueError(f"{' and '.join(self.origins)} each say where the data is. Keep one.")
        if not self.origins and not hasattr(self, "open_meteo"):
            raise ValueError("say where the data is, with path (files or URLs), sql or, from Python, frame.")
        if self.station_in_name and (self.sql or self.frame):
            raise ValueError("station_in_name is for files. Name the column of ids under station.")
        return self

    @field_validator("path")
    @classmethod
    def _names_a_file(cls, path: Any) -> Any:
        if path == []:  # the default, as a stored model spells it out
            return path
        groups = list(path.values()) if isinstance(path, dict) else [path]
        if not groups or not all(group and all(group) and "\0" not in "".join(group) for group in groups):
            raise ValueError("name a file, a glob or a list of them.")
        return path

    @field_validator("station_in_name")
    @classmethod
    def _marks_the_station(cls, pattern: str | None) -> str | None:
        if pattern is not None and (pattern.count(STATION) != 1 or pattern.count("*") > 4):
            raise ValueError(
                f"write the name with {STATION} once and at most four *, like 'scada_{STATION}_*'."
            )
        return pattern

    @field_validator("columns")
    @classmethod
    def _free_names(cls, columns: dict[str, str]) -> dict[str, str]:
        for name in columns:
            if name in RESERVED_COLUMNS or not name.strip():
                raise ValueError(f"the name {name!r} is reserved. Give that column another name.")
        return columns

    @model_validator(mode="after")
    def _names_stations_once(self) -> Self:
        ways = {
            "station": self.station,
            "station_in_name": self.station_in_name,
            "a mapping under path": isinstance(self.path, dict),
            "a mapping under power": isinstance(getattr(self, "power", None), dict),
        }
        if self.station and isinstance(self, MeasurementSource):
            del ways["a mapping under power"]  # each of the columns at each of the places is a station
        if len(used := [way for way, value in ways.items() if value]) > 1:
            raise ValueError(f"{' and '.join(used)} each say which station a row is from. Keep one.")
        return self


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
    power: str | Annotated[dict[str, str], Field(min_length=1)]
    """Its column, or a mapping from station to column."""
    unit: Unit
    """A power (`W` to `GW`), an energy in each interval (`Wh` to `GWh`), or a share of capacity (`pu`,
    `%`)."""
    interval: Step | None = None
    """The span of one reading, where the rows do not show it."""
    delay: Duration | None = Field(default=None, le=timedelta(days=62))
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
        """Empty also where a row of any age may still hold, as a seldom changed set-point does."""
        has_others = self.columns or self.restrictions or self.tags
        if self.hold and has_others:
            return ""
        column = super().stamp_column
        return as_list(self.end)[0] if column and self.end else column

    @property
    def restrictions(self) -> dict[str, str]:
        """The columns that say how much could run, and at what the output was cut."""
        return {key: column for key in ("available", "limit") if (column := getattr(self, key))}

    @model_validator(mode="after")
    def _meter_keys_fit(self) -> Self:
        if not self.scale:
            raise ValueError("scale cannot be 0. Write -1 where export counts as negative.")
        if self.counter and self.unit not in WATT_HOURS:
            raise ValueError(f"a counter holds energy, but unit is {self.unit}. Write one such as kWh.")
        if self.counter and ("stamps" not in self.model_fields_set or self.stamps == "middle"):
            raise ValueError("a counter needs 'stamps'. Write end if each stamp is when the meter was read.")
        if (self.end or self.hold) and (self.stamps != "start" or self.counter or (self.end and self.hold)):
            raise ValueError(
                "end and hold take each stamp for a start. Keep one, without stamps and counter."
            )
        if self.hold and not self.interval:
            raise ValueError("hold needs 'interval', the span to average over, such as 10min.")
        return self

    @model_validator(mode="after")
    def _restrictions_are_no_covariates(self) -> Self:
        if both := set(self.restrictions) & set(self.columns):
            raise ValueError(f"{min(both)} is also named under columns. Remove it there.")
        return self
