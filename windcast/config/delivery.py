"""The section of a farm file that says which files each forecast is sent as."""
# ruff: noqa: RUF012, since Pydantic copies a default list or mapping

import re
from datetime import timedelta
from pathlib import PurePosixPath
from string import Formatter
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from windcast.config.quantities import Duration, PositiveDuration, Unit, Zone
from windcast.config.sources import SEPARATORS, as_list
from windcast.config.strict import ONE_OR_MANY, Faults, Strict, also_written
from windcast.errors import suggest

_PLACEHOLDERS = ("farm", "horizon", "station", "day", "origin")  # what a path may hold in braces
MAIN_HORIZON = "main"  # {horizon} for the farm's `forecast` section
POWER_COLUMNS = ("power", "mean", "possible")  # beside the quantiles
OTHER_COLUMNS = ("station", "origin", "time", "start", "end", "lead", "unit", "source")
_FORMATS = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet", ".json": "json"}


def is_url(target: str) -> bool:
    return "://" in target


def without_credentials(target: str) -> str:
    """A URL without its login and query, either of which may be a secret."""
    return re.sub(r"(?<=://)[^/]*@", "", target.partition("?")[0]) if is_url(target) else target


def _with_own_headers(columns: Any) -> Any:
    """A list of columns as a mapping in which each is its own header."""
    return {str(name): name for name in columns} if isinstance(columns, list) else columns


class Delivery(Strict):
    """One file that each forecast is sent as. An entry may be the text of `to` alone."""

    to: Annotated[str, Field(min_length=1, repr=False), PlainSerializer(without_credentials)]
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
    columns: Annotated[dict[str, str], Field(min_length=1), BeforeValidator(_with_own_headers)] | None = None
    """A list, or a mapping from column to header. By default those of the forecast table; there are also
    `start`, `end` and `unit`."""
    stations: Annotated[list[str], ONE_OR_MANY] = []
    """Only these. `total` needs `forecast.total`."""
    timezone: Zone | None = None
    """A zone, or a fixed clock such as `UTC+01:00`. By default the farm's."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its step `time` marks. By default as in the measurements."""
    time_format: str | None = Field(None, pattern="%")
    """A `strftime` layout; by default ISO 8601 with the offset. Without `%z`, local times repeat in the
    25-hour day."""
    separator: Annotated[Literal[",", ";", "\t", " ", "|"], also_written(SEPARATORS)] = ","
    """For CSV. Or by name: `comma`, `semicolon`, `tab`, `space`. With a decimal comma the default is a
    semicolon."""
    decimal: Annotated[Literal[".", ","], also_written({"point": ".", "comma": ","})] = "."
    """For CSV. Or by name: `point`, `comma`."""
    decimals: int | None = Field(None, ge=0, le=12)
    """Round powers and energies to this many; by default up to 12."""
    retries: int = Field(3, ge=0, le=10)
    """Further tries after a failure. Every file gets its first try before any is retried. A refused
    path, host key or redirect has none."""
    retry_delay: Duration = Field(timedelta(seconds=1), le=timedelta(minutes=10))
    """The wait before the second try. It doubles with each."""
    timeout: PositiveDuration = Field(timedelta(minutes=1), le=timedelta(hours=1))
    """How long one try may take."""

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, values: Any) -> Any:
        if isinstance(values, str):
            return {"to": values}
        if isinstance(values, dict) and str(values.get("decimal")).lower() in (",", "comma"):
            return {"separator": ";"} | values
        return values

    def _faults(self) -> Faults:
        if is_url(self.to):  # no message quotes it, as a password that breaks it looks like any other part
            try:
                parts = urlsplit(self.to)
                _port = parts.port
            except ValueError:
                yield "to: this is not a URL. In a password, percent-encode / ? # [ and ]."
            if re.search("[{}]", parts.netloc + parts.query):
                yield "to: braces belong in the path of a URL, not in its host, login or query."
        try:
            pieces = list(Formatter().parse(self.to))
        except ValueError:
            yield "to: a brace is not matched. Write it like 'out/{farm}_{day}.csv'."
        for _, name, layout, conversion in pieces:
            if name is not None and name not in _PLACEHOLDERS:
                yield f"to: {{{name}}} is not known. {suggest(name, _PLACEHOLDERS)}"
            if conversion or (
                layout and (name not in ("day", "origin") or "{" in layout or "%" not in layout)
            ):
                yield "to: only {day} and {origin} take a layout, such as {day:%Y%m%d}."
        if not self.to.isprintable() or without_credentials(self.to).endswith("/"):
            yield "to: name a file, such as 'out/{farm}_{day}.csv'."
        if not self.file_format:
            yield "end 'to' in .csv, .parquet or .json, or give 'format'."
        if self.file_format != "csv" and (self.separator, self.decimal) != (",", "."):
            yield f"separator and decimal are for CSV, and this file is {self.file_format}."
        if self.separator == self.decimal:
            yield "separator and decimal are both a comma. Use 'separator: semicolon'."
        if self.columns and len(set(self.columns.values())) < len(self.columns):
            yield "two columns have the same header. Give each its own."

    @property
    def file_format(self) -> str | None:
        return self.format or _FORMATS.get(PurePosixPath(without_credentials(self.to)).suffix.lower())

    def has_placeholder(self, name: str) -> bool:
        return any(field == name for _, field, _, _ in Formatter().parse(self.to))


Deliveries = Annotated[list[Delivery], BeforeValidator(as_list)]
