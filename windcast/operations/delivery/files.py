"""The files of deliveries: their paths, which nothing else may take, their bytes and their records."""

import hashlib
import json
import os
import re
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast._support.plain import plain
from windcast.config import Farm
from windcast.config.forecast import TOTAL
from windcast.config.operations import MAIN_HORIZON, POWER_COLUMNS, Delivery, is_url, without_credentials
from windcast.config.quantities import WATT_HOURS, WATTS, parse_zone
from windcast.data.writing import defuse_formulas, times_as_text
from windcast.errors import ConfigError
from windcast.findings import Finding
from windcast.forecasting.fallbacks import MODEL
from windcast.forecasting.scenarios import scenario_rows
from windcast.operations.delivery.destination import Destination
from windcast.operations.delivery.records import DELIVERED, ID_LENGTH, Sending, last_sent
from windcast.operations.forecasting import LiveForecast
from windcast.storage.home import safe_name

DECIMALS = 12  # unless fewer are asked for; more would only show the noise of changing units
# They differ in every digit, and so show which characters of a path stand for its date.
UNLIKE_DAYS = pd.Timestamp("2000-10-10T00:00Z"), pd.Timestamp("1999-01-21T11:11Z")


@dataclass(frozen=True)
class OutgoingFile:
    delivery: Delivery
    destination: Destination
    content: bytes
    record: Sending  # as it would be if the file arrived the moment that it is made

    def lacks(self, column: str) -> bool:
        return self.delivery.columns is not None and column not in self.delivery.columns


def destination_of(
    farm: Farm, delivery: Delivery, station: str, origin: pd.Timestamp, start: pd.Timestamp
) -> Destination:
    """The delivery's `to` with its placeholders filled in. `start` is that of the file's first step."""
    # Without a layout, the origin is written in UTC, which never repeats an hour.
    template = delivery.to.replace("{origin}", "{utc:%Y%m%dT%H%MZ}").removeprefix("file://")
    path = template.format(
        farm=safe_name(farm.name),
        horizon=safe_name(farm.horizon_name or MAIN_HORIZON),
        station=safe_name(station),
        day=start.date(),
        origin=origin.tz_convert(parse_zone(delivery.timezone or farm.timezone)),
        utc=origin.tz_convert("UTC"),
    )
    target = path if is_url(path) else Path(os.path.normpath(farm.folder / Path(path).expanduser()))
    return Destination(target, delivery.timeout.total_seconds())


def outgoing_file(
    live: LiveForecast,
    delivery: Delivery,
    rows: pd.DataFrame,
    paths: np.ndarray | None,
    findings: dict[str, list[Finding]],
) -> OutgoingFile:
    """The file that holds these `rows` of the forecast, or their part of the `paths`.

    `findings` are the forecast's troubles by station.
    """
    farm, stations, sources = live.farm, list(rows["station"].unique()), sorted(set(rows["source"]))
    sent = rows if paths is None else scenario_rows(rows, paths)
    starts = sent["time"] - farm.forecast.step if farm.measurements.stamps == "end" else sent["time"]
    content = _encoded(_recipients_table(farm, delivery, sent, starts), delivery)
    start, digest = starts.min(), hashlib.sha256(content).hexdigest()
    destination = destination_of(farm, delivery, stations[0], live.origin, start)
    has_sum = TOTAL in stations or farm.members
    record = Sending(
        id=digest[:ID_LENGTH],
        farm=farm.name,
        horizon=farm.horizon_name,
        delivery=without_credentials(delivery.to),
        to=str(destination),
        account=destination.account,
        origin=live.origin,
        day=f"{start:%Y-%m-%d}",
        start=start,
        end=starts.max() + farm.forecast.step,
        stations=stations,
        rows=len(sent),
        unit=delivery.unit or farm.unit,
        models={name: model for name, model in live.models.items() if name in stations or has_sum},
        hindsight=live.hindsight,
        fallback=sources != [MODEL],
        sources=sources,
        quality={
            name: _quality(name, own, findings[name]) for name, own in rows.groupby("station", sort=False)
        },
        sha256=digest,
        status=DELIVERED,
        sent_at=pd.Timestamp.now(farm.timezone),
    )
    return OutgoingFile(delivery, destination, content, record)


def _quality(station: str, rows: pd.DataFrame, findings: list[Finding]) -> dict[str, Any]:
    """What a later forecast of the station is held against.

    `sources` has each run of rows as its source and length, `restricted` the positions of the rows under an
    outage or limit, and `troubles` the kinds of the findings that made it degraded.
    """
    return {
        "sources": [[source, len(list(run))] for source, run in groupby(rows["source"])],
        "restricted": np.flatnonzero(pd.notna(rows.get("possible", []))).tolist(),
        "troubles": sorted({each.kind for each in findings if station == TOTAL or each.kind != "no_total"}),
    }


def _recipients_table(farm: Farm, delivery: Delivery, rows: pd.DataFrame, starts: pd.Series) -> pd.DataFrame:
    """The rows with the delivery's columns and headers, in its unit, zone and stamps."""
    unit, zone = delivery.unit or farm.unit, parse_zone(delivery.timezone or farm.timezone)
    step, starts = farm.forecast.step, starts.dt.tz_convert(zone)
    bounds = {"start": starts, "end": starts + step}
    table = rows.assign(
        **bounds,
        time=bounds[delivery.stamps or farm.measurements.bound],
        origin=rows["origin"].dt.tz_convert(zone),
        possible=rows.get("possible", rows["power"]).fillna(rows["power"]),
        farm=farm.name,
        unit=unit,
    )
    powers = table.columns.intersection([*POWER_COLUMNS, *farm.forecast.quantile_columns])
    if unit in WATT_HOURS:
        table[powers] *= WATTS[farm.unit] / WATT_HOURS[unit] * (step / pd.Timedelta(hours=1))
    elif unit != farm.unit:
        table[powers] *= WATTS[farm.unit] / WATTS[unit]
    table[powers] = table[powers].round(DECIMALS if delivery.decimals is None else delivery.decimals)
    # Recipients' programs rely on the header `power`, so a further column says that it holds an energy.
    usual = [*rows, "unit"] if unit in WATT_HOURS else rows
    headers = delivery.columns or {name: name for name in usual}
    return table[list(headers)].rename(columns=headers)


def _encoded(table: pd.DataFrame, delivery: Delivery) -> bytes:
    """The table in the delivery's format. The same rows always give the same bytes."""
    layout, digits = delivery.time_format, 1 if delivery.decimals is None else delivery.decimals
    if layout or delivery.file_format != "parquet":
        table = times_as_text(table, lambda time: time.strftime(layout) if layout else time.isoformat())
    if delivery.file_format == "parquet":
        table.attrs = {}  # they would be written too
        return table.to_parquet(index=False)
    if delivery.file_format == "json":
        return json.dumps(plain(table.to_dict("records")), ensure_ascii=False).encode() + b"\n"

    def without_exponent(value: float) -> str:  # which few recipients read
        return np.format_float_positional(value, min_digits=digits).rstrip(".").replace(".", delivery.decimal)

    return (
        defuse_formulas(table)
        .to_csv(index=False, sep=delivery.separator, float_format=without_exponent, lineterminator="\n")
        .encode()
    )


def require_not_delivered(path: Path) -> None:
    """Refuses to write to a file that a farm has delivered."""
    last = path.exists() and last_sent(Destination(path.resolve()), "", [])[0]
    if last:
        raise ConfigError(
            f"{path} was delivered by {last.farm!r}, and was left as it is. Choose another path."
        )


def require_not_deliverable(path: Path, farm: Farm) -> None:
    """Refuses a path that a delivery writes on some day: its recipient takes any file there for a bid."""
    for member in farm.members:
        require_not_deliverable(path, member)
    for horizon in farm.each_horizon():
        for delivery in horizon.deliver:
            places = (destination_of(horizon, delivery, farm.name, day, day).place for day in UNLIKE_DAYS)
            pattern = "".join(re.escape(a) if a == b else r"\d" for a, b in zip(*places, strict=False))
            if re.fullmatch(pattern, str(path.resolve())):
                raise ConfigError(f"{path} is where {farm.name!r} delivers its files. Choose another path.")
