"""Issues a forecast: delivers it, and then records it for monitoring and `status`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.errors import WindcastError
from windcast.findings import Finding, degraded, worst_first
from windcast.operations import records
from windcast.operations.challengers import Issued
from windcast.operations.delivery.sending import DELIVERY_FAILED, KEPT_BETTER, deliver
from windcast.operations.forecasting import LiveForecast
from windcast.operations.issued import keep

MOST_LINES = 10  # of each kind in an error


class DeliveryError(WindcastError):
    """Some files could not be sent. The forecast was issued, and the other files went out."""

    findings: list[Finding]  # the forecast's, with an error for each file that failed


def issue(
    live: LiveForecast, farm_file: Path | str | None, wanted: Sequence[str], recorded: list[Issued]
) -> list[dict[str, Any]]:
    """Returns the record of each file that went out, and adds to `live.findings`. A look writes nothing.

    A portfolio's farms are issued after it. Raises DeliveryError, after all else is done, if a file could not
    be sent. It adds to `recorded`, which the caller gives to `record_challengers` once no gate is waiting.
    """
    delivered = _send_and_record(live, farm_file, wanted, recorded) if live.issued else []
    for each in live.farms:
        if each.issued:
            delivered += _send_and_record(each, each.farm.file, (), recorded)
            live.findings.extend(finding.within(each.farm.name) for finding in each.findings)
    require_delivered(live, delivered)
    return delivered


def _send_and_record(
    live: LiveForecast, farm_file: Path | str | None, wanted: Sequence[str], recorded: list[Issued]
) -> list[dict[str, Any]]:
    delivered = deliver(live, by_hand=bool(wanted))
    table, kinds = live.own_rows, {finding.kind for finding in live.findings}
    was_sent = table["station"].isin([station for record in delivered for station in record["stations"]])
    if DELIVERY_FAILED in kinds:
        table = table.assign(undelivered=~was_sent)
    if KEPT_BETTER in kinds:  # rows that were held back for a better file are no part of the record
        table = table[was_sent]
    if len(table):
        try:
            keep(live, table)
            recorded.append(Issued(live.farm, live.origin, list(table["station"].unique())))
        except (OSError, WindcastError) as error:
            live.findings.append(
                degraded("not_recorded", f"The forecast was not kept for monitoring: {error}")
            )
        _note_forecast(live, set(table["station"]), bool(wanted))
        records.note_farm(live.farm, farm_file)
    return delivered


def require_delivered(live: LiveForecast, delivered: list[dict[str, Any]]) -> None:
    """Raises DeliveryError if the findings say that a file could not be sent."""
    if failures := [str(finding) for finding in live.findings if finding.kind == DELIVERY_FAILED]:
        lines = [*failures[:MOST_LINES], "The forecast itself was issued."]
        lines += [f"Delivered {record['to']}" for record in delivered[:MOST_LINES]]
        lines += [f"Warning: {each}" for each in worst_first(live.findings) if each.kind != DELIVERY_FAILED]
        error = DeliveryError("\n".join(lines))
        error.findings = live.findings
        raise error


def _note_forecast(live: LiveForecast, recorded: set[str], by_hand: bool) -> None:
    """Notes for `status` what was wrong with each station's newest forecast.

    A failed delivery has its own record. A station that a whole forecast lacks has left the farm.
    """
    is_whole = not by_hand and recorded.issuperset(live.stations)
    stations = {}
    for station, found in live.troubles_by_station().items():
        if station in recorded:
            kept = [vars(each) for each in found if each.kind not in (DELIVERY_FAILED, KEPT_BETTER)]
            stations[station] = {"origin": live.origin, "findings": kept}
    for station, last in records.last_forecasts(live.farm).items():
        if pd.Timestamp(last["origin"]) > live.origin or not (is_whole or station in stations):
            stations[station] = last
    farms = {farm.name: farm.file for farm in live.farm.members if farm.file}
    live.findings.extend(
        records.note_stations(live.farm, "forecast", stations, origin=live.origin, farms=farms)
    )
