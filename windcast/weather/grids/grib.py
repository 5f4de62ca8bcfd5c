"""Takes the points around the sites from a GRIB file, one field at a time.

A dataset would drop or refuse fields of mixed levels and grids, and write an index beside the file.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from windcast.errors import DataError
from windcast.weather.grids.extracts import Extract, Request
from windcast.weather.grids.grib_sections import IrregularError, split_messages
from windcast.weather.grids.names import in_si_units, is_at, kind_and_height, name_at, stated_names
from windcast.weather.grids.points import Choice, choose_points, grid_rotation

if TYPE_CHECKING:
    from cfgrib import Message

_REANALYSIS_CLASSES = ("e2", "e4", "ea", "ei", "el", "em", "ep", "er", "et", "l5", "rr", "ur")
_REANALYSIS_STATUS = 3  # in GRIB 2's code table 1.3
_UNPROJECTED = ("regular_ll", "regular_gg", "reduced_gg", "reduced_ll")
# These settle a field's name, and cost far less to read than the name does.
_IDENTITY = {
    1: ("table2Version", "indicatorOfParameter", "indicatorOfTypeOfLevel", "timeRangeIndicator"),
    2: ("discipline", "parameterCategory", "parameterNumber", "typeOfFirstFixedSurface"),
}
_QUALIFIERS = ("productDefinitionTemplateNumber", "derivedForecast", "typeOfStatisticalProcessing")
_KINDS_KEPT = 20_000


@dataclass(frozen=True, eq=False)
class _Grid:
    choice: Choice
    rotation: list[float] | None


@dataclass(frozen=True)
class _Meaning:
    """All that a message says, but for its run and its values."""

    grid: _Grid
    names: list[str]
    unit: str
    lead: int  # microseconds
    member: int
    is_analysis: bool
    reanalysis_mark: str


_Field = tuple[_Meaning, int, np.ndarray]  # with its issue time, and its values at the chosen points


@dataclass
class _Fields:
    names: list[str] = field(default_factory=list)
    keys: list[tuple[int, int, int, int]] = field(default_factory=list)
    values: list[np.ndarray] = field(default_factory=list)
    is_analysis: bool = True
    reanalysis_mark: str = ""


class GribReader:
    """Remembers what ecCodes made of the headers it has met, as an archive repeats them in every file."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self._grids: dict[str, _Grid] = {}
        self._variables: dict[tuple[object, ...], tuple[list[str], str]] = {}
        self._meanings: dict[bytes | None, _Meaning | None] = {}  # None for a field of no use
        self._issues: dict[bytes, int] = {}

    def extracts(self, path: Path) -> list[Extract]:
        from cfgrib.messages import FileStream

        try:
            return _gathered(self._split_fields(path))
        except IrregularError:
            messages = FileStream(str(path), errors="raise").items()
            return _gathered(self._field(message) for _, message in messages)

    def _split_fields(self, path: Path) -> Iterator[_Field | None]:
        """ecCodes opens the first message of each run and of each kind, and any that is not simply packed."""
        from cfgrib import Message
        from eccodes import codes_new_from_message

        for sections in split_messages(path):
            if (kind := sections.kind) in self._meanings:
                if (meaning := self._meanings[kind]) is None:
                    continue
                values = sections.values_at(meaning.grid.choice.index)
                if values is not None and sections.run in self._issues:
                    yield meaning, self._issues[sections.run], values
                    continue
            yield (opened := self._field(Message(codes_new_from_message(sections.message), errors="raise")))
            if kind is None or len(self._meanings) > _KINDS_KEPT:
                continue
            if opened is None:
                self._meanings[kind] = None
                continue
            meaning, self._issues[sections.run], expected = opened
            values = sections.values_at(meaning.grid.choice.index)
            if values is not None and np.array_equal(values, expected):
                self._meanings[kind] = meaning

    def _field(self, message: "Message") -> _Field | None:
        names, unit = self._variable(message)
        if not names:
            return None
        if (digest := message["md5GridSection:str"]) not in self._grids:
            self._grids[digest] = _locate(message, self.request)
        grid = self._grids[digest]
        issue = _instant(message["dataDate:int"], message["dataTime:int"])
        lead = _instant(message["validityDate:int"], message["validityTime:int"]) - issue
        member, is_analysis = message.message_get("number", int, 0), message.get("dataType") == "an"
        values = np.atleast_1d(message["values"])[grid.choice.index] if grid.choice.weights else np.zeros(0)
        return (
            _Meaning(grid, names, unit, lead, member, is_analysis, _reanalysis_mark(message)),
            issue,
            values,
        )

    def _variable(self, message: "Message") -> tuple[list[str], str]:
        """windcast's names for a field, if any, and its unit."""
        keys = (*_IDENTITY[message["edition:int"]], "centre", "level", *_QUALIFIERS)
        identity = tuple(message.message_get(key, int, None) for key in keys)
        if identity not in self._variables:
            self._variables[identity] = _names(message, self.request), message["units"]
        return self._variables[identity]


def _names(message: "Message", request: Request) -> list[str]:
    name, level_type = message["cfVarName"], message["typeOfLevel"]
    known = kind_and_height(name, {})
    # ECMWF's GRIB 1 calls the wind at 100 m a field of the surface, and has its height only in the name.
    height = message["level"] if level_type == "heightAboveGround" else known and known[1]
    is_near_ground = level_type in ("heightAboveGround", "surface")
    if request.source.columns:
        stated = stated_names(request.source.columns, name, message["shortName"])
        has_levels = known is not None and known[1] is None and known[0] != "pressure"
        return [
            each for each in stated if not has_levels or (is_near_ground and is_at(each, height or np.inf))
        ]
    is_statistic = message["stepType"] != "instant" or "derivedForecast" in message
    if not known or not is_near_ground or (is_statistic and message.get("derivedForecast") != 0):
        return []
    return list(filter(None, [name_at(known[0], height)])) if height or known[0] == "pressure" else []


def _locate(message: "Message", request: Request) -> _Grid:
    kind = message["gridType"]
    if kind == "unstructured_grid":
        raise DataError("its grid holds no coordinates. Use the model's files on a regular grid.")
    north, east = np.atleast_1d(message["latitudes"]), np.atleast_1d(message["longitudes"])
    if message.get("alternativeRowScanning") and kind not in _UNPROJECTED:
        raise DataError("its rows run in alternate directions. Convert it with 'wgrib2 -order we:sn'.")
    choice = choose_points(north, east, request.sites, request.source.points)
    if kind in _UNPROJECTED or not message.get("uvRelativeToGrid") or not choice.weights:
        return _Grid(choice, None)
    x_axis = 0 if message["jPointsAreConsecutive"] else 1
    shape = (-1, message["Ni"]) if x_axis else (message["Ni"], -1)
    ascends = not message["iScansNegatively"]
    rotation = grid_rotation(north.reshape(shape), east.reshape(shape), choice.index, x_axis, ascends)
    return _Grid(choice, rotation.tolist())


def _gathered(read: Iterator[_Field | None]) -> list[Extract]:
    found: dict[_Grid, _Fields] = defaultdict(_Fields)
    for meaning, issue, values in filter(None, read):
        _add(found[meaning.grid], meaning, issue, values)
    return [
        Extract(
            grid.choice,
            fields.names,
            np.array(fields.keys, dtype=np.int64).reshape(-1, 4),
            np.array(fields.values),
            grid.rotation,
            fields.is_analysis,
            fields.reanalysis_mark,
        )
        for grid, fields in found.items()
    ]


def _add(fields: _Fields, meaning: _Meaning, issue: int, values: np.ndarray) -> None:
    if not meaning.grid.choice.weights:
        return
    if not fields.keys:
        fields.reanalysis_mark = meaning.reanalysis_mark
    fields.is_analysis = fields.is_analysis and meaning.is_analysis
    values = np.where(values > 1e30, np.nan, values)  # cfgrib's mark of a masked point
    for name in meaning.names:
        if name not in fields.names:
            fields.names.append(name)
        fields.keys.append((issue, issue + meaning.lead, meaning.member, fields.names.index(name)))
        fields.values.append(in_si_units(name, values, meaning.unit))


def _reanalysis_mark(message: "Message") -> str:
    if (mars_class := message.get("marsClass")) in _REANALYSIS_CLASSES:
        return f"it is of ECMWF's class {mars_class!r}"
    status = message.message_get("productionStatusOfProcessedData", int, None)
    return "its production status says so" if status == _REANALYSIS_STATUS else ""


@lru_cache(maxsize=1024)
def _instant(date: int, clock: int) -> int:
    """Microseconds since 1970, from YYYYMMDD and HHMM."""
    moment = datetime(date // 10_000, date // 100 % 100, date % 100, *divmod(clock, 100), tzinfo=UTC)
    return int(moment.timestamp()) * 10**6
