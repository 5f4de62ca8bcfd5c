"""The warnings that go with a live forecast."""

from collections.abc import Sequence

import pandas as pd

from windcast.config import Farm
from windcast.config.quantities import format_duration
from windcast.data.dataset import FarmData
from windcast.data.grid import Grid
from windcast.forecasting.fallbacks import CLIMATOLOGY, HISTORY_ONLY, MODEL, PERSISTENCE, STALE, WEATHER_ONLY
from windcast.operations.candidates import EARLIER_CHAMPION, UNPROMOTED, Candidate

STATIONS_NAMED = 10
LATEST_METER = pd.Timedelta(hours=48)  # older readings are an outage of the feed
_REPLACEMENTS = {
    EARLIER_CHAMPION: "falling back to {name}, an earlier champion.",
    UNPROMOTED: "there is no champion, so {name} answers, which was not promoted.",
    PERSISTENCE: "falling back to persistence, fitted on the spot.",
    CLIMATOLOGY: "falling back to climatology, fitted on the spot.",
}
_FALLBACKS = {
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
    spec, grid = farm.forecast, Grid.of(farm)
    # An older gate's forecast is for another delivery day, however far it reaches.
    gate_missed = (spec.at or spec.covers) and grid.last_scheduled(grid.floor(now)) > grid.floor(origin)
    if at is None and (gate_missed or (not spec.at and origin + max(spec.horizon, spec.every) < now)):
        return [f"The data is stale: its newest origin is {_time(origin)}. `--at now` forecasts from now."]
    if at is not None and at != origin and abs(at - now) > pd.Timedelta(minutes=5):
        return [f"{_time(at)} was moved back to {_time(origin)}: origins follow {spec.origins_key}."]
    return []


def about_station(
    candidate: Candidate, sources: pd.Series, at: pd.Timestamp | None, newest: pd.Timestamp | None
) -> list[str]:
    notes = [] if candidate.source == MODEL else [_REPLACEMENTS[candidate.source].format(name=candidate.name)]
    if candidate.version and at is not None and at < candidate.version.fitted_until:
        notes.append(
            f"{candidate.name} was fitted on data until {_time(candidate.version.fitted_until)}, after this"
            " origin, so it has seen what it forecasts. `windcast backtest` has not."
        )
    reading = "there is no reading" if newest is None else f"the newest reading is from {_time(newest)}"
    for source, count in sources[sources != MODEL].value_counts().items():
        notes.append(_FALLBACKS[source].format(newest=reading, leads=f"{count} of {len(sources)} leads"))
    return [f"Station {candidate.forecaster.station}: {note}" for note in notes]


def about_meter(
    data: FarmData, candidate: Candidate, due: pd.Timestamp, origin: pd.Timestamp, newest: pd.Timestamp | None
) -> list[str]:
    """Where readings come later than the model learned. Those up to `due` should have arrived."""
    declared, forecaster = data.meter_delay, candidate.forecaster
    notes: list[str] = []
    if not forecaster.recipe.features.history:
        return notes
    if newest is not None and newest < due and (age := origin - newest) <= LATEST_METER + declared:
        notes.append(
            f"its newest reading ended {format_duration(age)} before the origin, so the forecast is less"
            " sure than its backtest. If readings always come so late, set"
            f" measurements.delay: {format_duration(age)} and retrain."
        )
    if declared > forecaster.meter_delay:
        notes.append(
            "measurements.delay has grown since its model was fitted, so its intervals are widened. Retrain."
        )
    return [f"Station {forecaster.station}: {note}" for note in notes]


def _time(instant: pd.Timestamp) -> str:
    return instant.isoformat(timespec="minutes")
