"""The breaks in a history that is to be fitted. Short ones are left out, and others stop the run."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

import numpy as np

from windcast.data.dataset import FarmData
from windcast.errors import DataError
from windcast.findings import Finding, at_station, note
from windcast.forecasting.feeds.breaks import Break, WeatherBreak, without
from windcast.forecasting.feeds.guard import distinct_sources
from windcast.forecasting.feeds.meter import meter_breaks
from windcast.forecasting.feeds.wind import WindProfile, WindScreen
from windcast.weather.runs import sources_of

# A break stops a run if it has lasted this long and goes on, or lasted the second span and is over.
STILL_BROKEN, WAS_BROKEN = timedelta(days=2), timedelta(days=7)
MOST_NAMED = 5
CAUTION = 8.0  # log odds: a false alarm would stop a training, and a real break has days to show
STRONGEST_CLIMATE = 17.0  # m/s; no wind farm has so much on most days
FEWEST_DAYS = 14


def breaks_in(data: FarmData, meters: Iterable[str], sites: Sequence[str], until: int) -> list[Break]:
    """Those of some stations' meters and of some stations' weather, by what origin `until` knew."""
    known = data.until(data.known_until(until))
    breaks: list[Break] = list(meter_breaks(known, meters))
    known = without(known, breaks)
    for station, source, _ in distinct_sources(data, sites):
        breaks += _weather_breaks(known, station, source, until)
    return breaks


def require_sound_feeds(data: FarmData, stations: Sequence[str], until: int, weather: bool) -> list[Finding]:
    """Stop on a long break in the history before origin `until`. Returns a note for each short one."""
    errors: list[str] = []
    notes, known = [], data.until(data.known_until(until))
    sites = stations if weather else ()
    for each in breaks_in(data, stations, sites, until):
        first, last = each.period(known)
        period = f"from {first:%Y-%m-%d %H:%M}" + (" on" if each.lasts else f" to {last:%Y-%m-%d %H:%M}")
        place, problem = at_station(each.station), f"{each.feed} is broken {period}, as its {each.cause}"
        if last - first >= (STILL_BROKEN if each.lasts else WAS_BROKEN):
            was_sound = first > data.grid.instant(data.series_of(each.station).start) + STILL_BROKEN
            before = f" It was sound until {first - data.farm.forecast.step:%Y-%m-%d %H:%M}."
            errors.append(f"{place}: {problem}{before if was_sound else ''}")
        else:
            notes.append(note("short_break", f"{problem} No model learns from that time.", place))
    errors = errors or list(_about_strong_climates(known, sites, until))
    if errors:
        more = [f"... and {len(errors) - MOST_NAMED} more."] if len(errors) > MOST_NAMED else []
        mend = "A fit would learn from it. Correct or remove those rows, or fit on the time before them."
        raise DataError("\n".join([*errors[:MOST_NAMED], *more, mend]))
    return notes


def _about_strong_climates(data: FarmData, stations: Sequence[str], until: int) -> Iterator[str]:
    """A feed that was in km/h from the start has no break, but it would be taken for a storm."""
    for station, source, runs in distinct_sources(data, stations):
        if "speed" in runs.names:
            speeds = runs.values[:, runs.names.index("speed")]
            speeds = speeds[
                (runs.delivered <= data.grid.micros(np.array(until))).repeat(np.diff(runs.bounds))
            ]
            speeds = speeds[~np.isnan(speeds)]
            if len(speeds) >= FEWEST_DAYS * data.grid.steps_per_day and np.median(speeds) > STRONGEST_CLIMATE:
                yield (
                    f"{at_station(station)}: the weather source {source!r} has a median wind of"
                    f" {np.median(speeds):.0f} m/s: km/h?"
                )


def _weather_breaks(data: FarmData, station: str, source: str, until: int) -> list[WeatherBreak]:
    """Against the first third of the history, and then the last. One break cannot lie inside both."""
    runs, grid = sources_of(data.farm, data.weather_of(station))[source], data.grid
    start = int((runs.delivered.min() - grid.offset) // grid.step)
    third = (until - start) // 3
    for first, last in ((start, start + third), (until - third, until)):
        if profile := WindProfile.learn(data, station, runs, first, last):
            screen = WindScreen(profile, data, station, source, start, until, CAUTION)
            if breaks := screen.breaks(int(screen.facts.delivered[-1])):
                return breaks
    return []
