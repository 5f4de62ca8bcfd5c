"""The findings that go with a live forecast."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.quantities import format_duration
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.findings import Finding, at_station, degraded, note
from windcast.forecasting.changes import drift
from windcast.forecasting.fallbacks import CLIMATOLOGY, HISTORY_ONLY, MODEL, PERSISTENCE, STALE, WEATHER_ONLY
from windcast.operations.candidates import EARLIER_CHAMPION, Candidate
from windcast.operations.status.records import last_forecasts

STATIONS_NAMED = 10
LATEST_METER = pd.Timedelta(hours=48)  # older readings are an outage of the feed
_REPLACEMENTS = {
    EARLIER_CHAMPION: "falling back to {name}, an earlier champion.",
    PERSISTENCE: "falling back to persistence, fitted on the spot.",
    CLIMATOLOGY: "falling back to climatology, fitted on the spot.",
}
_FALLBACKS = {
    STALE: "for lack of recent readings, {leads} start from an old one.",
    WEATHER_ONLY: "for lack of usable readings, {leads} fall back to the weather alone.",
    HISTORY_ONLY: "for lack of usable weather, {leads} fall back to the history alone.",
    CLIMATOLOGY: "for lack of usable readings and weather, {leads} fall back to climatology.",
}


def listed(stations: Sequence[str]) -> str:
    more = f" and {len(stations) - STATIONS_NAMED} more" if len(stations) > STATIONS_NAMED else ""
    return f"station{'s' * (len(stations) > 1)} {', '.join(stations[:STATIONS_NAMED])}{more}"


def at_horizon(finding: Finding, horizon: str | None) -> Finding:
    return finding.within(f"Horizon {horizon}") if horizon else finding


def untrained(station: str) -> Finding:
    text = "it is left out, as no model is registered for it. Run `windcast train`."
    return degraded("no_champion", text, at_station(station))


def short_total(lacking: Sequence[str], is_optional: bool) -> Finding:
    """A total is optional where only some stations were asked for, and the total was not."""
    text = f"The total is left out, since this forecast lacks {listed(lacking)}."
    return (note if is_optional else degraded)("no_total", text)


def old_export(farm: Farm, origin: pd.Timestamp, issued: bool) -> Finding:
    """To issue it is no sound bid for a farm that has issued later origins: its meter has died."""
    text = f"The files are an old export, so this is the newest origin that they reach, {_time(origin)}."
    text += " `--at now` forecasts from now."
    if issued and any(pd.Timestamp(last["origin"]) > origin for last in last_forecasts(farm).values()):
        return degraded("stale_data", text)
    return note("old_export", text)


def about_origin(
    farm: Farm, at: pd.Timestamp | None, origin: pd.Timestamp, has_come: bool, deliver: bool | None
) -> list[Finding]:
    findings = []
    if at is not None and at != origin and abs(at - pd.Timestamp.now("UTC")) > pd.Timedelta(minutes=5):
        text = f"{_time(at)} was moved back to {_time(origin)}: origins follow {farm.forecast.origins_key}."
        findings.append(note("origin_moved", text))
    if not has_come:
        text = "The origin has not come yet, so this trial is neither delivered nor recorded."
        findings.append((degraded if deliver else note)("future_origin", text))
    return findings


def about_sources(candidate: Candidate, sources: pd.Series) -> list[Finding]:
    texts = [] if candidate.source == MODEL else [_REPLACEMENTS[candidate.source].format(name=candidate.name)]
    for source, count in sources[sources != candidate.source].value_counts().items():
        texts.append(_FALLBACKS[source].format(leads=f"{count} of {len(sources)} leads"))
    return [degraded("fallback", text, at_station(candidate.forecaster.station)) for text in texts]


def about_meter(
    candidate: Candidate, data: FarmData, origin: int, newest: pd.Timestamp | None, ends_export: bool
) -> list[Finding]:
    """Whether the readings are older than the farm file promises. `newest` is when the last one ended.

    In an old export, a station may end a few readings before the others. That is a gap, and no late meter.
    """
    forecaster, instant = candidate.forecaster, data.grid.instant(origin)
    place, reads_meter = at_station(forecaster.station), forecaster.recipe.features.history
    if newest is None:  # a model that is all power curve has never had one
        is_missed = reads_meter and forecaster.curve_share < 1
        return [degraded("stale_data", "the data is stale: there is no reading.", place)] * is_missed
    age, limit = instant - newest, data.farm.monitor.data_age
    if newest >= data.grid.instant(data.known_until(origin)):
        return []
    if not reads_meter and (limit is None or age <= limit):  # only its calibration reads them
        return []
    is_out = AsOf(data, forecaster.station, np.array([origin])).in_outage[0]
    if ends_export and not is_out:
        return [note("gap", f"its readings end {format_duration(age)} before those of the export.", place)]
    if is_out:
        kind, text = "stale_data", f"the data is stale: the newest reading is from {_time(newest)}."
    else:
        kind, text = "late_meter", f"its newest reading ended {format_duration(age)} before the origin,"
        text += " so the forecast is less sure than its backtest."
    if age <= LATEST_METER + data.meter_delay:
        text += (
            f" If readings always come so late, set measurements.delay: {format_duration(age)} and retrain."
        )
    return [degraded(kind, text, place)]


def about_hindsight(candidate: Candidate, data: FarmData, origin: int, is_past: bool) -> list[Finding]:
    """A forecast of the past flatters a model that has seen it. For the newest origin there is no other."""
    grid = data.grid
    if candidate.version is None or not candidate.has_seen(grid.instant(origin)):
        return []
    fitted_until, place = candidate.version.fitted_until, at_station(candidate.forecaster.station)
    text = f"{candidate.name} has learned from readings that came after this origin"
    first_step = origin + grid.covered(np.array([origin]))[0].argmax()
    if is_past and data.known_until(grid.floor(fitted_until)) > first_step:
        text += ", so it has seen what it forecasts. `windcast backtest` has not."
        return [degraded("hindsight", text, place)]
    return [note("hindsight", f"{text}, so monitoring does not score this forecast.", place)]


def about_farm_file(candidate: Candidate, data: FarmData, farm: Farm) -> list[Finding]:
    """How today's farm file differs from the one that the model was fitted with."""
    forecaster = candidate.forecaster
    written = data.farm.model_copy(update={"capacity": farm.capacity})
    findings = drift(forecaster.farm.with_meter_delay(forecaster.meter_delay), written, forecaster.station)
    if forecaster.as_fitted(farm) != farm:
        text = (
            "its model is from an earlier release, and runs with the delays of its fit until it is retrained."
        )
        findings.append(note("earlier_delays", text, at_station(forecaster.station)))
    return findings


def _time(instant: pd.Timestamp) -> str:
    return instant.isoformat(timespec="minutes")
