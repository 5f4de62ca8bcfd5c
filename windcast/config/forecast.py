"""The section of a farm file that says what to forecast, and at which gates."""
# ruff: noqa: RUF012, since Pydantic copies a default list or mapping

import re
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from windcast.config.operations import Deliveries
from windcast.config.quantities import Duration, Fraction, format_duration, parse_duration
from windcast.config.strict import Faults, Strict

DECILES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
MAX_LEADS = 2000
AS_THE_FARM = "as the farm"
TOTAL = "total"  # the station that stands for the sum of the others
_IN_PLACE_OF = {"at": "every", "covers": "horizon"}
_DAY = timedelta(days=1)
_HOUR = timedelta(hours=1)


def parse_gates(value: Any) -> list[str]:
    """One local time or several, as sorted HH:MM."""
    if isinstance(value, str):
        value = value.split(",")
    gates = set()
    for each in value if isinstance(value, list | tuple) else [value]:
        # A number is refused: other YAML readers turn 9:00 into 540, and 900 could be 09:00 or 15:00.
        match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?", str(each).strip(), re.ASCII)
        if not match:
            raise ValueError(f'at: {each!r} is not a local time. Write it like "09:00", in quotes.')
        gates.add(f"{int(match[1]):02}:{match[2]}")
    if not gates:
        raise ValueError('at: give a local time such as "09:00", or leave the key out.')
    return sorted(gates)


def since_midnight(gate: str) -> timedelta:
    return timedelta(hours=int(gate[:2]), minutes=int(gate[3:]))


def clock_change(zone: str) -> timedelta:
    """How far the zone's clocks move within a year."""
    offsets = [ZoneInfo(zone).utcoffset(datetime(2025, month, 1)) or timedelta() for month in range(1, 13)]
    return max(offsets) - min(offsets)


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
    quantiles: Annotated[
        list[Fraction], Field(min_length=1), AfterValidator(lambda levels: sorted(set(levels)))
    ] = DECILES
    """Levels between 0 and 1."""
    total: bool = False
    """Adds the station `total`, the sum of the others. A real station of that name is refused."""
    ramp: Ramp | None = None
    """Adds the column `ramp`, the probability of a large change. It needs no new training."""
    at: list[str] = []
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
        optional = ("at", "every", "covers", "horizon")
        values = {key: value for key, value in values.items() if value is not None or key not in optional}
        for new, old in _IN_PLACE_OF.items():
            if new in values and old in values:
                raise ValueError(f"'{new}' takes the place of '{old}'. Keep one of the two.")
        step, first_gate = _HOUR, "00:00"
        with suppress(ValueError):  # a bad step has its own message later
            step = parse_duration(values.get("step")) or step
        if "at" in values:
            gates = values["at"] = parse_gates(values["at"])
            first_gate = gates[0]
            values["every"] = max(1, _DAY // len(gates) // step) * step
        if "covers" in values:  # to the end of tomorrow, with an hour for the clocks to go back
            values["horizon"] = (2 * _DAY + _HOUR - since_midnight(first_gate)) // step * step
        if "every" not in values and "horizon" in values:
            values["every"] = min(parse_duration(values["horizon"]), _DAY)
        return values

    @model_serializer(mode="wrap")
    def _as_written(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """The dump with `at` or `every`, and `covers` or `horizon`: the one that the other follows from."""
        keys = dump(self)
        for new, old in _IN_PLACE_OF.items():
            keys.pop(old if getattr(self, new) else new, None)
        return keys

    def _faults(self) -> Faults:
        step = format_duration(self.step)
        if not self.step or _DAY % self.step:
            yield f"step must divide a day, like 10min or 1h (got {step})."
        for gate in self.at:
            if past := since_midnight(gate) % self.step:
                earlier = datetime.min + since_midnight(gate) - past
                yield (
                    f"at: {gate} falls within a step of {step}. Use {earlier:%H:%M}, or a shorter step."
                    " To run later than the origin, give 'schedule' a cron line."
                )
        spans = {"horizon": self.horizon, "every": self.every}
        if self.ramp:
            spans["ramp.within"] = self.ramp.within
        for key, span in spans.items():
            if not span or span % self.step:
                yield f"{key} ({format_duration(span)}) must be a multiple of step ({step})."
        if self.leads > MAX_LEADS:
            yield f"horizon is {self.leads} steps; the limit is {MAX_LEADS}. Use a longer step."

    def faults_in_zone(self, zone: str) -> Faults:
        """Why gates or local midnights would not lie between steps in summer and winter alike."""
        change = clock_change(zone)
        moves = f"clocks in {zone} move by {format_duration(change)}"
        if (self.at or self.covers) and change % self.step:
            yield f"{moves}, so 'at' and 'covers' need a step that divides that."
        if self.covers and change > _HOUR:
            yield f"{moves}, and 'covers' allows for 1h. Use 'horizon'."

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
