"""Issues a forecast: delivers it, and then records it for monitoring and `status`."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.errors import WindcastError
from windcast.findings import concerning, degraded, troubles
from windcast.operations.delivery import DeliveryError, deliver
from windcast.operations.forecasting import LiveForecast
from windcast.operations.issued import keep
from windcast.operations.status import records


def issue(
    live: LiveForecast, farm_file: Path | str | None, wanted: Sequence[str] = ()
) -> list[dict[str, Any]]:
    """Gives the record of each file that went out, and adds to `live.findings`. A look writes nothing.

    Raises DeliveryError, after all else is done, if a file could not be sent.
    """
    if not live.issued:
        return []
    try:
        delivered = deliver(live.farm, live, wanted)
    except DeliveryError as error:
        _record(live, farm_file, wanted, error.delivered, failed=True)
        raise
    _record(live, farm_file, wanted, delivered, failed=False)
    return delivered


def _record(
    live: LiveForecast,
    farm_file: Path | str | None,
    wanted: Sequence[str],
    delivered: Sequence[dict[str, Any]],
    failed: bool,
) -> None:
    """Rows that delivery held back for a better file are no part of the record."""
    table, sent = live.table, {station for record in delivered for station in record["stations"]}
    if any(finding.kind == "kept_better" for finding in live.findings):
        table = table[table["station"].isin(sent)]
    if table.empty:
        return
    if failed:
        table = table.assign(undelivered=~table["station"].isin(sent))
    try:
        keep(live.farm, table, live.chosen, live.weather_runs)
    except (OSError, WindcastError) as error:
        live.findings.append(degraded("not_recorded", f"The forecast was not kept for monitoring: {error}"))
    stations = [station for station in live.models if station in set(table["station"])]
    _note_forecast(live, stations, is_whole=not wanted and len(stations) == len(live.models))
    records.note_farm(live.farm, farm_file)


def _note_forecast(live: LiveForecast, stations: Sequence[str], is_whole: bool) -> None:
    """For each station, what was wrong with its newest forecast. A failed delivery has its own record."""
    name, topic = live.farm.name, records.topic_of("forecast", live.farm.horizon_name)
    found = [each for each in troubles(live.findings) if each.severity == "degraded"]
    found = [each for each in found if each.kind != "kept_better"]
    own = {
        station: {"origin": live.origin, "findings": list(map(asdict, concerning([station], found)))}
        for station in stations
    }
    earlier = records.last_forecasts(live.farm)
    later = {station: was for station, was in earlier.items() if pd.Timestamp(was["origin"]) > live.origin}
    by_station = ({} if is_whole else earlier) | own | later
    about = {"origin": live.origin, "horizon": live.farm.horizon_name, "stations": by_station}
    live.findings.extend(records.note(name, topic, about))
