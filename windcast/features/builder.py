"""Builds a model's inputs from the as-of view: one path for training, backtests and live forecasts."""

from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast._support.batches import batches
from windcast.config import Recipe
from windcast.config.grid import Grid
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.truth import targets
from windcast.errors import ConfigError, suggest
from windcast.features.groups import basic, curves, weather
from windcast.features.groups._base import Channels, Feature
from windcast.features.inputs import Inputs, Samples
from windcast.features.numerics import Scale, apply_scale, fit_scale
from windcast.features.selection import select_channels
from windcast.features.source_weights import fit_combination
from windcast.weather.combination import Combination, CombinedRuns
from windcast.weather.runs import Runs, sources_of

CELLS_AT_ONCE = 2_000_000  # bounds the windows that are in memory together
FEATURES: dict[str, type[Feature]] = {
    "history": basic.History,
    "local-curve": curves.LocalCurve,
    "nearby-power": basic.NearbyPower,
    "nearby-weather": weather.NearbyWeather,
    "power-curve": weather.PowerCurve,
    "reference": weather.Reference,
    "site-curve": curves.SiteCurve,
    "time-of-day": basic.TimeOfDay,
    "time-of-year": basic.TimeOfYear,
    "weather": weather.Weather,
    "wind-context": weather.WindContext,
}
STANDARD_FEATURES = ("history", "weather", "power-curve", "reference", "time-of-day")
STATIC_NAMES = ("mean_power", "power_spread")
FITTING_ORIGINS = 4000  # enough to fix scales and curves


class Components:
    def __init__(self, recipe: Recipe, grid: Grid, cache: Path | None = None) -> None:
        from windcast.decomposition import ComponentCache, make_decomposer  # compiles kernels

        section = recipe.decomposition
        self.decomposer = make_decomposer(section.method, section.settings, grid.steps_per_day)
        self.cache = ComponentCache(self.decomposer, cache)
        self.window = section.window
        self.names = [f"component_{name}" for name in self.decomposer.names]

    def tails(self, view: AsOf, keep: int, power: Callable[[AsOf, int], np.ndarray]) -> np.ndarray:
        """(n, keep, C) The end of each origin's components. `power` gives a view's windows."""
        parts = [
            self.cache.tails(np.nan_to_num(power(view.rows(rows), self.window)), keep)
            for rows in batches(len(view) or 1, CELLS_AT_ONCE // self.window)
        ]
        return np.concatenate(parts).transpose(0, 2, 1)


def feature_class(name: str) -> type[Feature]:
    if found := FEATURES.get(name.replace("_", "-")):
        return found
    raise ConfigError(f"Unknown feature {name!r}. {suggest(name, FEATURES)}")


class InputBuilder:
    """Turns one station's data into `Inputs`, by the features, scales and selection that it has fitted."""

    def __init__(
        self, recipe: Recipe, grid: Grid, station: str, uses_weather: bool, cache: Path | None = None
    ) -> None:
        self.recipe, self.station, self.uses_weather = recipe, station, uses_weather
        classes = {name: feature_class(name) for name in (*STANDARD_FEATURES, *recipe.features.extras)}
        self.features = {
            name: feature(recipe)
            for name, feature in classes.items()
            if (uses_weather or not feature.needs_weather)
            and (recipe.features.history or not feature.needs_history)
        }
        self.components = Components(recipe, grid, cache) if recipe.decomposition.enabled else None
        self.scales: dict[str, dict[str, Scale]] = {"past": {}, "future": {}}
        self.static = [0.0] * len(STATIC_NAMES)
        self.selection: pd.DataFrame | None = None  # the tests of stepwise selection, after `fit`
        self.place = (0, 1)  # this station's number among those that share the model, and their count
        # Of the weather sources, after `fit`. Older stored models have none.
        self.combination: Combination | None = None

    def view(self, data: FarmData, origins: np.ndarray) -> AsOf:
        learned = self.combination or Combination()
        if self.uses_weather and (learned.names or len(data.farm.weather_sources) > 1):
            combined: dict[str, Runs] = {
                site: CombinedRuns(sources_of(data.farm, runs), data.grid.step, data.grid.offset, learned)
                for site, runs in data.weather.items()
            }
            data = replace(data, weather=combined)
        return AsOf(data, self.station, origins, self.recipe.cleaning.fill)

    def fit(self, data: FarmData, origins: np.ndarray, stop: int) -> Inputs:
        """Learn limits, curves and scales from training origins, with targets before step `stop`.

        It returns the inputs at those origins that it used, since learning has done most of their work.
        """
        view, target = self._fitting_rows(data, origins, stop)
        self.static = [float(np.nanmean(target)), float(np.nanstd(target))]
        settings = self.recipe.features
        for feature in self.features.values():
            feature.fit(view, target)
            method = settings.scaling if feature.scaled else "none"
            for side, channels in (("past", feature.past(view)), ("future", feature.future(view))):
                self.scales[side] |= {name: fit_scale(values, method) for name, values in channels.items()}
        for name, values in view.once(self._component_channels).items():
            self.scales["past"][name] = fit_scale(values, settings.scaling)
        if settings.selection != "none":
            criterion = settings.selection.removeprefix("stepwise-")
            self.selection, dropped = select_channels(
                self.features["history"].past(view), view.origins, target, criterion
            )
            for name in dropped:
                del self.scales["past"][name]
        return self._inputs(view)

    def refit(self, data: FarmData, origins: np.ndarray, stop: int) -> Inputs:
        """Let the features learn from all history, before the model does. It returns what `fit` does."""
        view, target = self._fitting_rows(data, origins, stop)
        for feature in self.features.values():
            feature.refit(view, target)
        return self._inputs(view)

    def inputs(self, data: FarmData, origins: np.ndarray) -> Inputs:
        return self._inputs(self.view(data, origins))

    @property
    def other_stations(self) -> set[str]:
        """Those whose power or weather it reads. A late station borrows them, so they may lie anywhere."""
        return {name for each in self.features.values() for name in (*each.neighbours, *each.weather_sites)}

    @property
    def is_portable(self) -> bool:
        """Whether it also works on another machine, as it names no folder of this one."""
        return not (self.components and self.components.cache.folder)

    def _inputs(self, view: AsOf) -> Inputs:
        components = view.once(self._component_channels)
        past: Channels = {}
        future: Channels = {}
        for feature in self.features.values():
            past |= self._scaled("past", feature.past(view))
            future |= self._scaled("future", feature.future(view))
        past |= self._scaled("past", components)
        last = view.past("power", 1)[:, 0] if self.recipe.features.history else np.full(len(view), np.nan)
        return Inputs(
            origins=view.origins,
            past=np.stack(list(past.values()), axis=-1),
            future=np.stack(list(future.values()), axis=-1),
            static=np.tile(np.array(self.static, np.float32), (len(view), 1)),
            station=np.full(len(view), self.place[0]),
            last=np.nan_to_num(last, nan=self.static[0]),
            past_names=tuple(past),
            future_names=tuple(future),
            static_names=STATIC_NAMES,
            stations=self.place[1],
            component_last=np.stack([c[:, -1] for c in components.values()], 1) if components else None,
        )

    def samples(self, data: FarmData, inputs: Inputs, stop: int) -> Samples:
        """Its inputs with their targets before step `stop`."""
        view = self.view(data, inputs.origins)
        target = self._target(data, view, stop)
        if self.components is None or self.recipe.decomposition.use != "sum":
            return Samples(inputs, target)
        # A component's target is its value in the window that ends with the target step, so it is causal.
        known = ~np.isnan(target)
        ends, place = np.unique(view.steps()[known] + 1, return_inverse=True)
        at_ends = self.components.tails(self.view(data, ends + view.lag), 1, self.power)
        parts = np.full((*target.shape, len(self.components.names)), np.nan)
        parts[known] = at_ends[place, 0]
        parts[..., -1] += target - parts.sum(-1)  # the residual takes what outlier limits removed
        return Samples(inputs, target, parts)

    def state(self) -> dict[str, Any]:
        features = {name: feature.state for name, feature in self.features.items()}
        state = {"features": features, "scales": self.scales, "static": self.static, "place": self.place}
        return state | {"combination": self.combination and asdict(self.combination)}

    def restore(self, state: dict[str, Any]) -> None:
        self.features = {
            name: feature_class(name)(self.recipe, kept) for name, kept in state["features"].items()
        }
        self.scales, self.static, self.place = state["scales"], state["static"], tuple(state["place"])
        self.combination = Combination(**state["combination"]) if state.get("combination") else None

    def _fitting_rows(self, data: FarmData, origins: np.ndarray, stop: int) -> tuple[AsOf, np.ndarray]:
        """The view and targets that features learn from.

        It learns how to combine the weather sources first, as every feature reads their combined wind.
        """
        origins = origins[:: -(-len(origins) // FITTING_ORIGINS)]
        if self.uses_weather:
            self.combination = fit_combination(data, self.station, origins, stop, self.combination)
        view = self.view(data, origins)
        return view, self._target(data, view, stop)

    def _target(self, data: FarmData, view: AsOf, stop: int) -> np.ndarray:
        target = targets(data, self.station, view.origins, stop)
        return np.where(view.has_weather, target, np.nan) if self.uses_weather else target

    def power(self, view: AsOf, length: int) -> np.ndarray:
        """(n, length) The past of power as the model sees it, without outliers."""
        return basic.History(self.recipe, self.features["history"].state).window(view, "power", length)

    def _component_channels(self, view: AsOf) -> Channels:
        if self.components is None:
            return {}
        tails = self.components.tails(view, self.recipe.features.lookback, self.power)
        return {name: tails[..., number] for number, name in enumerate(self.components.names)}

    def _scaled(self, side: str, channels: Channels) -> Channels:
        """The channels, scaled. One that selection dropped has no scale, and is left out."""
        scales = self.scales[side]
        return {
            name: apply_scale(values, scales[name]) for name, values in channels.items() if name in scales
        }
