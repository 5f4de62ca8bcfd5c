"""The sections of a farm file for unattended operation: schedules, monitoring and deliveries."""
# ruff: noqa: RUF012, since Pydantic copies a default list or mapping

import re
from datetime import timedelta
from pathlib import PurePosixPath
from string import Formatter
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, PlainSerializer, PositiveFloat, model_validator

from windcast.config.quantities import Duration, PositiveDuration, Unit, Zone
from windcast.config.sources import SEPARATORS, as_list
from windcast.config.strict import ONE_OR_MANY, Faults, Strict, also_written
from windcast.errors import suggest

EACH_ORIGIN = "each origin"
_PLACEHOLDERS = ("farm", "horizon", "station", "day", "origin")  # what a path may hold in braces
MAIN_HORIZON = "main"  # {horizon} for the farm's `forecast` section
POWER_COLUMNS = ("power", "mean", "possible", "bid")  # beside the quantiles
OTHER_COLUMNS = ("farm", "station", "origin", "time", "start", "end", "lead", "unit", "source")
_FORMATS = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet", ".json": "json"}


def is_http_url(url: str) -> bool:
    """Whether the text is a URL with the scheme http or https, a host, and no port or a valid one."""
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _as_texts(given: Any) -> str | list[str] | None:
    """Takes any webhook, as a mistyped one must stop no forecast. `operations.webhook` judges it."""
    return given if isinstance(given, str | None) else list(map(str, as_list(given)))


class Timeouts(Strict):
    """How long a deployment's run may take, waiting included. Null is for ever."""

    retrain: PositiveDuration | None = timedelta(days=3)
    """For a training."""
    forecast: PositiveDuration | None = timedelta(minutes=15)
    """For a forecast and its deliveries."""
    monitor: PositiveDuration | None = timedelta(hours=20)
    """For monitoring, which may have to wait for a training."""
    backfill: PositiveDuration | None = None
    """For a backfill, which has no schedule to hold."""


class Schedule(Strict):
    """Cron lines, read in the farm's time zone. With null, that flow runs only when it is asked to."""

    retrain: str | None = "0 2 * * 1"
    """When to train every horizon."""
    forecast: str | None = EACH_ORIGIN
    """When to forecast and deliver. A run takes the newest origin at or before its scheduled time; one that
    is so late that a newer origin has come forecasts that too. Cron fires once in the hour that clocks
    repeat, so an origin in its second pass is not forecast."""
    monitor: str | None = "30 1 * * *"
    """When to monitor every horizon."""
    timeout: Timeouts = Timeouts()
    """A run that passes its limit is killed, and ends as `TimedOut`. Commands have no limit."""


class Retention(Strict):
    """What scheduled monitoring tidies up. Nothing, unless it is asked to."""

    versions: int | None = Field(None, ge=1)
    """Keep this many of each model's newest versions, like `prune --keep-versions`."""
    compact_after: Duration | None = None
    """Merge each day's issued forecasts once they are this old, like `prune --compact-after`."""
    cache: Duration | None = Field(None, ge=timedelta(days=1))
    """Remove the cached outputs, of any farm, that were not used for this long, like `prune --older-than`."""


class MonitorLimits(Strict):
    """When monitoring raises an alarm. Null turns a limit off.

    Each limit is also a metric in MLflow. `error_ratio`, `bias` and `coverage_shortfall` raise alarms only
    once scored forecasts cover half of the window's steps that were due. Drift and shift compare the window
    with the year before the champion's cut-off, or before the window if that is earlier, and leave out stops.
    """

    window: PositiveDuration = timedelta(days=14)
    """How much time is judged, up to the newest reading."""
    quiet: Duration = timedelta(days=14)
    """After a station's alarm, how long it raises no other."""
    error_ratio: PositiveFloat | None = 2.5
    """Pinball loss over the champion's held-out pinball loss."""
    bias: PositiveFloat | None = 0.15
    """Mean error as a share of capacity, either way."""
    coverage_shortfall: PositiveFloat | None = 0.4
    """Nominal less actual coverage of q10 to q90."""
    input_drift: PositiveFloat | None = 2.0
    """The largest Wasserstein distance of a measured or forecast input from its past, in standard deviations.
    Directions are left out."""
    power_curve_shift: PositiveFloat | None = 0.1
    """Energy over what the past power curve gives for the same winds, less one, either way. It needs
    `wind_speed`."""
    data_age: Duration | None = timedelta(hours=12)
    """Time since the newest reading, logged as `data_age_hours`."""
    webhook: Annotated[str | list[str] | None, BeforeValidator(_as_texts)] = Field(
        default=None, exclude=True, repr=False
    )
    """A URL, or a list of them, that gets one message for each change of state. It reaches no log, run or
    model, so `--set` refuses it.

    Apprise's URLs, and the webhooks of Slack, Teams Workflows and Google Chat, get a sentence through
    Apprise. Any other `https://` or `http://` URL, and one that ends in `#json`, gets a POST of JSON: `farm`,
    `subject` (such as `forecast` or `retrain`; each has its own state), `state` (the worst), `states`,
    `previous`, `detail`, `at`, an `id`, and the sentence in `text`.

    A message that a URL has not taken within 10 seconds is a note, and the farm's next run sends it again, to
    that URL alone and with the same `id`. Each subject keeps its newest 20. Forecasts are delivered first.
    """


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
    `start`, `end`, `farm` and `unit`. A file of energies has `unit` by default."""
    stations: Annotated[list[str], ONE_OR_MANY] = []
    """Only these. `total` needs `forecast.total`."""
    scenarios: int | None = Field(None, ge=1, le=100_000)
    """Send this many joint paths in place of the quantiles, as `windcast scenarios` gives them."""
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
        if self.scenarios and self.columns and "scenario" not in self.columns:
            yield "a file of scenarios needs the column 'scenario'."
        if self.columns and len(set(self.columns.values())) < len(self.columns):
            yield "two columns have the same header. Give each its own."

    @property
    def file_format(self) -> str | None:
        return self.format or _FORMATS.get(PurePosixPath(without_credentials(self.to)).suffix.lower())

    def has_placeholder(self, name: str) -> bool:
        return any(field == name for _, field, _, _ in Formatter().parse(self.to))


Deliveries = Annotated[list[Delivery], BeforeValidator(as_list)]
