"""A station's restrictions, declared or found in its output, and its data had it been free to run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from windcast.config.grid import HOUR
from windcast.data.cleaning import last_valid, stretches
from windcast.data.dataset import CURTAILED, FLAGS, FarmData, Series
from windcast.findings import Finding, at_station, degraded, note
from windcast.notices.timeline import Restriction, Timeline
from windcast.postprocessing.availability.scenarios import Scenarios
from windcast.postprocessing.availability.switching import (
    BLOCK,
    DECLARED,
    EDGES,
    FREE,
    KINDS,
    WARM_UP,
    Expectation,
    SwitchingFilter,
    measured,
)

ALARM = 0.5  # the probability from which a finding counts
LEAST_SCALE = 0.2  # with less running, the output says too little of the whole
NEAR = 0.02  # of capacity: a reading this close to a limit was cut
OLDEST_DAYS = 7  # the most age of a spell that counts
UNSEEN_HOURS = 12  # how long a spell takes to show
TENACITY = 0.35  # a spell of age a lasts h more with probability (a / (a + h)) ** TENACITY
BREACH = 0.08  # of capacity: a reading this far above a ceiling did not stray from it, but ignored it
IS_DECLARED = KINDS == DECLARED
OPERATING_COLUMNS = {"pitch", "rotor_speed", "generator_speed", "stopped"}
ALLOWED_FOR = "The forecast allows for that; `possible` is the power without it."
CONFIRM = "If that is so, add a notice. If not, check the meter: is it stuck at zero, or in kWh an interval?"
FEWEST_HOURS = 21 * 24  # of history, before output can contradict anything
FREE_SHARE = 0.2  # a limit that leaves less of the history free is part of the farm
LONG_HOURS = 72  # a shorter spell stays in the history, as every forecast runs the risk of one
ONSET_HOURS = 36  # a spell began up to this long before it was found


@dataclass(frozen=True)
class Availability:
    """What a fit learns about a station in order to tell its restrictions from the wind."""

    expectation: Expectation
    peak: float | None  # the share of capacity that it reaches in strong wind
    standing_limit: float  # declared limits from this one up are part of the farm

    @cached_property
    def detector(self) -> SwitchingFilter | None:
        """None without a `peak`. Every declaration is then taken as it is, and nothing is found."""
        return SwitchingFilter(self.expectation, self.peak) if self.peak else None


class Status:
    """Steps [start, stop), by the notices known at `origin`. No step's verdict rests on a later reading."""

    def __init__(self, data: FarmData, model: Availability, origin: int, start: int, stop: int) -> None:
        self.data = data
        self.model = model
        self.origin = origin
        self.start = start
        self.station = station = model.expectation.station
        self.steps = np.arange(start, stop)
        self.power = measured(data, station, self.steps[:, None])
        self.declared = declared_for(data, station, origin, start, stop)
        self.oldest = OLDEST_DAYS * data.grid.steps_per_day

        declared = cases = self.declared[:, None]
        weights = np.tile(IS_DECLARED, (stop - start, 1))
        if model.detector:
            weights, cases = self._beliefs(model.detector)
        # (steps, kinds) The probability and the restriction of each kind of state.
        self.weights = weights
        self.cases = cases.where(IS_DECLARED, declared)
        # (steps,) Whether the output contradicts what is declared, and the restriction that holds.
        self.found = weights[:, DECLARED] < 1
        self.restriction = self.cases[self.steps - start, np.argmax(weights * ~IS_DECLARED, axis=1)]

    def _beliefs(self, detector: SwitchingFilter) -> tuple[np.ndarray, Restriction]:
        """For each step, the detector's beliefs after the last whole hour that ended with or before it."""
        data = self.data
        station = self.station
        hour = self.data.grid.steps_per_hour
        hours = (self.steps + 1) // hour - 1
        first = hours[0] // BLOCK * BLOCK
        last = (hours[-1] // BLOCK + 1) * BLOCK
        span = (first - WARM_UP) * hour, last * hour
        steps = np.arange(*span).reshape(-1, hour)
        by_step = declared_for(data, station, self.origin, *span)[steps - span[0]]
        declared = Restriction(by_step.scale.mean(axis=1), by_step.limit.mean(axis=1))

        series = data.series_of(station)
        power = measured(data, station, steps)
        classes = self.model.expectation.classes(data, steps)
        # Steady power is a ceiling's mark, unless the wind is frozen too or far too weak for it.
        frozen = series.at(series.flags, steps[:, 0]) == FLAGS.index("frozen")
        implied = np.r_[EDGES, 1.0, 1.0][classes]
        power[frozen & ("wind_speed" in series.values or implied < power / 2)] = np.nan

        weights, cases = detector.beliefs(power, classes, declared)
        declared_free = ~declared.in_force[WARM_UP:]
        weights[declared_free, DECLARED] += weights[declared_free, FREE]
        weights[declared_free, FREE] = 0.0
        weights[weights[:, DECLARED] > 1 - ALARM] = IS_DECLARED
        return weights[hours - first], cases[hours - first]

    def possible(self, spells: np.ndarray) -> Series:
        """The series had the station been free to run. Guessed steps are flagged curtailed.

        `spells` (steps,) are those that count as found. If nothing restricted the station, the result is
        the very series of the data.
        """
        series = self.data.series_of(self.station)
        restriction = self.declared.where(spells, self.restriction)
        rows = (restriction.in_force | spells) & ~np.isnan(self.power)
        if not rows.any():
            return series
        steps, power, found, scale, limit = (
            each[rows] for each in (self.steps, self.power, spells, restriction.scale, restriction.limit)
        )
        stopped = scale < LEAST_SCALE
        limited = limit < np.where(found, scale, scale * self.model.standing_limit)
        cut = stopped | (limited & (power >= limit - NEAR))
        possible = (power / np.where(stopped, 1, scale)).clip(max=1)
        classes = self.model.expectation.classes(self.data, steps[cut, None])
        possible[cut] = self.model.expectation.mean_above(classes, possible[cut])

        at = steps - series.start
        guessed = stopped | limited | found
        values = {name: array.copy() for name, array in series.values.items()}
        actual = series.actual.copy()
        flags = series.flags.copy()
        trusted = cut | (power >= np.minimum(scale, limit) - NEAR) | ~np.isnan(values["power"][at])
        values["power"][at[trusted]] = possible[trusted]
        for name in OPERATING_COLUMNS & set(values):
            values[name][at[cut]] = 0.0 if name == "stopped" else np.nan
        actual[at] = np.where(guessed, np.nan, possible * self.data.farm.capacity_of(self.station))
        flags[at[guessed]] = CURTAILED
        return replace(series, values=values, actual=actual, flags=flags)

    def scenarios(self, origins: np.ndarray) -> Scenarios:
        """The cases of each cell: what the notices plan, then each kind of state that holds against them.

        Those states are carried on from the newest reading with fading odds.
        """
        data = self.data
        declared = self.declared
        steps = origins[:, None] + np.arange(data.grid.leads)
        timeline = Timeline(data.farm, data.notices, self.station)
        announced = timeline.declared(self.origin, self.start, steps.max() + 1)
        # From here on, times are positions in this status.
        ahead = steps - self.start
        now = data.known_until(origins) - 1 - self.start
        planned = announced[ahead, None]
        planned_now = announced[now, None, None]

        # What is declared is a case of its own where the meter's columns differ from the notices. Those
        # columns lapse less quickly than its readings do, so they are taken from its last reading.
        so_far = announced[self.steps - self.start]
        gap = np.maximum(np.abs(declared.scale - so_far.scale), np.abs(declared.limit - so_far.limit))
        differs = gap > np.where(so_far.in_force, NEAR, NEAR / 10)
        stated = np.maximum(last_valid(self.power), 0)[now]
        stated = np.where(now - stated < self.oldest, stated, now)[:, None]
        cases = self.cases[now].where(IS_DECLARED, declared[stated])[:, None]
        weights = self.weights[now] * (differs[stated] | ~IS_DECLARED)
        ages = np.where(IS_DECLARED, self._ages(differs)[stated], self._ages(self.found)[now, None])

        ages = (ages + UNSEEN_HOURS * HOUR / data.grid.step)[:, None]
        lasting = (ages / (ages + (ahead - now[:, None])[..., None])) ** TENACITY
        eased = planned.ceiling > planned_now.ceiling + NEAR
        carried = weights[:, None] * np.minimum(lasting / 0.95, 1.0) * np.where(eased, 0.5, 1.0)
        weights = np.dstack([(1 - carried.sum(axis=-1)).round(5).clip(min=0), carried])
        # A bound that only the meter's columns state has no end, unless the notices ease.
        by_meter = np.where(differs[stated] & ~eased[..., 0], declared.ceiling[stated], 1.0)
        return Scenarios(
            weights / weights.sum(axis=-1, keepdims=True),
            Restriction(
                _beside_plan(cases.scale, planned.scale, planned_now.scale),
                _beside_plan(cases.limit, planned.limit, planned_now.limit),
            ),
            self._wander(now),
            np.minimum(announced.ceiling[ahead], by_meter),
        )

    def _wander(self, now: np.ndarray) -> np.ndarray:
        """(n,) How far the readings up to positions `now` strayed from their ceiling, as a share of it.

        Only those above it tell, since a lull also takes them below. It is 0 if the ceiling was always kept.
        """
        recent = now[:, None] - np.arange(self.oldest)
        # A found ceiling follows the readings, so they are held against where it was half a day before.
        lag = self.found[recent] * UNSEEN_HOURS * self.data.grid.steps_per_hour
        ceiling = self.restriction.ceiling[recent - lag]
        excess = self.power[recent] - ceiling
        at_ceiling = (ceiling < 1) & (excess > -NEAR) & (excess < BREACH) & (ceiling > BREACH)
        above = excess.clip(min=0).sum(axis=1, where=at_ceiling)
        # The positive part of a normal error averages 0.4 standard deviations.
        return (above / ceiling.sum(axis=1, where=at_ceiling, initial=1) / 0.4).round(4)

    def findings(self, scenarios: Scenarios, origin: int) -> list[Finding]:
        """What a forecast must say of restrictions. `origin` is that of the last row of `scenarios`."""
        data = self.data
        place = at_station(self.station)
        findings = []
        now = data.known_until(origin) - 1 - self.start
        covered = data.grid.covered(np.array([origin]))[0]
        planned = scenarios.cases[-1, covered, 0]
        state = self._in_words(self.restriction[now])
        announced = planned.in_force.sum()
        if announced:
            worst = self._in_words(planned[planned.ceiling.argmin()])
            text = f"it is announced to be {worst} at worst, in {announced} of {covered.sum()} leads."
            findings.append(note("announced_restriction", f"{text} {ALLOWED_FOR}", place))
        if self.found[now]:
            against = "unlike what is declared" if announced else "and no notice says so"
            start = self.steps[now] + 1 - self._ages(self.found)[now]
            since = data.grid.instant(start).isoformat(timespec="minutes")
            text = f"its output looks {state} since {since} or before, {against}. {ALLOWED_FOR}"
            # A faulty meter can look like a stop or a derating, but not like a ceiling.
            if self.restriction.scale[now] < 1:
                findings.append(degraded("unannounced_outage", f"{text} {CONFIRM}", place))
            else:
                findings.append(note("unannounced_limit", text, place))
        elif scenarios.weights[-1, 0, 1] > 0:
            text = f"its meter last showed it {state}, which may go on. {ALLOWED_FOR}"
            findings.append(note("metered_restriction", text, place))
        return findings

    def _in_words(self, restriction: Restriction) -> str:
        farm = self.data.farm
        scale = restriction.scale
        limit = restriction.limit
        capacity = farm.capacity_of(self.station)
        parts = [f"derated to {scale * capacity:,.4g} {farm.unit}"] if scale < 1 else []
        parts += [f"limited to {limit * capacity:,.4g} {farm.unit}"] if limit < scale else []
        return "stopped" if restriction.ceiling == 0 else " and ".join(parts) or "free to run"

    def _ages(self, holds: np.ndarray) -> np.ndarray:
        """(steps,) For how many steps in a row something has held."""
        last_break = last_valid(np.where(holds, np.nan, 0))
        return np.minimum(self.steps - self.start - last_break, self.oldest)


def _beside_plan(carried: np.ndarray, planned: np.ndarray, planned_now: np.ndarray) -> np.ndarray:
    """(n, leads, 1 + kinds) The planned scale or limit, then those carried. A tighter plan binds them."""
    return np.dstack([planned, np.where(planned < planned_now, np.minimum(carried, planned), carried)])


def declared_for(data: FarmData, station: str, origin: int, start: int, stop: int) -> Restriction:
    """What is declared for steps [start, stop) at `origin`. The meter's own columns overrule the notices."""
    announced = Timeline(data.farm, data.notices, station).declared(origin, start, stop)
    series = data.series_of(station)
    if series.declared is None:
        return announced
    available, limit = (series.at(each, np.arange(start, stop)).round(6) for each in series.declared)
    stated = ~np.isnan(limit) & ("limit" in data.farm.measurements.restrictions)
    return Restriction(
        np.where(np.isnan(available), announced.scale, available), np.where(stated, limit, announced.limit)
    )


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
    hour = data.grid.steps_per_hour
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
    if not len(hidden):
        return series
    power = series.values["power"].copy()
    power[hidden - series.start] = own.at(own.values["power"], hidden)
    return replace(series, values=series.values | {"power": power})
