"""The sections of a farm file that say where the data is and how to read it."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, model_validator

from windcast.config.quantities import Duration, Unit
from windcast.config.strict import Strict


class Source(Strict):
    """One file, a glob, a list of either, or a mapping from station to those."""

    path: str | list[str] | dict[str, str | list[str]]
    station: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)


class MeasurementSource(Source):
    time: str | list[str]
    stamps: Literal["start", "end"] = "start"
    power: str | dict[str, str]
    unit: Unit


class WeatherSource(Source):
    time: str | list[str] | None = None
    issue_time: str | None = None
    lead_hours: str | None = None
    issued_daily_at: str | None = Field(default=None, pattern=r"^([01]?\d|2[0-3]):[0-5]\d$")
    reanalysis: bool = False
    delay: Duration = timedelta(0)

    @model_validator(mode="after")
    def _says_when_it_was_known(self) -> Self:
        if [bool(self.issue_time), bool(self.issued_daily_at), self.reanalysis].count(True) != 1:
            raise ValueError("give exactly one of issue_time, issued_daily_at and 'reanalysis: true'.")
        if bool(self.time) == bool(self.lead_hours) or (self.lead_hours and not self.issue_time):
            raise ValueError("give either time, or issue_time with lead_hours.")
        if not self.columns:
            raise ValueError("name at least one weather column under columns, such as 'u100: U100'.")
        return self
