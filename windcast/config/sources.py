"""The sections of a farm file that say where the data is and how to read it."""

from datetime import date, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from windcast.config.quantities import Duration, Unit, parse_zone
from windcast.config.strict import Strict

STATION = "{station}"  # stands for a station's id in names of columns, files and sheets
RESERVED_COLUMNS = ("station", "time", "power", "issue_time")
_SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", "whitespace": " "}

Step = Annotated[Duration, Field(gt=timedelta(0), le=timedelta(days=366))]
TimeColumns = str | Annotated[list[str], Field(min_length=1, max_length=6)]


class ReadingKeys(Strict):
    """Keys that settle what a file leaves open. Left out, each is detected."""

    encoding: str | None = None
    separator: str | None = None
    sheet: str | list[str] | None = None
    header_row: int | None = Field(default=None, ge=0)
    decimal: Literal["point", "comma"] | None = None
    missing: list[str] = Field(default_factory=list)
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    time_format: str | None = None
    day_one: date | None = None
    period_length: Step | None = None
    timezone: str | None = None
    repeated_hour: Literal["file_order", "skip"] | None = None
    duplicates: Literal["stop", "first", "last"] = "stop"
    bad_rows: Literal["stop", "skip"] = "stop"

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


class Source(ReadingKeys):
    """One file, a glob, a list of either, or a mapping from station to those."""

    path: str | list[str] | dict[str, str | list[str]]
    station: str | None = None
    station_in_name: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)

    @field_validator("path")
    @classmethod
    def _names_a_file(cls, path: Any) -> Any:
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
        if len(used := [way for way, value in ways.items() if value]) > 1:
            raise ValueError(f"{' and '.join(used)} each say which station a row is from. Keep one.")
        return self


class MeasurementSource(Source):
    time: TimeColumns
    stamps: Literal["start", "end"] = "start"
    power: str | Annotated[dict[str, str], Field(min_length=1)]
    unit: Unit
    interval: Step | None = None


class WeatherSource(Source):
    time: TimeColumns | None = None
    issue_time: TimeColumns | None = None
    lead_hours: str | None = None
    issued_daily_at: str | None = Field(default=None, pattern=r"^([01]?\d|2[0-3]):[0-5]\d$")
    reanalysis: bool = False
    delay: Duration = timedelta(0)

    @model_validator(mode="after")
    def _says_when_it_was_known(self) -> Self:
        if [bool(self.issue_time), bool(self.issued_daily_at), self.reanalysis].count(True) != 1:
            raise ValueError("give exactly one of issue_time, issued_daily_at and 'reanalysis: true'.")
        if bool(self.time) == bool(self.lead_hours) or (self.lead_hours and not self.issue_time):
            raise ValueError("give either time, or issue_time with lead_hours.")
        if not self.columns:
            raise ValueError("name at least one weather column under columns, such as 'u100: U100'.")
        return self
