"""Takes the points around the sites from a NetCDF file or a Zarr store, and loads nothing else."""

import json
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from windcast.config.weather import WeatherSource
from windcast.errors import DataError, suggest
from windcast.weather.grids.fields import (
    REANALYSES,
    Extract,
    Selection,
    in_si_units,
    is_at,
    kind_and_height,
    name_at,
    stated_names,
)
from windcast.weather.points import grid_rotation

if TYPE_CHECKING:
    from xarray import Dataset, Variable

_MEMBERS = "(?i)number|realization|(ens(emble)?_?)?member(_id)?|ens(emble)?|expver"
_HEIGHTS = r"(?i)height(_?above_?ground)?(_?\d+m?)?"
_OTHER_LEVELS = r"(?i)isobaric.*|hybrid\d*|pressure(_level|\d*)|plev|model_level|sigma|lev(el)?"
_NEGLIGIBLE_TURN = np.radians(1)


def dataset_extracts(path: Path, engine: str, request: Selection) -> list[Extract]:
    import xarray as xr

    # Without a word on consolidated metadata, each store that has none raises a warning.
    options: dict = {"consolidated": False} if engine == "zarr" else {}
    # SciPy says this, much later, of a damaged file that it has refused.
    warnings.filterwarnings("ignore", "Cannot close a netcdf_file", RuntimeWarning)
    with xr.open_dataset(
        path, engine=engine, cache=False, decode_timedelta=False, create_default_indexes=False, **options
    ) as dataset:
        return [_extract(dataset, request)]


def _extract(dataset: "Dataset", request: Selection) -> Extract:
    latitude, longitude = _coordinate(dataset, "latitude", "north"), _coordinate(dataset, "longitude", "east")
    sizes, source = {**latitude.sizes, **longitude.sizes}, request.source
    north, east = (np.atleast_1d(each.set_dims(sizes).values) for each in (latitude, longitude))
    choice, fields = request.points(north, east), _fields(dataset, set(sizes), source.columns)
    if not fields:
        raise DataError(
            f"none of its variables is known as wind at a height: {', '.join(map(str, dataset))[:300]}."
            " Name them under columns, such as 'u100: its_name'."
        )
    # A grid that serves no site is read at its first point, and nothing of that is kept.
    where = dict(zip(sizes, np.unravel_index(choice.index or [0], north.shape), strict=False))
    names, keys, values, doubts, keys_by_dims = [], [], [], [], {}
    for name, variable in fields.items():
        other = {dim: size for dim, size in variable.sizes.items() if dim not in sizes}
        if (dims := tuple(other)) not in keys_by_dims:
            keys_by_dims[dims] = _keys(dataset, other, source)
        keys.append(keys_by_dims[dims])
        names += [name] * len(keys[-1])
        unit = str(variable.attrs.get("units", ""))
        if not unit and re.match(r"[uv]\d+$|wind_speed", name):
            unit = source.wind_unit or ""
            if not unit:
                doubts.append(
                    "its wind states no unit, and is taken to be in m/s. State it, as in `wind_unit: m/s`."
                )
        values.append(in_si_units(name, _at_points(variable, where)[:, : len(choice.index)], unit))

    components = [variable for name, variable in fields.items() if re.fullmatch(r"[uv]\d+", name)]
    if components and choice.weights and latitude.dims == longitude.dims:  # as on a projected grid
        axes = source.wind_axes or _stated_axes(components[0])
        if north.ndim == 2 and min(north.shape) > 1:
            rotation = grid_rotation(north, east, choice.index, *_x_axis(dataset, list(sizes)))
            if not axes:  # wgrib2 does not say, and NOAA's wind follows the grid
                axes = "grid" if "GRIB2_grid_template" in dataset.attrs else "earth"
                if np.abs(np.exp(1j * np.array(rotation)) - 1).max() > _NEGLIGIBLE_TURN:
                    doubts.append(
                        f"its wind does not say whose axes it follows, and is taken to follow the {axes}'s."
                        " Write `wind_axes: grid` or `wind_axes: earth`."
                    )
            choice = choice._replace(rotation=rotation if axes == "grid" else None)
        elif axes == "grid":
            doubts.append(
                "its wind follows the axes of a grid that it does not hold, so directions may be off."
                " Save 2 x 2 points or more, or write `wind_axes: earth` to take it as east and north."
            )
    about = " ".join(str(text) for key, text in dataset.attrs.items() if key.lower() in ("title", "source"))
    mark = REANALYSES.search(about)
    return Extract(
        choice=json.dumps(choice),
        names=names,
        keys=np.concatenate(keys, axis=None),
        values=np.concatenate(values, axis=None, dtype=np.float32),
        is_analysis=all(each.attrs.get("GRIB_dataType") == "an" for each in fields.values()),
        reanalysis_mark=f"it is described as {mark[0]}" if mark else "",
        doubts=doubts,
    )


def _coordinate(dataset: "Dataset", name: str, towards: str) -> "Variable":
    for key, variable in dataset.variables.items():
        if variable.attrs.get("standard_name") == name or re.fullmatch(
            f"(?i){name}|(nav_)?{name[:3]}", str(key)
        ):
            return variable.to_base_variable()
    for key, variable in dataset.variables.items():
        is_bounds = re.search("bo?u?nds", str(key))
        if re.fullmatch(f"degrees?_{towards}", str(variable.attrs.get("units"))) and not is_bounds:
            return variable.to_base_variable()
    raise DataError(f"it has no {name}. Save it with the latitude and longitude of its points.")


def _fields(dataset: "Dataset", horizontal: set, columns: dict[str, str]) -> dict[str, "Variable"]:
    """Each level of use of each variable, by windcast's name. The first that fits a name has it."""
    fields: dict = {}
    for key in map(str, dataset):
        variable = dataset.variables[key]
        stated, (kind, named_height) = stated_names(columns, key), kind_and_height(key, variable.attrs)
        if (
            not (stated if columns else kind)
            or not horizontal <= set(variable.dims)
            or variable.dtype.kind not in "fiu"
        ):
            continue
        levels = _levels(dataset, variable, named_height)
        # A GRIB's temperature of the surface is the ground's, not the air's.
        described = variable.attrs.get("GRIB_typeOfLevel", variable.attrs.get("level"))
        is_near_ground = described is None or (described == "surface" and not re.match("[uvwt]", kind or ""))
        for level, height in levels:
            if columns:
                names = [name for name in stated if len(levels) == 1 or is_at(name, height or 0)]
            else:
                names = name_at(kind, height) if height is not None or is_near_ground else []
            for name in names:
                fields.setdefault(name, variable.isel(level))
    return fields


def _levels(dataset: "Dataset", variable: "Variable", named: int | None) -> list[tuple[dict, float | None]]:
    """How to select each level, and its height. Levels that are not heights count as infinitely high."""
    for dim, size in variable.sizes.items():
        heights = _heights(dataset, str(dim))
        if heights is None and re.fullmatch(_OTHER_LEVELS, str(dim)):
            heights = np.full(size, named if named is not None and size == 1 else np.inf)
        if heights is not None:
            return [({dim: at}, float(height)) for at, height in enumerate(heights)]
    # A scalar coordinate is attached to every variable of a merged file, so the name counts first.
    own = str(variable.encoding.get("coordinates", "")).split()
    for name in sorted(map(str, dataset.coords), key=lambda name: name not in own) if named is None else []:
        is_own = variable.attrs.get("GRIB_typeOfLevel", name) == name and not dataset.variables[name].ndim
        if is_own and (heights := _heights(dataset, name)) is not None:
            return [({}, float(heights))]
    return [({}, named)]


def _heights(dataset: "Dataset", name: str) -> np.ndarray | None:
    if (levels := dataset.variables.get(name)) is None:
        return None
    unit = str(levels.attrs.get("units", "")).lower()
    is_height = re.fullmatch(_HEIGHTS, name) or levels.attrs.get("standard_name") == "height"
    in_metres = re.fullmatch(r"m|met(re|er)s?", unit)
    return (
        levels.values
        if (is_height and not unit) or (in_metres and (is_height or name in ("level", "z")))
        else None
    )


def _at_points(variable: "Variable", where: dict) -> np.ndarray:
    """(fields, points). Only the rows and columns that hold a point are read."""
    lines = {dim: np.unique(positions) for dim, positions in where.items()}
    # The libraries read a slice many times faster than a list.
    window = variable.isel(
        {dim: slice(at[0], at[-1] + 1) if at[-1] - at[0] < len(at) else at for dim, at in lines.items()}
    )
    values = np.moveaxis(window.values, window.get_axis_num(list(where)), range(-len(where), 0))
    inside = [np.searchsorted(lines[dim], positions) for dim, positions in where.items()]
    return values[(..., *inside)].reshape(-1, len(inside[0]) if inside else 1)


def _keys(dataset: "Dataset", sizes: dict, source: WeatherSource) -> np.ndarray:
    """(fields, 3): the issue, time and member of each field of a variable with these further dimensions."""
    run, time, dims_of_time = run_and_time(dataset, sizes, source)
    pattern = re.escape(source.member) if source.member else _MEMBERS
    others, member = set(sizes) - dims_of_time, np.zeros(run.shape, dtype=np.int64)
    # Members go by their labels where they have some, since each file may hold a few of them.
    for name in sorted({*map(str, dataset.variables), *others}):
        if re.fullmatch(pattern, name) and set((labels := dataset[name].variable).dims) <= others:
            numbers = labels.set_dims(sizes).values
            if numbers.dtype.kind not in "iuf":
                numbers = pd.util.hash_array(numbers.astype(str).astype(object).ravel()) % 2**20
            member = member * 2**20 + numbers.astype(np.int64).reshape(run.shape)
            others -= set(labels.dims)
    for dim in (dim for dim in others if sizes[dim] > 1):
        raise DataError(
            f"its dimension {dim!r} is no time, height or member."
            f" Select one {dim!r}, or write `member: {dim}`."
        )
    instants = [each.astype("datetime64[us]").view(np.int64) for each in (run, time)]
    return np.stack([*instants, member], axis=-1).reshape(-1, 3)


def _stated_axes(component: "Variable") -> str | None:
    """The value of `wind_axes` that a component of the wind states, if any."""
    if (flag := component.attrs.get("GRIB_uvRelativeToGrid")) is not None:
        return "grid" if int(flag) else "earth"
    name = str(component.attrs.get("standard_name"))
    return "grid" if re.match("[xy]_|grid_", name) else "earth" if "ward_wind" in name else None


def _x_axis(dataset: "Dataset", dims: list) -> tuple[int, bool]:
    """Which of the two dimensions is x, and whether it ascends."""
    names = f"{dims[0]} {dataset[dims[0]].attrs.get('standard_name')}"
    axis = 0 if re.search("(?i)^(x|rlon) |projection_x_coordinate|grid_longitude", names) else 1
    labels = dataset[dims[axis]].values
    return axis, labels[-1] > labels[0]


_RUNS = (
    r"(forecast_)?reference_time|ref_?time|ref(erence)?_datetime|issue_time|init_time(_utc)?"
    r"|initial(ization)?_time|run(_time)?"
)
_LEADS = "step|lead(_?time)?|forecast_period|prediction_timedelta|forecast_hour"
_VALID = "valid_(date)?time|target_time"


def run_and_time(
    dataset: "Dataset", sizes: dict, source: WeatherSource
) -> tuple[np.ndarray, np.ndarray, set]:
    """Both as UTC instants in the shape of `sizes`, and the dimensions that they follow. No run is NaT."""
    fitting = {str(name): each for name, each in dataset.variables.items() if set(each.dims) <= {*sizes}}
    instants = {name: each for name, each in fitting.items() if each.dtype.kind == "M"}
    numbers = {name: each for name, each in fitting.items() if each.dtype.kind in "mfiu"}
    for stated, among in (
        (source.issue_time, instants),
        (source.time, instants),
        (source.lead_hours, numbers),
    ):
        if stated and str(stated) not in among:
            raise DataError(f"it has no times named {stated!r}. {suggest(str(stated), among)}")
    run = str(source.issue_time or "") or _find(instants, "forecast_reference_time", _RUNS)
    lead = source.lead_hours or _find(numbers, "forecast_period", _LEADS) or _find(numbers, None, _VALID)
    instants.pop(run, None)
    valid = str(source.time or "") or _find(instants, None, _VALID)
    instants.pop(valid, None)
    plain = _find(instants, "time", "time")
    is_marked_valid = bool(plain) and instants[plain].attrs.get("standard_name") == "time"

    if plain and lead and not run:
        lead_dims = set(numbers[lead].dims)
        if is_marked_valid and not valid and not lead_dims <= set(instants[plain].dims):
            raise DataError(
                f"{plain!r} is marked as the valid time, but {lead!r} beside it suggests the run."
                f" Set 'issue_time: {plain}' or 'time: {plain}'."
            )
        follows_lead = bool(lead_dims) and lead_dims <= set(instants[plain].dims)
        if valid or not (is_marked_valid or follows_lead):
            run, plain = plain, ""
    elif plain and valid and not run and not is_marked_valid:
        run = plain
    valid = valid or plain

    if not valid and not (run and lead):
        raise DataError("it has no valid time, nor a run with leads. Name them under time or issue_time.")
    used = {name: fitting[name] for name in (run, valid, "" if run and valid else lead) if name}
    dims = {dim for each in used.values() for dim in each.dims}
    values = {name: each.set_dims(sizes).values for name, each in used.items()}
    if run and valid:
        return values[run], values[valid], dims
    if not lead:
        return np.full(values[valid].shape, _run_in_attributes(dataset, used[valid])), values[valid], dims
    span = _span(lead, values[lead], used[lead].attrs, source)
    return (values[run], values[run] + span, dims) if run else (values[valid] - span, values[valid], dims)


def _find(variables: dict, standard_name: str | None, pattern: str) -> str:
    marked = [name for name in variables if variables[name].attrs.get("standard_name", "") == standard_name]
    return [*marked, *filter(re.compile(pattern, re.IGNORECASE).fullmatch, variables), ""][0]


def _span(name: str, lead: np.ndarray, attributes: dict, source: WeatherSource) -> np.ndarray:
    if lead.dtype.kind == "m":
        return lead
    unit = str(
        attributes.get("units", "hours" if name == source.lead_hours or "hour" in name else "")
    ).lower()
    if not re.fullmatch(r"(nano|micro|milli)?seconds?|minutes?|hours?|days?|s|min|h|hr", unit):
        raise DataError(
            f"its lead {name!r} has no unit of time. If it counts hours, set 'lead_hours: {name}'."
        )
    return pd.to_timedelta(lead.ravel(), unit).round("s").to_numpy().reshape(lead.shape)


def _run_in_attributes(dataset: "Dataset", time: "Variable") -> np.datetime64:
    """wgrib2 puts the run beside `time`; where it joined several, that is only the first of them."""
    if "reference_time" in time.attrs and int(time.attrs.get("reference_time_type", 3)) == 3:
        return np.datetime64(round(float(time.attrs["reference_time"])), "s")
    for name, text in dataset.attrs.items():
        if re.fullmatch(_RUNS, name) and re.match(r"\d{4}-?\d\d-?\d\d[T ]\d\d", str(text)):
            return pd.to_datetime(text, utc=True).to_datetime64()
    return np.datetime64("NaT", "us")
