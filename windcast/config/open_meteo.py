"""The section of a weather source that is fetched from Open-Meteo."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any, Literal, NamedTuple
from urllib.parse import urlsplit

from pydantic import Field

from windcast.config.operations import is_http_url
from windcast.config.quantities import Duration
from windcast.config.strict import Faults, Strict

KEY_VARIABLE, URL_VARIABLE = "OPEN_METEO_API_KEY", "WINDCAST_OPEN_METEO_URL"
CREDIT = "Weather data by Open-Meteo.com (https://open-meteo.com), licensed under CC BY 4.0."
TERMS = f"Its free service is for non-commercial use only; for a paid plan, set {KEY_VARIABLE}."
LEAKING = ("historical_forecast", "reanalysis")
_HOW_TO_ADMIT_LEAK = (
    f"To train on it all the same, with scores marked optimistic, set history to {' or '.join(LEAKING)}."
)


class WeatherModel(NamedTuple):
    """What Open-Meteo serves of one model. The defaults hold for a model that windcast does not know."""

    heights: tuple[int, ...] = (10, 100)  # metres; at others the service only rescales one of these
    delay: timedelta = timedelta(hours=8)  # from a run's start until it can be fetched, as a rule
    runs_since: date = date(2026, 4, 2)  # the service keeps whole runs from then
    step: timedelta = timedelta(hours=6)  # the longest between its values, which the service interpolates
    previous_since: date = date(2024, 1, 1)  # and what earlier runs said of each hour from then


_HOUR = timedelta(hours=1)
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
