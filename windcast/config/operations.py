"""The sections of a farm file for unattended operation."""

from datetime import timedelta

from pydantic import Field

from windcast.config.quantities import Duration
from windcast.config.strict import Strict

EACH_ORIGIN = "each origin"


class Schedule(Strict):
    """Cron lines, read in the farm's time zone. With null, that flow runs only when it is asked to."""

    retrain: str | None = "0 2 * * 1"
    forecast: str | None = EACH_ORIGIN
    monitor: str | None = "30 1 * * *"


class MonitorLimits(Strict):
    """When monitoring raises an alarm. Null turns a limit off."""

    window: Duration = Field(default=timedelta(days=14), gt=timedelta(0))
    quiet: Duration = timedelta(days=14)  # after a station's alarm, how long it raises no other
    error_ratio: float | None = Field(default=2.5, gt=0)  # pinball over the champion's held-out pinball
    bias: float | None = Field(default=0.15, gt=0)  # share of capacity, either way
    coverage_shortfall: float | None = Field(default=0.4, gt=0)  # below the interval's nominal coverage
    input_drift: float | None = Field(default=2.0, gt=0)  # standard deviations of the input
    power_curve_shift: float | None = Field(default=0.1, gt=0)  # share of the expected energy, either way
    data_age: Duration | None = timedelta(hours=12)
