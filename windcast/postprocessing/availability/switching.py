"""A switching filter: from hourly output, the odds that a station is stopped, limited or derated.

It compares the output with an `Expectation`: the power that the anemometer, the weather or the neighbours
imply. Where a function takes `steps` (n, width), it gives a value for each row: one step, or an hour's.

The filter's states are what is declared, free, stopped, each of many ceilings and each of many deratings. It
starts afresh at fixed times, three weeks before the hours that it judges, so a verdict does not depend on how
much history was read.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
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
LIMITS = np.arange(0.05, 1, 0.01)  # the ceilings, of which a station has those under that bound
UNSCALED_HOURS = 24  # odds cannot leave the range of a float in so short a time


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
        # Two further columns hold the probabilities 0 and 1.
        self.below = np.hstack([expectation.below, np.tile([0.0, 1.0], (UNKNOWN + 1, 1))])
        self.peak = np.array(peak)
        limits = len(np.arange(LIMITS[0], HIGHEST * peak, 0.01))
        # Without a signal, a derating looks like a ceiling or like a calm.
        self.kinds, self.states, self.transitions, self.windows = _chain(limits, bool(expectation.curves))

    def beliefs(
        self, power: np.ndarray, classes: np.ndarray, declared: Restriction
    ) -> tuple[np.ndarray, Restriction]:
        """(hours, kinds) After each hour's reading, the probability of each kind and its mean restriction.

        The arguments hold WARM_UP hours and then whole blocks. The result is for the blocks.
        """
        changes = np.abs(np.diff([declared.scale, declared.limit], prepend=1)).max(axis=0) > MARGIN
        # These have a row for each hour of a block and its warm-up, as all blocks are filtered at once.
        likelihood, news = (
            np.moveaxis(sliding_window_view(each, WARM_UP + BLOCK, axis=0)[::BLOCK], -1, 0)
            for each in (self._likelihood(power, classes, declared), BELIEF_IN_NEWS * changes[:, None])
        )
        has_news = news.max(axis=(1, 2))
        is_kind, states = self.kinds[:, None] == KINDS, self.states[:, None]
        summing = np.hstack([is_kind * values for values in (1.0, states.scale, states.limit)])
        odds = np.tile(1.0 * (self.kinds == DECLARED), (news.shape[1], 1))
        kept = np.empty((len(odds), BLOCK, len(self.kinds)))
        for hour, (of_hour, is_news) in enumerate(zip(likelihood, has_news, strict=True)):
            odds = odds.dot(self.transitions)
            if is_news or hour % UNSCALED_HOURS == 0:
                odds *= (1 - news[hour]) / odds.sum(axis=1, keepdims=True)
                odds[:, :1] += news[hour]
            odds *= of_hour
            if hour >= WARM_UP:
                kept[:, hour - WARM_UP] = odds
        weights, *weighted = np.hsplit(kept.reshape(-1, len(self.kinds)) @ summing, 3)
        scale, limit = ((each / np.maximum(weights, 1e-300)).round(4) for each in weighted)
        return (weights / weights.sum(axis=1, keepdims=True)).round(6), Restriction(scale, limit)

    def _likelihood(self, power: np.ndarray, classes: np.ndarray, declared: Restriction) -> np.ndarray:
        """(hours, states) The likelihood of each reading; 1 for an hour without one."""
        place = positions(np.nan_to_num(power))
        # Readings repeat, so each pair of a share and a class is worked out once.
        pairs, pair = np.unique(place * (UNKNOWN + 1) + classes, return_inverse=True)
        of_share, of_class = np.divmod(pairs, UNKNOWN + 1)
        likelihood = self._likelihood_of(of_class[:, None], self.windows[:, of_share])[pair]
        likelihood[:, DECLARED] = self._likelihood_of(classes, _windows(SHARES[place], declared))
        likelihood[(classes == UNKNOWN) & (power <= MARGIN)] **= CALM_WEIGHT
        flat = (np.abs(np.diff(power, prepend=np.nan)) <= FLAT) & (power > MARGIN)
        tops = self.states.where(self.kinds == DECLARED, declared[flat, None]).applied_to(self.peak)
        likelihood[flat] *= np.where(np.abs(power[flat, None] - tops) <= MARGIN / 2, np.exp(FLAT_EVIDENCE), 1)
        likelihood[np.isnan(power)] = 1.0
        return likelihood

    def _likelihood_of(self, classes: np.ndarray, windows: np.ndarray) -> np.ndarray:
        """The likelihood of readings, from the probability of their `_windows` in these classes."""
        *bounds, too_high = windows
        ends = self.below.take(bounds + classes * self.below.shape[1])
        density = np.tensordot(0.5 / np.array(TOLERANCES), ends[::2] - ends[1::2], 1)
        return np.exp(INDEPENDENCE * np.log(density + 0.02) + EXCESS_EVIDENCE * too_high)


@lru_cache(maxsize=32)
def _chain(limits: int, derates: bool) -> tuple[np.ndarray, Restriction, np.ndarray, np.ndarray]:
    """What stations with so many ceilings share: each state's kind and restriction, the chances of moving
    between states, and the `_windows` of all SHARES."""
    scales = np.arange(0.1, HIGHEST - 0.04, 0.02) if derates else np.zeros(0)
    sizes = [1, 1, 1, limits, len(scales)]
    kinds = KINDS.repeat(sizes)
    scale, limit = np.ones((2, len(kinds)))
    scale[STOPPED] = 0.0
    scale[kinds == DERATED] = scales
    limit[kinds == LIMITED] = LIMITS[:limits]
    states = Restriction(scale, limit)

    moves = np.tile(ONSETS[kinds] / np.take(sizes, kinds), (len(kinds), 1))
    moves[STOPPED:] *= 3  # trouble that has begun often changes its shape
    moves[:, DECLARED] = END
    lower = np.flatnonzero(kinds == LIMITED)[:-1]
    moves[lower, lower + 1] = moves[lower + 1, lower] = DRIFT
    np.fill_diagonal(moves, 0.0)
    return kinds, states, moves + np.diag(1 - moves.sum(axis=1)), _windows(SHARES[:, None], states)


def _windows(power: np.ndarray, state: Restriction) -> np.ndarray:
    """(5, ...) For each tolerance, the columns of the filter's `below` that enclose a reading in a state.

    Last comes whether the reading is too high for that state.
    """

    def column(share: np.ndarray) -> np.ndarray:
        inside = positions(share / np.maximum(state.scale, 1e-9))
        return np.where(share < 0, len(SHARES), np.where(share >= state.ceiling, len(SHARES) + 1, inside))

    bounds = [column(share) for each in TOLERANCES for share in (power + each, power - each - 1e-9)]
    return np.array([*bounds, power > state.ceiling + MARGIN])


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
