"""Keeps the points taken from each file, so that only new and changed files are opened."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd

from windcast._support.credentials import redact
from windcast._support.time_limits import from_source
from windcast.errors import ConfigError, DataError
from windcast.reading.context import Context
from windcast.reading.files import File, label_of
from windcast.storage.atomic import atomic_path
from windcast.storage.digests import code_version, digest_value, file_stamp, library_version
from windcast.storage.home import home
from windcast.weather.grids.extracts import Extract, Request
from windcast.weather.grids.opening import read_grid

FOLDER = "weather-points"
_LIBRARIES = ("xarray", "netCDF4", "eccodes", "zarr")
_UNSAVED_SECONDS = 30  # an interrupted first reading resumes from its last write


def kept_extracts(
    files: list[File], request: Request, context: Context
) -> Iterator[tuple[str, list[Extract] | DataError]]:
    """Each file's label, with its extracts or why it has none."""
    keys = request.source.model_dump(mode="json", exclude={"delay"})
    store = (
        home()
        / FOLDER
        / f"{digest_value([keys, str(context.farm.folder.absolute()), repr(request.sites)])}.parquet"
    )
    code = [code_version("reading", "weather"), *map(library_version, _LIBRARIES)]
    kept, current, saved = {}, {}, time.monotonic()
    with suppress(OSError, ValueError):  # all that it held can be read again
        kept = pd.read_parquet(store)["extracts"].to_dict()
    for file in files:
        label = label_of(file)
        if not isinstance(file, Path) and ".zarr" in label:
            raise ConfigError(
                f"{label}: a Zarr store at a URL is not read. Copy it, or the farm's area, to disk."
            )
        try:
            # Taken first, so that a file that grows meanwhile is read again.
            stamp = digest_value([code, label, _stamp(file)])
            current[stamp] = kept[stamp] if stamp in kept else read_grid(file, request)
        except DataError as error:
            yield label, error
            continue
        if stamp not in kept and time.monotonic() > saved + _UNSAVED_SECONDS:
            _save(store, kept | current, context)
            saved = time.monotonic()
        yield label, current[stamp]
    if current.keys() != kept.keys():
        _save(store, current, context)


def _stamp(file: File) -> str:
    """A text that changes with the file. Where a server names no version, it always changes."""
    try:
        if isinstance(file, Path):
            return file_stamp(file)
        about = from_source(file.full_name, lambda: file.fs.info(file.path))
        versions = [about[key] for key in ("ETag", "etag", "mtime", "created") if about.get(key)]
        return str([versions or time.time_ns(), about["size"]])
    except Exception as error:  # each file system has errors of its own
        raise DataError(redact(f"it cannot be reached ({error}). Check 'path'.")) from None


def _save(store: Path, extracts: dict[str, list[Extract]], context: Context) -> None:
    try:
        with atomic_path(store) as draft:
            frame = pd.Series(extracts, name="extracts").to_frame()
            frame.to_parquet(draft, use_dictionary=False)
    except OSError as error:
        context.note(str(store.parent), f"points cannot be kept here ({error}), so files are read again.")
