"""The bytes of a delivered file. The same rows always give the same bytes."""

import json
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd

from windcast._support.plain import plain
from windcast.config import Farm
from windcast.config.delivery import POWER_COLUMNS, Delivery
from windcast.config.quantities import WATT_HOURS, WATTS, parse_zone
from windcast.data.writing import defuse_formulas

DECIMALS = 12  # unless fewer are asked for; more would only show the noise of changing units


def file_contents(farm: Farm, delivery: Delivery, rows: pd.DataFrame) -> bytes:
    """`rows` are from a forecast table of `farm`."""
    table = _converted(farm, delivery, rows)
    if delivery.time_format or delivery.file_format != "parquet":
        as_text = partial(_time_text, layout=delivery.time_format)
        table = table.assign(**{name: table[name].map(as_text) for name in table.select_dtypes("datetimetz")})
    headers = delivery.columns or {name: name for name in rows.columns}
    table = table[list(headers)].set_axis(list(headers.values()), axis=1)
    if delivery.file_format == "parquet":
        table.attrs = {}  # they would be written too
        return table.to_parquet(index=False)
    if delivery.file_format == "json":
        return json.dumps(plain(table.to_dict("records")), ensure_ascii=False).encode() + b"\n"
    number_text = partial(_number_text, delivery=delivery)
    csv = defuse_formulas(table).to_csv(
        index=False, sep=delivery.separator, float_format=number_text, lineterminator="\n"
    )
    return csv.encode()


def interval_starts(farm: Farm, rows: pd.DataFrame) -> pd.Series:
    return rows["time"] - farm.forecast.step if farm.measurements.stamps == "end" else rows["time"]


def _converted(farm: Farm, delivery: Delivery, rows: pd.DataFrame) -> pd.DataFrame:
    """Every column that can be chosen, in the delivery's unit, zone and stamps."""
    unit, zone = delivery.unit or farm.unit, parse_zone(delivery.timezone or farm.timezone)
    start = interval_starts(farm, rows).dt.tz_convert(zone)
    bounds = {"start": start, "end": start + farm.forecast.step}
    table = rows.assign(
        **bounds,
        time=bounds[delivery.stamps or farm.measurements.bound],
        origin=rows["origin"].dt.tz_convert(zone),
        possible=rows.get("possible", rows["power"]).fillna(rows["power"]),
        unit=unit,
    )
    powers = [name for name in (*POWER_COLUMNS, *farm.forecast.quantile_columns) if name in table]
    converted = table[powers] * _factor(farm, unit)
    table[powers] = converted.round(DECIMALS if delivery.decimals is None else delivery.decimals)
    return table


def _factor(farm: Farm, unit: str) -> float:
    if unit == farm.unit:
        return 1.0
    if unit in WATT_HOURS:
        return WATTS[farm.unit] / WATT_HOURS[unit] * (farm.forecast.step / timedelta(hours=1))
    return WATTS[farm.unit] / WATTS[unit]


def _time_text(time: pd.Timestamp, layout: str | None) -> str:
    return time.strftime(layout) if layout else time.isoformat()


def _number_text(value: float, delivery: Delivery) -> str:
    """Never with an exponent, which few recipients read."""
    text = np.format_float_positional(value, min_digits=1 if delivery.decimals is None else delivery.decimals)
    return text.rstrip(".").replace(".", delivery.decimal)
