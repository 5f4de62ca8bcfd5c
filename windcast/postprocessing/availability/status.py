"""A station's restrictions over a stretch of steps: those declared, and those found in its output."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from windcast.config.grid import HOUR
from windcast.data.cleaning import last_valid
from windcast.data.dataset import FarmData
from windcast.data.series import CURTAILED, FLAGS, Series
from windcast.notices.timeline import Restriction, Timeline
from windcast.postprocessing.availability.expectation import EDGES, Expectation, measured
from windcast.postprocessing.availability.scenarios import Scenarios
from windcast.postprocessing.availability.switching import (
    BLOCK,
    DECLARED,
    FREE,
    WARM_UP,
    Belief,
    SwitchingFilter,
)

ALARM = 0.5  # the probability from which a finding counts
LEAST_SCALE = 0.2  # with less running, the output says too little of the whole
NEAR = 0.02  # of capacity: a reading this close to a limit was cut
OLDEST_DAYS, UNSEEN_HOURS = 7, 12  # of a spell: the most age that counts, and how long it takes to show
TENACITY = 0.35  # a spell of age a lasts h more with probability (a / (a + h)) ** TENACITY
_OPERATING = ("pitch", "rotor_speed", "generator_speed", "stopped")


@dataclass(frozen=True)
class Status:
    """Steps [start, stop), by the notices known at `origin`. No step's verdict rests on a later reading."""

    data: FarmData
    expectation: Expectation
    watch: SwitchingFilter | None  # None takes every declaration as it is, and finds nothing
    standing_limit: float  # limits from this one up are part of the farm
    origin: int
    start: int
    stop: int

    @property
    def _series(self) -> Series:
        return self.data.series_of(self.expectation.station)

    @property
    def _hour(self) -> int:
        return max(1, HOUR // self.data.grid.step)

    def _announced(self, start: int, stop: int) -> Restriction:
        timeline = Timeline(self.data.farm, self.data.notices, self.expectation.station)
        return timeline.declared(self.origin, start, stop)

    def _declared(self, start: int, stop: int) -> Restriction:
        return declared_for(self.data, self.expectation.station, self.origin, start, stop)

    @cached_property
    def belief(self) -> Belief:
        """For each step, after the last whole hour that ended with or before it."""
        hours = (np.arange(self.start, self.stop) + 1) // self._hour - 1
        if self.watch is None:
            return Belief(np.eye(5)[np.zeros(len(hours), dtype=int)], *np.ones((2, len(hours))))
        first, last = hours[0] // BLOCK * BLOCK, (hours[-1] // BLOCK + 1) * BLOCK
        firsts = np.arange(first - WARM_UP, last) * self._hour
        by_step = self._declared(firsts[0], firsts[-1] + self._hour)
        declared = Restriction(
            *(each.reshape(len(firsts), -1).mean(axis=1) for each in vars(by_step).values())
        )
        classes = self.expectation.classes(self.data, firsts, self._hour)
        found = self.watch.beliefs(self._power(firsts, classes), classes, declared)

        weights, as_declared = found.weights, ~declared.in_force[WARM_UP:]
        weights[as_declared, DECLARED] += weights[as_declared, FREE]
        weights[as_declared, FREE] = 0.0
        weights[weights[:, DECLARED] > 1 - ALARM] = np.eye(5)[DECLARED]
        return Belief(weights[hours - first], found.limit[hours - first], found.scale[hours - first])

    def _power(self, firsts: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """Steady power is a ceiling's mark, unless the wind is frozen too or far too weak for it."""
        series = self._series
        power = measured(self.data, self.expectation.station, firsts, self._hour)
        frozen = series.at(series.flags, firsts) == FLAGS.index("frozen")
        implied = np.append(EDGES, [1.0, 1.0])[classes]
        return np.where(frozen & ("wind_speed" in series.values or implied < power / 2), np.nan, power)

    @cached_property
    def _cases(self) -> Restriction:
        """(steps, kinds) Each kind of state's restriction."""
        declared, belief = self._declared(self.start, self.stop), self.belief
        one = np.ones(self.stop - self.start)
        scales = [declared.scale, one, 0 * one, one, belief.scale]
        return Restriction(
            np.column_stack(scales), np.column_stack([declared.limit, one, one, belief.limit, one])
        )

    @property
    def found(self) -> np.ndarray:
        """(steps,) Where the output contradicts what is declared."""
        return self.belief.weights[:, DECLARED] < 1

    @cached_property
    def restriction(self) -> Restriction:
        """(steps,) The likeliest."""
        kinds = np.where(self.found, 1 + self.belief.weights[:, 1:].argmax(axis=1), DECLARED)
        return self._cases[np.arange(len(kinds)), kinds]

    def possible(self, spells: np.ndarray | None = None) -> Series:
        """The series had the station been free to run. Guessed steps are flagged curtailed.

        `spells` are the steps that count as found, for a fit, which knows how long each lasted.
        """
        series, station, steps = self._series, self.expectation.station, np.arange(self.start, self.stop)
        power, spells = measured(self.data, station, steps, 1), self.found if spells is None else spells
        restriction = self._cases[:, DECLARED].where(spells, self.restriction)
        rows = np.flatnonzero((restriction.in_force | spells) & ~np.isnan(power))
        if not len(rows):
            return series
        found = spells[rows]
        steps, power, scale, limit = (
            steps[rows],
            power[rows],
            restriction.scale[rows],
            restriction.limit[rows],
        )
        stopped = scale < LEAST_SCALE
        limited = limit < np.where(found, scale, scale * self.standing_limit)
        cut = stopped | (limited & (power >= limit - NEAR))
        possible = np.where(stopped, power, power / np.maximum(scale, LEAST_SCALE)).clip(max=1)
        classes = self.expectation.classes(self.data, steps[cut], 1)
        possible[cut] = self.expectation.mean_above(classes, possible[cut])

        at, guessed = steps - series.start, stopped | limited | found
        values = {name: array.copy() for name, array in series.values.items()}
        actual, flags = series.actual.copy(), series.flags.copy()
        trusted = cut | (power >= np.minimum(scale, limit) - NEAR) | ~np.isnan(values["power"][at])
        values["power"][at[trusted]] = possible[trusted]
        for name in set(_OPERATING) & set(values):
            values[name][at[cut]] = 0.0 if name == "stopped" else np.nan
        actual[at] = np.where(guessed, np.nan, possible * self.data.farm.capacity_of(station))
        flags[at[guessed]] = CURTAILED
        return replace(series, values=values, actual=actual, flags=flags)

    def scenarios(self, origins: np.ndarray) -> Scenarios:
        """What the notices plan, and what holds now against them, carried on with fading odds."""
        steps = origins[:, None] + np.arange(self.data.grid.leads)
        announced = self._announced(self.start, steps.max() + 1)
        now = self.data.known_until(origins) - 1 - self.start
        planned, planned_now = announced[steps - self.start, None], announced[now, None, None]

        weights, cases = self.belief.weights[now], self._cases[now]
        # The meter's own columns lapse less quickly than its readings do.
        stated = np.maximum(last_valid(measured(self.data, self.expectation.station, self._steps, 1)), 0)[now]
        stated = np.where(now - stated < self._oldest, stated, now)
        differs = self._differs(self._cases[:, DECLARED], announced[: len(self._steps)])
        cases.scale[:, DECLARED], cases.limit[:, DECLARED] = vars(self._cases[stated, DECLARED]).values()
        weights[:, DECLARED] *= differs[stated]
        ages = np.column_stack([self._ages(differs)[stated], *[self._ages(self.found)[now]] * 4])

        ages = (ages + UNSEEN_HOURS * HOUR / self.data.grid.step)[:, None]
        lasting = (ages / (ages + (steps - self.start - now[:, None])[..., None])) ** TENACITY
        eased = planned.ceiling > planned_now.ceiling + NEAR
        carried = weights[:, None] * np.minimum(lasting / 0.95, 1.0) * np.where(eased, 0.5, 1.0)
        rest = (1 - carried.sum(axis=-1, keepdims=True)).round(5).clip(min=0)

        def joined(name: str) -> np.ndarray:
            """A notice that tightens binds every case."""
            later, own = getattr(planned, name), getattr(cases, name)[:, None]
            tightened = np.where(later < getattr(planned_now, name), np.minimum(own, later), own)
            return np.concatenate([later, tightened], axis=-1)

        every = np.concatenate([rest, carried], axis=-1)
        return Scenarios(
            every / every.sum(axis=-1, keepdims=True), Restriction(joined("scale"), joined("limit"))
        )

    def spell_start(self, origin: int) -> int | None:
        """The step from which the output has contradicted the declarations, if it does at `origin`."""
        now = self.data.known_until(origin) - 1 - self.start
        return self.start + now + 1 - int(self._ages(self.found)[now]) if self.found[now] else None

    @property
    def _steps(self) -> np.ndarray:
        return np.arange(self.start, self.stop)

    @property
    def _oldest(self) -> int:
        return OLDEST_DAYS * self.data.grid.steps_per_day

    def _ages(self, holds: np.ndarray) -> np.ndarray:
        """(steps,) For how many steps it has held."""
        position = np.arange(len(holds))
        return np.minimum(position - np.maximum.accumulate(np.where(holds, -1, position)), self._oldest)

    @staticmethod
    def _differs(declared: Restriction, announced: Restriction) -> np.ndarray:
        gap = np.maximum(np.abs(declared.scale - announced.scale), np.abs(declared.limit - announced.limit))
        return gap > np.where(announced.in_force, NEAR, NEAR / 10)


def declared_for(data: FarmData, station: str, origin: int, start: int, stop: int) -> Restriction:
    """Steps [start, stop), by the notices known at `origin`; the meter's own columns overrule those."""
    announced, series = (
        Timeline(data.farm, data.notices, station).declared(origin, start, stop),
        data.series_of(station),
    )
    if series.declared is None:
        return announced
    available, limit = (series.at(each, np.arange(start, stop)).round(6) for each in series.declared)
    stated = ~np.isnan(limit) & ("limit" in data.farm.measurements.restrictions)
    return Restriction(
        np.where(np.isnan(available), announced.scale, available), np.where(stated, limit, announced.limit)
    )
