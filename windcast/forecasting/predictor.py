"""A station's input builder with a fitted model: data in, raw quantiles out."""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from windcast.config import Farm, Recipe
from windcast.config.forecast import DECILES
from windcast.config.grid import Grid
from windcast.data.dataset import FarmData
from windcast.features.builder import InputBuilder
from windcast.features.inputs import Inputs
from windcast.models.base import Model
from windcast.models.component_sum import ComponentSum
from windcast.models.registry import component_recipes, make_model, with_former_defaults, with_model_defaults
from windcast.postprocessing.error_regression import ErrorRegression
from windcast.postprocessing.error_spread import ErrorSpread
from windcast.postprocessing.quantiles import tidy
from windcast.storage.atomic import read_json, write_json

CELLS_AT_ONCE = 50_000  # origins times leads that a model is asked for together
REGRESSION_FILE = "error_regression.npz"


def model_levels(farm: Farm) -> tuple[float, ...]:
    """The levels that models are fitted for: the farm's, and always the deciles."""
    return tuple(sorted({*DECILES, *farm.forecast.quantiles}))


def in_batches(origins: np.ndarray, leads: int) -> list[np.ndarray]:
    size = max(1, CELLS_AT_ONCE // leads)
    return [origins[begin : begin + size] for begin in range(0, len(origins), size)]


def model_for(builder: InputBuilder, levels: tuple[float, ...]) -> Model:
    """The unfitted model of the builder's recipe."""
    recipe = builder.recipe
    if builder.components is not None and recipe.decomposition.use == "sum":
        names = builder.components.decomposer.names
        parts = (make_model(own, levels) for own in component_recipes(recipe, names))
        return ComponentSum(lambda: next(parts), len(names))
    return make_model(recipe, levels)


@dataclass
class Predictor:
    builder: InputBuilder
    model: Model
    spread: ErrorSpread | ErrorRegression | None = None  # for a model without quantiles of its own

    @property
    def uses_weather(self) -> bool:
        return self.builder.uses_weather

    def output(self, data: FarmData, origins: np.ndarray) -> np.ndarray:
        """What the model gives, within [0, 1]: (n, leads, levels) or (n, leads)."""
        batches = in_batches(origins, data.grid.leads)
        parts = [self.model.predict(self.builder.inputs(data, batch)) for batch in batches]
        shape = (0, data.grid.leads, len(self.model.levels))[: 3 if self.model.gives_quantiles else 2]
        return np.concatenate([np.empty(shape), *parts]).clip(0.0, 1.0)

    def predict(self, data: FarmData, origins: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        """The model's point forecast (n, leads), if it gives one, and quantiles (n, leads, levels)."""
        shape = (0, data.grid.leads, len(self.model.levels))
        outputs, quantiles = [np.empty(shape[:2])], [np.empty(shape)]
        for batch in in_batches(origins, data.grid.leads):
            inputs = self.builder.inputs(data, batch)
            outputs.append(self.model.predict(inputs).clip(0.0, 1.0))
            quantiles.append(self._spread_out(outputs[-1], inputs))
        return None if self.spread is None else np.concatenate(outputs), np.concatenate(quantiles)

    def quantiles(self, inputs: Inputs) -> np.ndarray:
        """(n, leads, levels) from inputs that are already built."""
        return self._spread_out(self.model.predict(inputs).clip(0.0, 1.0), inputs)

    def _spread_out(self, output: np.ndarray, inputs: Inputs) -> np.ndarray:
        if isinstance(self.spread, ErrorRegression):
            return self.spread.quantiles(output, inputs, self.model.levels)
        return tidy(output if self.spread is None else self.spread.quantiles(output))

    def save(self, folder: Path) -> None:
        (folder / "model").mkdir(parents=True)
        self.model.save(folder / "model")
        # With the model's defaults spelled out, a later change of them cannot alter a stored model.
        recipe = with_model_defaults(self.builder.recipe)
        about = {"recipe": recipe.model_dump(mode="json"), "uses_weather": self.uses_weather}
        write_json(
            folder / "predictor.json", about | {"levels": self.model.levels, "inputs": self.builder.state()}
        )
        if isinstance(self.spread, ErrorRegression):
            np.savez(folder / REGRESSION_FILE, **asdict(self.spread))
        elif self.spread is not None:
            np.save(folder / "errors.npy", self.spread.errors)

    @classmethod
    def load(cls, folder: Path, grid: Grid, station: str, cache: Path | None = None) -> "Predictor":
        about = read_json(folder / "predictor.json")
        recipe = with_former_defaults(Recipe.model_validate(about["recipe"]))
        builder = InputBuilder(recipe, grid, station, about["uses_weather"], cache)
        builder.restore(about["inputs"])
        model = model_for(builder, tuple(about["levels"]))
        model.load(folder / "model")
        if (folder / REGRESSION_FILE).exists():
            with np.load(folder / REGRESSION_FILE) as stored:
                return cls(builder, model, ErrorRegression(**stored))
        return cls(
            builder, model, None if model.gives_quantiles else ErrorSpread(np.load(folder / "errors.npy"))
        )
