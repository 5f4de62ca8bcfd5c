"""Chooses the grid points around each site, and refuses a site that the grid does not cover."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windcast.config.weather import MAX_POINTS, Site
from windcast.errors import DataError

EARTH_RADIUS = 6371.0  # km
USUAL_POINTS = 4
LONE_POINT_REACH = 25.0  # km; a single point shows no spacing
FURTHEST = 200.0  # km; half the diagonal of the coarsest grid in use, of 2.5 degrees
_CANDIDATES = MAX_POINTS  # enough to surround a site where meridians crowd together
_BLOCK = 2**17  # points whose distances are held at once


@dataclass(frozen=True)
class Choice:
    """The points of one grid that serve some stations."""

    index: np.ndarray  # (points,) positions in the flattened grid, ascending
    places: list[list[float]]  # their latitudes and longitudes
    weights: dict[
        str, list[list[float]]
    ]  # for each station that it covers: positions in `index`, and weights
    outside: dict[str, float]  # for each other station, the km to the nearest point


def choose_points(
    latitude: np.ndarray, longitude: np.ndarray, sites: Mapping[str, Site | None], count: int | None
) -> Choice:
    """The coordinates have the grid's shape. They may be broadcast views, and are read a block at a time."""
    chosen: dict[str, dict[int, float]] = {}
    outside = {}
    for station, site in sites.items():
        if site is None:
            chosen[station] = _whole_cut_out(latitude, longitude)
            continue
        index, distance = _nearest(latitude, longitude, site)
        if not _covers(latitude.flat[index], longitude.flat[index], distance, site):
            outside[station] = float(distance[0])
        elif count:
            chosen[station] = dict.fromkeys(index[:count].tolist(), 1.0)
        else:
            closeness = 1 / distance[:USUAL_POINTS].clip(min=1e-4)
            chosen[station] = dict(zip(index[:USUAL_POINTS].tolist(), closeness.tolist(), strict=True))
    used = sorted({point for points in chosen.values() for point in points})
    position = {point: at for at, point in enumerate(used)}
    weights: dict[str, list[list[float]]] = {
        name: [[position[point] for point in each], [*each.values()]] for name, each in chosen.items()
    }
    places = [[round(float(latitude.flat[at]), 4), round(float(longitude.flat[at]) % 360, 4)] for at in used]
    return Choice(np.array(used, dtype=np.int64), places, weights, outside)


def kilometres(
    latitude: np.ndarray, longitude: np.ndarray, to_latitude: float, to_longitude: float
) -> np.ndarray:
    """Along the great circle, so longitudes may run from -180 or from 0."""
    north, to_north = np.radians(latitude, dtype=float), np.radians(float(to_latitude))
    east = np.radians(longitude, dtype=float) - np.radians(float(to_longitude))
    haversine = np.sin((north - to_north) / 2) ** 2 + np.cos(north) * np.cos(to_north) * np.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1)))


def bearings(
    latitude: np.ndarray, longitude: np.ndarray, to_latitude: np.ndarray, to_longitude: np.ndarray
) -> np.ndarray:
    """Radians clockwise from north, of the great circle as it sets out."""
    north, to_north = np.radians(latitude, dtype=float), np.radians(to_latitude, dtype=float)
    east = np.radians(to_longitude, dtype=float) - np.radians(longitude, dtype=float)
    ahead = np.cos(north) * np.sin(to_north) - np.sin(north) * np.cos(to_north) * np.cos(east)
    return np.arctan2(np.sin(east) * np.cos(to_north), ahead)


def grid_rotation(
    latitude: np.ndarray, longitude: np.ndarray, index: np.ndarray, axis: int, ascends: bool
) -> np.ndarray:
    """At each point, the radians by which the grid's x axis is turned clockwise from east.

    Neighbours along that axis show it, so one rule serves Lambert, stereographic and rotated grids.
    """
    here = np.unravel_index(index, latitude.shape)
    heading = np.zeros(len(index), dtype=complex)
    for step in (-1, 1):
        along = (here[axis] + step).clip(0, latitude.shape[axis] - 1)
        there = (*here[:axis], along, *here[axis + 1 :])
        bearing = bearings(latitude[here], longitude[here], latitude[there], longitude[there])
        heading += (along - here[axis]) * np.exp(1j * bearing)
    return np.angle(heading if ascends else -heading) - np.pi / 2


def _nearest(latitude: np.ndarray, longitude: np.ndarray, site: Site) -> tuple[np.ndarray, np.ndarray]:
    """Positions and distances of the nearest points, nearest first."""
    index, distance = np.zeros(0, dtype=np.int64), np.zeros(0)
    for start in range(0, latitude.size, _BLOCK):
        north, east = latitude.flat[start : start + _BLOCK], longitude.flat[start : start + _BLOCK]
        # The difference in latitude alone rules out most points of a large grid.
        bound = np.degrees(distance[-1] / EARTH_RADIUS) if len(distance) == _CANDIDATES else 180
        hopeful = np.flatnonzero((np.abs(north - site.latitude) <= bound) & np.isfinite(east))
        index = np.append(index, start + hopeful)
        distance = np.append(
            distance, kilometres(north[hopeful], east[hopeful], site.latitude, site.longitude)
        )
        best = np.argsort(distance.round(6), kind="stable")[:_CANDIDATES]
        index, distance = index[best], distance[best]
    if not len(index):
        raise DataError("its latitudes and longitudes are empty.")
    return index, distance


def _covers(latitude: np.ndarray, longitude: np.ndarray, distance: np.ndarray, site: Site) -> bool:
    """Whether points lie on all sides of the site, or it is in the cell of one at the edge."""
    if distance[0] > FURTHEST or len(distance) == 1:
        return bool(distance[0] <= LONE_POINT_REACH)
    around = np.sort(bearings(np.array(site.latitude), np.array(site.longitude), latitude, longitude))
    widest_gap = np.diff(around, append=around[0] + 2 * np.pi).max()
    spacing = np.sort(kilometres(latitude, longitude, latitude[0], longitude[0]))[:4][-1]
    return bool(widest_gap < np.pi or distance[0] <= 0.75 * spacing)


def _whole_cut_out(latitude: np.ndarray, longitude: np.ndarray) -> dict[int, float]:
    """Without a site, a few points close together are taken to be those around the farm."""
    if latitude.size <= MAX_POINTS:
        north, east = latitude.ravel(), longitude.ravel()
        if kilometres(north, east, north[0], east[0]).max() <= 2 * FURTHEST:
            return dict.fromkeys(range(latitude.size), 1.0)
    raise DataError(
        f"its {latitude.size:,} grid points are too many, or too far apart, to be all the farm's."
        " Add 'site: {latitude: ..., longitude: ...}' to the farm file."
    )
