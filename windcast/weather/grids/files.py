"""Reads a source of gridded files into each station's runs."""

import json
import re
import tempfile
import time
import traceback
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from windcast._support.credentials import redact
from windcast._support.time_limits import from_source
from windcast.errors import ConfigError, DataError
from windcast.reading.archives import contents_of
from windcast.reading.context import Context
from windcast.reading.files import File, files_of, label_of
from windcast.storage.atomic import atomic_path
from windcast.storage.digests import code_version, digest_value, file_stamp, library_version
from windcast.storage.home import home
from windcast.weather.context import WeatherContext
from windcast.weather.grids.datasets import dataset_extracts
from windcast.weather.grids.fields import REANALYSES, Extract, Selection
from windcast.weather.grids.grib import grib_extracts
from windcast.weather.points import Choice, Part, sites_of, station_averages
from windcast.weather.rows import daily_issues
from windcast.weather.variables import WIND

LONGEST_RUN = np.timedelta64(50, "D")  # ECMWF's extended range is 46 days
_AS_REANALYSIS = "To use it all the same, set 'reanalysis: true'; every score is then marked optimistic."


def read_grids(context: WeatherContext) -> pd.DataFrame:
    """One row for each station, run and time."""
    source, by_choice, labels = context.source, defaultdict(list), dict[str, str]()
    for label, extract in _usable(context):
        by_choice[extract["choice"]].append(extract)
        labels.setdefault(extract["choice"], label)
    extracts = [each for own in by_choice.values() for each in own]
    if lacking := set(source.columns).difference(*(each["names"] for each in extracts)):
        raise DataError(
            f"{context.section} has no values for {min(lacking)!r}. Check {context.key('columns')}."
        )
    frame = station_averages([_joined(labels[key], own, context) for key, own in by_choice.items()], context)
    if source.reanalysis:  # of several runs for one time, the newest is nearest to what happened
        frame = frame.drop_duplicates(["station", "time"], keep="last")
        frame = frame.sort_values(["station", "time"], ignore_index=True)
        frame["issue_time"] = frame["time"].where(frame["time"].isna())
    elif not (frame["time"] > frame["issue_time"]).any():
        # Fields without a lead may also be the first of a run that is still arriving.
        if frame["issue_time"].nunique() > 1 or all(each["is_analysis"] for each in extracts):
            raise DataError(
                f"{context.section} holds analyses or a reanalysis, and no forecast. {_AS_REANALYSIS}"
            )
        context.degrade(
            "no_forecast", context.section, "no run reaches past its issue time, so none can help a forecast."
        )
    if source.columns:
        return frame
    if frame.filter(regex=WIND).empty:
        raise _no_wind(context, f", only {', '.join(frame.columns[3:])}")
    if "wind_speed" in frame:
        has_others = not frame.filter(like="wind_speed_").empty
        fate = "is left out" if has_others else "is taken to be near the hubs"
        advice = f"Name it with its height under {context.key('columns')}."
        context.note(context.section, f"a wind speed states no height, and {fate}. {advice}")
        if has_others:
            return frame.drop(columns=["wind_speed", "wind_direction"], errors="ignore")
    return frame


def _usable(context: WeatherContext) -> list[tuple[str, Extract]]:
    """The extracts, each with its file's label. A file that cannot be used costs only itself."""
    files, usable, failures = defaultdict(list), [], []
    for station, file in files_of(context.source, context.farm.folder, context):
        files[station].append(file)
    for station, own in files.items():
        request = Selection(context.source, sites_of(context.farm, station))
        for label, extracts in kept_extracts(own, request, context):
            try:
                if isinstance(extracts, DataError):
                    raise extracts
                usable += [(label, _dated(each, label, context)) for each in extracts]
            except DataError as error:
                failures.append(str(error) if label in str(error) else f"{label}: {error}")
    if not usable:
        raise DataError(failures[0]) if failures else _no_wind(context, "")
    for failure in failures:
        context.degrade("unread_file", "Skipped", failure)
    return usable


def _dated(extract: Extract, label: str, context: WeatherContext) -> Extract:
    """The extract, if its fields can be trusted as a forecast's, or the source is a reanalysis."""
    issue, time, _ = extract["keys"].view("datetime64[us]").reshape(-1, 3).T
    if np.isnat(time).all():
        raise DataError("its times are empty. Fetch it again.")
    for doubt in extract["doubts"]:
        context.degrade("doubtful_wind", context.section, doubt)
    if context.source.reanalysis:
        return extract
    named = REANALYSES.search(label.replace("\\", "/").rpartition("/")[2])
    if mark := f"its name holds {named[0]!r}" if named else extract["reanalysis_mark"]:
        raise DataError(f"it is a reanalysis, not a forecast: {mark}. {_AS_REANALYSIS}")
    if (np.isnat(issue) & ~np.isnat(time)).any() and (
        extract["is_analysis"] or not context.source.issued_daily_at
    ):
        raise DataError(
            "it does not say when it was issued, so it may be a reanalysis. If it is a forecast, name its"
            f" runs under issue_time, or set issued_daily_at. {_AS_REANALYSIS}"
        )
    if (time - issue > LONGEST_RUN).any():
        raise DataError(
            f"one run reaches over {LONGEST_RUN} ahead, as if several were joined under one time."
            " Keep each run's own time."
        )
    return extract


def _joined(label: str, extracts: list[Extract], context: WeatherContext) -> Part:
    """The fields of extracts that have the same points. A later file wins."""
    choice = Choice(*json.loads(extracts[0]["choice"]))
    names, keys, values = (
        np.concatenate([each[key] for each in extracts]) for key in ("names", "keys", "values")
    )
    issue, time = (pd.Series(keys[at::3].view("datetime64[us]")).dt.tz_localize("UTC") for at in (0, 1))
    if context.source.issued_daily_at:
        issue = issue.fillna(daily_issues(time.dropna(), context))
    index = pd.MultiIndex.from_arrays(
        [issue, time, keys[2::3], names], names=["issue_time", "time", "member", "name"]
    )
    fields = pd.DataFrame(values.reshape(len(names), -1), index, copy=False)[time.notna().to_numpy()]
    if fields.index.has_duplicates:
        alike = fields.groupby(level=index.names, dropna=False)
        fields = alike.last()
        if not np.allclose(alike.min(), alike.max(), rtol=1e-3, atol=0.05, equal_nan=True):
            advice = "If they are of several models, make each a source."
            text = f"files differ on the same run and time; the last counts. {advice}"
            context.degrade("conflicting_rows", context.section, text)
    return label, choice, fields.unstack("name").swaplevel(axis=1)


def _no_wind(context: WeatherContext, instead: str) -> DataError:
    return DataError(
        f"{context.section} has no wind at a known height{instead}. Percentiles, probabilities and spreads"
        f" are none. Name the variables under {context.key('columns')}, such as 'u100: its_name'."
    )


FOLDER = "weather-points"
_LIBRARIES = ("xarray", "netCDF4", "eccodes", "zarr")
_UNSAVED_SECONDS = 30  # an interrupted first reading resumes from its last write


def kept_extracts(
    files: list[File], request: Selection, context: Context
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


# How each kind begins. netCDF4 reads the missing end of a classic file as zeros, where SciPy refuses it.
_ENGINES = re.compile(
    rb"(?s)(?P<scipy>CDF[\1\2])|(?P<netCDF4>CDF\x05|\x89HDF)|(?P<packed>\x1f\x8b|BZh|\xfd7zXZ|PK\x03\x04)"
    rb"|(?P<cfgrib>.{0,200}GRIB...[\1\2])"
)


def read_grid(file: File, request: Selection) -> list[Extract]:
    """The extracts of a file on disk or at a URL. A DataError says what is wrong with it."""
    try:
        if isinstance(file, Path) and _engine(file) != "packed":
            return _read(file, request)
        # DWD packs each field, and the Climate Data Store zips its files. The libraries need a path.
        extracts, failures = [], []
        with tempfile.TemporaryDirectory(prefix="windcast-") as folder:
            for number, content in enumerate(contents_of(file)):
                (member := Path(folder) / str(number)).write_bytes(content.data)
                try:
                    extracts += _read(member, request)
                except DataError as error:  # such as the member with the accumulated variables
                    failures.append(error)
        if failures and not extracts:
            raise failures[0]
        return extracts
    except (ConfigError, DataError):
        raise
    except PermissionError as error:
        raise DataError(f"{error.strerror}. Check its permissions.") from None
    except Exception as error:  # each library has errors of its own for a damaged file
        traceback.clear_frames(error.__traceback__)  # or SciPy's half-made reader keeps the file open
        raise DataError(f"it is damaged or half written ({repr(error)[:200]}). Fetch it again.") from None


def _read(path: Path, request: Selection) -> list[Extract]:
    engine = _engine(path)
    if not engine:
        raise DataError(
            "it is empty, or not NetCDF, GRIB or Zarr. For a table, give time and columns, and exactly one of"
            " issue_time, issued_daily_at and 'reanalysis: true'."
        )
    if lacking := [name for name in ("xarray", engine) if find_spec(name) is None]:
        raise ConfigError(
            f"Gridded weather needs {' and '.join(lacking)}."
            " Install the extra: pip install 'windcast[weather]'."
        )
    return (
        grib_extracts(path, request)
        if engine == "cfgrib"
        else dataset_extracts(path, engine.lower(), request)
    )


def _engine(path: Path) -> str | None:
    if path.is_dir():
        return "zarr"
    with path.open("rb") as file:
        found = _ENGINES.match(file.read(256))
    return found.lastgroup if found else None
