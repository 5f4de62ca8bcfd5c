"""The section of a farm file that says which files each forecast is sent as."""

import re
from collections.abc import Sequence
from datetime import timedelta
from pathlib import PurePosixPath
from string import Formatter
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, field_serializer, field_validator, model_validator

from windcast.config.quantities import SHARES, Duration, Unit, parse_zone
from windcast.config.strict import Strict
from windcast.errors import suggest

NAMES, TIMES = ("farm", "horizon", "station"), ("day", "origin")  # what a path may hold in braces
MAIN_HORIZON = "main"  # {horizon} for the farm's `forecast` section
POWER_COLUMNS = ("power", "mean", "possible")  # beside the quantiles
OTHER_COLUMNS = ("station", "origin", "time", "start", "end", "lead", "unit", "source")
_FORMATS = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet", ".json": "json"}
_MARKS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "point": "."}


def is_url(target: str) -> bool:
    return "://" in target


def without_credentials(target: str) -> str:
    """A URL without its login and query, either of which may be a secret."""
    return re.sub(r"(?<=://)[^/]*@", "", target.partition("?")[0]) if is_url(target) else target


def _named_mark(mark: Any) -> Any:
    return _MARKS.get(mark.lower(), mark) if isinstance(mark, str) else mark


class Delivery(Strict):
    """One file that each forecast is sent as. An entry may be the text of `to` alone."""

    to: str = Field(min_length=1, repr=False)
    """A path, or a URL that fsspec can write to. `https://` sends a PUT request, and `sftp://` needs the
    server's key in `~/.ssh/known_hosts`. It may hold:

    - `{farm}` and `{horizon}`, which is `main` for the `forecast` section.
    - `{station}`, for one file a station.
    - `{day}`, the farm's local day on which the first step begins. `{day:%Y%m%d}` sets a layout.
    - `{origin}` in UTC, such as `20240619T0700Z`. With a layout it is in the file's zone.

    A name with other characters than letters, digits, `-` and `_` is shortened to those and given a digest,
    so it cannot steer a path. A login in a URL must be percent-encoded. It and the query are left out of
    messages, records, runs and models, and `deploy` refuses them in `--set`.
    """
    format: Literal["csv", "parquet", "json"] | None = None
    """By default the ending of `to` decides. CSV is UTF-8, and JSON a list of rows."""
    unit: Unit | None = None
    """`W` to `GW`, or `Wh` to `GWh` for the energy in each step. By default that of `capacity`, which is the
    only choice for a farm in `pu`."""
    columns: Annotated[dict[str, str], Field(min_length=1)] | None = None
    """A list, or a mapping from column to header. By default those of the forecast table; there are also
    `start`, `end` and `unit`."""
    stations: list[str] = Field(default_factory=list)
    """Only these. `total` needs `forecast.total`."""
    timezone: str | None = None
    """A zone, or a fixed clock such as `UTC+01:00`. By default the farm's."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its step `time` marks. By default as in the measurements."""
    time_format: str | None = Field(default=None, pattern="%")
    """A `strftime` layout; by default ISO 8601 with the offset. Without `%z`, local times repeat in the
    25-hour day."""
    separator: Annotated[Literal[",", ";", "\t", " ", "|"], BeforeValidator(_named_mark)] = ","
    """For CSV. Or by name: `comma`, `semicolon`, `tab`, `space`. With a decimal comma the default is a
    semicolon."""
    decimal: Annotated[Literal[".", ","], BeforeValidator(_named_mark)] = "."
    """For CSV. Or by name: `point`, `comma`."""
    decimals: int | None = Field(default=None, ge=0, le=12)
    """Round powers and energies to this many; by default up to 12."""
    retries: int = Field(default=3, ge=0, le=10)
    """Further tries after a failure. Every file gets its first try before any is retried. A refused
    path, host key or redirect has none."""
    retry_delay: Duration = Field(default=timedelta(seconds=1), le=timedelta(minutes=10))
    """The wait before the second try. It doubles with each."""
    timeout: Duration = Field(default=timedelta(minutes=1), gt=timedelta(0), le=timedelta(hours=1))
    """How long one try may take."""

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, values: Any) -> Any:
        if isinstance(values, str):
            return {"to": values}
        if isinstance(values, dict) and _named_mark(values.get("decimal")) == ",":
            return {"separator": ";"} | values
        return values

    @field_validator("to")
    @classmethod
    def _usable_template(cls, to: str) -> str:
        if is_url(to):
            _check_url(to)
        try:
            fields = [each[1:] for each in Formatter().parse(to) if each[1] is not None]
        except ValueError:
            raise ValueError("a brace is not matched. Write it like 'out/{farm}_{day}.csv'.") from None
        for name, layout, conversion in fields:
            if name not in NAMES + TIMES:
                raise ValueError(f"{{{name}}} is not known. {suggest(str(name), NAMES + TIMES)}")
            if conversion or (layout and (name in NAMES or "{" in layout or "%" not in layout)):
                raise ValueError("only {day} and {origin} take a layout, such as {day:%Y%m%d}.")
        if not to.isprintable() or without_credentials(to).endswith("/"):
            raise ValueError("name a file, such as 'out/{farm}_{day}.csv'.")
        return to

    @field_validator("columns", mode="before")
    @classmethod
    def _own_headers(cls, columns: Any) -> Any:
        return {str(name): name for name in columns} if isinstance(columns, list) else columns

    @field_validator("stations", mode="before")
    @classmethod
    def _one_or_many(cls, stations: Any) -> Any:
        return stations if isinstance(stations, list) else [stations]

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None:
            parse_zone(zone)
        return zone

    @model_validator(mode="after")
    def _can_be_read_back(self) -> Self:
        if not self.file_format:
            raise ValueError("end 'to' in .csv, .parquet or .json, or give 'format'.")
        if self.file_format != "csv" and (self.separator, self.decimal) != (",", "."):
            raise ValueError(f"separator and decimal are for CSV, and this file is {self.file_format}.")
        if self.separator == self.decimal:
            raise ValueError("separator and decimal are both a comma. Use 'separator: semicolon'.")
        if self.columns and len(set(self.columns.values())) < len(self.columns):
            raise ValueError("two columns have the same header. Give each its own.")
        return self

    @field_serializer("to")
    def _never_dumped_with_credentials(self, to: str) -> str:
        return without_credentials(to)

    @property
    def file_format(self) -> str | None:
        return self.format or _FORMATS.get(PurePosixPath(without_credentials(self.to)).suffix.lower())

    def has_placeholder(self, name: str) -> bool:
        return any(field == name for _, field, _, _ in Formatter().parse(self.to))

    def require_possible(self, farm_unit: str, own_columns: Sequence[str]) -> None:
        """`own_columns` are those that depend on the forecast section: its quantiles, and `ramp`."""
        about = f"deliver to {without_credentials(self.to)!r}"
        if farm_unit in SHARES and self.unit not in (None, farm_unit):
            raise ValueError(
                f"{about}: a farm in {farm_unit} has no {self.unit}. Give its capacity in kW or MW,"
                " or leave 'unit' out."
            )
        if farm_unit not in SHARES and self.unit in SHARES:
            raise ValueError(f"{about}: unit must be a power or an energy, such as MW or MWh.")
        known = [*POWER_COLUMNS, *own_columns, *OTHER_COLUMNS]
        for column in self.columns or ():
            if column not in known:
                raise ValueError(f"{about}: the forecast has no column {column!r}. {suggest(column, known)}")


def _check_url(url: str) -> None:
    """Its messages quote nothing, since a password that breaks the URL could not be told from the rest."""
    try:
        parts = urlsplit(url)
        _ = parts.port
    except ValueError:
        raise ValueError("this is not a URL. In a password, percent-encode / ? # [ and ].") from None
    if "{" in parts.netloc + parts.query or "}" in parts.netloc + parts.query:
        raise ValueError("braces belong in the path of a URL, not in its host, login or query.")


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [] if value is None else [value]


Deliveries = Annotated[list[Delivery], BeforeValidator(_as_list)]
