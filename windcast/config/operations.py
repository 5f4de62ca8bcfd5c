"""The sections of a farm file for unattended operation."""

from datetime import timedelta
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, PositiveFloat

from windcast.config.quantities import Duration, PositiveDuration
from windcast.config.strict import Strict

EACH_ORIGIN = "each origin"


def is_http_url(url: str) -> bool:
    """Whether the text is a URL with the scheme http or https, a host, and no port or a valid one."""
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def checked_webhook(url: Any) -> str | None:
    """The URL, if it can be posted to. The error quotes nothing, since the URL is a secret."""
    if url is None or (isinstance(url, str) and url.isascii() and " " not in url and is_http_url(url)):
        return url
    raise ValueError("give one URL that starts with https:// or http://.")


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
    webhook: Annotated[str | None, BeforeValidator(checked_webhook)] = Field(
        default=None, exclude=True, repr=False
    )
    """A URL that gets one POST of JSON for each change of state. It reaches no log, run or model, so `--set`
    refuses it.

    The message has `farm`, `subject` (such as `forecast` or `retrain`; each has its own state), `state` (the
    worst), `states`, `previous`, `detail`, `at`, an `id`, and a sentence in `text`. A post that gets no 2xx
    answer within 10 seconds is a note, and the farm's next run sends it again with the same `id`. Each
    subject keeps its newest 20. Forecasts are delivered before anything is posted.
    """
