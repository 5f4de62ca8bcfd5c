"""Finds the weather runs whose wind is no longer what a fit knew: another unit, or swapped heights.

A hidden Markov model goes through a source's runs as they are delivered, with one state for each fault. A
storm is strong, but it agrees with the run before it. A changed unit jumps, stays, and contradicts the power.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import lgamma
from typing import Any

import numpy as np
import pandas as pd

from windcast.config.grid import DAY, HOUR
from windcast.data.cleaning import stretches
from windcast.data.dataset import FarmData
from windcast.features.numerics import Curve, binned_curve, known_mean
from windcast.weather.combination import CombinedRuns
from windcast.weather.runs import ALWAYS, WeatherRuns, sources_of

UNITS = {
    3.6: "km/h?",
    1.944: "knots or mph?",
    1 / 3.6: "m/s in place of km/h?",
    1 / 1.944: "m/s in place of knots?",
}
# The states, and then one for each unit. With RESTRICTED the feed is sound, and the station gives less than
# the wind would allow.
SOUND, RESTRICTED, SWAPPED, ONE_COMPONENT = range(4)
CAUSES = (
    "",
    "",
    "wind shear is upside down: are two heights swapped?",
    "wind blows along one axis alone: is u or v all zero?",
    *(f"wind is {factor:.2g} times its usual size: {unit}" for factor, unit in UNITS.items()),
)
FACTORS = np.array([1, 1, 1, 1, *UNITS])  # by which each state has multiplied the main wind
# The log odds against a change of state at one run. km/h has the lowest, as no real gale comes near it and
# one gate on it is dear. Few feeds shrink, since few are fitted in km/h.
FAULT_BEGINS = 9.0
KMH_BEGINS = 5.0
WIND_SHRINKS = 12.0
FAULT_ENDS = 6.0
RESTRICTION_CHANGES = 5.0
UNWITNESSED = 1.5  # log odds a day against another unit, while no power is measured
DECISIVE = 25.0  # log odds
FEWEST_RUNS = 5
FEWEST_VALUES = 4  # for a median and a spread
FEWEST_JUMPS = 60
FEWEST_HOURS = 7 * 24
CURVE_KNOTS = 12
# The growth and the degrees of freedom of `_log_jump`, to choose from.
JUMP_SHAPES = [(growth, freedom) for growth in (0.3, 0.5, 0.7) for freedom in (4, 12)]
CAUTIOUS_SHAPE = 0.7, 4
LEARNED_DAYS = 2 * 365  # of history that a profile rests on, unless told otherwise
FEWEST_DIRECTIONS = 6  # hours
LIGHT_AIR = 0.1  # m/s, added so that a dead calm has a logarithm
LEAST_CHANGE = 0.02  # m/s, likewise for the changes of a steady wind
LONGEST_GAP = 3 * HOUR  # two runs that lie further apart than this are not compared


@dataclass(frozen=True)
class WindFeed:
    """A weather source that forecasts the wind at a station."""

    station: str
    source: str
    runs: WeatherRuns


@dataclass(frozen=True)
class WindProfile:
    """What one source's wind looked like at a station. Level, unrest and shear are a median and a spread."""

    level: Sequence[float]  # the log of a run's speed
    unrest: Sequence[float]  # the log of its change from hour to hour
    jumps: Sequence[float]  # the last three arguments of `_log_jump`
    shear: Sequence[float] | None  # the log of the speed high up over that near the ground
    turns: bool  # whether its wind has both components
    speeds: Sequence[float]  # with `powers`, the mean share of capacity in each forecast wind; may be empty
    powers: Sequence[float]
    miss: float  # the spread of the power about that curve, from one delivery to the next


@dataclass(frozen=True)
class WeatherBreak:
    station: str
    feed: str  # in words
    cause: str
    period: pd.DatetimeIndex  # when its first run was issued, and the first run after it or else its last
    lasts: bool
    runs: WeatherRuns
    numbers: np.ndarray  # of the broken runs

    kind = "weather_feed"


def wind_feeds(data: FarmData, sites: Iterable[str]) -> Iterable[WindFeed]:
    """Those of these stations. One that stations share is taken at the first of them."""
    feeds: dict[int, WindFeed] = {}
    for site in sites:
        for source, runs in sources_of(data.farm, data.weather_of(site)).items():
            if "speed" in runs.names:
                feeds.setdefault(id(runs), WindFeed(site, source, runs))
    return feeds.values()


def without_runs(data: FarmData, breaks: Iterable[WeatherBreak]) -> FarmData:
    """The data as if the runs of these breaks had never come. A source that stations share stays shared."""
    emptied: dict[int, WeatherRuns] = {}
    for each in breaks:
        runs = emptied.get(id(each.runs), each.runs)
        is_broken = np.isin(np.arange(len(runs.issued)), each.numbers).repeat(np.diff(runs.bounds))
        emptied[id(each.runs)] = replace(runs, values=np.where(is_broken[:, None], np.nan, runs.values))

    def screened(runs: Any) -> Any:
        if isinstance(runs, CombinedRuns):
            return replace(runs, sources={name: screened(own) for name, own in runs.sources.items()})
        return emptied.get(id(runs), runs)

    return replace(data, weather={station: screened(runs) for station, runs in data.weather.items()})


class RunStatistics:
    """The few numbers by which the runs that were delivered in steps [start, stop] are screened.

    Runs are in the order of their delivery. The numbers of each rest on that run, the one before it, and the
    power that was known when it came.
    """

    def __init__(self, data: FarmData, feed: WindFeed, start: int, stop: int) -> None:
        grid = data.grid
        runs = feed.runs
        series = data.series_of(feed.station)
        earliest, latest = grid.micros(np.array([start, stop]))
        wanted = np.flatnonzero(runs.filled & (runs.delivered >= earliest) & (runs.delivered <= latest))
        self.numbers = numbers = wanted[runs.delivered[wanted].argsort(kind="stable")]
        self.delivered = delivered = runs.delivered[numbers]
        self.gaps = np.diff(delivered, prepend=delivered[:1] - DAY)
        hour = grid.steps_per_hour
        day = np.arange(0, grid.steps_per_day or 1, hour)

        def values(name: str, of: np.ndarray = numbers, offsets: np.ndarray = day) -> np.ndarray:
            """(runs, hours) A variable at `offsets` into the runs; by default on their first day."""
            rows = runs.bounds[of, None] + offsets
            found = runs.values[:, runs.names.index(name)].take(rows, mode="clip").astype(float)
            return np.where(rows < runs.bounds[of + 1, None], found, np.nan)

        speed = values("speed")
        self.level = _log_mean(speed)
        self.unrest = _log_mean(np.abs(np.diff(speed)), LEAST_CHANGE)  # in a wrong unit, a calm is restless

        # Each run against the one before, where they overlap or else meet. The first has none.
        before = np.roll(numbers, 1)
        later_by = (runs.first[numbers] - runs.first[before])[:, None]
        offsets = later_by.clip(min=0) + day
        last = np.diff(runs.bounds)[before, None] - 1
        old = values("speed", before, np.minimum(offsets, last))
        allowed_gap = LONGEST_GAP * (day == 0)  # runs that only meet are compared by one pair of values
        old[(offsets - last) * grid.step > allowed_gap] = old[:1] = np.nan
        level_now, self.level_before = _log_means(values("speed", numbers, offsets - later_by), old)
        self.jump = level_now - self.level_before

        heights = {int(name[6:]): name for name in runs.names if re.fullmatch(r"speed_\d+", name)}
        heights |= {runs.height: "speed"} if runs.height else {}
        self.shear = np.full(len(numbers), np.nan)  # the log of the highest wind over the lowest
        if len(heights) > 1:
            high, low = _log_means(values(heights[max(heights)]), values(heights[min(heights)]))
            self.shear = high - low

        # Whether the wind lies exactly on one axis of the compass throughout the run's first day.
        self.one_component = np.zeros(len(numbers), dtype=bool)
        for name in {"direction_sin", "direction_cos"} & set(runs.names):
            size = np.abs(values(name) * speed)
            on_axis = (size < 1e-6).sum(axis=1)
            self.one_component |= (on_axis >= FEWEST_DIRECTIONS) & ~(size >= 1e-6).any(axis=1)

        # For each measured hour: its forecast speed, its power, and the first run that came after it.
        steps = series.free_steps[series.free_steps % hour == 0]
        next_run = delivered.searchsorted(grid.micros(steps + data.reading_steps[0] + data.delay_steps))
        inside = (next_run > 0) & (next_run < len(numbers))
        steps, next_run = steps[inside], next_run[inside]
        forecast = runs.as_of(grid.micros(steps), steps[:, None])[0][:, 0, runs.names.index("speed")]
        known = ~np.isnan(forecast)
        self.speed = forecast[known].astype(float)
        self.next_run = next_run[known]
        self.power = series.at(series.values["power"], steps[known])
        self.measured_hours = np.bincount(self.next_run, minlength=len(numbers))

    def by_run(self, hourly: np.ndarray) -> np.ndarray:
        """(runs,) The mean of something like `power` over the hours since the run before; NaN without any."""
        hours = self.measured_hours
        return np.bincount(self.next_run, hourly, len(hours)) / np.where(hours, hours, np.nan)


def learn_profile(data: FarmData, feed: WindFeed, stop: int, span: int = 0) -> WindProfile | None:
    """The profile of the runs delivered in the `span` steps up to `stop`. None if there are too few."""
    seen = RunStatistics(data, feed, stop - (span or LEARNED_DAYS * data.grid.steps_per_day), stop)
    if len(seen.numbers) < FEWEST_RUNS or feed.runs.issued[0] == ALWAYS:
        return None
    widening = np.sqrt(1 + 20 * DAY / seen.gaps.sum())  # a few weeks do not show all weather
    level = _median_and_spread(seen.level, 0.3, widening)
    curve: Curve = [], []
    miss = 0.0
    if len(seen.speed) >= FEWEST_HOURS:
        curve = binned_curve(seen.speed, seen.power, CURVE_KNOTS, fewest=1)
        _, miss = _median_and_spread(seen.by_run(seen.power - np.interp(seen.speed, *curve)), 0.06)
    return WindProfile(
        level,
        _median_and_spread(seen.unrest, 0.3, widening),
        _usual_jumps(seen.jump, seen.level_before - level[0]),
        None if np.isnan(seen.shear).all() else _median_and_spread(seen.shear, 0.02),
        # A coarse compass rests on an axis again and again. A break does so once.
        bool(not seen.one_component.all() and np.diff(seen.one_component).sum() <= 2),
        *curve,
        miss,
    )


class WindScreen:
    """The state of each run of one feed, as that was known after each delivery (Viterbi's algorithm)."""

    def __init__(
        self,
        data: FarmData,
        feed: WindFeed,
        profile: WindProfile,
        start: int,
        stop: int,
        caution: float = 0.0,
    ) -> None:
        """Screens the runs delivered in steps [start, stop]. `caution` adds log odds against faults."""
        self.feed = feed
        self.timezone = data.farm.timezone
        self.seen = seen = RunStatistics(data, feed, start, stop)
        # (states, states) Log odds, from the row's state to the column's.
        begins = np.select([FACTORS > 3, FACTORS < 1], [KMH_BEGINS, WIND_SHRINKS], FAULT_BEGINS)
        transitions = np.tile(-begins - caution, (len(FACTORS), 1))
        transitions[:, :SWAPPED] = -FAULT_ENDS
        transitions[:SWAPPED, :SWAPPED] = -RESTRICTION_CHANGES
        np.fill_diagonal(transitions, 0.0)
        moves = transitions + _strength_evidence(seen, profile) + _jump_evidence(seen, profile)
        moves += _shape_evidence(seen, profile)[:, None] + _power_evidence(seen, profile)[..., None]

        # After each count of deliveries: the likeliest state, and the state before each state.
        self.best = [SOUND]
        self.before = []
        scores = transitions[SOUND]
        changes = [False]  # whether that delivery changed the breaks, other than by joining one
        for move in moves:
            paths = scores[:, None] + move
            before = paths.argmax(axis=0)
            scores = paths.max(axis=0)
            best = scores.argmax()
            states = {self.best[-1], before[best], best}
            changes.append(len(states) > 1 and max(states) > RESTRICTED)
            self.best.append(best)
            self.before.append(before)
        self.revisions = np.cumsum(changes)

    def revision_at(self, instants: np.ndarray) -> np.ndarray:
        """(n,) A number that is the same for instants whose breaks differ only by newer runs."""
        return self.revisions[self.seen.delivered.searchsorted(instants, side="right")]

    def breaks(self, instant: int) -> list[WeatherBreak]:
        """The likeliest breaks, by the runs that were delivered by `instant`."""
        feed = self.feed
        delivered = self.seen.delivered
        numbers = self.seen.numbers
        count = delivered.searchsorted(instant, side="right")
        states = np.full(count, self.best[count])
        breaks = []
        for run in range(count - 1, 0, -1):
            states[run - 1] = self.before[run][states[run]]
        for first, last in stretches(states > RESTRICTED):
            # What is broken from the first screened run on was never seen sound.
            earlier = np.flatnonzero((feed.runs.delivered < delivered[0]) & (first == 0))
            broken = np.append(earlier, numbers[first:last])
            issued = feed.runs.issued[[broken[0], numbers[min(last, count - 1)]]]
            period = pd.to_datetime(issued, unit="us", utc=True).tz_convert(self.timezone)
            name = f"the weather source {feed.source!r}"
            cause = CAUSES[states[last - 1]]
            breaks.append(WeatherBreak(feed.station, name, cause, period, last == count, feed.runs, broken))
        return breaks


def _strength_evidence(seen: RunStatistics, profile: WindProfile) -> np.ndarray:
    """(runs, states before, states) The log likelihood of each run's speed and unrest."""
    # A windy season lasts for weeks, and only the power tells it from a larger unit.
    unwitnessed = UNWITNESSED * np.outer(seen.measured_hours == 0, FACTORS != 1)
    evidence = _log_size(seen.level, *profile.level) + _log_size(seen.unrest, *profile.unrest) - unwitnessed
    evidence *= np.minimum(seen.gaps, DAY)[:, None] / DAY  # a day's runs count as one
    # A jump out of a calm is no less of a jump because the new wind looks ordinary.
    moves = evidence[:, None].repeat(len(FACTORS), axis=1)
    moves[:, :SWAPPED] = np.maximum(evidence, evidence[:, [SOUND]])[:, None]
    return moves


def _shape_evidence(seen: RunStatistics, profile: WindProfile) -> np.ndarray:
    """(runs, states) The log likelihood of each run's shear and directions."""
    evidence = np.zeros((len(seen.numbers), len(FACTORS)))
    shear, spread = profile.shear or (0, 1)
    odds = _log_t(seen.shear + shear, spread, 10) - _log_t(seen.shear - shear, spread, 10)
    evidence[:, SWAPPED] = np.nan_to_num(odds, nan=-DECISIVE) if abs(shear) > spread else -DECISIVE
    evidence[:, ONE_COMPONENT] = np.where(seen.one_component & profile.turns, DECISIVE, -DECISIVE)
    return evidence


def _jump_evidence(seen: RunStatistics, profile: WindProfile) -> np.ndarray:
    """(runs, states before, states) The log likelihood of each run's difference from the one before."""
    logs = np.log(FACTORS)
    is_partial = seen.one_component & profile.turns
    above_usual = seen.level_before[:, None] - logs - profile.level[0]
    jump = np.where(is_partial | np.roll(is_partial, 1), np.nan, seen.jump)
    unexplained = jump[:, None, None] - (logs - logs[:, None])
    return np.nan_to_num(_log_jump(unexplained, above_usual[..., None], *profile.jumps))


def _power_evidence(seen: RunStatistics, profile: WindProfile) -> np.ndarray:
    """(runs, states before) The log likelihood of the power that was measured since the run before."""
    if not profile.speeds:
        return np.zeros((1, 1))
    curves = [np.interp(seen.speed / factor, profile.speeds, profile.powers) for factor in FACTORS]
    implied = np.column_stack([seen.by_run(curve) for curve in curves])
    excess = seen.by_run(seen.power)[:, None] - implied
    miss = profile.miss
    evidence = _log_t(excess, miss, 4)
    # A restricted station gives anything up to what the wind allows.
    room = implied[:, SOUND] + 2.5 * miss
    evidence[:, RESTRICTED] = _log_t(excess[:, SOUND].clip(min=0), miss, 4) + np.log(2.5 * miss / room)
    evidence[:, [SWAPPED, ONE_COMPONENT]] = evidence[:, :SWAPPED].max(axis=1, keepdims=True)
    return np.nan_to_num(evidence) * np.minimum(seen.measured_hours / 24, 1.0)[:, None]


def _usual_jumps(jump: np.ndarray, above_usual: np.ndarray) -> Sequence[float]:
    """The arguments of `_log_jump` that suit a source's history best. A short one gets cautious ones."""
    known = ~np.isnan(jump)
    least = 0.05 if known.sum() >= FEWEST_VALUES else 0.2
    choices = [
        (_median_and_spread(jump / _calmness(above_usual, growth), least)[1], growth, freedom)
        for growth, freedom in (JUMP_SHAPES if known.sum() >= FEWEST_JUMPS else [CAUTIOUS_SHAPE])
    ]
    return max(choices, key=lambda choice: _log_jump(jump, above_usual, *choice)[known].sum())


def _log_size(logs: np.ndarray, usual: float, spread: float) -> np.ndarray:
    """(runs, states) The log density of a run's speed or unrest, given as its log.

    Calms are common and gales are not. The square root of a wind is nearly normal.
    """
    root = np.exp((logs[:, None] - np.log(FACTORS) - usual) / 2)
    return np.nan_to_num(_log_t(2 * (root - 1), spread, 4) + np.log(root))


def _log_jump(
    jump: np.ndarray, above_usual: np.ndarray, spread: float, growth: float, freedom: float
) -> np.ndarray:
    """The log density of a jump from one run to the next, where the log of the wind is `above_usual`."""
    return _log_t(jump, spread * _calmness(above_usual, growth), freedom)


def _calmness(above_usual: np.ndarray, growth: float) -> np.ndarray:
    """How many times its usual spread a jump has. Light winds differ by larger factors."""
    return np.exp(-growth * above_usual).clip(0.7, 4.0)


def _log_t(errors: np.ndarray, spread: np.ndarray | float, freedom: float) -> np.ndarray:
    """Student's log density, whose heavy tails keep one odd value from deciding."""
    constant = lgamma((freedom + 1) / 2) - lgamma(freedom / 2) - np.log(freedom * np.pi) / 2
    return constant - (freedom + 1) / 2 * np.log1p((errors / spread) ** 2 / freedom) - np.log(spread)


def _median_and_spread(values: np.ndarray, least: float, widening: float = 1.0) -> Sequence[float]:
    """The median, and `widening` times a robust standard deviation of at least `least`.

    With too few values, the median is 0 and the deviation is the least.
    """
    known = values[~np.isnan(values)]
    low, median, high = np.quantile(known if len(known) >= FEWEST_VALUES else 0, [0.16, 0.5, 0.84])
    return median, widening * max((high - low) / 2, least)


def _log_mean(speeds: np.ndarray, added: float = LIGHT_AIR) -> np.ndarray:
    return np.log(known_mean(speeds) + added)


def _log_means(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """(2, runs) The log of the mean of each of two winds (runs, hours), over the hours that both have."""
    return _log_mean(np.where(np.isnan(one + other), np.nan, [one, other]))
