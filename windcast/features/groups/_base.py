"""The interface of a group of inputs."""

from typing import Any, ClassVar

import numpy as np

from windcast.config import Recipe
from windcast.data.asof import AsOf

Channels = dict[str, np.ndarray]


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
        return []

    @property
    def weather_sites(self) -> list[str]:
        """The other stations whose weather it reads."""
        return []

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
