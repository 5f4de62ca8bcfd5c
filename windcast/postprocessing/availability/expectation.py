"""The power that a station's anemometer, weather or neighbours imply, as a distribution for each step."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from windcast.config.grid import HOUR
from windcast.config.references import variable_of
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.features.groups._nearby import most_alike

SHARES = np.linspace(0, 1, 201)  # the distributions are tables over these
EDGES = np.array([0.03, 0.07, 0.13, 0.2, 0.3, 0.4, 0.5, 0.62, 0.75, 0.87])  # classes of the implied power
UNKNOWN = len(EDGES) + 1  # the class of steps without a signal
# A limit on the whole farm hits the neighbours too, so they never speak alone where there is weather.
CHOICES = (("anemometer",), ("weather",), ("weather", "neighbours"))
NEIGHBOURS, KNOTS, FEWEST_VALUES = 4, 20, 100
PRIOR_VALUES, SMOOTHING, SURPRISE = 20, 0.025, 0.01


@dataclass(frozen=True)
class Expectation:
    station: str
    curves: dict[str, list[list[float]]]  # for each signal, its values and the power that went with them
    neighbours: list[str]
    below: np.ndarray  # (classes, SHARES) the probability of at most that share

    @classmethod
    def fit(
        cls, data: FarmData, station: str, firsts: np.ndarray, width: int, possible: np.ndarray, weather: bool
    ) -> "Expectation":
        """`possible` is the mean over the `width` steps from each of `firsts`; NaN where it is not known."""
        own_change = np.diff(possible, prepend=np.nan)
        neighbours = most_alike(
            station,
            list(data.series),
            own_change,
            lambda other: np.diff(measured(data, other, firsts, width), prepend=np.nan),
            NEIGHBOURS,
        )
        names = ["anemometer", "neighbours", *(["weather"] if weather else [])]
        signals = {name: _signal(name, data, station, neighbours, firsts, width) for name in names}
        curves = {name: _curve(values, possible) for name, values in signals.items()}
        implied = {
            name: np.interp(signals[name], curve[0], curve[1]) for name, curve in curves.items() if curve
        }
        choices = [each for each in CHOICES if set(each) <= set(implied)]
        choices += [("neighbours",)] if "neighbours" in implied and "weather" not in implied else []
        means = {each: np.mean([implied[name] for name in each], axis=0) for each in choices}
        chosen = min(means, key=lambda each: _error(means[each], possible), default=())
        classes = _classes(means[chosen]) if chosen else np.full(len(firsts), UNKNOWN)
        neighbours = neighbours if "neighbours" in chosen else []
        return cls(station, {name: curves[name] for name in chosen}, neighbours, _table(classes, possible))

    def classes(self, data: FarmData, firsts: np.ndarray, width: int) -> np.ndarray:
        """The rows of `below` for the `width` steps from each of `firsts`, as known when they ended."""
        implied = [
            np.interp(_signal(name, data, self.station, self.neighbours, firsts, width), curve[0], curve[1])
            for name, curve in self.curves.items()
        ]
        return _classes(np.mean(implied, axis=0)) if implied else np.full(len(firsts), UNKNOWN)

    def mean_above(self, classes: np.ndarray, least: np.ndarray) -> np.ndarray:
        """The expected power, given that it was at least `least`."""
        mass = np.diff(self.below, prepend=0)[:, ::-1]
        means = ((mass * SHARES[::-1]).cumsum(axis=1) / mass.cumsum(axis=1))[:, ::-1]
        return np.maximum(means[classes, positions(least)], least)


def positions(shares: np.ndarray) -> np.ndarray:
    return np.rint(np.clip(shares, 0, 1) * (len(SHARES) - 1)).astype(int)


def measured(data: FarmData, station: str, firsts: np.ndarray, width: int) -> np.ndarray:
    """The metered share of capacity over the `width` steps from each of `firsts`."""
    series = data.series_of(station)
    power = _mean(series.at(series.actual, firsts[:, None] + np.arange(width)))
    return (power / data.farm.capacity_of(station)).clip(0, 1) if station in data.series else power


def _signal(
    name: str, data: FarmData, station: str, neighbours: list[str], firsts: np.ndarray, width: int
) -> np.ndarray:
    series, unknown = data.series_of(station), np.full((len(firsts), 1), np.nan)
    if name == "weather":
        hour = max(1, HOUR // data.grid.step)
        variables = AsOf(data, station, firsts).weather(-hour, width + hour)
        # Without forecast wind, a reference that is an input tells a calm from a stop.
        names = ["speed", *map(variable_of, data.farm.references)]
        return _mean(next((variables[name] for name in names if name in variables), unknown))
    if name == "neighbours":
        return _mean(
            np.column_stack([unknown, *(measured(data, each, firsts, width) for each in neighbours)])
        )
    if "wind_speed" not in series.values:
        return unknown[:, 0]
    return _mean(series.at(series.values["wind_speed"], firsts[:, None] + np.arange(width)))


def _mean(values: np.ndarray) -> np.ndarray:
    count = (~np.isnan(values)).sum(axis=1)
    return np.where(count > 0, np.nansum(values, axis=1, dtype=float) / np.maximum(count, 1), np.nan)


def _curve(signal: np.ndarray, possible: np.ndarray) -> list[list[float]]:
    known = ~np.isnan(signal + possible)
    if known.sum() < FEWEST_VALUES:
        return []
    bins = np.array_split(np.argsort(signal[known], kind="stable"), min(KNOTS, known.sum() // 20))
    return [[float(values[known][rows].mean()) for rows in bins] for values in (signal, possible)]


def _error(implied: np.ndarray, possible: np.ndarray) -> float:
    """Where a signal is missing, the mean stands in."""
    return float(np.nanmean((np.where(np.isnan(implied), np.nanmean(possible), implied) - possible) ** 2))


def _classes(implied: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(implied), UNKNOWN, np.searchsorted(EDGES, implied))


def _table(classes: np.ndarray, possible: np.ndarray) -> np.ndarray:
    known = ~np.isnan(possible)
    counts = np.zeros((UNKNOWN + 1, len(SHARES)))
    np.add.at(counts, (classes[known], positions(possible[known])), 1)
    counts[UNKNOWN] = counts.sum(axis=0)
    counts[:UNKNOWN] = gaussian_filter1d(counts[:UNKNOWN], 0.5, axis=0)
    counts[:, 1:] = gaussian_filter1d(counts[:, 1:], SMOOTHING / SHARES[1], axis=1)  # zero stays a mass
    overall = (counts[UNKNOWN] + PRIOR_VALUES / len(SHARES)) / (counts[UNKNOWN].sum() + PRIOR_VALUES)
    mass = (counts + PRIOR_VALUES * overall) / (counts.sum(axis=1, keepdims=True) + PRIOR_VALUES)
    return ((1 - SURPRISE) * mass + SURPRISE / len(SHARES)).cumsum(axis=1).round(7)
