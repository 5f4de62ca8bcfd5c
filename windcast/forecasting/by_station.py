"""Does one piece of work for each station. A large farm's is split into parts that run side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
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

    The work may run in another process, so it must return whatever it changes. It may read only its station
    and those that can be its neighbours. Work that is not `portable` stays in this process.
    """
    count = -(-len(arguments) // STATIONS_A_PART)
    if count < 2 or not portable:
        return {station: work(data, *own) for station, own in arguments.items()}
    stations, calls = by_name(arguments), []
    for part in batches(len(stations), -(-len(stations) // count)):
        own = {station: arguments[station] for station in stations[part]}
        calls.append(partial(by_station, work, _around(data, stations[part]), own, portable=False))
    found = {station: result for results in side_by_side(calls) for station, result in results.items()}
    return {station: found[station] for station in arguments}


def _around(data: FarmData, stations: Sequence[str]) -> FarmData:
    """The data of these stations, and of all among which they choose their neighbours."""
    near = candidates(stations, data.series)
    # A copy of a series leaves behind what that has cached.
    series = {name: replace(each) for name, each in data.series.items() if name in near}
    weather = data.weather
    if len(wind_sites(weather)) == len(weather) > 1:  # no two stations share their runs
        near = candidates(stations, weather)
        weather = {name: runs for name, runs in weather.items() if name in near}
    return replace(data, series=series, weather=weather, cleaning_counts={})
