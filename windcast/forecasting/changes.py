"""How today's farm file differs from the one that a model was fitted with.

A moved file, another layout and a mended unit or scale are no difference: the model still reads the same.
"""

import re
from datetime import timedelta
from math import ceil
from typing import Any

from windcast.config import Farm
from windcast.config.quantities import WATTS, format_duration, parse_zone
from windcast.config.references import Reference, ReferenceInput
from windcast.config.sources import MeasurementSource
from windcast.config.weather import WeatherSource
from windcast.findings import Finding, at_station, degraded

Input = MeasurementSource | WeatherSource | Reference
CHANGED = (
    "Since the model was fitted, the farm file has changed: {}."
    " The model's scores no longer hold, so train again."
)
UNIT_SLIP = 100  # no station grows or shrinks by this factor
_UNIT_IN_NAME = re.compile(r"(?<![a-z])([kmg]?wh?|pu|m/?s|km/?h|knots|kn)(?![a-z\d])")


def mismatch(fitted: Farm, farm: Farm, station: str | None = None) -> str | None:
    """The key of `farm` that has changed so that a model of `fitted` would misread its inputs.

    With `station`, the power columns of the other stations do not count.
    """
    for key, _, _ in _differences(_meanings(fitted, station), _meanings(farm, station)):
        gated = key == "forecast.horizon" and (farm.forecast.covers or fitted.forecast.covers)
        return "forecast.at or forecast.covers" if gated else key
    # A row filter may well pick more rows or fewer, but not wholly other ones.
    for column, cells in farm.measurements.only_rows.items():
        picked = fitted.measurements.only_rows.get(column, cells)
        if set(map(_bare, cells)).isdisjoint(map(_bare, picked)):
            return f"measurements.only_rows.{column}"
    return None


def drift(fitted: Farm, farm: Farm, station: str) -> list[Finding]:
    """A finding for each change after which a model of `fitted` still serves, but less well than it scored.

    Both farms have the meter's delay spelled out.
    """
    differences = _differences(_circumstances(fitted, station), _circumstances(farm, station))
    changes = [f"{key} was {then} and is {now}" for key, then, now in differences]
    changes += [f"{key} was removed" for key in _inputs_lacking(fitted, farm)]
    changes += [f"{key} was added" for key in _inputs_lacking(farm, fitted)]
    return [degraded("farm_changed", CHANGED.format(change), at_station(station)) for change in changes]


def without_default_delays(fitted: Farm, farm: Farm) -> Farm:
    """`farm` as a model of format 1 or 2 reads it: a delay that the farm file leaves out was shorter then."""
    delays = {source.name: source.delay for source in fitted.weather_sources}

    def as_fitted(source: WeatherSource) -> WeatherSource:
        delay = delays.get(source.name, source.delay)
        if source.open_meteo:
            has_default = source.delay == source.open_meteo.facts.delay
        else:
            has_default = "delay" not in source.model_fields_set and not delay
        return source.model_copy(update={"delay": delay}) if has_default else source

    if farm.measurements.delay is None and not fitted.measurements.delay:
        farm = farm.with_meter_delay(timedelta(0))
    if (weather := farm.weather) is not None:
        weather = list(map(as_fitted, weather)) if isinstance(weather, list) else as_fitted(weather)
    references = dict(farm.references)
    for name, then in fitted.references.items():
        if name in references and "delay" not in references[name].model_fields_set and not then.delay:
            references[name] = references[name].model_copy(update={"delay": then.delay})
    return farm.model_copy(update={"weather": weather, "references": references})


def without_mistyped_capacity(fitted: Farm, farm: Farm) -> Farm:
    """`farm` with the capacity of the fit, where its own has slipped by a unit and the meter's has not.

    Forecasts are shares of capacity, so they would be a thousand times too large or too small.
    """
    then = fitted.measurements
    now = farm.measurements
    if (then.unit, then.scale) != (now.unit, now.scale) or not {fitted.unit, farm.unit} <= WATTS.keys():
        return farm

    def checked(station: str, written: str) -> str:
        if isinstance(fitted.capacity, dict) and station not in fitted.capacity:
            return written
        former = fitted.capacity_of(station) * WATTS[fitted.unit] / WATTS[farm.unit]
        has_slipped = not 1 / UNIT_SLIP < farm.in_own_unit(written) / former < UNIT_SLIP
        return f"{former:.9f} {farm.unit}" if has_slipped else written

    own = farm.capacity
    capacity = (
        checked(farm.name, own) if isinstance(own, str) else {name: checked(name, own[name]) for name in own}
    )
    return farm.model_copy(update={"capacity": capacity})


def _differences(then: dict[str, Any], now: dict[str, Any]) -> list[tuple[str, Any, Any]]:
    """Each key that both have with different values, and those values."""
    return [(key, value, now[key]) for key, value in then.items() if now.get(key, value) != value]


def _inputs(farm: Farm) -> dict[str, Input]:
    """The sources that a model reads, by the start of their keys."""
    inputs: dict[str, Input] = {"measurements": farm.measurements}
    for source in farm.weather_sources:
        if isinstance(source, ReferenceInput):
            inputs[f"references.{source.reference}"] = farm.references[source.reference]
        else:
            inputs["weather" if source.name == "weather" else f"weather.{source.name}"] = source
    return inputs


def _inputs_lacking(farm: Farm, other: Farm) -> list[str]:
    """The sources and columns that `farm` has and `other` lacks."""
    lacking = []
    others = _inputs(other)
    for key, source in _inputs(farm).items():
        if key in others:
            lacking += [f"{key}.columns.{name}" for name in source.columns if name not in others[key].columns]
        else:
            lacking.append(key)
    return lacking


def _meanings(farm: Farm, station: str | None) -> dict[str, Any]:
    """The settings, by key, that say which quantity an input holds and for which time."""
    meanings: dict[str, Any] = {
        "forecast.step": farm.forecast.step,
        "forecast.horizon": farm.forecast.horizon,
        "timezone": farm.timezone,
    }
    for key, source in _inputs(farm).items():
        columns = {f"columns.{name}": column for name, column in source.columns.items()}
        if not isinstance(source, WeatherSource):
            meanings[f"{key}.stamps"] = source.stamps
            power = source.power
            if isinstance(power, str):
                columns["power"] = power
            elif station is None:
                columns |= {f"power.{name}": column for name, column in power.items()}
            elif station in power:
                columns["power"] = power[station]
        if isinstance(source, MeasurementSource) and source.tags:
            columns["tags.value"] = source.tags.value
        if not _is_by_location(source):
            meanings[f"{key}.timezone"] = str(parse_zone(source.timezone or farm.timezone))
            meanings[f"{key}.offsets"] = source.offsets
        meanings |= {f"{key}.{name}": _bare(column) for name, column in columns.items()}
    return meanings


def _is_by_location(source: Input) -> bool:
    """Whether it is weather that is looked up at the farm's `site`, rather than read from a table."""
    return isinstance(source, WeatherSource) and bool(source.gridded or source.open_meteo)


def _circumstances(farm: Farm, station: str) -> dict[str, str]:
    """The settings, by key, that bear on how good a model's inputs are, as a message words them."""
    assert farm.measurements.delay is not None
    late_steps = ceil(farm.measurements.delay / farm.forecast.step)
    found = {"measurements.delay, in whole steps,": format_duration(late_steps * farm.forecast.step)}
    if isinstance(farm.capacity, str) or station in farm.capacity:
        capacity = farm.capacity_of(station)
        watts = WATTS.get(farm.unit)
        found["capacity"] = f"{capacity * watts / 1000:.8g} kW" if watts else f"{capacity:g} {farm.unit}"
    site = farm.site_of(station)
    if farm.weather:
        found["site.hub_height"] = f"{site.hub_height:g} m" if site and site.hub_height else "not given"
    for key, source in _inputs(farm).items():
        if not isinstance(source, MeasurementSource):
            found[f"{key}.delay"] = format_duration(source.delay)
            found[key] = _provenance(source)
        if site and _is_by_location(source):
            found["site"] = f"{site.latitude:.2f}° N, {site.longitude % 360:.2f}° E"
    return found


def _provenance(source: WeatherSource | Reference) -> str:
    """Where a source's runs come from, and when they were issued."""
    if isinstance(source, Reference):
        rule = source.issued
        return f"issued at {rule.at}, {rule.days_before} days before" if rule else "a series of runs"
    if source.reanalysis:
        return "a reanalysis"
    if source.open_meteo:
        return f"Open-Meteo's {source.open_meteo.model}"
    return f"issued daily at {source.issued_daily_at:0>5}" if source.issued_daily_at else "a series of runs"


def _bare(name: str) -> str:
    """A column's name without its case, punctuation and unit, so that `Power (kW)` is `power_MW`."""
    lower = re.sub(r"(?<=[a-z]{2})(?=[kKMG]W)", " ", name).casefold()
    return re.sub(r"[\W_]", "", _UNIT_IN_NAME.sub("", lower))
