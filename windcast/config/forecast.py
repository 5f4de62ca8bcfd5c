"""The section of a farm file that says what to forecast."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator

from windcast.config import gates
from windcast.config.delivery import MAIN_HORIZON, Deliveries, Delivery, without_credentials
from windcast.config.operations import Schedule
from windcast.config.quantities import Duration, format_duration, parse_duration
from windcast.config.strict import Strict

if TYPE_CHECKING:
    from windcast.config.farm import Farm

DECILES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
MAX_LEADS = 2000
AS_THE_FARM = "as the farm"
TOTAL = "total"  # the station that stands for the sum of the others


def quantile_column(level: float) -> str:
    """0.1 as 'q10', 0.05 as 'q05', 0.975 as 'q97.5'."""
    return f"q{'0' if level < 0.1 else ''}{round(level * 100, 6):g}"


class Ramp(Strict):
    """A change of at least `share` of capacity, up or down, within `within`."""

    share: float = Field(gt=0, le=1)
    """Of capacity; for the total, of the summed capacity."""
    within: Duration
    """A step has a ramp if it differs that much from any step at most this long before it, even one before
    the origin."""


class ForecastSpec(Strict):
    step: Duration
    """The length of one row. It must divide a day. A step is the mean of its readings, if half of them are
    there. It may also divide a meter's interval of up to an hour."""
    horizon: Duration
    """How far ahead: a multiple of `step`, up to 2,000 steps. Give this or `covers`, from which it is then
    derived as the longest reach of any origin."""
    every: Duration
    """Origins fall on its multiples from local midnight. By default it is `horizon`, but at most a day. With
    `at` it is derived, as the typical spacing of origins."""
    quantiles: list[Annotated[float, Field(gt=0, lt=1)]] = Field(default=DECILES, min_length=1)
    """Levels between 0 and 1."""
    total: bool = False
    """Adds the station `total`, the sum of the others. A real station of that name is refused."""
    ramp: Ramp | None = None
    """Adds the column `ramp`, the probability of a large change. It needs no new training."""
    at: list[str] = Field(default_factory=list)
    """In place of `every`: the gate, a local time such as `"09:00"`, or a list of them. A gate must lie
    between two steps, and the step must divide the zone's clock change. One in the skipped hour falls on that
    hour's end; one in the repeated hour counts the first time."""
    covers: Literal["tomorrow"] | None = None
    """In place of `horizon`: the calendar day after the origin's, in the farm's zone, so 23, 24 or 25 hours.
    Without `at` the origin is midnight. A model is fitted for the reach of the day's first gate, so train
    again after moving that gate."""

    @model_validator(mode="before")
    @classmethod
    def _derive_horizon_and_every(cls, values: Any) -> Any:
        if isinstance(values, ForecastSpec):
            values = values.model_dump()
        if not isinstance(values, dict):
            return values
        optional = {*gates.IN_PLACE_OF, *gates.IN_PLACE_OF.values()}
        values = {key: value for key, value in values.items() if value is not None or key not in optional}
        for new, old in gates.IN_PLACE_OF.items():
            if new in values and old in values:
                raise ValueError(f"'{new}' takes the place of '{old}'. Keep one of the two.")
        step = timedelta(hours=1)
        with suppress(ValueError):  # a bad step has its own message later
            step = parse_duration(values.get("step")) or step
        if "at" in values:
            values["at"] = gates.parse_gates(values["at"])
            values["every"] = gates.typical_spacing(values["at"], step)
        if "covers" in values:
            values["horizon"] = gates.longest_reach(values.get("at", []), step)
        if "every" not in values and "horizon" in values:
            values["every"] = min(parse_duration(values["horizon"]), timedelta(days=1))
        return values

    @model_serializer(mode="wrap")
    def _as_written(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Of each pair of keys, only the one that the other was derived from."""
        unused = [old if getattr(self, new) else new for new, old in gates.IN_PLACE_OF.items()]
        return {key: value for key, value in dump(self).items() if key not in unused}

    @field_validator("quantiles")
    @classmethod
    def _ascending(cls, levels: list[float]) -> list[float]:
        return sorted(set(levels))

    @model_validator(mode="after")
    def _fits_the_step(self) -> Self:
        step = format_duration(self.step)
        if not self.step or timedelta(days=1) % self.step:
            raise ValueError(f"step must divide a day, like 10min or 1h (got {step}).")
        for gate in self.at:
            if past := gates.since_midnight(gate) % self.step:
                earlier = (datetime.min + gates.since_midnight(gate) - past).time()
                raise ValueError(
                    f"at: {gate} falls within a step of {step}. Use {earlier:%H:%M}, or a shorter step."
                    " To run later than the origin, give 'schedule' a cron line."
                )
        spans = {"horizon": self.horizon, "every": self.every}
        for key, span in (spans | ({"ramp.within": self.ramp.within} if self.ramp else {})).items():
            if not span or span % self.step:
                raise ValueError(f"{key} ({format_duration(span)}) must be a multiple of step ({step}).")
        if self.leads > MAX_LEADS:
            raise ValueError(f"horizon is {self.leads} steps; the limit is {MAX_LEADS}. Use a longer step.")
        return self

    def require_fits_zone(self, zone: str) -> None:
        """Gates and local midnights must lie between steps in summer and winter alike."""
        if not self.at and not self.covers:
            return
        change = gates.clock_change(zone)
        moves = f"clocks in {zone} move by {format_duration(change)}"
        if change % self.step:
            raise ValueError(f"{moves}, so 'at' and 'covers' need a step that divides that.")
        if self.covers and change > gates.LONGEST_CLOCK_CHANGE:
            raise ValueError(f"{moves}, and 'covers' allows for 1h. Use 'horizon'.")

    @property
    def origins_key(self) -> str:
        """The key that the origins follow, for messages."""
        return "forecast.at" if self.at else "forecast.every"

    @property
    def leads(self) -> int:
        return self.horizon // self.step

    @property
    def quantile_columns(self) -> list[str]:
        return [quantile_column(level) for level in self.quantiles]


class HorizonSpec(ForecastSpec):
    """One of a farm's further `horizons`."""

    schedule: str | None = AS_THE_FARM
    """A cron line, `each origin` or null. By default the farm's `schedule.forecast`."""
    deliver: Deliveries | None = None
    """By default, those of the farm's deliveries whose path has `{horizon}`. `[]` is none."""

    def own_sections(self, schedule: Schedule, deliver: list[Delivery]) -> dict[str, Any]:
        """The farm's sections as they hold here. A path without {horizon} is the main forecast's alone."""
        if self.schedule != AS_THE_FARM:
            schedule = schedule.model_copy(update={"forecast": self.schedule})
        shared = [each for each in deliver if each.has_placeholder("horizon")]
        return {"schedule": schedule, "deliver": shared if self.deliver is None else self.deliver}


def require_consistent(farms: Sequence["Farm"]) -> None:
    """Check the gates and deliveries of a farm, given once for each of its horizons."""
    paths = set()
    for farm in farms:
        spec = farm.forecast
        spec.require_fits_zone(farm.timezone)
        for delivery in farm.deliver:
            delivery.require_possible(farm.unit, [*spec.quantile_columns, *(["ramp"] if spec.ramp else [])])
            path = without_credentials(delivery.to).replace("{horizon}", farm.horizon_name or MAIN_HORIZON)
            if path in paths:
                raise ValueError(f"two deliveries go to {path!r}. Give each a path of its own.")
            paths.add(path)
