"""Keeps the points taken from each file, so that only new and changed files are opened."""

import json
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from windcast.data.reading.context import Context
from windcast.data.reading.files import file_stamp
from windcast.errors import DataError
from windcast.findings import findings_in
from windcast.storage.digests import code_version, digest_value, library_version
from windcast.storage.home import home
from windcast.weather.grids.extracts import Extract
from windcast.weather.grids.points import Choice

FOLDER = "weather-points"
VERSION = 1
_LIBRARIES = ("xarray", "netCDF4", "eccodes", "zarr")
_FILES_A_WRITE = 200  # an interrupted first reading resumes from its last write

Row = tuple[str, str, str, bytes]  # path, stamp, description and arrays


def kept_extracts(
    paths: Sequence[Path], read: Callable[[Path], list[Extract]], settings: Any, context: Context
) -> Iterator[tuple[Path, list[Extract] | DataError]]:
    """Each file's extracts, or why it has none. `settings` is what `read` depends on, besides code."""
    database = home() / FOLDER / f"{digest_value(settings)}.sqlite"
    code = digest_value(
        [VERSION, code_version("reading", "weather"), [library_version(name) for name in _LIBRARIES]]
    )
    kept, fresh = _load(database), []
    for path in paths:
        _, kept_stamp, description, arrays = kept.pop(str(path), ("", "", "", b""))
        try:
            stamp = f"{code} {file_stamp(path)}"  # taken first, so a file that grows meanwhile is read again
            if stamp != kept_stamp:
                description, arrays = _encode(read(path))
                fresh.append((str(path), stamp, description, arrays))
        except OSError as error:
            yield path, DataError(f"{path}: {error.strerror}.")
            continue
        except DataError as error:
            yield path, error
            continue
        if len(fresh) == _FILES_A_WRITE:
            _save(database, fresh, [], context)
            fresh = []
        yield path, _decode(description, arrays)  # fresh ones too, so that both are rounded alike
    if fresh or kept:
        _save(database, fresh, list(kept), context)


def _load(database: Path) -> dict[str, Row]:
    if not database.is_file():
        return {}
    try:
        with closing(sqlite3.connect(database, timeout=60)) as connection:
            return {row[0]: row for row in connection.execute("SELECT path, stamp, about, arrays FROM files")}
    except sqlite3.OperationalError:  # locked, or another process is only just making it
        return {}
    except sqlite3.DatabaseError:  # damaged, and all that it held can be read again
        with suppress(OSError):
            database.unlink()
        return {}


def _save(database: Path, fresh: list[Row], gone: list[str], context: Context) -> None:
    try:
        database.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
            connection.execute(
                "CREATE TABLE IF NOT EXISTS files (path TEXT PRIMARY KEY, stamp, about, arrays)"
            )
            connection.executemany("REPLACE INTO files VALUES (?, ?, ?, ?)", fresh)
            connection.executemany("DELETE FROM files WHERE path = ?", [(path,) for path in gone])
    except (sqlite3.Error, OSError) as error:
        context.note(str(database.parent), f"points cannot be kept here ({error}), so files are read again.")


def _encode(extracts: list[Extract]) -> tuple[str, bytes]:
    described, arrays = [], []
    for extract in extracts:
        choice = vars(extract.choice) | {"index": extract.choice.index.tolist()}
        plain = {"choice": choice, "keys": len(extract.keys), "findings": list(map(vars, extract.findings))}
        described.append(vars(extract) | plain | {"values": None})
        arrays += [extract.keys.astype("<i8").tobytes(), extract.values.astype("<f4").tobytes()]
    return json.dumps(described), b"".join(arrays)


def _decode(description: str, arrays: bytes) -> list[Extract]:
    extracts, offset = [], 0
    for about in json.loads(description):
        choice = Choice(**about["choice"] | {"index": np.array(about["choice"]["index"], dtype=np.int64)})
        fields, points = about["keys"], len(choice.index)
        keys = np.frombuffer(arrays, "<i8", fields * 4, offset).reshape(fields, 4)
        values = np.frombuffer(arrays, "<f4", fields * points, offset + keys.nbytes).reshape(fields, points)
        offset += keys.nbytes + values.nbytes
        decoded = {"choice": choice, "keys": keys, "values": values, "findings": findings_in(about)}
        extracts.append(Extract(**about | decoded))
    return extracts
