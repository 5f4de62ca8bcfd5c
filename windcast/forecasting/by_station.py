"""Does one piece of work for each station. A large farm's is split into parts that run side by side."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import TypeVar

from windcast._support.batches import batches
from windcast._support.workers import side_by_side
from windcast.data.dataset import FarmData
from windcast.features.groups._base import by_name, candidates
from windcast.weather.runs import wind_sites

STATIONS_A_PART = 40  # at most. Each part also carries the data of its neighbours, so fewer would waste more
ResultT = TypeVar("ResultT")


def by_station(
    work: Callable[..., ResultT], data: FarmData, arguments: Mapping[str, tuple], portable: bool = True
) -> dict[str, ResultT]:
    """For each station, `work(data, *arguments[station])`.

    The work may run in another process, so it must return whatever it changes. Its data has the station, the
    candidates for its neighbours, and the `other_stations` that a builder or forecaster among the arguments
    names. The work stays in this process unless it is `portable`, and each of those `is_portable`.
    """
    count = -(-len(arguments) // STATIONS_A_PART)
    can_travel = (getattr(each, "is_portable", True) for each in chain(*arguments.values()))
    if count < 2 or not portable or not all(can_travel):
        return {station: work(data, *own) for station, own in arguments.items()}
    stations, calls = by_name(arguments), []
    for part in batches(len(stations), -(-len(stations) // count)):
        own = {station: arguments[station] for station in stations[part]}
        calls.append(partial(by_station, work, _read_by(own, data), own, portable=False))
    found = {station: result for results in side_by_side(calls) for station, result in results.items()}
    return {station: found[station] for station in arguments}


def _read_by(arguments: Mapping[str, tuple], data: FarmData) -> FarmData:
    """The part of the data that the work of these stations may read."""
    stations = list(arguments)
    named = [name for each in chain(*arguments.values()) for name in getattr(each, "other_stations", ())]
    near = {*candidates(stations, data.series), *named}
    # A copy of a series leaves behind what that has cached.
    series = {name: replace(each) for name, each in data.series.items() if name in near}
    weather = data.weather
    # Weather is left out only if each station has runs of its own, which no other shares.
    if weather.keys() == data.series.keys() and len(wind_sites(weather)) == len(weather):
        near = {*candidates(stations, weather), *named}
        weather = {name: runs for name, runs in weather.items() if name in near}
    return replace(data, series=series, weather=weather, cleaning_counts={})
