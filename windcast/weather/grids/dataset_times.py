"""Finds the run and the valid time of a variable in a NetCDF file or Zarr store."""

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from windcast.config.weather import WeatherSource
from windcast.errors import DataError, suggest

if TYPE_CHECKING:
    from xarray import Dataset, Variable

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
