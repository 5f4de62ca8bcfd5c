"""Takes the points around the sites from a NetCDF file or a Zarr store, and loads nothing else."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from windcast.errors import DataError
from windcast.findings import Finding, note
from windcast.weather.grids.dataset_times import run_and_time
from windcast.weather.grids.extracts import Extract, Request
from windcast.weather.grids.names import (
    WINDS,
    in_si_units,
    is_at,
    is_wind,
    kind_and_height,
    name_at,
    stated_names,
)
from windcast.weather.grids.points import choose_points, grid_rotation

if TYPE_CHECKING:
    from xarray import Dataset, Variable

REANALYSES = re.compile(r"(?i)(?<![a-z])(era[-_ ]?(5|interim)|merra|cerra|re-?analysis)")
_MEMBERS = re.compile(r"(?i)number|realization|(ens(emble)?_?)?member|ens(emble)?|expver")
_HEIGHTS = re.compile(r"(?i)height(_?above_?ground)?(_?\d+m?)?")
_OTHER_LEVELS = re.compile(r"(?i)isobaric.*|hybrid\d*|pressure(_level|\d*)|plev|model_level|sigma")
_X_AXES = ("projection_x_coordinate", "grid_longitude")
_POINT = "windcast_point"


@dataclass(frozen=True)
class _Field:
    name: str  # windcast's
    variable: str  # the file's
    level: dict[str, int]


def dataset_extracts(path: Path, engine: str, request: Request) -> list[Extract]:
    import xarray as xr

    # Without a word on consolidated metadata, each store that has none raises a warning.
    options: dict[str, Any] = {"consolidated": False} if engine == "zarr" else {}
    # SciPy says this, much later, of a damaged file that it has refused.
    warnings.filterwarnings("ignore", "Cannot close a netcdf_file", RuntimeWarning)
    with xr.open_dataset(
        path, engine=engine, cache=False, decode_timedelta=False, create_default_indexes=False, **options
    ) as dataset:
        return [_extract(dataset, request)]


def _extract(dataset: "Dataset", request: Request) -> Extract:
    latitude, longitude = _coordinate(dataset, "latitude", "north"), _coordinate(dataset, "longitude", "east")
    sizes = {str(dim): size for dim, size in (dict(latitude.sizes) | dict(longitude.sizes)).items()}
    north, east = (np.atleast_1d(each.set_dims(sizes).values) for each in (latitude, longitude))
    choice = choose_points(north, east, request.sites, request.source.points)
    fields = list(_fields(dataset, set(sizes), request))
    if not fields:
        present = ", ".join(map(str, dataset.data_vars))[:300]
        raise DataError(
            f"none of its variables is known as wind at a height: {present}."
            " Name them under columns, such as 'u100: its_name'."
        )
    if not choice.weights:
        return Extract(choice, [], np.zeros((0, 4), dtype=np.int64), np.zeros((0, 0)))

    names, keys, values, notes = list(dict.fromkeys(field.name for field in fields)), [], [], []
    where = dict(zip(sizes, np.unravel_index(choice.index, north.shape), strict=False))
    keys_by_dims: dict[tuple[Any, ...], np.ndarray] = {}
    for field in fields:
        variable = dataset.variables[field.variable]
        at_points = _at_points(variable.isel(field.level), where)
        if at_points.dims not in keys_by_dims:
            keys_by_dims[at_points.dims] = _keys(dataset, at_points, request)
        keys.append(np.insert(keys_by_dims[at_points.dims], 3, names.index(field.name), axis=1))
        unit = str(variable.attrs.get("units", ""))
        values.append(in_si_units(field.name, at_points.values.reshape(-1, len(choice.index)), unit))
        if not unit and is_wind(field.name) and "direction" not in field.name:
            notes.append(note("reading", "its wind states no unit, and is taken to be in m/s."))

    rotation = None
    components = [
        dataset.variables[field.variable] for field in fields if re.fullmatch(r"[uv]\d+", field.name)
    ]
    is_projected = latitude.dims == longitude.dims
    if is_projected and any(_follows_grid(dataset, each, notes) for each in components):
        if north.ndim == 2 and min(north.shape) > 1:
            rotation = grid_rotation(north, east, choice.index, *_x_axis(dataset, list(sizes))).tolist()
        else:
            text = "its wind follows the axes of a grid that it does not hold, so directions may be off."
            notes.append(note("reading", text))
    about = " ".join(str(text) for key, text in dataset.attrs.items() if key.lower() in ("title", "source"))
    mark = REANALYSES.search(about)
    is_analysis = all(
        dataset.variables[field.variable].attrs.get("GRIB_dataType") == "an" for field in fields
    )
    return Extract(
        choice,
        names,
        np.concatenate(keys),
        np.concatenate(values),
        rotation,
        is_analysis,
        f"it is described as {mark[0]}" if mark else "",
        list(dict.fromkeys(notes)),
    )


def _coordinate(dataset: "Dataset", name: str, towards: str) -> "Variable":
    spellings = (name, name[:3], f"nav_{name[:3]}")
    for key, variable in dataset.variables.items():
        if variable.attrs.get("standard_name") == name or str(key).lower() in spellings:
            return variable.to_base_variable()
    for key, variable in dataset.variables.items():
        is_bounds = re.search("bo?u?nds", str(key))
        if re.fullmatch(f"degrees?_{towards}", str(variable.attrs.get("units"))) and not is_bounds:
            return variable.to_base_variable()
    raise DataError(f"it has no {name}. Save it with the latitude and longitude of its points.")


def _fields(dataset: "Dataset", horizontal: set[str], request: Request) -> Iterator[_Field]:
    """Each level of use of each variable. A name is given once, to the first variable that fits it."""
    taken = set()
    for key, variable in dataset.variables.items():
        if key in dataset.coords or not horizontal <= set(variable.dims) or variable.dtype.kind not in "fiu":
            continue
        stated, known = (
            stated_names(request.source.columns, str(key)),
            kind_and_height(str(key), variable.attrs),
        )
        if not (stated if request.source.columns else known):
            continue
        levels = _levels(dataset, variable, known[1] if known else None)
        for level, height in levels:
            if level and height == np.inf and max(variable.sizes[dim] for dim in level) > 1:
                names = []
            elif request.source.columns:
                names = [name for name in stated if height is None or len(levels) == 1 or is_at(name, height)]
            elif known and height != np.inf and (height is not None or _is_near_ground(known[0], variable)):
                names = list(filter(None, [name_at(known[0], height)]))
            else:
                names = []
            yield from (_Field(name, str(key), level) for name in names if name not in taken)
            taken.update(names)


def _is_near_ground(kind: str, variable: "Variable") -> bool:
    """Of a variable without a height. A GRIB's temperature of the surface is the ground's, not the air's."""
    level = variable.attrs.get("GRIB_typeOfLevel", variable.attrs.get("level"))
    return level is None or (level == "surface" and kind not in (*WINDS, "temperature"))


def _levels(
    dataset: "Dataset", variable: "Variable", named: int | None
) -> list[tuple[dict[str, int], float | None]]:
    """How to select each level, and its height. Levels that are not heights count as infinitely high."""
    for dim in map(str, variable.dims):
        if (heights := _heights(dataset, dim)) is not None:
            return [({dim: at}, float(height)) for at, height in enumerate(heights)]
        if _OTHER_LEVELS.fullmatch(dim) or dim.lower() in ("level", "lev"):
            return [({dim: 0}, named if named is not None and variable.sizes[dim] == 1 else np.inf)]
    # A scalar coordinate is attached to every variable of a merged file, so the name counts first.
    if named is None:
        scalars = [str(name) for name in dataset.coords if not dataset.variables[name].ndim]
        own = str(variable.encoding.get("coordinates", "")).split()
        scalars.sort(key=lambda name: name not in own)
        level_type = variable.attrs.get("GRIB_typeOfLevel")
        for name in scalars:
            if level_type in (None, name) and (heights := _heights(dataset, name)) is not None:
                return [({}, float(heights))]
    return [({}, named)]


def _heights(dataset: "Dataset", name: str) -> np.ndarray | None:
    if (levels := dataset.variables.get(name)) is None:
        return None
    unit = str(levels.attrs.get("units", "")).lower()
    is_height = _HEIGHTS.fullmatch(name) or levels.attrs.get("standard_name") == "height"
    in_metres = re.fullmatch(r"m|met(re|er)s?", unit)
    return (
        levels.values
        if (is_height and (in_metres or not unit)) or (name in ("level", "z") and in_metres)
        else None
    )


def _at_points(variable: "Variable", where: dict[str, np.ndarray]) -> "Variable":
    """With the points as the last dimension. Only the rows and columns that hold one are read."""
    from xarray import Variable

    if not where:
        return variable.set_dims((*variable.dims, _POINT))
    lines = {dim: np.unique(positions) for dim, positions in where.items()}
    first = next(iter(where))
    if np.prod([len(each) for each in lines.values()]) > 16 * len(where[first]) and len(lines[first]) > 1:
        # Sites far apart: the crossings of all their rows and columns would be a grid again.
        rows = [{dim: each[where[first] == row] for dim, each in where.items()} for row in lines[first]]
        return Variable.concat([_at_points(variable, row) for row in rows], _POINT)
    window = variable.isel({dim: _as_slice(each) for dim, each in lines.items()})
    other = [dim for dim in window.dims if dim not in where]
    values = window.values.transpose(window.get_axis_num([*other, *where]))
    inside: list[Any] = [np.searchsorted(lines[dim], positions) for dim, positions in where.items()]
    # Without `fastpath`, xarray imports dask.array, which takes longer than reading a run.
    return Variable((*other, _POINT), values[(..., *inside)], fastpath=True)


def _as_slice(positions: np.ndarray) -> slice | np.ndarray:
    is_unbroken = positions[-1] - positions[0] + 1 == len(positions)
    return slice(int(positions[0]), int(positions[-1]) + 1) if is_unbroken else positions


def _keys(dataset: "Dataset", at_points: "Variable", request: Request) -> np.ndarray:
    """(fields, 3): the issue, time and member of each row of points."""
    sizes = {str(dim): size for dim, size in at_points.sizes.items() if dim != _POINT}
    run, time, dims_of_time = run_and_time(dataset, sizes, request.source)
    member = np.zeros(tuple(sizes.values()), dtype=np.int64)
    for name, labels in dataset.variables.items():
        if _MEMBERS.fullmatch(str(name)) and not labels.ndim and labels.dtype.kind in "iu":
            member[...] = labels.values
    for (dim, size), position in zip(sizes.items(), np.indices(member.shape), strict=True):
        if size > 1 and dim not in dims_of_time:
            if not _MEMBERS.fullmatch(dim):
                raise DataError(f"its dimension {dim!r} is no time, height or member. Select one {dim!r}.")
            member = member * size + position
    instants = [np.ravel(each).astype("datetime64[us]").view(np.int64) for each in (run, time)]
    return np.stack([*instants, member.ravel()], axis=1)


def _follows_grid(dataset: "Dataset", component: "Variable", notes: list[Finding]) -> bool:
    if (flag := component.attrs.get("GRIB_uvRelativeToGrid")) is not None:
        return bool(int(flag))
    if (name := component.attrs.get("standard_name")) or "GRIB2_grid_template" not in dataset.attrs:
        return str(name).startswith(("x_", "y_", "grid_"))
    text = "wgrib2 does not say which way its wind points; it is taken to follow the grid, as NOAA's does."
    notes.append(note("reading", text))
    return True


def _x_axis(dataset: "Dataset", dims: list[str]) -> tuple[int, bool]:
    """Which of the two dimensions is x, and whether it ascends."""

    def is_x(dim: str) -> bool:
        attributes = dataset.variables[dim].attrs if dim in dataset.variables else {}
        return dim.lower() in ("x", "rlon") or attributes.get("standard_name") in _X_AXES

    axis = 0 if is_x(dims[0]) else 1
    labels = dataset.variables.get(dims[axis])
    return axis, labels is None or bool(labels.values[-1] > labels.values[0])
