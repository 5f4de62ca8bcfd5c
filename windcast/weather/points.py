"""Chooses the grid points around each site, and averages weather over them and over an ensemble's members."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.columns import is_direction
from windcast.config.weather import MAX_POINTS, Site
from windcast.errors import DataError
from windcast.reading.context import ALL_STATIONS, KEYS, WeatherContext
from windcast.weather.variables import HUB, SPREAD, STEADINESS, WIND, Variables, possible_values, split_winds

EARTH_RADIUS = 6371.0  # km
USUAL_POINTS = 4
LONE_POINT_REACH = 25.0  # km; a single point shows no spacing
FURTHEST = 200.0  # km; half the diagonal of the coarsest grid in use, of 2.5 degrees
Sites = Mapping[str, Site | None]


class Choice(NamedTuple):
    """The points of one grid that serve some stations. It is plain enough for JSON."""

    index: list[int]  # type: ignore[assignment]  # positions in the flattened grid, ascending
    places: list[list[float]]  # their latitudes and longitudes
    weights: dict[str, list]  # for each station that it covers: positions in `index`, and their weights
    outside: dict[str, list]  # for each other station: the km to the nearest point, and a sentence on that
    rotation: list[float] | None = None  # radians at each point, where wind follows the grid's axes


# Where it is from, its points, and its values: rows by issue, time and member; columns by variable and point.
Part = tuple[str, Choice, pd.DataFrame]


def choose_points(latitude: np.ndarray, longitude: np.ndarray, sites: Sites, count: int | None) -> Choice:
    """The nearest `count` points with equal weights, or the nearest four by the inverse of their distance."""
    from sklearn.neighbors import BallTree

    degrees = np.c_[latitude.ravel(), longitude.ravel()].astype(float)
    placed = np.flatnonzero(np.isfinite(degrees).all(axis=1))
    if not len(placed):
        raise DataError("its latitudes and longitudes are empty.")
    # Large leaves make the tree quick to build, and few sites are looked up in it.
    tree = BallTree(np.radians(degrees[placed]), leaf_size=20_000, metric="haversine")

    def nearest(place: list[float]) -> tuple[np.ndarray, np.ndarray]:
        """Positions and kilometres of enough points to surround a place where meridians crowd together."""
        [angles], [found] = tree.query(np.radians([place]), min(MAX_POINTS, len(placed)))
        distance = angles * EARTH_RADIUS
        order = np.lexsort([found, distance.round(6)])
        return placed[found[order]], distance[order]

    chosen = {}
    outside = {}
    for station, site in sites.items():
        place = [site.latitude, site.longitude] if site else degrees[placed[0]]
        index, distance = nearest(place)
        if not site:  # a few points close together are taken to be those around the farm
            if len(placed) > MAX_POINTS or distance[-1] > 2 * FURTHEST:
                raise DataError(
                    f"its {len(placed):,} grid points are too many, or too far apart, to be all the farm's."
                    " Add 'site: {latitude: ..., longitude: ...}' to the farm file."
                )
            chosen[station] = placed, np.ones(len(placed))
            continue
        # A site is covered if points lie on all its sides, or if it is in the cell of one at the edge.
        around = np.sort(_bearings(*place, *degrees[index].T))
        is_surrounded = np.diff(around, append=around[0] + 2 * np.pi).max() < np.pi
        _, to_neighbours = nearest(degrees[index[0]])
        cell = 0.75 * max(to_neighbours[:4]) if len(index) > 1 else LONE_POINT_REACH
        if distance[0] > (FURTHEST if is_surrounded else min(cell, FURTHEST)):
            whose = "the site" if station == ALL_STATIONS else f"the site of {station!r}"
            problem = (
                f"{whose} (latitude {site.latitude:g}, longitude {site.longitude:g}) lies outside the grid,"
                f" {distance[0]:,.{0 if distance[0] >= 10 else 1}f} km from its nearest point."
            )
            outside[station] = [distance[0], problem]
        elif count:
            chosen[station] = index[:count], np.ones(len(index))[:count]
        else:
            chosen[station] = index[:USUAL_POINTS], 1 / distance[:USUAL_POINTS].clip(1e-4)
    used = sorted({int(point) for index, _ in chosen.values() for point in index})
    weights = {
        station: [np.searchsorted(used, index).tolist(), each.tolist()]
        for station, (index, each) in chosen.items()
    }
    return Choice(used, (degrees[used] % 360).round(4).tolist(), weights, outside)


def grid_rotation(
    latitude: np.ndarray, longitude: np.ndarray, index: list[int], axis: int, ascends: bool
) -> list[float]:
    """At each point, the radians by which the grid's x axis is turned clockwise from east.

    Neighbours along that axis show it, so one rule serves Lambert, stereographic and rotated grids.
    """
    here = np.unravel_index(index, latitude.shape)
    heading = np.zeros(len(index), complex)
    for step in (-1, 1):
        along = (here[axis] + step).clip(0, latitude.shape[axis] - 1)
        there = (here[0], along) if axis else (along, here[1])
        bearing = _bearings(latitude[here], longitude[here], latitude[there], longitude[there])
        heading += (along - here[axis]) * np.exp(1j * bearing)
    return (np.angle(heading if ascends else -heading) - np.pi / 2).tolist()


def _bearings(*degrees: np.ndarray | float) -> np.ndarray:
    """Radians clockwise from north, of the great circle from one latitude and longitude to another."""
    north, from_east, to_north, to_east = (np.radians(each, dtype=float) for each in degrees)
    east = to_east - from_east
    return np.arctan2(np.sin(east), np.cos(north) * np.tan(to_north) - np.sin(north) * np.cos(east))


def station_averages(parts: list[Part], context: WeatherContext) -> pd.DataFrame:
    """One row for each station, run and time, the wind first. A station that no part covers is refused."""
    served = {station for _, choice, _ in parts for station in choice.weights}
    missed = [(*far, station, place) for place, choice, _ in parts for station, far in choice.outside.items()]
    for _, problem, station, place in sorted(missed):
        error = DataError(f"{place}: {problem} Check 'site', and the area of the files.")
        if not served:
            raise error
        if station in served:
            context.degrade("unread_file", str(error), "Skipped")
        else:
            context.refuse_file(error, station)
    frames = []
    for _, choice, values in parts:
        fields = _with_winds(_usable_fields(values, context), choice.rotation)
        for station, (positions, weights) in choice.weights.items() if fields else []:
            own = {name: each.take(positions, axis=1) for name, each in fields.items()}
            frames.append(_averaged(own, weights, values.index.droplevel("member")).assign(station=station))
            if not context.farm.site_of(station) and len(weights) > 1:
                context.note(f"no 'site' is given, so all {len(weights)} grid points are averaged.")
    if not frames:
        raise DataError(f"{context.section}: every value at the farm's points is empty or impossible.")
    frame = pd.concat(frames).groupby(KEYS, dropna=False).first()
    for name in frame.filter(regex=r"^[uv]\d+$"):
        text = f"{name} comes without the other component, so it gives no wind speed."
        context.degrade("lost_wind", text)
    names = sorted(frame, key=lambda name: (not re.match(WIND, name), name != SPREAD, "direction" in name))
    return frame[names].reset_index()


def _usable_fields(values: pd.DataFrame, context: WeatherContext) -> Variables:
    """Each variable that has a possible value, as (rows, points)."""
    fields = possible_values({name: values[name].to_numpy() for name in sorted(values.columns.unique(0))})
    for name in list(fields):
        if np.isnan(fields[name]).all():
            del fields[name]
            text = f"{name} is empty or impossible at the farm's points, and is left out."
            if re.match(WIND, name):
                context.degrade("lost_wind", text)
            else:
                context.note(text)
    return fields


def _with_winds(fields: Variables, rotation: list[float] | None) -> Variables:
    """The fields with components as a speed, since vectors that point apart would average to a calm.

    Each direction becomes a complex number: its angle is the direction, and its length the speed.
    """
    for name in list(filter(is_direction, fields)):
        speed = np.nan_to_num(fields.get(name.replace("direction", "speed"), 1.0), nan=1.0)
        fields[name] = speed.clip(1e-6) * np.exp(1j * np.radians(fields[name]))
    for name in list(fields):
        if re.fullmatch(r"u\d+", name) and f"v{name[1:]}" in fields:
            coming_from = -(fields.pop(f"v{name[1:]}") + 1j * fields.pop(name))
            coming_from *= np.exp(1j * np.array(rotation or 0))
            winds = {f"wind_speed_{name[1:]}": abs(coming_from), f"wind_direction_{name[1:]}": coming_from}
            for wind, values in winds.items():
                fields[wind] = np.where(np.isnan(values), fields.get(wind, values), values)
    return fields


def _averaged(fields: Variables, weights: list[float], index: pd.MultiIndex) -> pd.DataFrame:
    """The means over points and members, and how much the main wind differs among them."""
    has_members = index.has_duplicates

    def mean(values: np.ndarray, weights: list[float] = weights) -> pd.Series:
        # Not a matrix product, whose rounding of one row depends on how many others there are.
        sums, totals = (
            np.einsum("rp,p->r", each, weights) for each in (np.nan_to_num(values), ~np.isnan(values))
        )
        means = pd.Series(sums, index) / totals
        return means.groupby(index.names, dropna=False).mean() if has_members else means

    columns = {
        name: np.degrees(np.arctan2(mean(own.imag), mean(own.real))) % 360
        if is_direction(name)
        else mean(own)
        for name, own in fields.items()
    }
    if len(weights) > 1 or has_members:
        even = [1.0] * len(weights)
        speeds, vectors, _ = split_winds(fields)
        speeds.pop(HUB, None)
        for height, speed in speeds.items():
            speed = speed.astype(float)
            spread = (mean(speed**2, even) - mean(speed, even) ** 2).clip(0) ** 0.5
            if has_members:  # a member that came alone has no spread, which is no sign of certainty
                spread = spread.replace(0, np.nan)
                vector = vectors.get(height, speed)
                columns.setdefault(STEADINESS, abs(mean(vector)) / mean(abs(vector)))
            columns[SPREAD] = columns.get(SPREAD, spread).fillna(spread)
    return pd.DataFrame(columns).dropna(how="all")


def sites_of(farm: Farm, station: str = ALL_STATIONS) -> Sites:
    """The sites that a station's weather serves, by station. Weather for all stations serves every site."""
    if station == ALL_STATIONS and isinstance(farm.site, dict) and farm.site:
        return farm.site
    return {station: farm.site_of(station)}
