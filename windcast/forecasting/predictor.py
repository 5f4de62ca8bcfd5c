"""A station's input builder with a fitted model: data in, raw quantiles out."""

import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from windcast._support.batches import batches
from windcast.config import Farm, Recipe
from windcast.config.forecast import DECILES
from windcast.config.grid import Grid
from windcast.config.strict import Strict
from windcast.data.dataset import FarmData
from windcast.features.builder import InputBuilder
from windcast.features.context import context_inputs
from windcast.features.inputs import Inputs
from windcast.models.base import SHARED_FILES, Model
from windcast.models.component_sum import ComponentSum
from windcast.models.registry import component_recipes, make_model, with_former_defaults, with_model_defaults
from windcast.postprocessing.error_spread import ErrorRegression, ErrorSpread
from windcast.postprocessing.quantiles import tidy
from windcast.storage.atomic import draft_json, read_json

CELLS_AT_ONCE = 50_000  # origins times leads that a model is asked for together
ABOUT = "predictor.json"
SPREAD = "errors.npy"
REGRESSION = "error_regression.npz"


def model_levels(farm: Farm) -> tuple[float, ...]:
    """The levels that models are fitted for: the farm's, and always the deciles."""
    return tuple(sorted({*DECILES, *farm.forecast.quantiles}))


def in_batches(rows: np.ndarray, leads: int) -> list[np.ndarray]:
    """The origins, or their positions, in parts that are small enough to forecast at once."""
    return [rows[part] for part in batches(len(rows), CELLS_AT_ONCE // leads)]


def model_for(builder: InputBuilder, levels: tuple[float, ...]) -> Model:
    """The unfitted model of the builder's recipe."""
    recipe = builder.recipe
    if builder.components and recipe.decomposition.summed:
        recipes = component_recipes(recipe, builder.components.decomposer.names)
        return ComponentSum([make_model(own, levels) for own in recipes])
    return make_model(recipe, levels)


@dataclass(frozen=True)
class Predictor:
    builder: InputBuilder
    model: Model
    spread: ErrorSpread | ErrorRegression | None  # for a model without quantiles of its own

    def predict(self, data: FarmData, origins: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        """The model's point forecast (n, leads), if it gives one, and quantiles (n, leads, levels)."""
        point = np.empty((len(origins), data.grid.leads))
        quantiles = np.empty((*point.shape, len(self.model.levels)))
        for rows in in_batches(np.arange(len(origins)), data.grid.leads):
            # A point of None is stored as NaN.
            point[rows], computed = self.from_inputs(self.inputs(data, origins[rows]))
            quantiles[rows] = computed[:, -data.grid.leads :]  # a context's future may begin earlier
        return point if self.spread else None, quantiles

    def inputs(self, data: FarmData, origins: np.ndarray) -> Inputs:
        builder = self.builder
        if length := self.model.context_steps(data.grid.leads):
            return context_inputs(builder.view(data, origins), length, builder.uses_weather)
        return builder.inputs(data, origins)

    def from_inputs(self, inputs: Inputs) -> tuple[np.ndarray | None, np.ndarray]:
        """The same for one batch, whose inputs are already built."""
        output = self.model.predict(inputs).clip(0.0, 1.0)
        if isinstance(self.spread, ErrorRegression):
            return output, self.spread.quantiles(output, inputs, self.model.levels)
        return (output, tidy(self.spread.quantiles(output))) if self.spread else (None, tidy(output))

    def save(self, folder: Path) -> None:
        (folder / "model").mkdir(parents=True)
        self.model.for_station(self.builder.place[0]).save(folder / "model")
        about = {
            # With the model's defaults spelled out, a later change of them cannot alter a stored model.
            "recipe": with_model_defaults(self.builder.recipe).model_dump(mode="json"),
            "uses_weather": self.builder.uses_weather,
            "levels": self.model.levels,
            "inputs": self.builder.state(),
        }
        draft_json(folder / ABOUT, about)
        if isinstance(self.spread, ErrorRegression):
            np.savez(folder / REGRESSION, **vars(self.spread))
        elif self.spread:
            np.save(folder / SPREAD, self.spread.errors)


@lru_cache(SHARED_FILES)
def stored_section(schema: type[Strict], text: str) -> Any:
    """A recipe or farm from its JSON. The stations of a farm store the same ones, so each is checked once."""
    return schema.model_validate(json.loads(text))


def load_predictor(folder: Path, grid: Grid, station: str, cache: Path | None) -> Predictor:
    about = read_json(folder / ABOUT)
    recipe = with_former_defaults(stored_section(Recipe, json.dumps(about["recipe"])))
    builder = InputBuilder(recipe, grid, station, about["uses_weather"], cache)
    builder.restore(about["inputs"])
    model = model_for(builder, tuple(about["levels"]))
    model.load(folder / "model")
    if (folder / REGRESSION).exists():
        return Predictor(builder, model, ErrorRegression(**np.load(folder / REGRESSION)))
    return Predictor(builder, model, None if model.gives_quantiles else ErrorSpread(np.load(folder / SPREAD)))
