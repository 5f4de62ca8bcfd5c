"""The farm file: what the data is and what to forecast."""
# ruff: noqa: RUF012, since Pydantic copies a default list or mapping

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from windcast.config.availability import NoticeSource, Phase
from windcast.config.forecast import AS_THE_FARM, ForecastSpec, HorizonSpec
from windcast.config.operations import (
    MAIN_HORIZON,
    OTHER_COLUMNS,
    POWER_COLUMNS,
    Deliveries,
    MonitorLimits,
    Retention,
    Schedule,
    is_url,
    without_credentials,
)
from windcast.config.prices import PriceSpec
from windcast.config.quantities import SHARES, WATTS, PositiveDuration, Power, parse_power, zone_name
from windcast.config.references import Reference, ReferenceName, input_sources
from windcast.config.sources import MeasurementSource, Source, as_list, located, station_values
from windcast.config.strict import Faults, Strict, parse, with_values
from windcast.config.urls import Url, file_at
from windcast.config.weather import Site, WeatherSource
from windcast.config.yaml_files import read_yaml
from windcast.errors import ConfigError, InputError, suggest

# The keys that shape the data.
SOURCE_KEYS = ("capacity", "measurements", "weather", "site", "references", "availability", "phases")
_NOT_KEYS = ("folder", "horizon_name", "file", "since")
# Keys of which a section takes only one, each group with a pattern for the sections that have it.
_ALTERNATIVES = {
    ("path", "sql", "frame"): r"measurements|weather|availability|prices|references\.[^.]+",
    ("at", "every"): r"forecast|horizons\.[^.]+",
    ("covers", "horizon"): r"forecast|horizons\.[^.]+",
}


def _with_paths_as_text(value: Any) -> Any:
    """The value with text for each path object in it, and a list for each tuple."""
    if isinstance(value, Mapping):
        return {key: _with_paths_as_text(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_with_paths_as_text(each) for each in value]
    return fspath(value) if isinstance(value, PathLike) else value


class Farm(Strict):
    """A farm file says what the data is and what to forecast. It is YAML, and unknown keys are refused.

    From Python, `Farm(**keys)` or a dict of the same keys goes wherever the file does.

    Paths are relative to the file, or without one to the working folder. Durations are written like `10min`,
    `6h` or `2d`. `--set KEY=VALUE` changes a key for one run, as in `--set forecast.horizon=48h`.

    The file may be at an fsspec URL that has no login or query. No path in it may then be relative.

    The file may be in any encoding that data may, and indented with spaces or with tabs, but not both.
    `12:00`, `NO` and `01` are text without quotes, and a Windows path may keep its backslashes. A key that is
    given twice is an error.
    """

    version: Literal[1] = 1
    """The file's format."""
    name: str = Field(min_length=1, max_length=200)
    """Names the MLflow experiment and models, and the station if the data names none."""
    timezone: Annotated[str, AfterValidator(zone_name)] = "UTC"
    """The zone of origins, schedules, seasons, and stamps without an offset."""
    hemisphere: Literal["north", "south"] = "north"
    """For the names of seasons."""
    capacity: Power | dict[str, Power]
    """Each station's rated power: `3600 kW`, `1 pu`, or a mapping from station to those. Every power that
    windcast gives is in its (first) unit."""
    measurements: MeasurementSource
    """The readings of power, and of anything measured beside it."""
    weather: WeatherSource | list[WeatherSource] | None = None
    """Forecast weather: one source, or a list of named ones."""
    forecast: ForecastSpec
    """What to forecast, and when."""
    horizons: dict[str, HorizonSpec] = {}
    """Further forecasts by name, each with its own models and deployment. `train` fits all, and `--horizon
    NAME` picks one in any command."""
    recipe: str = "auto"
    """How to forecast: a recipe's name, a model's name, or a path."""
    promote: bool = True
    """Whether a training may replace the champion. With false, each new version stays the challenger until
    `windcast promote`."""
    schedule: Schedule = Schedule()
    """When a deployed farm is retrained, forecast and monitored."""
    monitor: MonitorLimits = MonitorLimits()
    """When monitoring raises an alarm, and whom it tells."""
    site: Site | dict[str, Site] | None = None
    """Where the farm is: one place, or a mapping from station to place."""
    references: dict[ReferenceName, Reference] = {}
    """Other people's power forecasts by name, to be scored or corrected."""
    prices: PriceSpec | None = None
    """What an imbalance costs. Forecasts then have a `bid`, and scores include its cost."""
    deliver: Deliveries = []
    """The files that each forecast is sent as."""
    availability: NoticeSource | list[NoticeSource] | None = None
    """Notices of outages and limits: one table, or a list of them."""
    phases: list[Phase] = []
    """For a farm that was built in steps. `capacity` is the final one."""
    retention: Retention = Retention()
    """What scheduled monitoring compacts and removes."""
    source_timeout: PositiveDuration = Field(timedelta(seconds=30), le=timedelta(days=1))
    """How long a live forecast waits for a file at a URL, or for a query."""
    # Set by `load_farm`, `for_horizon` and a live forecast, not by the file.
    folder: Path = Path()
    horizon_name: str | None = None
    file: Annotated[Path | str, AfterValidator(file_at)] | None = None
    since: datetime | None = Field(None, exclude=True)  # in UTC; a query may leave out older rows

    _takes_path_objects = model_validator(mode="before")(_with_paths_as_text)

    def _faults(self) -> Faults:
        capacities = station_values(self.capacity)
        units = {parse_power(each)[1] for each in capacities}
        if not units:
            yield "capacity: give a power such as 3600 kW, or one for each station."
        if "pu" in units and (len(units) > 1 or self.measurements.unit != "pu"):
            yield "capacity in pu needs 'measurements.unit: pu'. Else give it in kW or MW."
        names = [source.name for source in self.weather_sources]
        for name in names:
            if names.count(name) > 1:
                yield f"weather: two sources are named {name!r}. Give each its own 'name'."
        yield from self._faults_of_horizons()
        for path in self.local_paths if isinstance(self.file, Url) else ():
            if path.is_relative_to(self.folder):
                yield (
                    f"the path {path.relative_to(self.folder)} is relative, and this file is at a URL. Write"
                    " a whole URL, or an absolute path."
                )
        for phase in self.phases:
            if (parse_power(phase.capacity)[1] in WATTS) != (self.unit in WATTS):
                yield f"phases: give {phase.capacity!r} in the unit of capacity, {self.unit}."
            final = (
                self.capacity_of(phase.station) if phase.station else min(map(self.in_own_unit, capacities))
            )
            if self.in_own_unit(phase.capacity) > final:
                yield f"phases: {phase.capacity} is above capacity, which is the final one."

    def _faults_of_horizons(self) -> Faults:
        paths = set()
        for farm in self.each_horizon():
            yield from farm.forecast.faults_in_zone(self.timezone)
            yield from farm._delivery_faults()
            for each in farm.deliver:
                path = without_credentials(each.to).replace("{horizon}", farm.horizon_name or MAIN_HORIZON)
                if path in paths:
                    yield f"two deliveries go to {path!r}. Give each a path of its own."
                paths.add(path)

    def _delivery_faults(self) -> Faults:
        """The units and columns that a delivery asks for, and this farm's forecast cannot give."""
        ramp = ["ramp"] if self.forecast.ramp else []
        figures = [*POWER_COLUMNS, *self.forecast.quantile_columns, *ramp]
        for delivery in self.deliver:
            known = [*(["scenario", "power"] if delivery.scenarios else figures), *OTHER_COLUMNS]
            about = f"deliver to {without_credentials(delivery.to)!r}"
            if self.unit == "pu" and delivery.unit not in (None, "pu"):
                yield (
                    f"{about}: a farm in pu has no {delivery.unit}. Give its capacity in kW or MW,"
                    " or leave 'unit' out."
                )
            if self.unit != "pu" and delivery.unit in SHARES:
                yield f"{about}: unit must be a power or an energy, such as MW or MWh."
            for column in delivery.columns or ():
                if column == "bid" and not self.prices:
                    yield f"{about}: the column 'bid' needs 'prices'."
                if column not in known:
                    yield f"{about}: the forecast has no column {column!r}. {suggest(column, known)}"

    @property
    def members(self) -> Sequence["Farm"]:
        """The farms of a portfolio. A farm has none."""
        return []

    @property
    def unit(self) -> str:
        """The unit of `capacity` (of its first entry), and so of every power that windcast gives."""
        return parse_power(station_values(self.capacity)[0])[1]

    @property
    def weather_sources(self) -> list[WeatherSource]:
        """The sources under `weather`, and the references that serve as inputs."""
        return [*as_list(self.weather), *input_sources(self.references)]

    @property
    def optimistic(self) -> bool:
        """Whether some weather was not known in advance, which flatters every score."""
        return any(source.reanalysis for source in self.weather_sources)

    @property
    def notice_sources(self) -> list[NoticeSource]:
        return as_list(self.availability)

    @property
    def sources(self) -> list[Source]:
        """Every section that names a table or a grid."""
        scored = [*self.references.values(), *([self.prices] if self.prices and self.prices.origins else [])]
        return [self.measurements, *self.weather_sources, *self.notice_sources, *scored]

    @property
    def local_inputs(self) -> list[str]:
        """The paths and patterns on disk that the farm reads."""
        paths = [self.recipe] if self.recipe.lower().endswith((".yaml", ".yml")) else []
        for source in self.sources:
            # Of `zip://a.csv::b.zip` the archive is on disk.
            ends = [located(pattern, self.folder).rpartition("::")[2] for pattern in source.patterns]
            paths += [each for each in ends if "://" not in each]
            with suppress(InputError):  # reading it says which variable is not set
                if source.sql and (database := source.sql.file(self.folder)):
                    paths.append(str(database))
        fetched = [source.open_meteo for source in self.weather_sources if source.open_meteo]
        return paths + [f"{each.archive}/{each.model}_*/**" for each in fetched]

    @property
    def local_paths(self) -> list[Path]:
        """What the farm reads from the disk, and what any of its horizons delivers to it."""
        deliveries = self.deliver + [each for spec in self.horizons.values() for each in spec.deliver or ()]
        paths = self.local_inputs + [each.to.removeprefix("file://") for each in deliveries]
        return [self.folder / Path(path).expanduser() for path in paths if not is_url(path)]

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
        """A power such as '3.6 MW' as a number in the farm's unit."""
        amount, unit = parse_power(power)
        return amount if unit == self.unit else amount * WATTS[unit] / WATTS[self.unit]

    def site_of(self, station: str) -> Site | None:
        return self.site.get(station) if isinstance(self.site, dict) else self.site

    def capacity_of(self, station: str) -> float:
        found = self.capacity if isinstance(self.capacity, str) else self.capacity.get(station)
        if found is None:
            raise ConfigError(f"capacity has no entry for station {station!r}. Add one to the farm file.")
        return self.in_own_unit(found)

    def each_horizon(self) -> list["Farm"]:
        """This farm, and unless it is at a further horizon, the same at each of those."""
        return [self] if self.horizon_name else [self, *map(self.for_horizon, self.horizons)]

    def for_horizon(self, name: str | None) -> "Farm":
        """This farm with one of its further `horizons` as its forecast; itself for None."""
        if name is None:
            return self
        if name not in self.horizons:
            known = suggest(name, self.horizons) if self.horizons else "Add it under 'horizons'."
            raise ConfigError(f"The farm file has no horizon {name!r}. {known}")
        spec, schedule = self.horizons[name], self.schedule
        if spec.schedule != AS_THE_FARM:
            schedule = schedule.model_copy(update={"forecast": spec.schedule})
        deliver = spec.deliver
        if deliver is None:  # a path without {horizon} is the main forecast's alone
            deliver = [each for each in self.deliver if each.has_placeholder("horizon")]
        own = {"forecast": spec, "schedule": schedule, "deliver": deliver, "horizon_name": name}
        return self.model_copy(update=own)


FarmLike: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Farm


Recall: TypeAlias = Callable[[Path | Url], Farm | None]


def load_farm(path: FarmLike, changes: Mapping[str, Any] | None = None) -> Farm:
    """The farm of a file, with dotted keys of `changes` set on top. `path` may also be a dict or a Farm."""
    return load_farm_or_portfolio(path, changes or {}, None)


def load_farm_or_portfolio(path: FarmLike, changes: Mapping[str, Any], recall: Recall | None) -> Farm:
    """As `load_farm`. With `recall`, which `load_portfolio` takes, it may be a portfolio."""
    if isinstance(path, Farm):
        place = {"folder": path.folder.absolute(), "file": path.file, "horizon_name": path.horizon_name}
        if not changes:
            return path.model_copy(update=place)
        keys, label = path.model_dump(exclude_unset=True, exclude=set(_NOT_KEYS)), f"The farm {path.name!r}"
    elif isinstance(path, Mapping):
        keys, label, place = dict(path), "The farm", {"folder": Path.cwd()}
    elif isinstance(path, str | PathLike):
        file = file_at(path)
        keys, label = read_yaml(file), str(file)
        place = {"folder": file.absolute().parent, "file": file.absolute()}
    else:
        raise ConfigError(
            f"A farm is a farm file, a dict of its keys or a Farm, not a {type(path).__name__}."
            " A DataFrame goes under 'measurements.frame'."
        )
    changes = _with_alternatives_cleared(changes)
    if "farms" in keys:
        from windcast.config.portfolio import load_portfolio  # which builds on Farm

        if not recall:
            raise ConfigError(
                f"{label} is a portfolio, and here only a farm will do. Give its farms instead."
            )
        return load_portfolio(keys, label, place, changes, recall)
    values = with_values(keys, changes)
    for key in _NOT_KEYS:
        if key in values:
            raise ConfigError(f"{label}: unknown key {key!r}. Remove it.")
    return parse(Farm, values | place, label)


def file_of(given: FarmLike) -> Path | Url | None:
    """The farm's file. A dict has none, and nor has a Farm that differs from the file it was loaded from."""
    if isinstance(given, Farm):
        with suppress(InputError):
            if given.file and load_farm(given.file) == given:
                return file_at(given.file)
    return file_at(given) if isinstance(given, str | PathLike) else None


def _with_alternatives_cleared(changes: Mapping[str, Any]) -> dict[str, Any]:
    """The dotted changes, and those that clear the keys they replace: `forecast.at` clears `every`."""
    cleared: dict[str, Any] = {}
    for dotted, value in changes.items():
        for keys, sections in _ALTERNATIVES.items():
            found = re.match(rf"({sections})\.({'|'.join(keys)})\b", dotted)
            if found and value is not None:
                cleared |= {
                    f"{found[1]}.{key}": [] if key == "path" else None for key in keys if key != found[2]
                }
    return {key: empty for key, empty in cleared.items() if key not in changes} | dict(changes)
