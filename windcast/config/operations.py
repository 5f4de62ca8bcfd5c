"""The sections of a farm file for unattended operation."""

from windcast.config.strict import Strict


class Schedule(Strict):
    """Cron lines, read in the farm's time zone."""

    retrain: str | None = None
    forecast: str | None = None
    monitor: str | None = None


class MonitorLimits(Strict):
    """When monitoring raises an alarm."""
