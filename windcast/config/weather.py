"""The sections of a farm file that say where the farm is, and where its weather comes from."""

import re
from datetime import timedelta
from typing import Any, Literal

from pydantic import Field, model_validator

from windcast.config.open_meteo import LEAKING, MODELS, OpenMeteo, WeatherModel
from windcast.config.quantities import Duration, TimeOfDay
from windcast.config.sources import Source, TimeColumns
from windcast.config.strict import Faults, Strict

MAX_POINTS = 100  # around one site
RUN_DELAY = timedelta(hours=8)  # from a run's issue until it has arrived, where the farm file is silent
_TIME_KEYS = ("time", "issue_time", "lead_hours")
_GRID_ENDING = re.compile(r"\.(nc4?|netcdf|gri?b[12]?|zarr)(\.(gz|bz2|xz|zip))?[/\\]?$", re.IGNORECASE)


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
    is read, and the standard deviation of their speeds as `speed_spread`."""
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
