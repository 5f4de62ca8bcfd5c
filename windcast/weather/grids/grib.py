"""Takes the points around the sites from a GRIB file, one field at a time.

A dataset would drop or refuse fields of mixed levels and grids, and write an index beside the file.
"""

import json
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from cfgrib.messages import FileStream, Message

from windcast.errors import DataError
from windcast.weather.grids.fields import (
    STATISTICS,
    Extract,
    Selection,
    in_si_units,
    is_at,
    kind_and_height,
    name_at,
)
from windcast.weather.points import Choice, grid_rotation

_REANALYSIS_CLASSES = "e2|e4|ea|ei|el|em|ep|er|et|l5|rr|ur"
# By edition, the keys that settle a field's name beside centre and level. Reading the name of every field
# would take twice as long.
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


def grib_extracts(path: Path, selection: Selection) -> list[Extract]:
    """An extract for each grid of the file that has a field of use."""
    grids = {}
    fields = defaultdict(list)
    is_analysis = True
    for _, message in FileStream(str(path), errors="raise").items():
        keys = [*_IDENTITY[message["edition:int"]], "centre", "level"]
        identity = tuple(message.get(f"{key}:int") for key in keys)
        if identity not in selection.grib_fields:
            selection.grib_fields[identity] = _names(message, selection.source.columns), message["units"]
        names, unit = selection.grib_fields[identity]
        for name in names:
            grid = message["md5GridSection:str"]
            if grid not in grids:
                grids[grid] = _locate(message, selection), _reanalysis_mark(message)
            values = np.take(message["values"], grids[grid][0].index)
            values[values > 1e30] = np.nan  # cfgrib's mark of a masked point
            key = [_instant(message, "data"), _instant(message, "validity"), message.get("number:int", 0)]
            fields[grid].append((name, key, in_si_units(name, values, unit)))
            is_analysis &= message.get("dataType:str") == "an"
    extracts = []
    # A grid that misses a site is no fault beside one that serves it.
    served = {station for choice, _ in grids.values() for station in choice.weights}
    for grid, (choice, mark) in grids.items():
        names, all_keys, all_values = zip(*fields[grid], strict=True)
        outside = {station: far for station, far in choice.outside.items() if station not in served}
        extracts.append(
            Extract(
                choice=json.dumps(choice._replace(outside=outside)),
                names=list(names),
                keys=np.ravel(all_keys),
                values=np.concatenate(all_values, dtype=np.float32),
                is_analysis=is_analysis,
                reanalysis_mark=mark,
                doubts=[],
            )
        )
    return extracts


def _names(message: Message, columns: dict[str, str]) -> list[str]:
    """windcast's names for a field; none for one of no use."""
    # A percentile, probability, spread or error bears the value's own name.
    if (
        any(key in message for key in ("percentileValue", "quantileValue", "probabilityType"))
        or message.get("derivedForecast:int", 0) > 1  # 0 and 1 are an ensemble's mean
        or message.get("typeOfGeneratingProcess:int") in (5, 6, 7)  # code table 4.3
        or message.get("dataType") in STATISTICS.split("|")
    ):
        return []
    kind, named_height = kind_and_height(message["cfVarName"], {})
    # ECMWF's GRIB 1 calls the wind at 100 m a field of the surface, and has its height only in the name.
    is_above_ground = message["typeOfLevel"] == "heightAboveGround"
    height = message["level"] if is_above_ground else named_height
    is_near_ground = is_above_ground or message["typeOfLevel"] == "surface"
    if not columns:
        is_usable = is_near_ground and message["stepType"] == "instant" and (height or kind == "pressure")
        return name_at(kind, height) if is_usable else []
    stated = [name for name in columns if columns[name] in (message["cfVarName"], message["shortName"])]
    if kind in ("", "pressure") or named_height is not None:  # it has only one level
        return stated
    return [name for name in stated if is_near_ground and is_at(name, height or np.inf)]


def _locate(message: Message, selection: Selection) -> Choice:
    """The points of a field's grid around the sites, with their rotation if its wind follows the grid."""
    if message["gridType"] == "unstructured_grid":
        raise DataError("its grid holds no coordinates. Use the model's files on a regular grid.")
    is_projected = not re.fullmatch("(regular|reduced)_(ll|gg)", message["gridType"])
    if is_projected and message.get("alternativeRowScanning"):
        raise DataError("its rows run in alternate directions. Convert it with 'wgrib2 -order we:sn'.")
    north, east = np.atleast_1d(message["latitudes"], message["longitudes"])
    choice = selection.points(north, east)
    axes = selection.source.wind_axes or ("grid" if message.get("uvRelativeToGrid") else "earth")
    if not (is_projected and axes == "grid" and choice.weights):
        return choice
    x_axis = 0 if message["jPointsAreConsecutive"] else 1
    shape = (-1, message["Ni"]) if x_axis else (message["Ni"], -1)
    ascends = not message["iScansNegatively"]
    return choice._replace(
        rotation=grid_rotation(north.reshape(shape), east.reshape(shape), choice.index, x_axis, ascends)
    )


def _reanalysis_mark(message: Message) -> str:
    """What shows that a field is from a reanalysis, if anything does."""
    if message.get("marsClass") in _REANALYSIS_CLASSES.split("|"):
        return f"it is of ECMWF's class {message['marsClass']!r}"
    status = message.get("productionStatusOfProcessedData:int")
    return "its production status says so" if status == 3 else ""  # code table 1.3


def _instant(message: Message, kind: str) -> int:
    """The microseconds since 1970 of a field's run ("data") or of its valid time ("validity")."""
    return pd.Timestamp(f"{message[f'{kind}Date:int']}T{message[f'{kind}Time:int']:04}").value // 1000
