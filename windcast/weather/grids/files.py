"""Reads a source of gridded files into each station's runs.

The points taken from each file are kept in the home, so that only new and changed files are opened.
"""

import json
import re
import tempfile
import time
import traceback
from collections import defaultdict
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from windcast._support.credentials import redact
from windcast._support.time_limits import from_source
from windcast.errors import ConfigError, DataError, InputError
from windcast.reading.context import ALL_STATIONS, WeatherContext
from windcast.reading.files import File, contents_of, files_of, label_of
from windcast.storage.atomic import atomic_path
from windcast.storage.digests import code_version, digest_value, file_stamp, library_version
from windcast.storage.home import home
from windcast.weather.grids.fields import REANALYSES, Extract, Selection
from windcast.weather.points import Choice, Part, sites_of, station_averages
from windcast.weather.rows import daily_issues
from windcast.weather.variables import WIND

LONGEST_RUN = np.timedelta64(50, "D")  # ECMWF's extended range is 46 days
UNSAVED_SECONDS = 30  # an interrupted first reading resumes from its last write
_AS_REANALYSIS = "To use it all the same, set 'reanalysis: true'; every score is then marked optimistic."
_NAME_THE_WIND = (
    "Percentiles, probabilities and spreads are none. Name the variables under {}, such as 'u100: its_name'."
)
# How each kind of file begins, by the library that reads it. netCDF4 would read the missing end of a classic
# file as zeros, where SciPy refuses it.
_SIGNATURES = (
    rb"(?s)(?P<scipy>CDF[\1\2])|(?P<netCDF4>CDF\x05|\x89HDF)|(?P<packed>\x1f\x8b|BZh|\xfd7zXZ|PK\x03\x04)"
    rb"|(?P<cfgrib>.{0,200}GRIB...[\1\2])"
)


def read_grids(context: WeatherContext) -> pd.DataFrame:
    """One row for each station, run and time."""
    source = context.source
    columns = context.key("columns")
    extracts = _usable_extracts(context)
    if not extracts:
        raise DataError(f"{context.section} has no wind at a known height. {_NAME_THE_WIND.format(columns)}")
    if lacking := set(source.columns).difference(*(each["names"] for each in extracts)):
        raise DataError(f"{context.section} has no values for {min(lacking)!r}. Check {columns}.")
    by_points = defaultdict(list)
    for extract in extracts:
        by_points[extract["choice"]].append(extract)
    frame = station_averages([_joined(alike, context) for alike in by_points.values()], context)
    if not (source.reanalysis or any(frame["time"] > frame["issue_time"])):
        # Fields without a lead may also be the first of a run that is still arriving.
        if frame["issue_time"].nunique() > 1 or all(each["is_analysis"] for each in extracts):
            raise DataError(
                f"{context.section} holds analyses or a reanalysis, and no forecast. {_AS_REANALYSIS}"
            )
        context.degrade("no_forecast", "no run reaches past its issue time, so none can help a forecast.")
    if source.columns:
        return frame
    if frame.filter(regex=WIND).empty:
        raise DataError(
            f"{context.section} has no wind at a known height, only {', '.join(frame.columns[3:])}."
            f" {_NAME_THE_WIND.format(columns)}"
        )
    if "wind_speed" in frame:
        fate = "is taken to be near the hubs"
        if not frame.filter(like="wind_speed_").empty:
            fate = "is left out"
            frame = frame.drop(columns=["wind_speed", "wind_direction"], errors="ignore")
        context.note(f"a wind speed states no height, and {fate}. Name it with its height under {columns}.")
    return frame


def _usable_extracts(context: WeatherContext) -> list[Extract]:
    """The extracts of all files. A file that cannot be used costs only itself."""
    farm = context.farm
    source = context.source
    asked = [source.model_dump(mode="json", exclude={"delay"}), farm.folder.absolute(), farm.site]
    # The kept extracts of each file, by a key that changes with the file and with the code that reads it.
    store = home() / f"weather-points/{digest_value(asked)}.parquet"
    code = [
        code_version("reading", "weather"),
        *map(library_version, ["xarray", "netCDF4", "eccodes", "zarr"]),
    ]
    kept = {}
    with suppress(OSError, ValueError):  # all that it held can be read again
        kept = pd.read_parquet(store)["extracts"].to_dict()

    def keep(extracts: dict) -> None:
        try:
            with atomic_path(store) as draft:
                pd.DataFrame({"extracts": extracts}).to_parquet(draft, use_dictionary=False)
        except OSError as error:
            context.note(f"points cannot be kept here ({error}), so files are read again.", str(store.parent))

    selection_for = cache(lambda station: Selection(source, sites_of(farm, station or ALL_STATIONS)))
    current = {}
    usable = []
    failures = []
    saved = time.monotonic()
    for station, file in files_of(source, farm.folder, context):
        label = label_of(file)
        try:
            # The version is taken first, so that a file that grows meanwhile is read again.
            key = digest_value([code, station, label, _version(file)])
            current[key] = kept[key] if key in kept else read_grid(file, selection_for(station))
            if key not in kept and time.monotonic() > saved + UNSAVED_SECONDS:
                keep(kept | current)
                saved = time.monotonic()
            usable += [_checked(each | {"label": label}, context) for each in current[key]]
        except DataError as error:
            failures.append(str(error) if label in str(error) else f"{label}: {error}")
    if current.keys() != kept.keys():
        keep(current)
    for failure in failures:
        if not usable:
            raise DataError(failure)
        context.degrade("unread_file", failure, "Skipped")
    return usable


def _version(file: File) -> object:
    """A value that changes with the file. Where a server names no version, it always changes."""
    if not isinstance(file, Path) and ".zarr" in label_of(file):
        raise ConfigError(
            f"{label_of(file)}: a Zarr store at a URL is not read. Copy it, or the farm's area, to disk."
        )
    try:
        if isinstance(file, Path):
            return file_stamp(file)
        about = from_source(file.full_name, lambda: file.fs.info(file.path))
        versions = list(filter(None, map(about.get, ["ETag", "etag", "mtime", "created"])))
        return versions or time.time_ns(), about["size"]
    except Exception as error:  # each file system has errors of its own
        raise DataError(redact(f"it cannot be reached ({error}). Check 'path'.")) from None


def read_grid(file: File, selection: Selection) -> list[Extract]:
    """The extracts of a file on disk or at a URL. A DataError says what is wrong with it."""
    try:
        if isinstance(file, Path) and _library_for(file) != "packed":
            return _read_unpacked(file, selection)
        # DWD packs each field, and the Climate Data Store zips its files. The libraries need a path.
        extracts = []
        failures = []
        with tempfile.TemporaryDirectory(prefix="windcast-") as folder:
            for number, content in enumerate(contents_of(file)):
                member = Path(folder, str(number))
                member.write_bytes(content.data)
                try:
                    extracts += _read_unpacked(member, selection)
                except DataError as error:  # such as the member with the accumulated variables
                    failures.append(error)
        if failures and not extracts:
            raise failures[0]
        return extracts
    except InputError:
        raise
    except PermissionError as error:
        raise DataError(f"{error.strerror}. Check its permissions.") from None
    except Exception as error:  # each library has errors of its own for a damaged file
        traceback.clear_frames(error.__traceback__)  # or SciPy's half-made reader keeps the file open
        raise DataError(f"it is damaged or half written ({repr(error)[:200]}). Fetch it again.") from None


def _read_unpacked(path: Path, selection: Selection) -> list[Extract]:
    library = _library_for(path)
    if not library:
        raise DataError(
            "it is empty, or not NetCDF, GRIB or Zarr. For a table, give time and columns, and exactly one of"
            " issue_time, issued_daily_at and 'reanalysis: true'."
        )
    if lacking := [name for name in ("xarray", library) if not find_spec(name)]:
        raise ConfigError(
            f"Gridded weather needs {' and '.join(lacking)}."
            " Install the extra: pip install 'windcast[weather]'."
        )
    # The two readers import the libraries of that extra.
    if library == "cfgrib":
        from windcast.weather.grids.grib import grib_extracts

        return grib_extracts(path, selection)
    from windcast.weather.grids.datasets import dataset_extracts

    return dataset_extracts(path, library.lower(), selection)


def _library_for(path: Path) -> str | None:
    """The library that reads a file, by what it holds and not by its ending; or "packed"."""
    if path.is_dir():
        return "zarr"
    with path.open("rb") as file:
        found = re.match(_SIGNATURES, file.read(256))
    return found.lastgroup if found else None


def _checked(extract: Extract, context: WeatherContext) -> Extract:
    """The extract, if its fields can be trusted as a forecast's, or the source is a reanalysis."""
    issues, times, _ = extract["keys"].view("datetime64[us]").reshape(-1, 3).T
    has_time = ~np.isnat(times)
    if not has_time.any():
        raise DataError("its times are empty. Fetch it again.")
    for doubt in extract["doubts"]:
        context.degrade("doubtful_wind", doubt)
    if context.source.reanalysis:
        return extract
    named = re.search(rf"{REANALYSES}[^/\\]*$", extract["label"])
    if mark := f"its name holds {named[1]!r}" if named else extract["reanalysis_mark"]:
        raise DataError(f"it is a reanalysis, not a forecast: {mark}. {_AS_REANALYSIS}")
    if np.isnat(issues[has_time]).any() and (extract["is_analysis"] or not context.source.issued_daily_at):
        raise DataError(
            "it does not say when it was issued, so it may be a reanalysis. If it is a forecast, name its"
            f" runs under issue_time, or set issued_daily_at. {_AS_REANALYSIS}"
        )
    if (times - issues > LONGEST_RUN).any():
        raise DataError(
            f"one run reaches over {LONGEST_RUN} ahead, as if several were joined under one time."
            " Keep each run's own time."
        )
    return extract


def _joined(extracts: list[Extract], context: WeatherContext) -> Part:
    """The fields of extracts that have the same points. A later file wins."""
    names, keys, values = (
        np.concatenate([each[key] for each in extracts]) for key in ("names", "keys", "values")
    )
    issues, times = (pd.to_datetime(pd.Series(keys[at::3].view("datetime64[us]")), utc=True) for at in (0, 1))
    if context.source.issued_daily_at:
        issues = issues.fillna(daily_issues(times.dropna(), context))
    levels = ["issue_time", "time", "member", "name"]
    index = pd.MultiIndex.from_arrays([issues, times, keys[2::3], names], names=levels)
    fields = pd.DataFrame(values.reshape(len(names), -1), index, copy=False)[times.notna().to_numpy()]
    if fields.index.has_duplicates:
        alike = fields.groupby(levels, dropna=False)
        fields = alike.last()
        if not np.allclose(alike.min(), alike.max(), rtol=1e-3, atol=0.05, equal_nan=True):
            text = (
                "files differ on the same run and time; the last counts."
                " If they are of several models, make each a source."
            )
            context.degrade("conflicting_rows", text)
    first = extracts[0]
    return first["label"], Choice(*json.loads(first["choice"])), fields.unstack().swaplevel(axis=1)
