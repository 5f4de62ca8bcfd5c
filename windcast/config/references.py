"""The section of a farm file that names other people's power forecasts."""

import re
from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from windcast.config.forecast import quantile_column
from windcast.config.quantities import Duration, Unit, parse_zone
from windcast.config.sources import STATION, Source, Step, TimeColumns
from windcast.config.strict import Strict
from windcast.config.weather import WeatherSource

PREFIX = "reference_"
_VARIABLE = re.compile(rf"({PREFIX}.+?)(?:_q(\d+(?:\.\d+)?))?", re.DOTALL)


def variable_of(name: str, level: float | None = None) -> str:
    """What tables and model inputs call a reference's power, or one of its quantiles."""
    return PREFIX + name + ("" if level is None else f"_{quantile_column(level)}")


def parse_variable(variable: str) -> tuple[str, float | None] | None:
    """The reference's name and the level that `variable_of` was given; None for any other variable."""
    if not (found := _VARIABLE.fullmatch(variable)):
        return None
    return found[1].removeprefix(PREFIX), round(float(found[2]) / 100, 9) if found[2] else None


class IssueRule(Strict):
    """Each calendar day's values are issued `days_before` it, when the clocks of `timezone` show `at`."""

    at: str = Field(pattern=r"^([01]?\d|2[0-3]):[0-5]\d$")
    """A time such as `"11:00"`."""
    days_before: int = Field(default=1, ge=0, le=366)
    """1 for a day-ahead forecast."""
    timezone: str | None = None
    """By default the farm's."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None:
            parse_zone(zone)
        return zone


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
    power: str | Annotated[dict[str, str], Field(min_length=1)]
    """Its column, or a mapping from station to column. Beside quantiles it counts as the median."""
    quantiles: dict[Annotated[float, Field(gt=0, lt=1)], str] = Field(default_factory=dict)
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
    delay: Duration = Field(default=None, validate_default=True)
    """From issue until you have it. By default 0h, but 8h for an `input` with `issue_time`, like weather."""

    @field_validator("delay", mode="before")
    @classmethod
    def _least_flattering(cls, delay: Any, info: ValidationInfo) -> Any:
        """The delay, or the default under which our scores look worst: a late input, or an early rival."""
        if delay is not None:
            return delay
        is_run = info.data.get("input") and info.data.get("issue_time")  # which may be a nominal start
        return WeatherSource.model_fields["delay"].default if is_run else timedelta(0)

    @field_validator("quantiles", mode="before")
    @classmethod
    def _levels_by_name(cls, columns: Any) -> Any:
        """`q10` for 0.1, as forecast tables write it."""
        if not isinstance(columns, dict):
            return columns
        named = {key: re.fullmatch(r"q(\d+(?:\.\d+)?)", str(key)) for key in columns}
        return {round(float(q[1]) / 100, 9) if q else key: columns[key] for key, q in named.items()}

    @model_validator(mode="after")
    def _says_when_it_was_known(self) -> Self:
        if bool(self.issue_time) == bool(self.issued):
            raise ValueError(
                "say when it was known, with either issue_time (a column) or a rule such as"
                " 'issued: {at: \"11:00\", days_before: 1}'."
            )
        if self.columns:
            raise ValueError("a reference has no 'columns'. Name its columns under power and quantiles.")
        if isinstance(self.power, dict) and not all(STATION in each for each in self.quantiles.values()):
            raise ValueError("with a column for each station, write quantiles like '{station} P10'.")
        return self


class ReferenceInput(WeatherSource):
    """A reference with `input: true`, as one more source of weather."""

    reference: str  # its name in the farm file


def input_sources(references: Mapping[str, Reference]) -> list[ReferenceInput]:
    return [
        ReferenceInput.model_construct(
            name=variable_of(name),
            reference=name,
            path=source.path,
            issue_time="issue_time",
            time="time",
            delay=source.delay,
            columns={variable_of(name): "power"}
            | {variable_of(name, level): source.quantiles[level] for level in sorted(source.quantiles)},
        )
        for name, source in references.items()
        if source.input
    ]


def _distinct_name(name: str) -> str:
    if not name.strip() or parse_variable(variable_of(name)) != (name, None):
        raise ValueError(f"the name {name!r} is empty or ends like a quantile. Choose another.")
    return name


ReferenceName = Annotated[str, Field(max_length=100), AfterValidator(_distinct_name)]
