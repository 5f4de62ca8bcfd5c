"""The farm file: what the data is and what to forecast."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator, model_validator

from windcast.config.forecast import ForecastSpec
from windcast.config.operations import MonitorLimits, Schedule
from windcast.config.quantities import WATTS, parse_power
from windcast.config.sources import MeasurementSource, WeatherSource
from windcast.config.strict import Strict, parse, with_values
from windcast.config.yaml_files import read_yaml
from windcast.errors import ConfigError, suggest


class Farm(Strict):
    version: Literal[1] = 1
    name: str = Field(min_length=1, max_length=200)
    timezone: str = "UTC"
    hemisphere: Literal["north", "south"] = "north"
    capacity: str | dict[str, str]
    measurements: MeasurementSource
    weather: WeatherSource | None = None
    forecast: ForecastSpec
    horizons: dict[str, ForecastSpec] = Field(default_factory=dict)
    recipe: str = "auto"
    schedule: Schedule = Schedule()
    monitor: MonitorLimits = MonitorLimits()
    # Set by `load_farm` and `for_horizon`, not by the file.
    folder: Path = Path()
    horizon_name: str | None = None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"unknown zone {zone!r}. {suggest(zone, sorted(available_timezones()))}"
            ) from None
        return zone

    @model_validator(mode="after")
    def _units_agree(self) -> Self:
        try:
            units = {unit for _, unit in self._capacities().values()}
        except ValueError as error:
            raise ValueError(f"capacity: {error}") from None
        if not units:
            raise ValueError("capacity: give a power such as 3600 kW, or one for each station.")
        if "pu" in units and (len(units) > 1 or self.measurements.unit != "pu"):
            raise ValueError("capacity in pu needs 'measurements.unit: pu'. Else give it in kW or MW.")
        return self

    def _capacities(self) -> dict[str | None, tuple[float, str]]:
        if isinstance(self.capacity, str):
            return {None: parse_power(self.capacity)}
        return {station: parse_power(text) for station, text in self.capacity.items()}

    @property
    def unit(self) -> str:
        """The unit of `capacity` (of its first entry), and so of every power that windcast gives."""
        return next(iter(self._capacities().values()))[1]

    def capacity_of(self, station: str) -> float:
        capacities = self._capacities()
        found = capacities.get(None) or capacities.get(station)
        if found is None:
            raise ConfigError(f"capacity has no entry for station {station!r}. Add one to the farm file.")
        amount, unit = found
        return amount if unit == self.unit else amount * WATTS[unit] / WATTS[self.unit]

    def for_horizon(self, name: str | None) -> "Farm":
        """This farm with one of its further `horizons` as its forecast; itself for None."""
        if name is None:
            return self
        if name not in self.horizons:
            known = suggest(name, self.horizons) if self.horizons else "Add it under 'horizons'."
            raise ConfigError(f"The farm file has no horizon {name!r}. {known}")
        return self.model_copy(update={"forecast": self.horizons[name], "horizon_name": name})


def load_farm(path: str | Path, changes: Mapping[str, Any] | None = None) -> Farm:
    """Read a farm file, with dotted keys of `changes` set on top."""
    path = Path(path).expanduser()
    values = with_values(read_yaml(path), changes or {})
    for key in ("folder", "horizon_name"):
        if key in values:
            raise ConfigError(f"{path}: unknown key {key!r}. Remove it.")
    return parse(Farm, values | {"folder": path.absolute().parent}, str(path))
