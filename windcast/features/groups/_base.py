"""The interface of a group of inputs, and the helpers that groups share."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import compress
from typing import Any, ClassVar

import numpy as np

from windcast.config import Recipe
from windcast.data.asof import AsOf
from windcast.features.inputs import Channels


def weather_or_nan(view: AsOf, start: int = 0, stop: int | None = None) -> Channels:
    """As `view.weather`, but a variable that the runs lack reads as NaN."""
    return defaultdict(lambda: np.full(view.steps(start, stop).shape, np.nan), view.weather(start, stop))


def sine_and_cosine(name: str, radians: np.ndarray) -> Channels:
    return {f"{name}_sin": np.sin(radians), f"{name}_cos": np.cos(radians)}


class Feature:
    """Turns the as-of view into named channels. NaN stands for unknown, and becomes the training mean.

    Stations that share a model must get the same channels in the same order.
    """

    needs_weather: ClassVar[bool] = False
    needs_history: ClassVar[bool] = False
    scaled: ClassVar[bool] = True

    def __init__(self, recipe: Recipe, state: dict[str, Any] | None = None) -> None:
        self.recipe, self.lookback = recipe, recipe.features.lookback
        self.state = state or {}  # what `fit` learned; stored as JSON

    @property
    def neighbours(self) -> list[str]:
        """The other stations whose measurements it reads."""
        return self.state.get("stations", [])

    @property
    def weather_sites(self) -> list[str]:
        """The other stations whose weather it reads."""
        return self.state.get("sites", [])

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        """Learn from the training origins and their targets (n, leads)."""

    def refit(self, view: AsOf, target: np.ndarray) -> None:
        """Before a final fit, learn again from all history. The channels and their sizes must stay alike."""

    def past(self, view: AsOf) -> Channels:
        """Channels (n, lookback) over the steps before the origin."""
        return {}

    def future(self, view: AsOf) -> Channels:
        """Channels (n, leads) over the horizon."""
        return {}


CANDIDATES = 20
MIN_PAIRS = 10


def by_name(stations: Iterable[str]) -> list[str]:
    """The stations in an order in which T9 comes before T10."""
    return sorted(stations, key=lambda name: (len(name), name))


def candidates(stations: Sequence[str], among: Iterable[str]) -> list[str]:
    """The stations, and for each the CANDIDATES others that are next to it by name."""
    ordered = by_name({*stations, *among})
    is_near = np.zeros(len(ordered), bool)
    for station in stations:
        begin = max(0, min(ordered.index(station) - CANDIDATES // 2, len(ordered) - CANDIDATES - 1))
        is_near[begin : begin + CANDIDATES + 1] = True
    return list(compress(ordered, is_near))


def most_alike(
    station: str, stations: Sequence[str], own: np.ndarray, values_of: Callable[[str], np.ndarray], count: int
) -> list[str]:
    """The other stations whose values correlate best with `own`, of those next to this one by name."""
    others = [name for name in candidates([station], stations) if name != station]
    return sorted(others, key=lambda name: -_correlation(own, values_of(name)))[:count]


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    known = np.isfinite(one + other)
    if known.sum() < MIN_PAIRS or not (one[known].std() and other[known].std()):
        return -1.0
    return float(np.corrcoef(one[known], other[known])[0, 1])
