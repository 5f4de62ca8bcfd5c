"""A switching filter: from hourly output, the odds that a station is stopped, limited or derated.

It compares the output with an `Expectation`: the power that the anemometer, the weather or the neighbours
imply. Where a function takes `steps` (n, width), it gives a value for each row: one step, or an hour's.

The filter's states are what is declared, free, stopped, each of many ceilings and each of many deratings. It
starts afresh at fixed times, three weeks before the hours that it judges, so a verdict does not depend on how
much history was read.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from windcast.config.references import variable_of
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.features.groups._base import most_alike
from windcast.features.numerics import Curve, binned_curve, known_mean
from windcast.notices.timeline import Restriction

SHARES = np.linspace(0, 1, 201)  # the distributions are tables over these
EDGES = np.array([0.03, 0.07, 0.13, 0.2, 0.3, 0.4, 0.5, 0.62, 0.75, 0.87])  # classes of the implied power
UNKNOWN = len(EDGES) + 1  # the class of steps without a signal
NEIGHBOURS = 4
KNOTS = 20
FEWEST_VALUES = 100
PRIOR_VALUES = 20
SMOOTHING = 0.025
SURPRISE = 0.01

DECLARED, FREE, STOPPED, LIMITED, DERATED = KINDS = np.arange(5)  # the kinds of state
WARM_UP = 21 * 24  # hours
BLOCK = 7 * 24  # hours that are judged after one warm-up
ONSETS = np.array([0, 2e-4, 5e-6, 3e-6, 5e-6])  # of each kind, per hour; low, against false alarms
END = 1 / 400  # the chance per hour that a spell ends
DRIFT = 0.002  # the chance per hour that a ceiling moves by a hundredth
BELIEF_IN_NEWS = 0.9  # when the declaration changes
INDEPENDENCE = 0.12  # errors last, so an hour counts as this much of an independent one
TOLERANCES = (0.005, 0.02)  # of a sharp ceiling, and of a loose one
FLAT = 0.003  # output that stays this level on a state's ceiling speaks for it
FLAT_EVIDENCE = 1.0
MARGIN = 0.03  # output this far above a state's ceiling speaks against it
EXCESS_EVIDENCE = -4.0
CALM_WEIGHT = 0.3  # without a signal, no output counts for less: it may be a calm, and those last for days
HIGHEST = 0.85  # of the station's usual peak; a milder restriction cannot be told from a poor day


@dataclass(frozen=True)
class Expectation:
    station: str
    curves: dict[str, Curve]  # for each signal, its values and the power that went with them
    neighbours: list[str]
    below: list[list[float]]  # (classes, SHARES) the probability of at most that share

    @classmethod
    def fit(
        cls, data: FarmData, station: str, steps: np.ndarray, possible: np.ndarray, weather: bool
    ) -> "Expectation":
        """The expectation from those signals that best imply `possible` (n,), which is NaN where unknown."""
        neighbours = most_alike(
            station,
            list(data.series),
            np.diff(possible, prepend=np.nan),
            lambda other: np.diff(measured(data, other, steps), prepend=np.nan),
            NEIGHBOURS,
        )
        curves = {}
        implied = {}
        for name in ["anemometer", "neighbours", *(["weather"] if weather else [])]:
            signal = _signal(name, data, station, neighbours, steps)
            if np.isfinite(signal + possible).sum() >= FEWEST_VALUES:
                curves[name] = binned_curve(signal, possible, KNOTS)
                implied[name] = np.interp(signal, *curves[name])

        def error(names: list[str]) -> float:
            """The mean square error of these signals' mean. The mean power stands in where one lacks."""
            mean = np.mean([implied[name] for name in names], axis=0)
            return np.nanmean((np.nan_to_num(mean, nan=np.nanmean(possible)) - possible) ** 2)

        # A limit on the whole farm hits the neighbours too, so they never speak alone where there is weather.
        with_neighbours = ["weather", "neighbours"] if "weather" in curves else ["neighbours"]
        choices = [
            each for each in (["anemometer"], ["weather"], with_neighbours) if set(each) <= set(curves)
        ]
        chosen = min(choices, key=error, default=[])
        return cls(
            station,
            {name: curves[name] for name in chosen},
            neighbours if "neighbours" in chosen else [],
            _distributions(_classes([implied[name] for name in chosen], steps), possible).tolist(),
        )

    def classes(self, data: FarmData, steps: np.ndarray) -> np.ndarray:
        """(n,) The row of `below` that applies, by what was known when each row's steps ended."""
        implied = [
            np.interp(_signal(name, data, self.station, self.neighbours, steps), *curve)
            for name, curve in self.curves.items()
        ]
        return _classes(implied, steps)

    def mean_above(self, classes: np.ndarray, least: np.ndarray) -> np.ndarray:
        """The expected power, given that it was at least `least`."""
        mass = np.diff(self.below, prepend=0)[:, ::-1]
        means = ((mass * SHARES[::-1]).cumsum(axis=1) / mass.cumsum(axis=1))[:, ::-1]
        return np.maximum(means[classes, positions(least)], least)


class SwitchingFilter:
    def __init__(self, expectation: Expectation, peak: float) -> None:
        """`peak` is the share of capacity that the station reaches in strong wind."""
        self.below = np.array(expectation.below)
        self.peak = np.array(peak)
        limits = np.arange(0.05, HIGHEST * peak, 0.01)
        # Without a signal, a derating looks like a ceiling or like a calm.
        scales = np.arange(0.1, HIGHEST - 0.04, 0.02) if expectation.curves else np.zeros(0)
        sizes = [1, 1, 1, len(limits), len(scales)]
        self.kinds = kinds = KINDS.repeat(sizes)  # of each state
        scale, limit = np.ones((2, len(kinds)))
        scale[STOPPED] = 0.0
        scale[kinds == DERATED] = scales
        limit[kinds == LIMITED] = limits
        self.states = Restriction(scale, limit)

        moves = np.tile(ONSETS[kinds] / np.take(sizes, kinds), (len(kinds), 1))
        moves[STOPPED:] *= 3  # trouble that has begun often changes its shape
        moves[:, DECLARED] = END
        lower = np.flatnonzero(kinds == LIMITED)[:-1]
        moves[lower, lower + 1] = moves[lower + 1, lower] = DRIFT
        np.fill_diagonal(moves, 0.0)
        self.transitions = moves + np.diag(1 - moves.sum(axis=1))

        classes = np.arange(UNKNOWN + 1)[:, None, None]
        self.table = self._log_likelihood(SHARES[:, None], classes, self.states)  # (classes, SHARES, states)

    def beliefs(
        self, power: np.ndarray, classes: np.ndarray, declared: Restriction
    ) -> tuple[np.ndarray, Restriction]:
        """(hours, kinds) After each hour's reading, the probability of each kind and its mean restriction.

        The arguments hold WARM_UP hours and then whole blocks. The result is for the blocks.
        """
        likelihood = np.exp(self._evidence(power, classes, declared))
        changes = np.abs(np.diff([declared.scale, declared.limit], prepend=1)).max(axis=0) > MARGIN
        firsts = np.arange(0, len(power) - WARM_UP, BLOCK)
        odds = self.kinds == DECLARED
        kept = []
        for hour in range(WARM_UP + BLOCK):  # of all blocks at once
            news = BELIEF_IN_NEWS * changes[firsts + hour, None]
            odds = (odds @ self.transitions) * (1 - news)
            odds[:, :1] += news
            odds *= likelihood[firsts + hour]
            odds /= odds.sum(axis=1, keepdims=True)
            if hour >= WARM_UP:
                kept.append(odds)
        odds = np.hstack(kept).reshape(-1, len(self.kinds))
        is_kind = self.kinds[:, None] == KINDS
        weights = odds @ is_kind
        scale, limit = (
            (odds * values @ is_kind / np.maximum(weights, 1e-300)).round(4)
            for values in (self.states.scale, self.states.limit)
        )
        return weights.round(6), Restriction(scale, limit)

    def _evidence(self, power: np.ndarray, classes: np.ndarray, declared: Restriction) -> np.ndarray:
        """(hours, states) The log likelihood of each reading; 0 for an hour without one."""
        place = positions(np.nan_to_num(power))
        evidence = self.table[classes, place]
        evidence[:, DECLARED] = self._log_likelihood(SHARES[place], classes, declared)
        evidence[(classes == UNKNOWN) & (power <= MARGIN)] *= CALM_WEIGHT
        flat = (np.abs(np.diff(power, prepend=np.nan)) <= FLAT) & (power > MARGIN)
        tops = self.states.where(self.kinds == DECLARED, declared[flat, None]).applied_to(self.peak)
        evidence[flat] += FLAT_EVIDENCE * (np.abs(power[flat, None] - tops) <= MARGIN / 2)
        evidence[np.isnan(power)] = 0.0
        return evidence

    def _log_likelihood(self, power: np.ndarray, classes: np.ndarray, state: Restriction) -> np.ndarray:
        def at_most(share: np.ndarray) -> np.ndarray:
            below = self.below[classes, positions(share / np.maximum(state.scale, 1e-9))]
            return np.select([share < 0, share >= state.ceiling], [0.0, 1.0], below)

        densities = [(at_most(power + each) - at_most(power - each - 1e-9)) / each for each in TOLERANCES]
        too_high = power > state.ceiling + MARGIN
        return INDEPENDENCE * np.log(np.mean(densities, axis=0) + 0.02) + EXCESS_EVIDENCE * too_high


def positions(shares: np.ndarray) -> np.ndarray:
    """The nearest positions in SHARES."""
    return np.rint(shares.clip(0, 1) * (len(SHARES) - 1)).astype(int)


def measured(data: FarmData, station: str, steps: np.ndarray) -> np.ndarray:
    """(n,) The metered share of capacity."""
    series = data.series_of(station)
    power = known_mean(series.at(series.actual, steps))
    return (power / data.farm.capacity_of(station)).clip(0, 1) if station in data.series else power


def _signal(name: str, data: FarmData, station: str, neighbours: list[str], steps: np.ndarray) -> np.ndarray:
    """(n,) The mean of the signal `name`; NaN where the farm lacks it."""
    series = data.series_of(station)
    values = np.full((len(steps), 1), np.nan)
    if name == "weather":
        hour = data.grid.steps_per_hour
        variables = AsOf(data, station, steps[:, 0]).weather(-hour, steps.shape[1] + hour)
        # Without forecast wind, a reference that is an input tells a calm from a stop.
        names = ["speed", *map(variable_of, data.farm.references)]
        values = next((variables[name] for name in names if name in variables), values)
    elif name == "neighbours":
        values = np.column_stack([values, *(measured(data, each, steps) for each in neighbours)])
    elif "wind_speed" in series.values:
        values = series.at(series.values["wind_speed"], steps)
    return known_mean(values)


def _classes(implied: list[np.ndarray], steps: np.ndarray) -> np.ndarray:
    """(n,) The class of the mean of the powers that some signals imply."""
    mean = np.mean(implied, axis=0) if implied else np.full(len(steps), np.nan)
    return np.where(np.isnan(mean), UNKNOWN, np.searchsorted(EDGES, mean))


def _distributions(classes: np.ndarray, possible: np.ndarray) -> np.ndarray:
    """(classes, SHARES) The distribution function of the power in each class, smoothed and nowhere flat."""
    known = ~np.isnan(possible)
    counts = np.zeros((UNKNOWN + 1, len(SHARES)))
    np.add.at(counts, (classes[known], positions(possible[known])), 1)
    counts[UNKNOWN] = counts.sum(axis=0)
    counts[:UNKNOWN] = gaussian_filter1d(counts[:UNKNOWN], 0.5, axis=0)
    counts[:, 1:] = gaussian_filter1d(counts[:, 1:], SMOOTHING / SHARES[1])  # zero stays a mass
    overall = (counts[UNKNOWN] + PRIOR_VALUES / len(SHARES)) / (counts[UNKNOWN].sum() + PRIOR_VALUES)
    mass = (counts + PRIOR_VALUES * overall) / (counts.sum(axis=1, keepdims=True) + PRIOR_VALUES)
    return ((1 - SURPRISE) * mass + SURPRISE / len(SHARES)).cumsum(axis=1).round(7)
