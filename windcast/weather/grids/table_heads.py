"""Looks at the first table of a source for what the farm file does not name: points, and further models."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from windcast.config.farm import Farm
from windcast.config.sources import as_list
from windcast.config.weather import WeatherSource
from windcast.data.reading.context import Context
from windcast.data.reading.files import files_of
from windcast.data.reading.formats.header import Header, loose
from windcast.data.reading.formats.opening import tables_in
from windcast.data.reading.formats.table import Table
from windcast.errors import DataError

_COORDINATES = {"latitude": "lat(itude)?", "longitude": "lon(g|gitude)?|lng"}
_DEGREES = r"(deg(rees?)?|°)?(n|e|north|east)?"
_OF_A_MODEL = re.compile(r"wind_?speed_\d+m(?:_previous_day\d)?_(?!previous_day|member)([a-z]\w+)")
_FILES_TRIED = 5
_BEGINNING = 2**19  # bytes


@dataclass(frozen=True)
class Head:
    coordinates: dict[str, str] = field(default_factory=dict)  # the names of both columns, or of none
    has_several_points: bool = False  # for one station, run and time
    unused_models: list[str] = field(default_factory=list)


def first_head(farm: Farm, source: WeatherSource) -> Head:
    """Of the first file that can be read. What is wrong with the others is said when they are read."""
    head = Head()
    for _, path in files_of(source, farm.folder)[:_FILES_TRIED]:
        for part in _beginning_then_whole(path):
            with suppress(DataError):
                head = _head(part, farm, source)
                if part == path or head.has_several_points or not head.coordinates:
                    return head
    return head


def _beginning_then_whole(path: Path) -> Iterator[Path]:
    if path.suffix.lower() in (".csv", ".tsv", ".txt") and path.stat().st_size > 4 * _BEGINNING:
        with suppress(OSError), tempfile.TemporaryDirectory() as folder, path.open("rb") as file:
            (beginning := Path(folder) / path.name).write_bytes(file.read(_BEGINNING).rpartition(b"\n")[0])
            yield beginning
    yield path


def _head(path: Path, farm: Farm, source: WeatherSource) -> Head:
    stated = (source.time, source.issue_time, source.lead_hours, source.station)
    keys = [name for names in filter(None, stated) for name in as_list(names)]
    context = Context.of(farm, source, "weather")
    table = next(tables_in(path, keys, context))
    used = _models(name for each in farm.weather_sources for name in each.columns.values())
    unused = sorted(_models(table.header.names) - used) if used else []
    if not (coordinates := _coordinate_columns(table.header)):
        return Head(unused_models=unused)
    placed = [*keys, *coordinates.values()]
    if any(pa.types.is_null(table.column(name).type) for name in placed):  # Parquet skips the unwanted
        table = next(tables_in(path, placed, context))
    return Head(coordinates, _distinct_rows(table, placed) > _distinct_rows(table, keys), unused)


def _models(names: Iterable[str]) -> set[str]:
    return {found[1] for name in names if (found := _OF_A_MODEL.match(name))}


def _coordinate_columns(header: Header) -> dict[str, str]:
    found = {
        coordinate: name
        for coordinate, spellings in _COORDINATES.items()
        for name in reversed(header.names)
        if re.fullmatch(f"(?:{spellings}){_DEGREES}", loose(name))
    }
    return found if len(found) == len(_COORDINATES) else {}


def _distinct_rows(table: Table, names: list[str]) -> int:
    cells = pa.table({name: table.column(name) for name in names})
    return cells.group_by(cells.column_names, use_threads=False).aggregate([]).num_rows
