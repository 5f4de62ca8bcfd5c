"""The section of a farm file that says what to forecast."""

from datetime import timedelta
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from windcast.config.quantities import Duration, format_duration, parse_duration
from windcast.config.strict import Strict

DECILES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
MAX_LEADS = 2000
TOTAL = "total"  # the station that stands for the sum of the others


def quantile_column(level: float) -> str:
    """0.1 as 'q10', 0.05 as 'q05', 0.975 as 'q97.5'."""
    return f"q{'0' if level < 0.1 else ''}{round(level * 100, 6):g}"


class Ramp(Strict):
    """A change of at least `share` of capacity, up or down, within `within`."""

    share: float = Field(gt=0, le=1)
    within: Duration


class ForecastSpec(Strict):
    step: Duration
    horizon: Duration
    every: Duration
    quantiles: list[Annotated[float, Field(gt=0, lt=1)]] = Field(default=DECILES, min_length=1)
    total: bool = False
    ramp: Ramp | None = None

    @model_validator(mode="before")
    @classmethod
    def _every_defaults_to_horizon(cls, values: Any) -> Any:
        if isinstance(values, dict) and "every" not in values and "horizon" in values:
            return {**values, "every": min(parse_duration(values["horizon"]), timedelta(days=1))}
        return values

    @field_validator("quantiles")
    @classmethod
    def _ascending(cls, levels: list[float]) -> list[float]:
        return sorted(set(levels))

    @model_validator(mode="after")
    def _fits_the_step(self) -> Self:
        step = format_duration(self.step)
        if not self.step or timedelta(days=1) % self.step:
            raise ValueError(f"step must divide a day, like 10min or 1h (got {step}).")
        spans = {"horizon": self.horizon, "every": self.every}
        for key, span in (spans | ({"ramp.within": self.ramp.within} if self.ramp else {})).items():
            if not span or span % self.step:
                raise ValueError(f"{key} ({format_duration(span)}) must be a multiple of step ({step}).")
        if self.leads > MAX_LEADS:
            raise ValueError(f"horizon is {self.leads} steps; the limit is {MAX_LEADS}. Use a longer step.")
        return self

    @property
    def leads(self) -> int:
        return self.horizon // self.step

    @property
    def quantile_columns(self) -> list[str]:
        return [quantile_column(level) for level in self.quantiles]
