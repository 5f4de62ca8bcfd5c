"""The sections of a farm file that say where the farm is, and where its weather comes from."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any, Literal, NamedTuple
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from windcast.config.operations import is_http_url
from windcast.config.quantities import Duration, TimeOfDay
from windcast.config.sources import Source, TimeColumns
from windcast.config.strict import Faults, Strict

KEY_VARIABLE, URL_VARIABLE = "OPEN_METEO_API_KEY", "WINDCAST_OPEN_METEO_URL"
CREDIT = "Weather data by Open-Meteo.com (https://open-meteo.com), licensed under CC BY 4.0."
TERMS = f"Its free service is for non-commercial use only; for a paid plan, set {KEY_VARIABLE}."
LEAKING = ("historical_forecast", "reanalysis")
_HOW_TO_ADMIT_LEAK = (
    f"To train on it all the same, with scores marked optimistic, set history to {' or '.join(LEAKING)}."
)
_HOUR = timedelta(hours=1)
MAX_POINTS = 100  # around one site
RUN_DELAY = timedelta(hours=8)  # from a run's issue until it has arrived, where the farm file is silent
_TIME_KEYS = ("time", "issue_time", "lead_hours")
_GRID_ENDING = re.compile(r"\.(nc4?|netcdf|gri?b[12]?|zarr)(\.(gz|bz2|xz|zip))?[/\\]?$", re.IGNORECASE)


class WeatherModel(NamedTuple):
    """What Open-Meteo serves of one model. The defaults hold for a model that windcast does not know."""

    heights: tuple[int, ...] = (10, 100)  # metres; at others the service only rescales one of these
    delay: timedelta = timedelta(hours=8)  # from a run's start until it can be fetched, as a rule
    runs_since: date = date(2026, 4, 2)  # the service keeps whole runs from then
    step: timedelta = timedelta(hours=6)  # the longest between its values, which the service interpolates
    previous_since: date = date(2024, 1, 1)  # and what earlier runs said of each hour from then


_KNOWN = WeatherModel(step=3 * _HOUR)
_ICON = _KNOWN._replace(heights=(10, 80, 120, 180), delay=4 * _HOUR)
MODELS = {
    "ecmwf_ifs": _KNOWN._replace(
        heights=(10, 100, 200), runs_since=date(2024, 3, 14), previous_since=date(2025, 10, 1)
    ),
    "ecmwf_ifs025": _KNOWN,
    "gfs_global": _KNOWN._replace(heights=(10, 80, 100), delay=7 * _HOUR),
    "icon_global": _ICON._replace(delay=6 * _HOUR),
    "icon_eu": _ICON,
    "icon_d2": _ICON,
}


class OpenMeteo(Strict):
    """Runs from Open-Meteo, with temperature and surface pressure beside the wind.

    With a `site` for each station, stations within 3 km of an earlier one share its point and its calls.
    """

    model: str = Field("ecmwf_ifs", pattern=r"^[a-z][a-z0-9_]{1,60}$")
    """Open-Meteo's name of the model. `best_match` and the `*_seamless` names blend models, and are refused.
    The service calls the early runs of `ecmwf_ifs` hindcasts."""
    history: Literal["runs", "previous_runs", "historical_forecast", "reanalysis"] = "runs"
    """Where the past comes from; live forecasts always use whole runs.

    - `runs`: whole runs, and `previous_runs` before those begin.
    - `previous_runs`: what was forecast one, two and three days before each hour, for most models from 2024
      and for `ecmwf_ifs` from October 2025, in about 65 calls a year. Scores are honest, and a little worse
      than live.
    - `historical_forecast`: the first hours of each run, stitched together. Scores are optimistic, and live
      intervals too narrow.
    - `reanalysis`: ERA5, from 1940. Optimistic likewise.
    """
    every: Duration = timedelta(hours=6)
    """Fetch the runs that start at multiples of this, in UTC. `24h` takes a quarter of the calls."""
    days: int = Field(4, ge=2, le=16)
    """How much of each run to keep. It must exceed the horizon plus `delay` and `every`."""
    cell: Literal["land", "sea", "nearest"] = "land"
    """Which grid cell serves the site. Offshore, choose `sea`."""
    archive: str = Field("open-meteo", pattern=r"^[^\x00]+$")
    """The folder of fetched runs, which every worker must see. Each model, point, `cell` and `days` has a
    subfolder with a Parquet file a month. A run is stored once and never changed. Its column `fetched` says
    when it came, and `received` repeats that if it came late. `log.json` lists the runs that were missing."""
    base_url: str | None = None
    """Your own server, such as `http://localhost:8080`, to which the key is sent too. `/v1/forecast` or
    `/v1/archive` is added, and `{endpoint}` in it becomes `single-runs-api`, `previous-runs-api`,
    `historical-forecast-api` or `archive-api`. A server that answers with another run than the one asked for
    is refused."""
    free_limits: bool | None = None
    """Keep to the free service's 600 calls a minute, 5,000 an hour, 10,000 a day and 300,000 a month, one at
    a time. It is on unless there is a key. All commands of one home share one count, and history leaves a
    twentieth of it to live forecasts. The service counts by IP address, so other programs use up calls that
    windcast cannot see."""

    @property
    def facts(self) -> WeatherModel:
        return MODELS.get(self.model, WeatherModel())

    @property
    def leaks(self) -> bool:
        """Whether its history holds weather that was not known in advance."""
        return self.history in LEAKING

    @property
    def stand_in(self) -> str:
        """The kind of history that serves where there are no whole runs."""
        return self.history if self.leaks else "previous_runs"

    @property
    def has_runs(self) -> bool:
        return not re.search(r"era5|cerra|analysis", self.model)

    def _faults(self) -> Faults:
        if self.every / _HOUR not in (1, 3, 6, 12, 24):
            yield "every: runs start every 1h, 3h, 6h, 12h or 24h."
        if re.search(r"best_match|seamless", self.model):
            yield f"{self.model} blends models, so it has no runs. Name one: {', '.join(MODELS)}."
        if not self.has_runs and self.history != "reanalysis":
            yield f"{self.model} is a reanalysis, not a forecast. {_HOW_TO_ADMIT_LEAK}"
        if self.base_url is not None:
            self.checked_url(self.base_url)

    def checked_url(self, url: str) -> str:
        """A server's base URL, without `/v1/forecast`. Errors never quote it, since it may hold a key."""
        if not is_http_url(url):
            raise ValueError("write the base URL like http://localhost:8080.")
        parts = urlsplit(url)
        if "@" in parts.netloc or parts.query or parts.fragment:
            raise ValueError(f"the base URL takes no login or query. Put a key in {KEY_VARIABLE}.")
        if re.search(r"(archive|historical-forecast)-api\.", parts.netloc.lower()):
            raise ValueError(f"that host serves no forecasts, so leave it out. {_HOW_TO_ADMIT_LEAK}")
        return re.sub(r"(/v1(/forecast)?)?/*$", "", url)


def credits_for(sources: Iterable[Any]) -> list[str]:
    """The credits that a page must give if it shows these weather sources."""
    return [CREDIT] if any(source.open_meteo for source in sources) else []


class Site(Strict):
    latitude: float = Field(ge=-90, le=90)
    """Degrees north."""
    longitude: float = Field(ge=-180, le=360)
    """Degrees east. West may be written as -3 or as 357."""
    hub_height: float | None = Field(None, gt=0, le=500)
    """Metres above the ground or sea. It adds `wind_speed_hub` and `wind_direction_hub` to every source, and
    they become the main wind."""


class WeatherSource(Source):
    """A table, a folder of NetCDF, GRIB or Zarr files, or Open-Meteo.

    A table must say when it was known, by one of `issue_time`, `time` with `lead_hours`, `issued_daily_at`
    and `reanalysis`. In a farm outside UTC it needs `timezone`, unless its stamps or its header state one.

    Weather without a station serves all. Under `columns`, windcast understands `u100` and `v100`, or
    `wind_speed_100` and `wind_direction_100`, at any heights; and `temperature`, `pressure`, `humidity` and
    `air_density`. Others are used as they are.

    A grid needs only `path`. It may be packed with gzip, bzip2, xz or zip, and a file may hold many runs or a
    single field. A Zarr store, of version 2 or 3, is named by its folder. These are found:

    - Wind up to 350 m, by `standard_name` or by names such as `u100`, `si10`, `x_wind_10m`,
      `UGRD_80maboveground` and `WindSpeed:100`. Its height comes from a dimension, the name or the
      description. Wind along the axes of a projected grid is turned to true north.
    - Temperature and relative humidity at 2 m, surface pressure, and air density.
    - The run, from `forecast_reference_time`, from `time` beside a `step` (as cfgrib and Herbie write it),
      from names such as `init_time` and `ref_datetime`, or from wgrib2's attribute.
    - The valid time in UTC, from `valid_time`, from `time` where that is not the run, or from the run plus
      `step` or `lead_time`.
    - Units, from the `units` attribute. km/h, knots, mph, °C, °F and hPa are converted.

    Where a grid has other names, give the keys of a table. With `columns`, only those variables are read.
    """

    name: str = Field("weather", min_length=1, max_length=110)
    """Tells the sources of a list apart."""
    open_meteo: OpenMeteo | None = None
    """In place of `path`: fetch the runs for `site` from Open-Meteo."""
    time: TimeColumns | None = None
    """The column, or columns, of the time that a row is for."""
    issue_time: TimeColumns | None = None
    """The column, or columns, of when the row's run was issued. A saved Open-Meteo reply offers `first_time`
    for a single run, and `issue_time_previous_day2` for columns such as `wind_speed_100m_previous_day2`. With
    a `delay` of 8h, day 1 serves the first 4 hours ahead, day 2 serves 28 and day 3 serves 52, or 6 more
    where the columns name a model that windcast knows."""
    lead_hours: str | None = None
    """In place of `time` or of `issue_time`: the column of hours from a run's issue to a row's time."""
    member: str | None = None
    """The column of an ensemble's members, or a grid's dimension for them if its name is unusual. Their mean
    is read, and how much they differ as `speed_spread` and `steadiness`."""
    issued_daily_at: TimeOfDay | None = None
    """For forecasts that name no run: a time such as `"00:00"` in the farm's zone. Each run covers the 24
    hours after it."""
    reanalysis: bool = False
    """Admits weather that was not known in advance, and marks every score as optimistic. Without it a grid is
    refused if it names no run, is a series of fields without leads, is a reanalysis by its GRIB class or
    status, or has ERA5, MERRA, CERRA or "reanalysis" in its name or title."""
    delay: Duration = RUN_DELAY
    """From a run's issue until you have it, usually 2 to 8 hours. For Open-Meteo the default comes from the
    model. `issued_daily_at` states when a run was known, so there the default is 0h."""
    points: int | None = Field(None, ge=1, le=MAX_POINTS)
    """Take the plain mean of this many grid points around the site. By default the nearest four are weighted
    by the inverse of their distance."""
    wind_unit: Literal["m/s", "km/h", "knots", "mph"] | None = None
    """For a grid whose wind states no unit. Without it m/s is assumed, and the result is degraded."""
    wind_axes: Literal["grid", "earth"] | None = None
    """Whether the components on a projected grid follow its axes, or point east and north. It overrules the
    files. Where neither says, and directions would differ by over a degree, the result is degraded."""

    @property
    def gridded(self) -> bool:
        """Whether its files are NetCDF, GRIB or Zarr, which state their own times and variables."""
        names_times = self._given(*_TIME_KEYS)
        return bool(self.path) and (not names_times or all(map(_GRID_ENDING.search, self.patterns)))

    @model_validator(mode="before")
    @classmethod
    def _with_implied_keys(cls, keys: Any) -> Any:
        """The keys, with the default `delay` and the `reanalysis` that follow from the others."""
        if not isinstance(keys, dict):
            return keys
        if not isinstance(keys.get("open_meteo"), dict | OpenMeteo):
            is_known_at_once = keys.get("issued_daily_at") or keys.get("reanalysis")
            return {"delay": timedelta(0)} | keys if is_known_at_once else keys
        service = dict(OpenMeteo()) | dict(keys["open_meteo"])
        is_reanalysis = service["history"] in LEAKING or bool(keys.get("reanalysis"))
        facts = MODELS.get(str(service["model"]), WeatherModel())
        return {"delay": facts.delay} | keys | {"reanalysis": is_reanalysis}

    def _faults(self) -> Faults:
        yield from super()._faults()
        if bool(self.origins) == bool(self.open_meteo):
            yield "give either path, sql or frame, for your own weather, or open_meteo."
        if self.open_meteo:
            for key in self._given("columns", *_TIME_KEYS, "issued_daily_at", "station", "points", "member"):
                yield f"{key} is for files. Open-Meteo's runs bring their own; remove it."
            if self.reanalysis and not self.open_meteo.leaks:
                yield f"in place of 'reanalysis: true', set open_meteo.history to {' or '.join(LEAKING)}."
        is_table = self.origins and not self.gridded
        names_runs = self.issue_time or (self.time and self.lead_hours)
        ways = bool(names_runs) + len(self._given("issued_daily_at", "reanalysis"))
        if ways > 1 or (is_table and not ways):
            yield "give exactly one of issue_time, issued_daily_at and 'reanalysis: true'."
        times = len(self._given(*_TIME_KEYS))
        if is_table and not (times == 2 if names_runs else self.time):
            yield "give time, or for runs two of time, issue_time and lead_hours."
        if (self.wind_unit or self.wind_axes) and not self.gridded:
            yield "wind_unit and wind_axes are for grids. A table's header states its units."
        if is_table and not self.columns:
            yield "name at least one weather column under columns, such as 'u100: U100'."
        if self.gridded and (self.station or self.station_in_name):
            yield "a grid has no station ids. Give each station a 'site', or its own 'path'."
