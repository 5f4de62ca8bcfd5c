"""The warnings that go with a live forecast."""

from collections.abc import Sequence

import pandas as pd

from windcast.config import Farm
from windcast.models.standby import CLIMATOLOGY, HISTORY_ONLY, MODEL, STALE, WEATHER_ONLY
from windcast.operations.lineup import EARLIER_CHAMPION, PERSISTENCE, UNPROMOTED, Member

STATIONS_NAMED = 10
_STAND_INS = {
    EARLIER_CHAMPION: "falling back to {name}, an earlier champion.",
    UNPROMOTED: "there is no champion, so {name} answers, which was not promoted.",
    PERSISTENCE: "falling back to persistence, fitted on the spot.",
    CLIMATOLOGY: "falling back to climatology, fitted on the spot.",
}
_STANDBYS = {
    STALE: "the data is stale ({newest}), and {leads} start from that old reading.",
    WEATHER_ONLY: "the data is stale ({newest}), so {leads} fall back to the weather alone.",
    HISTORY_ONLY: "weather is missing, so {leads} fall back to the history alone.",
    CLIMATOLOGY: "the data is stale ({newest}) and no weather helps, so {leads} fall back to climatology.",
}


def listed(stations: Sequence[str]) -> str:
    more = f" and {len(stations) - STATIONS_NAMED} more" if len(stations) > STATIONS_NAMED else ""
    return f"station{'s' * (len(stations) > 1)} {', '.join(stations[:STATIONS_NAMED])}{more}"


def about_origin(farm: Farm, at: pd.Timestamp | None, origin: pd.Timestamp) -> list[str]:
    now = pd.Timestamp.now("UTC")
    if at is None and origin + max(farm.forecast.horizon, farm.forecast.every) < now:
        return [f"The data is stale: its newest origin is {_time(origin)}. `--at now` forecasts from now."]
    if at is not None and at != origin and abs(at - now) > pd.Timedelta(minutes=5):
        return [f"{_time(at)} was moved back to {_time(origin)}: origins follow forecast.every."]
    return []


def about_station(
    member: Member, sources: pd.Series, at: pd.Timestamp | None, newest: pd.Timestamp | None
) -> list[str]:
    notes = [] if member.source == MODEL else [_STAND_INS[member.source].format(name=member.name)]
    if member.version and at is not None and at < member.version.fitted_until:
        notes.append(
            f"{member.name} was fitted on data until {_time(member.version.fitted_until)}, after this"
            " origin, so it has seen what it forecasts. `windcast backtest` has not."
        )
    reading = "there is no reading" if newest is None else f"the newest reading is from {_time(newest)}"
    for source, count in sources[sources != MODEL].value_counts().items():
        notes.append(_STANDBYS[source].format(newest=reading, leads=f"{count} of {len(sources)} leads"))
    return [f"Station {member.forecaster.station}: {note}" for note in notes]


def _time(instant: pd.Timestamp) -> str:
    return instant.isoformat(timespec="minutes")
