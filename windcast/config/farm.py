"""The farm file: what the data is and what to forecast."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias

from pydantic import Field, field_validator, model_validator

from windcast.config.availability import NoticeSource, Phase
from windcast.config.delivery import Deliveries
from windcast.config.forecast import ForecastSpec, HorizonSpec, require_consistent
from windcast.config.gates import clearing_alternatives
from windcast.config.operations import MonitorLimits, Retention, Schedule
from windcast.config.origins import clearing_other_origins
from windcast.config.quantities import WATTS, Duration, parse_power, zone_name
from windcast.config.references import Reference, ReferenceName, input_sources
from windcast.config.sources import MeasurementSource, Source
from windcast.config.strict import Strict, parse, with_values
from windcast.config.weather import Site, WeatherSource
from windcast.config.yaml_files import read_yaml
from windcast.errors import ConfigError, InputError, suggest

# The keys that shape the data.
SOURCE_KEYS = ("capacity", "measurements", "weather", "site", "references", "availability", "phases")
_NOT_KEYS = ("folder", "horizon_name", "file", "since")


class Farm(Strict):
    """A farm file says what the data is and what to forecast. It is YAML, and unknown keys are refused.

    From Python, `Farm(**keys)` or a dict of the same keys goes wherever the file does.

    Paths are relative to the file, or without one to the working folder. Durations are written like `10min`,
    `6h` or `2d`. `--set KEY=VALUE` changes a key for one run, as in `--set forecast.horizon=48h`.

    The file may be in any encoding that data may, and indented with spaces or with tabs, but not both.
    `12:00`, `NO` and `01` are text without quotes, and a Windows path may keep its backslashes. A key that is
    given twice is an error.
    """

    version: Literal[1] = 1
    """The file's format."""
    name: str = Field(min_length=1, max_length=200)
    """Names the MLflow experiment and models, and the station if the data names none."""
    timezone: str = "UTC"
    """The zone of origins, schedules, seasons, and stamps without an offset."""
    hemisphere: Literal["north", "south"] = "north"
    """For the names of seasons."""
    capacity: str | dict[str, str]
    """Each station's rated power: `3600 kW`, `1 pu`, or a mapping from station to those. Every power that
    windcast gives is in its (first) unit."""
    measurements: MeasurementSource
    """The readings of power, and of anything measured beside it."""
    weather: WeatherSource | list[WeatherSource] | None = None
    """Forecast weather: one source, or a list of named ones."""
    forecast: ForecastSpec
    """What to forecast, and when."""
    horizons: dict[str, HorizonSpec] = Field(default_factory=dict)
    """Further forecasts by name, each with its own models and deployment. `train` fits all, and `--horizon
    NAME` picks one in any command."""
    recipe: str = "auto"
    """How to forecast: a recipe's name, a model's name, or a path."""
    schedule: Schedule = Schedule()
    """When a deployed farm is retrained, forecast and monitored."""
    monitor: MonitorLimits = MonitorLimits()
    """When monitoring raises an alarm, and whom it tells."""
    site: Site | dict[str, Site] | None = None
    """Where the farm is: one place, or a mapping from station to place."""
    references: dict[ReferenceName, Reference] = Field(default_factory=dict)
    """Other people's power forecasts by name, to be scored or corrected."""
    deliver: Deliveries = Field(default_factory=list)
    """The files that each forecast is sent as."""
    availability: NoticeSource | list[NoticeSource] | None = None
    """Notices of outages and limits: one table, or a list of them."""
    phases: list[Phase] = Field(default_factory=list)
    """For a farm that was built in steps. `capacity` is the final one."""
    retention: Retention = Retention()
    """What scheduled monitoring compacts and removes."""
    source_timeout: Duration = Field(default=timedelta(seconds=30), gt=timedelta(0), le=timedelta(days=1))
    """How long a live forecast waits for a file at a URL, or for a query."""
    # Set by `load_farm`, `for_horizon` and a live forecast, not by the file.
    folder: Path = Path()
    horizon_name: str | None = None
    file: Path | None = None
    since: datetime | None = Field(default=None, exclude=True)  # in UTC; a query may leave out older rows

    @model_validator(mode="before")
    @classmethod
    def _takes_path_objects(cls, values: Any) -> Any:
        return _with_paths_as_text(values)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        return zone_name(zone)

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

    @model_validator(mode="after")
    def _sources_have_own_names(self) -> Self:
        names = [source.name for source in self.weather_sources]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"weather: two sources are named {twice!r}. Give each its own 'name'.")
        return self

    @model_validator(mode="after")
    def _gates_and_deliveries_fit(self) -> Self:
        further = [] if self.horizon_name else self.horizons
        require_consistent([self, *map(self.for_horizon, further)])
        return self

    @model_validator(mode="after")
    def _phases_lie_within_capacity(self) -> Self:
        for phase in self.phases:
            if (parse_power(phase.capacity)[1] in WATTS) != (self.unit in WATTS):
                raise ValueError(f"phases: give {phase.capacity!r} in the unit of capacity, {self.unit}.")
            named = list(self.capacity) if isinstance(self.capacity, dict) else []
            for station in [phase.station] if phase.station else named or [self.name]:
                if self.in_own_unit(phase.capacity) > self.capacity_of(station):
                    raise ValueError(f"phases: {phase.capacity} is above capacity, which is the final one.")
        return self

    def _capacities(self) -> dict[str | None, tuple[float, str]]:
        if isinstance(self.capacity, str):
            return {None: parse_power(self.capacity)}
        return {station: parse_power(text) for station, text in self.capacity.items()}

    @property
    def unit(self) -> str:
        """The unit of `capacity` (of its first entry), and so of every power that windcast gives."""
        return next(iter(self._capacities().values()))[1]

    @property
    def weather_sources(self) -> list[WeatherSource]:
        """With the references that serve as inputs."""
        own = [self.weather] if isinstance(self.weather, WeatherSource) else self.weather or []
        return [*own, *input_sources(self.references)]

    @property
    def optimistic(self) -> bool:
        """Whether some weather was not known in advance, which flatters every score."""
        return any(source.reanalysis for source in self.weather_sources)

    @property
    def notice_sources(self) -> list[NoticeSource]:
        return [self.availability] if isinstance(self.availability, NoticeSource) else self.availability or []

    @property
    def sources(self) -> list[Source]:
        """Every section that names a table or a grid."""
        return [self.measurements, *self.weather_sources, *self.notice_sources, *self.references.values()]

    @property
    def announces(self) -> bool:
        """Whether anything tells windcast of outages and limits."""
        return bool(self.availability or self.phases or self.measurements.restrictions)

    def meter_delay(self, interval: timedelta) -> timedelta:
        """How long a reading takes to arrive, from a meter that gives one every `interval`."""
        return interval if self.measurements.delay is None else self.measurements.delay

    def with_meter_delay(self, delay: timedelta) -> "Farm":
        return self.model_copy(update={"measurements": self.measurements.model_copy(update={"delay": delay})})

    def in_own_unit(self, power: str) -> float:
        amount, unit = parse_power(power)
        return amount if unit == self.unit else amount * WATTS[unit] / WATTS[self.unit]

    def site_of(self, station: str) -> Site | None:
        return self.site.get(station) if isinstance(self.site, dict) else self.site

    def capacity_of(self, station: str) -> float:
        found = self.capacity if isinstance(self.capacity, str) else self.capacity.get(station)
        if found is None:
            raise ConfigError(f"capacity has no entry for station {station!r}. Add one to the farm file.")
        return self.in_own_unit(found)

    def for_horizon(self, name: str | None) -> "Farm":
        """This farm with one of its further `horizons` as its forecast; itself for None."""
        if name is None:
            return self
        if name not in self.horizons:
            known = suggest(name, self.horizons) if self.horizons else "Add it under 'horizons'."
            raise ConfigError(f"The farm file has no horizon {name!r}. {known}")
        own = self.horizons[name].own_sections(self.schedule, self.deliver)
        return self.model_copy(update=own | {"forecast": self.horizons[name], "horizon_name": name})


FarmLike: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Farm


def load_farm(path: FarmLike, changes: Mapping[str, Any] | None = None) -> Farm:
    """The farm of a file, with dotted keys of `changes` set on top. `path` may also be a dict or a Farm."""
    if isinstance(path, Farm):
        place = {"folder": path.folder.absolute(), "file": path.file, "horizon_name": path.horizon_name}
        if not changes:
            return path.model_copy(update=place)
        keys, label = path.model_dump(exclude_unset=True, exclude=set(_NOT_KEYS)), f"The farm {path.name!r}"
    elif isinstance(path, Mapping):
        keys, label, place = dict(path), "The farm", {"folder": Path.cwd()}
    elif isinstance(path, str | PathLike):
        file = Path(path).expanduser()
        keys, label = read_yaml(file), str(file)
        place = {"folder": file.absolute().parent, "file": file.absolute()}
    else:
        raise ConfigError(
            f"A farm is a farm file, a dict of its keys or a Farm, not a {type(path).__name__}."
            " A DataFrame goes under 'measurements.frame'."
        )
    values = with_values(keys, clearing_other_origins(clearing_alternatives(changes or {})))
    for key in _NOT_KEYS:
        if key in values:
            raise ConfigError(f"{label}: unknown key {key!r}. Remove it.")
    return parse(Farm, values | place, label)


def file_of(given: FarmLike) -> Path | None:
    """The farm's file. A dict has none, and nor has a Farm that differs from the file it was loaded from."""
    if isinstance(given, Farm):
        with suppress(InputError):
            if given.file and load_farm(given.file) == given:
                return given.file
    return Path(given) if isinstance(given, str | PathLike) else None


def _with_paths_as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _with_paths_as_text(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_with_paths_as_text(each) for each in value]
    return fspath(value) if isinstance(value, PathLike) else value
