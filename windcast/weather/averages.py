"""Averages weather over each station's grid points, and over an ensemble's members."""

import re

import numpy as np
import pandas as pd

from windcast.config.columns import is_direction, out_of_range
from windcast.errors import DataError
from windcast.reading.context import Context
from windcast.weather.points import Choice
from windcast.weather.winds import WIND, Variables, speed_columns

KEYS = ["station", "issue_time", "time"]
SPREAD = "speed_spread"

# Where it is from, its points, and its values: rows by issue, time and member; columns by variable and point.
Part = tuple[str, Choice, pd.DataFrame]


def station_averages(parts: list[Part], context: Context) -> pd.DataFrame:
    """One row for each station, run and time, the wind first. A station that no part covers is refused."""
    served, frames = {station for _, choice, _ in parts for station in choice.weights}, []
    missed = [(*far, name, place) for place, choice, _ in parts for name, far in choice.outside.items()]
    for _, problem, station, place in sorted(missed):
        error = DataError(f"{place}: {problem} Check 'site', and the area of the files.")
        if not served:
            raise error
        if station in served:
            context.degrade("unread_file", "Skipped", str(error))
        else:
            context.refuse_file(error, station)
    for _, choice, values in parts:
        fields = _with_winds(_possible(values, context), choice.rotation)
        for station, (positions, weights) in choice.weights.items() if fields else []:
            own = {name: each.take(positions, axis=1) for name, each in fields.items()}
            frames.append(_averaged(own, np.array(weights), values.index).assign(station=station))
            if context.farm.site_of(station) is None and len(weights) > 1:
                text = f"no 'site' is given, so all {len(weights)} grid points are averaged."
                context.note(context.section, text)
    if not frames:
        raise DataError(f"{context.section}: every value at the farm's points is empty or impossible.")
    frame = pd.concat(frames).reset_index().groupby(KEYS, dropna=False).first()
    for name in frame.filter(regex=r"^[uv]\d+$"):
        text = f"{name} comes without the other component, so it gives no wind speed."
        context.degrade("lost_wind", context.section, text)
    names = sorted(frame, key=lambda name: (not re.match(WIND, name), name != SPREAD, "direction" in name))
    return frame[names].reset_index()


def _possible(values: pd.DataFrame, context: Context) -> Variables:
    """Each variable that has a possible value, as (rows, points)."""
    fields = {}
    for name in sorted(values.columns.unique(0)):
        found = values[name].to_numpy()
        fields[name] = np.where(out_of_range(name, found), np.nan, found)
        if np.isnan(fields[name]).all():
            del fields[name]
            text = f"{name} is empty or impossible at the farm's points, and is left out."
            if re.match(WIND, name):
                context.degrade("lost_wind", context.section, text)
            else:
                context.note(context.section, text)
    return fields


def _with_winds(fields: Variables, rotation: list[float] | None) -> Variables:
    """The fields with components as a speed, since vectors that point apart would average to a calm.

    Each direction becomes a complex number: its angle is the direction, and its length the speed.
    """
    for name in filter(is_direction, list(fields)):
        speed = np.nan_to_num(fields.get(name.replace("direction", "speed"), 1.0), nan=1.0)
        fields[name] = speed.clip(min=1e-6) * np.exp(1j * np.radians(fields[name]))
    for name in list(fields):
        if (east := re.fullmatch(r"u(\d+)", name)) and f"v{east[1]}" in fields:
            coming_from = -(fields.pop(f"v{east[1]}") + 1j * fields.pop(name))
            coming_from *= np.exp(1j * np.array(rotation or 0))
            for kind, values in (("speed", np.abs(coming_from)), ("direction", coming_from)):
                name = f"wind_{kind}_{east[1]}"
                fields[name] = np.where(np.isnan(values), fields.get(name, values), values)
    return fields


def _averaged(fields: Variables, weights: np.ndarray, index: pd.MultiIndex) -> pd.DataFrame:
    """The means over points and members, and the standard deviation of the main speed among them."""
    index = index.droplevel("member")

    def mean(values: np.ndarray, weights: np.ndarray = weights) -> pd.Series:
        # Not a matrix product, whose rounding of one row depends on how many others there are.
        sums, totals = (
            np.einsum("rp,p->r", each, weights) for each in (np.nan_to_num(values), ~np.isnan(values))
        )
        means = pd.Series(sums, index) / totals
        return means.groupby(KEYS[1:], dropna=False).mean() if index.has_duplicates else means

    columns = {
        name: np.degrees(np.arctan2(mean(own.imag), mean(own.real))) % 360
        if is_direction(name)
        else mean(own)
        for name, own in fields.items()
    }
    even = np.ones(len(weights))
    for (name,) in speed_columns(fields) if len(weights) > 1 or index.has_duplicates else []:
        speeds = fields[name].astype(float)
        spread = np.sqrt((mean(speeds**2, even) - mean(speeds, even) ** 2).clip(lower=0))
        columns[SPREAD] = columns.get(SPREAD, spread).fillna(spread)
    return pd.DataFrame(columns).dropna(how="all")
