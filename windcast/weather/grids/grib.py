"""Takes the points around the sites from a GRIB file, one field at a time.

A dataset would drop or refuse fields of mixed levels and grids, and write an index beside the file.
"""

import json
from collections import defaultdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast.errors import DataError
from windcast.weather.grids.fields import (
    STATISTICS,
    Extract,
    Selection,
    in_si_units,
    is_at,
    kind_and_height,
    name_at,
    stated_names,
)
from windcast.weather.points import Choice, grid_rotation

_REANALYSIS_CLASSES = "e2|e4|ea|ei|el|em|ep|er|et|l5|rr|ur"
_UNPROJECTED = ("regular_ll", "regular_gg", "reduced_gg", "reduced_ll")
# These settle a field's name, and cost far less to read than the name does.
_IDENTITY = {
    1: ("table2Version", "indicatorOfParameter", "indicatorOfTypeOfLevel", "timeRangeIndicator", "marsType"),
    2: (
        "discipline",
        "parameterCategory",
        "parameterNumber",
        "typeOfFirstFixedSurface",
        "productDefinitionTemplateNumber",
        "typeOfGeneratingProcess",
        "derivedForecast",
        "typeOfStatisticalProcessing",
    ),
}


def grib_extracts(path: Path, request: Selection) -> list[Extract]:
    """One for each grid of the file that has a field of use."""
    from cfgrib.messages import FileStream

    grids, fields, analyses = {}, defaultdict[str, list](list), set()
    for _, message in FileStream(str(path), errors="raise").items():
        keys = (*_IDENTITY[message["edition:int"]], "centre", "level")
        identity = tuple(message.message_get(key, int, None) for key in keys)
        if identity not in request.variables:
            request.variables[identity] = _names(message, request.source.columns), message["units"]
        names, unit = request.variables[identity]
        if not names:
            continue
        if (grid := message["md5GridSection:str"]) not in grids:
            grids[grid] = _locate(message, request), _reanalysis_mark(message)
        instants = [
            _instant(message[f"{kind}Date:int"], message[f"{kind}Time:int"]) for kind in ("data", "validity")
        ]
        values = np.atleast_1d(message["values"])[grids[grid][0].index]
        values[values > 1e30] = np.nan  # cfgrib's mark of a masked point
        key = [*instants, message.message_get("number", int, 0)]
        fields[grid] += [(name, key, in_si_units(name, values, unit)) for name in names]
        analyses.add(message.message_get("dataType", str, None) == "an")
    extracts = []
    # A grid that misses a site is no fault beside one that serves it.
    served = {station for choice, _ in grids.values() for station in choice.weights}
    for grid, (choice, mark) in grids.items():
        all_names, all_keys, all_values = zip(*fields[grid], strict=True)
        outside = {station: far for station, far in choice.outside.items() if station not in served}
        extracts.append(
            Extract(
                choice=json.dumps(choice._replace(outside=outside)),
                names=list(all_names),
                keys=np.ravel(all_keys),
                values=np.concatenate(all_values, dtype=np.float32),
                is_analysis=all(analyses),
                reanalysis_mark=mark,
                doubts=[],
            )
        )
    return extracts


def _names(message: Any, columns: dict[str, str]) -> list[str]:
    """windcast's names for a field; none for one of no use."""
    if _is_about_uncertainty(message):
        return []
    name, level_type = message["cfVarName"], message["typeOfLevel"]
    kind, named_height = kind_and_height(name, {})
    # ECMWF's GRIB 1 calls the wind at 100 m a field of the surface, and has its height only in the name.
    height = message["level"] if level_type == "heightAboveGround" else named_height
    is_near_ground = level_type in ("heightAboveGround", "surface")
    if columns:
        has_levels = kind not in (None, "pressure") and named_height is None
        stated = stated_names(columns, name, message["shortName"])
        return [
            each for each in stated if not has_levels or (is_near_ground and is_at(each, height or np.inf))
        ]
    is_usable = is_near_ground and message["stepType"] == "instant" and (height or kind == "pressure")
    return name_at(kind, height) if is_usable else []


def _is_about_uncertainty(message: Any) -> bool:
    """Whether a field is a percentile, probability, spread or error. Those bear the value's own name."""
    return (
        any(key in message for key in ("percentileValue", "quantileValue", "probabilityType"))
        or message.message_get("derivedForecast", int, 0) > 1  # 0 and 1 are an ensemble's mean
        or message.message_get("typeOfGeneratingProcess", int, 0) in (5, 6, 7)  # code table 4.3
        or message.get("dataType") in STATISTICS
    )


def _locate(message: Any, request: Selection) -> Choice:
    kind = message["gridType"]
    if kind == "unstructured_grid":
        raise DataError("its grid holds no coordinates. Use the model's files on a regular grid.")
    if message.get("alternativeRowScanning") and kind not in _UNPROJECTED:
        raise DataError("its rows run in alternate directions. Convert it with 'wgrib2 -order we:sn'.")
    north, east = np.atleast_1d(message["latitudes"], message["longitudes"])
    choice = request.points(north, east)
    axes = request.source.wind_axes or ("grid" if message.get("uvRelativeToGrid") else "earth")
    if kind in _UNPROJECTED or axes == "earth" or not choice.weights:
        return choice
    x_axis = 0 if message["jPointsAreConsecutive"] else 1
    shape = (-1, message["Ni"]) if x_axis else (message["Ni"], -1)
    ascends = not message["iScansNegatively"]
    rotation = grid_rotation(north.reshape(shape), east.reshape(shape), choice.index, x_axis, ascends)
    return choice._replace(rotation=rotation)


def _reanalysis_mark(message: Any) -> str:
    if (mars_class := message.get("marsClass")) in _REANALYSIS_CLASSES.split("|"):
        return f"it is of ECMWF's class {mars_class!r}"
    status = message.message_get("productionStatusOfProcessedData", int, None)
    return "its production status says so" if status == 3 else ""  # code table 1.3


@lru_cache(maxsize=1024)
def _instant(date: int, clock: int) -> int:
    """Microseconds since 1970, from YYYYMMDD and HHMM."""
    return pd.Timestamp(f"{date}T{clock:04}").value // 1000
