"""The interface of a group of inputs."""

from collections import defaultdict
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
