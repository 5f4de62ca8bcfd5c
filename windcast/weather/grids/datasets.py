"""Takes the points around the sites from a NetCDF file or a Zarr store, and loads nothing else."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from xarray import Dataset, Variable, open_dataset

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
)
from windcast.weather.points import grid_rotation

# The usual names of dimensions and coordinates.
_MEMBERS = "(?i)number|realization|(ens(emble)?_?)?member(_id)?|ens(emble)?|expver"
_HEIGHTS = r"(?i)height(_?above_?ground)?(_?\d+m?)?"
_OTHER_LEVELS = r"(?i)isobaric.*|hybrid\d*|pressure(_level|\d*)|plev|model_level|sigma|lev(el)?"
_RUNS = (
    "(forecast_)?reference_time|ref_?time|ref(erence)?_datetime|issue_time|init_time(_utc)?"
    "|initial(ization)?_time|run(_time)?"
)
_LEADS = "step|lead(_?time)?|forecast_period|prediction_timedelta|forecast_hour"
_VALID = "valid_(date)?time|target_time"


def dataset_extracts(path: Path, engine: str, selection: Selection) -> list[Extract]:
    """The one extract of a file that xarray opens with this engine."""
    # Without a word on consolidated metadata, each store that has none raises a warning.
    options: dict = {"consolidated": False} if engine == "zarr" else {}
    # SciPy says this, much later, of a damaged file that it has refused.
    warnings.filterwarnings("ignore", "Cannot close a netcdf_file", RuntimeWarning)
    with open_dataset(
        path, engine=engine, cache=False, decode_timedelta=False, create_default_indexes=False, **options
    ) as dataset:
        return [_extract(dataset, selection)]


def _extract(dataset: Dataset, selection: Selection) -> Extract:
    source = selection.source
    latitude = _coordinate(dataset, "latitude", "north")
    longitude = _coordinate(dataset, "longitude", "east")
    horizontal = {**latitude.sizes, **longitude.sizes}
    north, east = (np.atleast_1d(each.set_dims(horizontal)) for each in (latitude, longitude))
    choice = selection.points(north, east)
    fields = _fields(dataset, set(horizontal), source.columns)
    if not fields:
        raise DataError(
            f"none of its variables is known as wind at a height: {', '.join(map(str, dataset))[:300]}."
            " Name them under columns, such as 'u100: its_name'."
        )
    # A grid that serves no site is read at its first point, and nothing of that is kept.
    points = dict(zip(horizontal, np.unravel_index(choice.index or [0], north.shape), strict=False))
    names = []
    keys = []
    values = []
    doubts = []
    keys_by_dims = {}
    for name, variable in fields.items():
        if variable.dims not in keys_by_dims:
            sizes = {dim: size for dim, size in variable.sizes.items() if dim not in horizontal}
            keys_by_dims[variable.dims] = _keys(dataset, sizes, source)
        keys.append(keys_by_dims[variable.dims])
        names += [name] * len(keys[-1])
        unit = variable.attrs.get("units")
        if not unit and re.match(r"[uv]\d+$|wind_speed", name) and not (unit := source.wind_unit):
            doubts.append(
                "its wind states no unit, and is taken to be in m/s. State it, as in `wind_unit: m/s`."
            )
        values.append(
            in_si_units(name, _at_points(variable, points)[:, : len(choice.index)], str(unit or ""))
        )

    components = [variable for name, variable in fields.items() if re.fullmatch(r"[uv]\d+", name)]
    if components and choice.weights and latitude.dims == longitude.dims:  # as on a projected grid
        axes = source.wind_axes or _stated_axes(components[0].attrs)
        if north.ndim == 2 and 1 not in north.shape:
            rotation = grid_rotation(north, east, choice.index, *_x_axis(dataset, latitude.dims))
            if not axes:  # wgrib2 does not say, and NOAA's wind follows the grid
                axes = "grid" if "GRIB2_grid_template" in dataset.attrs else "earth"
                if min(np.cos(rotation)) < np.cos(np.radians(1)):
                    doubts.append(
                        f"its wind does not say whose axes it follows, and is taken to follow the {axes}'s."
                        " Write `wind_axes: grid` or `wind_axes: earth`."
                    )
            if axes == "grid":
                choice = choice._replace(rotation=rotation)
        elif axes == "grid":
            doubts.append(
                "its wind follows the axes of a grid that it does not hold, so directions may be off."
                " Save 2 x 2 points or more, or write `wind_axes: earth` to take it as east and north."
            )
    about = " ".join(str(text) for key, text in dataset.attrs.items() if key.lower() in ("title", "source"))
    mark = re.search(REANALYSES, about)
    return Extract(
        choice=json.dumps(choice),
        names=names,
        keys=np.concatenate(keys, None),
        values=np.concatenate(values, None, dtype=np.float32),
        is_analysis=all(each.attrs.get("GRIB_dataType") == "an" for each in fields.values()),
        reanalysis_mark=f"it is described as {mark[0]}" if mark else "",
        doubts=doubts,
    )


def _find(variables: dict, standard_name: str | None, pattern: str) -> str:
    """The name of the variable that has this standard name, or else a name that fits; empty without one."""
    marked = [
        name for name, each in variables.items() if each.attrs.get("standard_name", "") == standard_name
    ]
    named = [name for name in variables if re.fullmatch(f"(?i){pattern}", name)]
    return [*marked, *named, ""][0]


def _coordinate(dataset: Dataset, name: str, towards: str) -> Variable:
    """The latitude or longitude, by its name or else by its unit."""
    variables = dict(dataset.variables)
    by_name = _find(variables, name, f"{name}|(nav_)?{name[:3]}")
    for key, variable in variables.items():
        has_unit = re.fullmatch(f"degrees?_{towards}", str(variable.attrs.get("units")))
        if key == by_name or (not by_name and has_unit and not re.search("bo?u?nds", str(key))):
            return variable.to_base_variable()
    raise DataError(f"it has no {name}. Save it with the latitude and longitude of its points.")


def _fields(dataset: Dataset, horizontal: set, columns: dict[str, str]) -> dict[str, Variable]:
    """Each level of use of each variable, by windcast's name. The first that fits a name has it."""
    fields: dict = {}
    for key in map(str, dataset):
        variable = dataset.variables[key]
        stated = [name for name in columns if columns[name] == key]
        kind, named_height = kind_and_height(key, variable.attrs)
        is_field = horizontal <= set(variable.dims) and variable.dtype.kind in "fiu"
        if not (is_field and (stated or kind)):
            continue
        levels = _levels(dataset, variable, named_height)
        # A GRIB's temperature of the surface is the ground's, not the air's.
        described = variable.attrs.get("GRIB_typeOfLevel", variable.attrs.get("level"))
        is_near_ground = described is None or (described == "surface" and not re.match("[uvwt]", kind))
        for level, height in levels:
            names = [name for name in stated if len(levels) == 1 or is_at(name, height or 0)]
            if not columns and (height is not None or is_near_ground):
                names = name_at(kind, height)
            for name in names:
                fields.setdefault(name, variable.isel(level))
    return fields


def _levels(dataset: Dataset, variable: Variable, named: float | None) -> list[tuple[dict, float | None]]:
    """How to select each level, and its height. Levels that are not heights count as infinitely high."""
    for dim in map(str, variable.dims):
        size = variable.sizes[dim]
        if _is_height(dataset, dim):
            return [({dim: at}, height) for at, height in enumerate(dataset[dim].values.tolist())]
        if re.fullmatch(_OTHER_LEVELS, dim):
            return [({dim: at}, np.inf if named is None or size > 1 else named) for at in range(size)]
    # A scalar coordinate is attached to every variable of a merged file, so the name counts first.
    if named is None:
        own = str(variable.encoding.get("coordinates")).split()
        for name in [*own, *map(str, dataset.coords)]:
            is_own = variable.attrs.get("GRIB_typeOfLevel", name) == name
            if is_own and _is_height(dataset, name) and not dataset[name].ndim:
                return [({}, float(dataset[name]))]
    return [({}, named)]


def _is_height(dataset: Dataset, name: str) -> bool:
    """Whether the coordinate of this name holds heights in metres."""
    if name not in dataset.variables:
        return False
    about = dataset.variables[name].attrs
    is_named_so = re.fullmatch(_HEIGHTS, name) or about.get("standard_name") == "height"
    in_metres = re.fullmatch("(?i)m|met(re|er)s?", str(about.get("units")))
    return bool(
        is_named_so or name in ("level", "z") if in_metres else is_named_so and not about.get("units")
    )


def _at_points(variable: Variable, points: dict) -> np.ndarray:
    """(fields, points) The values at the points. Only the rows and columns that hold one are read."""
    lines = {dim: np.unique(positions) for dim, positions in points.items()}
    window = variable.isel(lines).compute().transpose(..., *points).values
    inside = [lines[dim].searchsorted(positions) for dim, positions in points.items()]
    return window[..., *inside].reshape(-1, len(inside[0]) if inside else 1)


def _stated_axes(attributes: dict) -> str | None:
    """The value of `wind_axes` that a component of the wind states, if any."""
    if "GRIB_uvRelativeToGrid" in attributes:
        return "grid" if int(attributes["GRIB_uvRelativeToGrid"]) else "earth"
    name = str(attributes.get("standard_name"))
    return "grid" if re.match("[xy]_|grid_", name) else "earth" if "ward_wind" in name else None


def _x_axis(dataset: Dataset, dims: tuple) -> tuple[int, bool]:
    """Which of the two dimensions is x, and whether it ascends."""
    names = f"{dims[0]} {dataset[dims[0]].attrs.get('standard_name')}"
    axis = 0 if re.search("(?i)^(x|rlon) |projection_x_coordinate|grid_longitude", names) else 1
    labels = dataset[dims[axis]].values
    return axis, labels[-1] > labels[0]


def _keys(dataset: Dataset, sizes: dict, source: WeatherSource) -> np.ndarray:
    """(fields, 3) The issue, time and member of each field of a variable with these further dimensions."""
    run, time = _run_and_time(dataset, set(sizes), source)
    others = sizes.keys() - {*run.dims, *time.dims}
    issues, times = (
        each.set_dims(sizes).values.ravel().astype("datetime64[us]").view(int) for each in (run, time)
    )
    members = np.zeros_like(times)
    pattern = re.escape(source.member) if source.member else _MEMBERS
    # Members go by their labels where they have some, since each file may hold a few of them.
    for name in sorted(map(str, {*dataset.variables, *others})):
        if re.fullmatch(pattern, name) and set(dataset[name].dims) <= others:
            labels = dataset[name].variable.set_dims(sizes).values.ravel()
            if labels.dtype.kind not in "iuf":
                labels = pd.util.hash_array(labels.astype(str).astype(object)) % 2**20
            members = members * 2**20 + labels.astype(int)
            others -= set(dataset[name].dims)
    for dim in others:
        if sizes[dim] > 1:
            raise DataError(
                f"its dimension {dim!r} is no time, height or member."
                f" Select one {dim!r}, or write `member: {dim}`."
            )
    return np.c_[issues, times, members]


def _run_and_time(dataset: Dataset, dims: set, source: WeatherSource) -> tuple[Variable, Variable]:
    """The run and the valid time of a variable with these dimensions, in UTC. An unknown run is NaT."""
    fitting: dict = {name: each for name, each in dataset.variables.items() if set(each.dims) <= dims}
    instants = {name: each for name, each in fitting.items() if each.dtype.kind == "M"}
    numbers = {name: each for name, each in fitting.items() if each.dtype.kind in "mfiu"}
    for stated, among in (source.issue_time, instants), (source.time, instants), (source.lead_hours, numbers):
        if stated and str(stated) not in among:
            raise DataError(f"it has no times named {stated!r}. {suggest(str(stated), among)}")
    lead = source.lead_hours or _find(numbers, "forecast_period", _LEADS) or _find(numbers, None, _VALID)
    run = source.issue_time or _find(instants, "forecast_reference_time", _RUNS)
    instants.pop(run, None)
    valid = source.time or _find(instants, None, _VALID)
    instants.pop(valid, None)

    # A plain `time` is the run in cfgrib's layout, and the valid time in most others.
    plain = _find(instants, "time", "time")
    if plain and not run:
        is_marked_valid = fitting[plain].attrs.get("standard_name") == "time"
        if valid and (lead or not is_marked_valid):
            run = plain
        elif lead:
            follows_lead = set(fitting[lead].dims) <= set(fitting[plain].dims)
            if is_marked_valid and not follows_lead:
                raise DataError(
                    f"{plain!r} is marked as the valid time, but {lead!r} beside it suggests the run."
                    f" Set 'issue_time: {plain}' or 'time: {plain}'."
                )
            if not (is_marked_valid or (follows_lead and fitting[lead].ndim)):
                run = plain
                plain = ""
    valid = valid or plain

    if run and valid:
        return fitting[run], fitting[valid]
    if not valid and not (run and lead):
        raise DataError("it has no valid time, nor a run with leads. Name them under time or issue_time.")
    time = fitting[run or valid].to_base_variable()
    if not lead:
        return Variable((), _run_in_attributes(dataset, time)), time
    span = _span(lead, fitting[lead], source)
    return (time, time + span) if run else (time - span, time)


def _span(name: str, lead: Variable, source: WeatherSource) -> Variable:
    """A lead as a span of time."""
    if lead.dtype.kind == "m":
        return lead
    unit = str(
        lead.attrs.get("units", "hours" if name == source.lead_hours or "hour" in name else "")
    ).lower()
    if not re.fullmatch("(nano|micro|milli)?seconds?|minutes?|hours?|days?|s|min|h|hr", unit):
        raise DataError(
            f"its lead {name!r} has no unit of time. If it counts hours, set 'lead_hours: {name}'."
        )
    return Variable(
        lead.dims, pd.to_timedelta(np.ravel(lead), unit).round("s").to_numpy().reshape(lead.shape)
    )


def _run_in_attributes(dataset: Dataset, time: Variable) -> np.datetime64:
    """The run that wgrib2 puts beside `time`, or that the file's attributes name; else NaT.

    Where wgrib2 joined several runs, its attribute is only the first of them, and is not used.
    """
    if "reference_time" in time.attrs and int(time.attrs.get("reference_time_type", 3)) == 3:
        return np.datetime64(round(float(time.attrs["reference_time"])), "s")
    for name, text in dataset.attrs.items():
        if re.fullmatch(_RUNS, name) and re.match(r"\d{4}-?\d\d-?\d\d[T ]\d\d", str(text)):
            return pd.to_datetime(text, utc=True).to_datetime64()
    return np.datetime64("NaT", "us")
