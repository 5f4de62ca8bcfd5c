"""Joins the fields of all files, and averages them over each station's points."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from windcast.config.columns import is_direction, out_of_range
from windcast.data.reading.context import Context
from windcast.weather.grids.extracts import ISSUE, MEMBER, TIME, VARIABLE, Extract
from windcast.weather.grids.names import is_wind
from windcast.weather.winds import speed_columns

SPREAD = "speed_spread"
_RUN_AND_TIME = ["issue_time", "time"]


def station_averages(extracts: Sequence[Extract], context: Context) -> Iterator[tuple[str, pd.DataFrame]]:
    """For extracts of the same points: each station's variables, by issue and time in microseconds."""
    keys, fields = _joined(extracts, context)
    if not fields:
        return
    _add_winds(fields, next((each.rotation for each in extracts if each.rotation), None))
    index = pd.MultiIndex.from_arrays([keys[:, ISSUE], keys[:, TIME]], names=_RUN_AND_TIME)
    for station, (positions, weights) in extracts[0].choice.weights.items():
        yield station, _averaged(fields, np.array(positions, dtype=int), np.array(weights), index)


def _joined(extracts: Sequence[Extract], context: Context) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The distinct (issue, time, member), and each variable as (those, points). A later file wins."""
    names = sorted({name for extract in extracts for name in extract.names})
    keys = np.concatenate([extract.keys for extract in extracts])
    codes = [np.searchsorted(names, each.names)[each.keys[:, VARIABLE]] for each in extracts]
    variable = np.concatenate(codes)
    row = pd.DataFrame(keys).groupby([ISSUE, TIME, MEMBER]).ngroup().to_numpy()
    distinct = np.zeros((row.max() + 1, keys.shape[1]), dtype=np.int64)
    distinct[row] = keys
    fields = {}
    for code, name in enumerate(names):
        parts = [extract.values[own == code] for extract, own in zip(extracts, codes, strict=True)]
        values, rows = np.concatenate(parts, dtype=np.float32), row[variable == code]
        values[out_of_range(name, values)] = np.nan
        known = ~np.isnan(values).all(axis=1)
        if not known.any():
            text = f"{name} is empty or impossible at the farm's points, and is left out."
            if is_wind(name):
                context.degrade("lost_wind", context.section, text)
            else:
                context.note(context.section, text)
            continue
        values, rows = values[known], rows[known]
        fields[name] = np.full((len(distinct), values.shape[1]), np.nan, dtype=np.float32)
        fields[name][rows] = values
        is_repeated = np.bincount(rows).max() > 1
        if is_repeated and not np.allclose(fields[name][rows], values, rtol=1e-3, atol=0.05, equal_nan=True):
            advice = "If they are of several models, make each a source."
            text = f"files differ on the same run and time; the last counts. {advice}"
            context.degrade("conflicting_rows", context.section, text)
    return distinct, fields


def _add_winds(fields: dict[str, np.ndarray], rotation: list[float] | None) -> None:
    """Components become a speed, since vectors that point apart would average to a calm.

    Each direction becomes a complex number: its angle is the direction, and its length the speed.
    """
    for name in filter(is_direction, list(fields)):
        speed = np.nan_to_num(fields.get(name.replace("direction", "speed"), 1.0), nan=1.0)
        fields[name] = speed.clip(min=1e-6) * np.exp(1j * np.radians(fields[name]))
    for name in list(fields):
        if (east := re.fullmatch(r"u(\d+)", name)) and f"v{east[1]}" in fields:
            coming_from = -(fields.pop(f"v{east[1]}") + 1j * fields.pop(name))
            if rotation:
                coming_from *= np.exp(1j * np.array(rotation))
            for kind, values in (("speed", np.abs(coming_from)), ("direction", coming_from)):
                if (stated := fields.get(f"wind_{kind}_{east[1]}")) is not None:
                    values = np.where(np.isnan(values), stated, values)
                fields[f"wind_{kind}_{east[1]}"] = values


def _averaged(
    fields: dict[str, np.ndarray], positions: np.ndarray, weights: np.ndarray, index: pd.MultiIndex
) -> pd.DataFrame:
    """Over the points, and over the members where `index` repeats."""
    has_members = index.has_duplicates

    def mean(values: np.ndarray, weights: np.ndarray = weights) -> pd.Series:
        # Not a matrix product, whose rounding of one row depends on how many others there are.
        sums, totals = np.einsum("rp,p->r", values, weights), np.full(len(values), weights.sum())
        if len(gaps := np.flatnonzero(np.isnan(sums))):
            sums[gaps] = np.nansum(values[gaps] * weights, axis=1)
            totals[gaps] = (~np.isnan(values[gaps]) * weights).sum(axis=1)
        means = pd.Series(sums / np.where(totals > 0, totals, np.nan), index)
        return means.groupby(level=_RUN_AND_TIME).mean() if has_members else means

    columns = {}
    for name, values in fields.items():
        own = values.take(positions, axis=1)
        if is_direction(name):
            columns[name] = np.degrees(np.arctan2(mean(own.imag), mean(own.real))) % 360
        else:
            columns[name] = mean(own)
    if len(weights) > 1 or has_members:
        even = np.ones(len(weights))
        for (name,) in speed_columns(fields).values():
            speeds = fields[name].take(positions, axis=1).astype(float)
            spread = np.sqrt((mean(speeds**2, even) - mean(speeds, even) ** 2).clip(lower=0))
            columns[SPREAD] = columns[SPREAD].fillna(spread) if SPREAD in columns else spread
            if columns[SPREAD].notna().all():
                break
    return pd.DataFrame(columns).dropna(how="all")
