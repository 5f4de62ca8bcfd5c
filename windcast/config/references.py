"""The section of a farm file that names other people's power forecasts."""
# ruff: noqa: RUF012, since Pydantic copies a default list or mapping

import re
from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from windcast.config.forecast import quantile_column
from windcast.config.quantities import Duration, Fraction, TimeOfDay, Unit, Zone
from windcast.config.sources import STATION, PowerColumns, Source, Step, TimeColumns
from windcast.config.strict import Faults, Strict
from windcast.config.weather import RUN_DELAY, WeatherSource

PREFIX = "reference_"
_QUANTILE = r"q\d+(?:\.\d+)?"


def variable_of(name: str, level: float | None = None) -> str:
    """What tables and model inputs call a reference's power, or one of its quantiles."""
    return PREFIX + name + ("" if level is None else f"_{quantile_column(level)}")


def parse_variable(variable: str) -> tuple[str, float | None] | None:
    """The reference's name and the level that `variable_of` was given; None for any other variable."""
    found = re.fullmatch(rf"(?s){PREFIX}(.+?)(?:_({_QUANTILE}))?", variable)
    return (found[1], _level(found[2])) if found else None


def _level(name: Any) -> Any:
    """0.1 for `q10`, as forecast tables write it. Anything else is returned as it is."""
    return round(float(name[1:]) / 100, 9) if re.fullmatch(_QUANTILE, str(name)) else name


class IssueRule(Strict):
    """Each calendar day's values are issued `days_before` it, when the clocks of `timezone` show `at`."""

    at: TimeOfDay
    """A time such as `"11:00"`."""
    days_before: int = Field(1, ge=0, le=366)
    """1 for a day-ahead forecast."""
    timezone: Zone | None = None
    """By default the farm's."""


class Reference(Source):
    """Someone else's power forecast. A file without stations, or the station `total`, is the whole farm.

    With several stations, a whole-farm reference needs `forecast.total`. Stations' powers are also summed for
    the total, but not their quantiles. Rows outside -10 % to 125 % of capacity are left out with a note;
    if over 5 % of rows are, the file is refused.
    """

    time: TimeColumns
    """The column, or columns, of the time that a value is for."""
    stamps: Literal["start", "middle", "end"] | None = None
    """Which point of its interval that is. By default the end if the measurements' is, else the start."""
    interval: Step | None = None
    """The span of one value; by default the file's step. Shorter intervals than ours are averaged, quantiles
    too, and a step needs all its parts. A longer one's value holds for each step in it."""
    power: PowerColumns
    """Its column, or a mapping from station to column. Beside quantiles it counts as the median."""
    quantiles: dict[Annotated[Fraction, BeforeValidator(_level)], str] = {}
    """From level (`q10` or `0.1`) to column; `{station}` stands for a station of `power`. If the vendor's P90
    is the power exceeded nine times in ten, it is `q10`."""
    unit: Unit
    """A power (`MW`), an energy in an interval (`MWh`), or a share of capacity (`pu`, `%`)."""
    issue_time: TimeColumns | None = None
    """The column, or columns, of when a value was issued."""
    issued: IssueRule | None = None
    """A rule in place of `issue_time`."""
    input: bool = False
    """Models read it as one more source of weather. Gaps of up to 6 hours within one issue are interpolated.
    Without forecast wind it takes the place of the power curve, for which several references are averaged.

    If a whole-farm input serves several stations, list each under `capacity`. Otherwise its share is taken of
    the stations that the measurements hold, which changes when one drops out of the files.
    """
    delay: Duration = Field(None, validate_default=True)
    """From issue until you have it. By default 0h, but 8h for an `input` with `issue_time`, like weather."""

    @field_validator("delay", mode="before")
    @classmethod
    def _with_default_delay(cls, delay: Any, info: ValidationInfo) -> Any:
        """The delay, or the default under which our scores look worst: a late input, or an early rival."""
        if delay is not None:
            return delay
        is_run = info.data.get("input") and info.data.get("issue_time")  # which may be a nominal start
        return RUN_DELAY if is_run else timedelta(0)

    def quantile_variables(self, name: str) -> dict[str, str]:
        """From variable to column, by rising level, for this reference under that name."""
        return {variable_of(name, level): self.quantiles[level] for level in sorted(self.quantiles)}

    def _faults(self) -> Faults:
        yield from super()._faults()
        if bool(self.issue_time) == bool(self.issued):
            yield (
                "say when it was known, with either issue_time (a column) or a rule such as"
                " 'issued: {at: \"11:00\", days_before: 1}'."
            )
        if self.columns:
            yield "a reference has no 'columns'. Name its columns under power and quantiles."
        if isinstance(self.power, dict) and not all(STATION in each for each in self.quantiles.values()):
            yield "with a column for each station, write quantiles like '{station} P10'."


class ReferenceInput(WeatherSource):
    """A reference with `input: true`, as one more source of weather."""

    reference: str  # its name in the farm file


def input_sources(references: Mapping[str, Reference]) -> list[ReferenceInput]:
    """A weather source for each reference that has `input: true`."""
    return [
        ReferenceInput.model_construct(
            name=variable_of(name),
            reference=name,
            path=source.path,
            issue_time="issue_time",
            time="time",
            delay=source.delay,
            columns={variable_of(name): "power"} | source.quantile_variables(name),
        )
        for name, source in references.items()
        if source.input
    ]


def _distinct_name(name: str) -> str:
    if re.fullmatch(rf"(?s)\s*|.+_{_QUANTILE}", name):
        raise ValueError(f"the name {name!r} is empty or ends like a quantile. Choose another.")
    return name


ReferenceName = Annotated[str, Field(max_length=100), AfterValidator(_distinct_name)]
