"""Fits a station's availability, and clears the data that its model reads of outages and limits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from windcast.data.cleaning import stretches
from windcast.data.dataset import FarmData
from windcast.data.series import Series
from windcast.notices.timeline import Timeline
from windcast.postprocessing.availability.status import OLDEST_DAYS, Availability, Status, declared_for
from windcast.postprocessing.availability.switching import Expectation, steps_per_hour

FEWEST_HOURS = 21 * 24  # of history, before output can contradict anything
FREE_SHARE = 0.2  # a limit that leaves less of the history free is part of the farm
LONG_HOURS = 72  # a shorter spell stays in the history, as every forecast runs the risk of one
ONSET_HOURS = 36  # a spell began up to this long before it was found


def statuses(
    data: FarmData, availability: Availability, origins: np.ndarray, reach: int, neighbours: list[str]
) -> Iterator[tuple[FarmData, Status, np.ndarray]]:
    """For each run of origins that knew the same notices: the data that a model reads, the status, the run.

    That data is as if the station had been free to run, from `reach` steps before the origins on.
    """
    station = availability.expectation.station
    stations = station, *neighbours
    revisions = sum(Timeline(data.farm, data.notices, each).revision_at(origins) for each in stations)
    for run in np.split(origins, np.flatnonzero(np.diff(revisions)) + 1):
        known = data.known_until(run)
        start = known.min() - reach - (OLDEST_DAYS + 1) * 2 * data.grid.steps_per_day
        status = Status(data, availability, run[0], start, known.max())
        own = status.possible(status.found)
        free = {
            name: own if name == station else _levelled(status, own, name)
            for name in stations
            if name in data.series
        }
        yield replace(data, series=data.series | free), status, run


def fit_availability(
    data: FarmData, station: str, until: int, detects: bool, weather: bool
) -> tuple[Availability, Series]:
    """The station's availability by what origin `until` knew, and that history had it been free to run."""
    data = data.until(data.known_until(until))
    series = data.series_of(station)
    hour = steps_per_hour(data.grid)
    start = series.start if station in data.series else until - 1
    stop = start + len(series.actual)
    hours = np.arange(start // hour * hour, stop, hour)[:, None] + np.arange(hour)
    declared = declared_for(data, station, until, start, stop)
    usual_limit = min(np.quantile(declared.limit / np.maximum(declared.scale, 0.01), 1 - FREE_SHARE), 1.0)

    def learned(free: Series, detects: bool) -> Availability:
        possible = (free.at(free.actual, hours).mean(axis=1) / data.farm.capacity_of(station)).clip(0, 1)
        expectation = Expectation.fit(data, station, hours, possible, weather)
        known = possible[~np.isnan(possible)]
        if len(known) < FEWEST_HOURS:
            return Availability(expectation, None, usual_limit)
        high, peak = np.quantile(known, [0.97, 0.995])
        return Availability(expectation, max(peak, 0.3) if detects else None, min(usual_limit, high))

    def freed(model: Availability) -> Series:
        status = Status(data, model, until, start, stop)
        long_spells = np.zeros_like(status.found)
        for first, last in stretches(status.found, LONG_HOURS * hour):
            long_spells[max(0, first - ONSET_HOURS * hour) : last] = True
        return status.possible(long_spells)

    # Each pass learns from a history that the pass before has cleared of more spells.
    free = series
    if declared.in_force.any():
        free = freed(replace(learned(series, False), standing_limit=usual_limit))
    model = learned(free, detects)
    free = freed(model)
    if free is not series:
        model = replace(learned(free, False), peak=model.peak)
        free = freed(model)
    return model, free


def _levelled(status: Status, own: Series, neighbour: str) -> Series:
    """A neighbour's series, with the station's `own` possible power wherever either is restricted."""
    series = status.data.series_of(neighbour)
    steps = status.steps
    declared = declared_for(status.data, neighbour, status.origin, status.start, steps[-1] + 1)
    restricted = status.restriction.in_force | declared.in_force
    hidden = steps[restricted & ~np.isnan(series.at(series.actual, steps))]
    power = series.values["power"].copy()
    power[hidden - series.start] = own.at(own.values["power"], hidden)
    return replace(series, values=series.values | {"power": power})
