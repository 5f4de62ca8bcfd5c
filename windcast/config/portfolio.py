"""The portfolio file: farms that are traded together."""
# ruff: noqa: RUF012, since Pydantic copies a default list or mapping

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from glob import glob
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from windcast.config.farm import Farm, Recall, load_farm
from windcast.config.forecast import TOTAL
from windcast.config.grid import Grid
from windcast.config.operations import Deliveries, MonitorLimits, Retention, Schedule, is_url
from windcast.config.prices import PriceSpec
from windcast.config.quantities import format_duration
from windcast.config.strict import ONE_OR_MANY, Strict, parse, with_values
from windcast.config.urls import Url, file_at
from windcast.errors import ConfigError, suggest
from windcast.findings import Finding, degraded

MOST_FARMS = 1000
YEAR = timedelta(days=366)
OWN_KEYS = {"farms", "groups", "prices", "deliver"}  # a `--set` of these does not reach the farms


class PortfolioFile(Strict):
    """A file with the key `farms` is a portfolio, and goes wherever a farm file does.

    Its farms must have the same step, origins and horizon, and a capacity in watts. It takes its time zone
    from the first farm, and also whether `time` marks the start or the end of a step. It has those of the
    farms' further `horizons` on which all agree. The limit is 1,000 farms.
    """

    version: Literal[1] = 1
    """The file's format."""
    name: str = Field(min_length=1, max_length=200)
    """Names the MLflow experiment, and is the `farm` of the total's and the groups' rows."""
    farms: Annotated[list[Any], Field(min_length=1), ONE_OR_MANY]
    """Farm files or globs, relative to this file, or URLs of single files. From Python also dicts and
    Farms."""
    groups: dict[str, Annotated[list[str], Field(min_length=1), ONE_OR_MANY]] = {}
    """Further sums beside `total`, each from its name to the names of its farms. They may overlap."""
    prices: PriceSpec | None = None
    """For the total and the groups. In its tables, a farm without prices of its own bids at these."""
    deliver: Deliveries = []
    """The files that the total and the groups are sent as. `{farm}` is the portfolio's name."""
    schedule: Schedule = Schedule()
    """When a deployed portfolio is forecast and monitored. Each farm keeps its own."""
    monitor: MonitorLimits = MonitorLimits()
    """When the total or a group raises an alarm, and whom it tells."""
    retention: Retention = Retention()
    """What scheduled monitoring compacts."""


class Portfolio(Farm):
    """A portfolio as a farm in MW, whose stations are the total and the groups.

    It is delivered, scored and monitored like any farm. Its capacities depend on which stations the farms'
    data hold, so they are empty until `sized` gives them.
    """

    farms: list[Farm] = Field(exclude=True)
    given: list[Any] = Field([], exclude=True)  # each farm's file, or what stands in its place
    groups: dict[str, list[str]]  # with the total first
    findings: list[Finding] = Field([], exclude=True)  # about farm files that could not be read

    @property
    def members(self) -> Sequence[Farm]:
        return self.farms

    @property
    def unit(self) -> str:
        return "MW"

    @property
    def optimistic(self) -> bool:
        return any(farm.optimistic for farm in self.farms)

    def sized(self, megawatts: Mapping[str, float]) -> "Portfolio":
        """The portfolio with the capacities that follow from those of its farms, by name."""
        whole = {name: farms for name, farms in self.groups.items() if megawatts.keys() >= set(farms)}
        capacity = {name: f"{sum(map(megawatts.__getitem__, farms)):.9f} MW" for name, farms in whole.items()}
        return self.model_copy(update={"capacity": capacity})

    def for_horizon(self, name: str | None) -> Farm:
        farms = [farm.for_horizon(name) for farm in self.farms]
        if name and name not in self.horizons:
            _shared_forecast(farms)  # it says why
        return super().for_horizon(name).model_copy(update={"farms": farms})

    def _faults(self) -> Iterator[str]:
        names = [self.name, *(farm.name for farm in self.farms)]
        for name in names:
            if names.count(name) > 1:
                yield f"the name {name!r} is used twice. Give each farm, and the portfolio, its own."
        for group, farms in self.groups.items():
            for name in farms:
                if name not in names[1:]:
                    yield f"groups.{group}: no farm is named {name!r}. {suggest(name, names[1:])}"
                if farms.count(name) > 1:
                    yield f"groups.{group}: {name!r} is listed twice."
        yield from self._faults_of_horizons()


def load_portfolio(
    keys: Mapping[str, Any], label: str, place: dict[str, Any], changes: Mapping[str, Any], recall: Recall
) -> Portfolio:
    """The portfolio of these keys. `recall` may give a farm as it was, if its file cannot be read."""
    own = {
        key: value for key, value in changes.items() if key.partition(".")[0] in PortfolioFile.model_fields
    }
    written = parse(PortfolioFile, with_values(keys, own), label)
    if TOTAL in written.groups:
        raise ConfigError(f"{label}: {TOTAL!r} is the sum of all farms. Give that group another name.")
    listed, farms, findings = _listed(written.farms, place, label), [], []
    for given in listed:
        try:
            farms.append(load_farm(given, changes_for_farms(changes)))
        except ConfigError as error:
            if not (isinstance(given, Path | Url) and (farm := recall(given))):
                raise
            farms.append(farm)
            text = f"its farm file is used as it was last, and its own files are not sent. {error}"
            findings.append(degraded("unread_farm_file", text, farm.name))
    first, horizons = farms[0], {}
    for name in first.horizons:
        with suppress(ConfigError):
            horizons[name] = _shared_forecast([farm.for_horizon(name) for farm in farms])
    derived = {
        "timezone": first.timezone,
        "hemisphere": first.hemisphere,
        "capacity": {},
        "measurements": {
            "frame": pd.DataFrame(),
            "time": "time",
            "power": "power",
            "unit": "MW",
            "stamps": first.measurements.bound,
        },
        "forecast": _shared_forecast(farms),
        "horizons": horizons,
        "farms": farms,
        "groups": {TOTAL: [farm.name for farm in farms]} | written.groups,
        "findings": findings,
    }
    return parse(Portfolio, dict(written) | derived | place, label).model_copy(update={"given": listed})


def require_whole(stations: Sequence[str]) -> None:
    if stations:
        raise ConfigError("A portfolio takes no --station. For some stations, give their farm's own file.")


def changes_for_farms(changes: Mapping[str, Any]) -> dict[str, Any]:
    """The dotted changes that a portfolio passes on to each of its farms."""
    return {key: value for key, value in changes.items() if key.partition(".")[0] not in OWN_KEYS}


def _listed(entries: list[Any], place: dict[str, Any], label: str) -> list[Any]:
    """The farms of the key `farms`. A file counts once, however many entries name it."""
    farms, seen = [], {place.get("file", Path()).resolve()}  # a glob may match the portfolio's own file
    for entry in entries:
        if not isinstance(entry, str | Path) and "file" not in place:
            farms.append(entry)
            continue
        if is_url(str(entry)):
            farms.append(file_at(entry))
            continue
        if isinstance(place.get("file"), Url):
            raise ConfigError(
                f"{label}: farms: a portfolio at a URL lists whole URLs, and {entry!r} is none."
            )
        pattern = Path(str(entry).replace("\\", "/")).expanduser()
        matches = [str(pattern)]
        if "*" in str(pattern) or "?" in str(pattern):
            matches = sorted(glob(str(pattern), root_dir=place["folder"], recursive=True))  # noqa: PTH207
        if not matches:
            raise ConfigError(f"{label}: farms: no file matches {entry!r}. It is relative to this file.")
        for file in (place["folder"] / match for match in matches):
            if file.resolve() not in seen:
                seen.add(file.resolve())
                farms.append(file)
    if not 0 < len(farms) <= MOST_FARMS:
        raise ConfigError(f"{label}: farms: list 1 to {MOST_FARMS} farms (got {len(farms)}).")
    return farms


def _shared_forecast(farms: Sequence[Farm]) -> dict[str, Any]:
    """The keys of the forecast that the farms' sum has. It refuses farms that cannot be added up."""
    first = farms[0]
    for farm in farms:
        if farm.unit == "pu":
            raise ConfigError(
                f"The farm {farm.name!r} has its capacity in pu, which cannot be added to others."
                " Give it in kW or MW."
            )
        if difference := _difference(first, farm):
            raise ConfigError(
                f"The farms {first.name!r} and {farm.name!r} cannot be added up, as their {difference}."
                " Give both the same under 'forecast'."
            )
    quantiles = [level for farm in farms for level in farm.forecast.quantiles]
    return first.forecast.model_dump(include={"step", "horizon", "covers", "every", "at"}) | {
        "quantiles": quantiles
    }


def _difference(*farms: Farm) -> str | None:
    """What keeps two farms' forecasts from having the same rows, over the coming year."""
    first, second = farms
    if first.forecast.step != second.forecast.step:
        return "steps differ: {} and {}".format(*(format_duration(farm.forecast.step) for farm in farms))
    if (first.timezone, first.forecast) == (second.timezone, second.forecast):
        return None
    one, other, now = Grid(first), Grid(second), pd.Timestamp.now("UTC")
    origins, others = (grid.scheduled(grid.ceil(now), grid.ceil(now + YEAR)) for grid in (one, other))
    if len(odd := np.setxor1d(one.micros(origins), other.micros(others))):
        return f"origins differ: only one has {pd.Timestamp(odd[0], unit='us'):%Y-%m-%d %H:%M} UTC"
    if not np.array_equal(one.covered(origins), other.covered(others)):
        return "horizons differ"
    return None
