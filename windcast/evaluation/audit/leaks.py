"""The two leaks that an audit measures, and which of them a recipe is open to.

- `whole_series`: decomposing before splitting. This is the only code that decomposes more than a past window.
- `measured_inputs`: inputs that are measured at the time to forecast, such as that step's wind speed.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from windcast.config import Farm, Recipe
from windcast.config.columns import is_direction
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.errors import ConfigError
from windcast.features.builder import CELLS_AT_ONCE, Components, InputBuilder
from windcast.features.groups._base import Channels, Feature
from windcast.features.numerics import fit_scale
from windcast.forecasting.training_set import TrainingSet

Leak = Literal["whole_series", "measured_inputs"]
Power = Callable[[AsOf, int], np.ndarray]


def leaks_of(farm: Farm, recipe: Recipe) -> list[Leak]:
    """The leaks of a recipe that decomposes or picks its measured channels. A blend has none."""
    decomposes, features = recipe.decomposition.enabled, recipe.features
    if recipe.member_recipes() or not (decomposes or features.covariates or features.selection != "none"):
        return []
    leaks: list[Leak] = ["whole_series"] if decomposes else []
    return [*leaks, "measured_inputs"] if leaked_columns(farm, recipe) else leaks


def require_leak(farm: Farm, recipe: Recipe) -> list[Leak]:
    """The recipe's leaks. One that has none is refused, with what would give it some."""
    if leaks := leaks_of(farm, recipe):
        return leaks
    if recipe.member_recipes():
        lack = "" if recipe.decomposition.enabled else ", and has no decomposition"
        raise ConfigError(
            f"The recipe {recipe.name} is a blend{lack}. An audit takes a recipe without members, such as"
            " tpe-vmd-tft or bo-lstm."
        )
    raise ConfigError(
        f"The recipe {recipe.name} has no decomposition to audit. Choose one that has, such as"
        " tpe-vmd-tft, or add --set decomposition.method=vmd. To audit measured inputs alone, the farm"
        " file needs measurements.columns, and the recipe must pick among them, as bo-lstm does or"
        " --set 'features.covariates=[wind_speed]'."
    )


def whole_series_builder(everything: FarmData, *arguments: Any) -> InputBuilder:
    """The input builder of these arguments, whose components are those of the station's whole series."""
    builder = InputBuilder(*arguments)
    series = everything.series_of(builder.station)
    every_step = builder.view(everything, np.arange(series.start, series.stop) + 1)
    builder.components = _WholeSeries(builder.recipe, every_step)
    return builder


class _WholeSeries(Components):
    """Gives each origin its slice of one decomposition of everything."""

    def __init__(self, recipe: Recipe, every_step: AsOf) -> None:
        from windcast.decomposition.seasonal import SeasonalDecomposer  # compiles kernels

        super().__init__(recipe, every_step.grid)
        # STL and MSTL choose their periods by the length that they are given; keep those of a window.
        settings = self.decomposer.settings
        if isinstance(self.decomposer, SeasonalDecomposer):
            periods = self.decomposer.periods(self.window)
            settings |= {"period": periods[0]} if "period" in settings else {"periods": periods}
        self.every_step, self.lookback = every_step, recipe.features.lookback
        self.values: np.ndarray | None = None  # (steps, C), once the builder has learned its outlier limits

    def tails(self, view: AsOf, keep: int, power: Power) -> np.ndarray:
        if self.values is None:
            self.values = self._decomposed(power)
        positions = view.origins[:, None] - self.every_step.origins[0] + np.arange(1 - keep, 1)
        return self.values[positions.clip(0, len(self.values) - 1)]

    def _decomposed(self, power: Power) -> np.ndarray:
        steps = np.arange(len(self.every_step))
        blocks = np.array_split(steps, -(-len(steps) * self.lookback // CELLS_AT_ONCE))
        series = np.concatenate([power(self.every_step.rows(rows), self.lookback)[:, -1] for rows in blocks])
        padded = np.pad(np.nan_to_num(series), (max(0, self.window - len(series)), 0), mode="edge")
        # In one piece: VMD would give each of several its own frequencies, and so understate the leak.
        return self.decomposer.tails(padded[None], len(series))[0].T


def leaked_columns(farm: Farm, recipe: Recipe) -> list[str]:
    """The farm file's columns that the recipe may read. Not power, nor a flag that is derived from it."""
    wanted = recipe.features.covariates if recipe.features.history else []
    return [column for column in farm.measurements.columns if wanted is None or column in wanted]


def add_measured_inputs(training: TrainingSet, everything: FarmData) -> None:
    """Give each fitted input builder one more feature: those columns of `everything` over the horizon."""
    features, periods = training.recipe.features, training.periods
    training.built.clear()
    for station, builder in training.builders.items():
        leak = builder.features["measured-inputs"] = _MeasuredInputs(training.recipe, everything)
        origins = training.origins(station, periods.train, periods.validation, features.lookback)
        for name, values in leak.future(builder.view(everything, origins)).items():
            # One scale on both sides of the origin, as ARIMAX joins the two.
            builder.scales["future"][name] = builder.scales["past"].get(
                name, fit_scale(values, features.scaling)
            )


class _MeasuredInputs(Feature):
    """Gives the measurements as a forecast would be given: as channels of `future`, under their own names."""

    def __init__(self, recipe: Recipe, everything: FarmData) -> None:
        super().__init__(recipe)
        self.everything = everything

    def future(self, view: AsOf) -> Channels:
        series = self.everything.series_of(view.station)
        channels: Channels = {}
        for column in leaked_columns(self.everything.farm, self.recipe):
            values = series.at(series.values[column], view.steps())
            if is_direction(column):
                angle = np.radians(values)
                channels |= {f"{column}_sin": np.sin(angle), f"{column}_cos": np.cos(angle)}
            else:
                channels[column] = values
        return channels
