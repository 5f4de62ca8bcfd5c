"""Finds the weather runs whose wind is no longer what a fit knew: another unit, or swapped heights.

A hidden Markov model goes through a source's runs as they are delivered, with one state for each fault. A
storm is strong, but it agrees with the run before it. A changed unit jumps, stays, and contradicts the power.
"""

from dataclasses import dataclass
from math import lgamma
from typing import Any

import numpy as np

from windcast.config.grid import DAY, HOUR
from windcast.data.cleaning import stretches
from windcast.data.dataset import FarmData
from windcast.forecasting.feeds.breaks import WeatherBreak
from windcast.forecasting.feeds.run_facts import RunFacts
from windcast.weather.runs import ALWAYS, WeatherRuns, sources_of

UNITS = {
    3.6: "km/h?",
    1.944: "knots or mph?",
    1 / 3.6: "m/s in place of km/h?",
    1 / 1.944: "m/s in place of knots?",
}
# With RESTRICTED the feed is sound, and the station gives less than the wind would allow.
SOUND, RESTRICTED, SWAPPED, ONE_COMPONENT, FIRST_UNIT = range(5)
CAUSES = (
    "",
    "",
    "wind shear is upside down: are two heights swapped?",
    "wind blows along one axis alone: is u or v all zero?",
    *(f"wind is {factor:.2g} times its usual size: {unit}" for factor, unit in UNITS.items()),
)
FACTORS = np.array([1.0] * FIRST_UNIT + list(UNITS))  # by which each state has multiplied the main wind
# The log odds against a change of state at one run. km/h has the lowest, as no real gale comes near it and
# one gate on it is dear. Few feeds shrink, since few are fitted in km/h.
FAULT_BEGINS, KMH_BEGINS, WIND_SHRINKS = 9.0, 5.0, 12.0
FAULT_ENDS, RESTRICTION_CHANGES = 6.0, 5.0
UNWITNESSED = 1.5  # log odds a day against another unit, while no power is measured
DECISIVE = 25.0  # log odds
FEWEST_RUNS, FEWEST_JUMPS, FEWEST_HOURS, CURVE_KNOTS = 5, 60, 7 * 24, 12


@dataclass(frozen=True)
class WindProfile:
    """What one source's wind looked like at a station. Each pair is a median and a spread."""

    level: tuple[float, float]  # the log of a run's speed
    unrest: tuple[float, float]  # the log of its change from hour to hour
    jumps: tuple[float, ...]  # see `_log_jump`
    shear: tuple[float, float] | None  # the log of the speed high up over that near the ground
    turns: bool  # whether its wind has both components
    speeds: tuple[float, ...] = ()  # with `powers`, the mean share of capacity in each forecast wind
    powers: tuple[float, ...] = ()
    miss: float = 0.0  # the spread of the power about that curve, from one delivery to the next

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> "WindProfile":
        fields: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()
        }
        return cls(**fields)

    @classmethod
    def learn(
        cls, data: FarmData, station: str, runs: WeatherRuns, start: int, stop: int
    ) -> "WindProfile | None":
        """From the runs that were delivered in steps [start, stop]. None without enough runs of wind."""
        if "speed" not in runs.names or runs.issued[0] == ALWAYS:
            return None
        facts = RunFacts(data, station, runs, start, stop)
        if len(facts.numbers) < FEWEST_RUNS:
            return None
        doubt = float(np.sqrt(1 + 20 * DAY / facts.gaps.sum()))  # a few weeks do not show all weather
        level, level_spread = _middle_and_spread(facts.level, 0.3)
        unrest, unrest_spread = _middle_and_spread(facts.unrest, 0.3)
        jumps = _usual_jumps(facts.jump, facts.level_before - level)
        shear = _middle_and_spread(facts.shear, 0.02) if not np.isnan(facts.shear).all() else None
        speeds, powers = _power_curve(facts)
        miss = 0.0
        if speeds:
            missed = facts.by_run(facts.power - np.interp(facts.speed, speeds, powers))
            miss = _middle_and_spread(missed, 0.06)[1]
        # A coarse compass rests on an axis again and again. A break does so once.
        turns = bool(not facts.one_component.all() and np.diff(facts.one_component).sum() <= 2)
        return cls(
            (level, doubt * level_spread),
            (unrest, doubt * unrest_spread),
            jumps,
            shear,
            turns,
            speeds,
            powers,
            miss,
        )


class WindScreen:
    """The state of each run of one source, as that was known after each delivery."""

    def __init__(
        self,
        profile: WindProfile,
        data: FarmData,
        station: str,
        source: str,
        start: int,
        stop: int,
        caution: float = 0.0,
    ) -> None:
        """Of the runs delivered in steps [start, stop]. `caution` adds to the odds against faults."""
        self.profile, self.station, self.source = profile, station, source
        self.runs = sources_of(data.farm, data.weather_of(station))[source]
        self.facts = RunFacts(data, station, self.runs, start, stop)
        self._best, self._before = self._viterbi(caution)

    def revision_at(self, instants: np.ndarray) -> np.ndarray:
        """(n,) A number that is the same for instants whose breaks differ only by newer runs."""
        best, best_before = self._best, np.append(SOUND, self._best)[:-1]
        came_from = self._before[np.arange(len(best)), best]
        is_news = (best != best_before) | (came_from != best_before)
        has_fault = np.max([best, best_before, came_from], axis=0) > RESTRICTED
        return np.append(0, np.cumsum(is_news & has_fault))[self._count(instants)]

    def breaks(self, instant: int) -> list[WeatherBreak]:
        """The likeliest, by what was known when the newest run came."""
        states, numbers, breaks = self._states(int(self._count(instant))), self.facts.numbers, []
        for first, last in stretches(states > RESTRICTED):
            # What is broken from the first screened run on was never seen sound.
            earlier = np.flatnonzero((self.runs.delivered < self.facts.delivered[0]) & (first == 0))
            broken, cause = np.append(earlier, numbers[first:last]), CAUSES[states[last - 1]]
            after = int(numbers[last]) if last < len(states) else None
            breaks.append(WeatherBreak(self.station, self.source, self.runs, broken, after, cause))
        return breaks

    def _count(self, instants: np.ndarray | int) -> np.ndarray:
        return np.asarray(np.searchsorted(self.facts.delivered, instants, side="right"))

    def _states(self, count: int) -> np.ndarray:
        states = self._best[:count].copy()
        for run in range(count - 1, 0, -1):
            states[run - 1] = self._before[run, states[run]]
        return states

    def _viterbi(self, caution: float) -> tuple[np.ndarray, np.ndarray]:
        """(runs,) The likeliest state after each delivery, and (runs, states) the one before each state."""
        transitions = _transitions(caution)
        moves = transitions + self._strength_evidence() + self._jump_evidence()
        moves += self._shape_evidence()[:, None, :] + self._power_evidence()[:, :, None]
        best, before = np.empty(len(moves), dtype=int), np.empty(moves.shape[:2], dtype=int)
        scores = transitions[SOUND]
        for run, move in enumerate(moves):
            paths = scores[:, None] + move
            before[run], scores = paths.argmax(axis=0), paths.max(axis=0)
            best[run] = scores.argmax()
        return best, before

    def _strength_evidence(self) -> np.ndarray:
        """(runs, states before, states) The log likelihood of each run's speed and unrest."""
        facts, profile = self.facts, self.profile
        evidence = np.zeros((len(facts.numbers), len(CAUSES)))
        for seen, (usual, spread) in ((facts.level, profile.level), (facts.unrest, profile.unrest)):
            # Calms are common and gales are not. The square root of a wind is nearly normal.
            root = np.exp((seen[:, None] - np.log(FACTORS) - usual) / 2)
            evidence += np.nan_to_num(_log_t(2 * (root - 1), spread, 4) + np.log(root))
        # A windy season lasts for weeks, and only the power tells it from a larger unit.
        evidence[np.ix_(facts.measured_hours == 0, FACTORS != 1)] -= UNWITNESSED
        evidence *= np.minimum(facts.gaps, DAY)[:, None] / DAY  # a day's runs count as one
        # A jump out of a calm is no less of a jump because the new wind looks ordinary.
        moves = np.repeat(evidence[:, None, :], len(CAUSES), axis=1)
        moves[:, :SWAPPED] = np.maximum(moves[:, :SWAPPED], evidence[:, SOUND, None, None])
        return moves

    def _shape_evidence(self) -> np.ndarray:
        """(runs, states) The log likelihood of each run's shear and directions."""
        facts, profile = self.facts, self.profile
        evidence = np.zeros((len(facts.numbers), len(CAUSES)))
        evidence[:, SWAPPED] = -DECISIVE
        if profile.shear is not None and abs(profile.shear[0]) > profile.shear[1]:
            shear, spread = profile.shear
            odds = _log_t(facts.shear + shear, spread, 10) - _log_t(facts.shear - shear, spread, 10)
            evidence[:, SWAPPED] = np.nan_to_num(odds, nan=-DECISIVE)
        evidence[:, ONE_COMPONENT] = np.where(facts.one_component & profile.turns, DECISIVE, -DECISIVE)
        return evidence

    def _jump_evidence(self) -> np.ndarray:
        """(runs, states before, states) The log likelihood of each run's difference from the one before."""
        facts, logs = self.facts, np.log(FACTORS)
        above_usual = facts.level_before[:, None] - logs - self.profile.level[0]
        is_partial = facts.one_component & self.profile.turns
        jump = np.where(is_partial | np.append(False, is_partial)[:-1], np.nan, facts.jump)
        unexplained = jump[:, None, None] - (logs - logs[:, None])
        return np.nan_to_num(_log_jump(unexplained, above_usual[:, :, None], *self.profile.jumps))

    def _power_evidence(self) -> np.ndarray:
        """(runs, states before) The log likelihood of the power that was measured since the run before."""
        facts, profile = self.facts, self.profile
        if not profile.speeds:
            return np.zeros((len(facts.numbers), len(CAUSES)))
        curves = [np.interp(facts.speed / factor, profile.speeds, profile.powers) for factor in FACTORS]
        implied = np.column_stack([facts.by_run(curve) for curve in curves])
        power = facts.by_run(facts.power)
        evidence = _log_t(power[:, None] - implied, profile.miss, 4)
        # A restricted station gives anything up to what the wind allows.
        room = implied[:, SOUND] + 2.5 * profile.miss
        excess = (power - implied[:, SOUND]).clip(min=0)
        evidence[:, RESTRICTED] = _log_t(excess, profile.miss, 4) + np.log(2.5 * profile.miss / room)
        evidence[:, [SWAPPED, ONE_COMPONENT]] = evidence[:, [SOUND, RESTRICTED]].max(axis=1, keepdims=True)
        return np.nan_to_num(evidence) * np.minimum(facts.measured_hours * HOUR / DAY, 1.0)[:, None]


def _transitions(caution: float) -> np.ndarray:
    """(states, states) Log odds, from the row's state to the column's."""
    moves = np.full((len(CAUSES), len(CAUSES)), -FAULT_BEGINS - caution)
    moves[:, FACTORS > 3] = -KMH_BEGINS - caution
    moves[:, FACTORS < 1] = -WIND_SHRINKS - caution
    moves[:, [SOUND, RESTRICTED]] = -FAULT_ENDS
    moves[SOUND, RESTRICTED] = moves[RESTRICTED, SOUND] = -RESTRICTION_CHANGES
    np.fill_diagonal(moves, 0.0)
    return moves


def _power_curve(facts: RunFacts) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The mean speed and power in bins of equal count, or nothing with under a week of both."""
    if len(facts.speed) < FEWEST_HOURS:
        return (), ()
    bins = np.array_split(np.argsort(facts.speed, kind="stable"), CURVE_KNOTS)
    speeds = tuple(float(facts.speed[rows].mean()) for rows in bins)
    return speeds, tuple(float(facts.power[rows].mean()) for rows in bins)


def _usual_jumps(jump: np.ndarray, above_usual: np.ndarray) -> tuple[float, ...]:
    """The arguments of `_log_jump` that suit a source's history best. A short one gets cautious ones."""
    known = ~np.isnan(jump)
    jump, above_usual = jump[known], above_usual[known]

    def with_spread(growth: float, freedom: float) -> tuple[float, ...]:
        spread = _middle_and_spread(jump / _calmness(above_usual, growth), 0.05, 0.2)[1]
        return spread, growth, freedom

    if len(jump) < FEWEST_JUMPS:
        return with_spread(0.7, 4)
    choices = [with_spread(growth, freedom) for growth in (0.3, 0.5, 0.7) for freedom in (4, 12)]
    return max(choices, key=lambda choice: _log_jump(jump, above_usual, *choice).sum())


def _log_jump(
    jump: np.ndarray, above_usual: np.ndarray, spread: float, growth: float, freedom: float
) -> np.ndarray:
    """The log density of a jump from one run to the next, where the log of the wind is `above_usual`."""
    return _log_t(jump, spread * _calmness(above_usual, growth), freedom)


def _calmness(above_usual: np.ndarray, growth: float) -> np.ndarray:
    """How many times its usual spread a jump has. Light winds differ by larger factors."""
    return np.exp(-growth * above_usual).clip(0.7, 4.0)


def _middle_and_spread(values: np.ndarray, least: float, unknown: float = 0.0) -> tuple[float, float]:
    """The median, and a standard deviation that a few odd values cannot move."""
    known = values[~np.isnan(values)]
    if len(known) < FEWEST_RUNS - 1:
        return 0.0, max(least, unknown)
    low, middle, high = np.quantile(known, [0.16, 0.5, 0.84])
    return float(middle), max(float(high - low) / 2, least)


def _log_t(errors: np.ndarray, spread: np.ndarray | float, freedom: float) -> np.ndarray:
    """Student's log density, whose heavy tails keep one odd value from deciding."""
    constant = lgamma((freedom + 1) / 2) - lgamma(freedom / 2) - np.log(freedom * np.pi) / 2
    return constant - (freedom + 1) / 2 * np.log1p((errors / spread) ** 2 / freedom) - np.log(spread)
