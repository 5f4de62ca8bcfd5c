"""The fitted forecaster of one station: inputs, model, standbys and calibration together."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.config import Farm, Recipe
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.grid import Grid
from windcast.data.truth import actual_shares
from windcast.errors import WindcastError
from windcast.models.calibration import Tally, origin_weight, recalibrate
from windcast.models.predictor import Predictor, model_levels
from windcast.models.quantiles import quantiles_at
from windcast.models.standby import MODEL, SOURCES, STALE, choose_sources
from windcast.models.tables import Forecast
from windcast.storage.atomic import read_json, write_json

FORMAT = 1
CELLS_AT_ONCE = 100_000
REPLAYED_ORIGINS = 400  # at most this many recent origins are replayed to adapt the calibration
HELD_OUT_FLOOR = 0.25  # the weight that the held-out tally keeps once recent actuals have taken over


@dataclass
class Forecaster:
    farm: Farm
    recipe: Recipe
    station: str
    fitted_until: int  # no measurement from this step on was seen
    main: Predictor
    standbys: dict[str, Predictor]
    held_out: Tally | None  # None where the recipe turns calibration off

    @property
    def levels(self) -> tuple[float, ...]:
        return model_levels(self.farm)

    def mismatch(self, farm: Farm) -> str | None:
        """The key of `farm` that has changed so that this model no longer fits it."""
        own, other = (
            {"forecast.step": f.forecast.step, "forecast.horizon": f.forecast.horizon, "timezone": f.timezone}
            | {"measurements.stamps": f.measurements.stamps}
            for f in (self.farm, farm)
        )
        return next((key for key in own if own[key] != other[key]), None)

    def forecast(self, data: FarmData, origins: np.ndarray) -> Forecast:
        """The forecast at each origin, from what `data` knew by then."""
        size = max(1, CELLS_AT_ONCE // data.grid.leads)
        blocks = [self._block(data, origins[begin : begin + size]) for begin in range(0, len(origins), size)]
        return Forecast(self.station, origins, *map(np.concatenate, zip(*blocks, strict=True)))

    def table(self, data: FarmData, origins: np.ndarray) -> pd.DataFrame:
        return self.forecast(data, origins).table(data)

    def tally(self, data: FarmData, origins: np.ndarray, spacing: float, stop: int | None = None) -> Tally:
        """Where the actuals fell among the model's raw quantiles, for each origin."""
        actual = actual_shares(data, self.station, origins, stop)
        actual[self._sources(data, origins) != SOURCES.index(MODEL)] = np.nan
        weight = origin_weight(spacing, data.grid.leads)
        return Tally.of_rows(self.main.predict(data, origins)[1], self.levels, actual, weight)

    def _sources(self, data: FarmData, origins: np.ndarray) -> np.ndarray:
        view = AsOf(data, self.station, origins)
        return choose_sources(view, self.main.uses_weather, self.main.model.is_baseline)

    def _block(self, data: FarmData, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        wanted = [0.5, *data.farm.forecast.quantiles]
        sources = self._sources(data, origins)
        values = np.empty((*sources.shape, len(wanted)))  # the point forecast, then the quantiles
        for name, predictor in {MODEL: self.main, **self.standbys}.items():
            cells = np.isin(sources, [SOURCES.index(name), SOURCES.index(STALE if name == MODEL else name)])
            if (rows := cells.any(axis=1)).any():
                point, raw = predictor.predict(data, origins[rows])
                if name == MODEL and (tally := self._tally_at(data, origins[rows])) is not None:
                    result = recalibrate(raw, self.levels, tally, wanted)
                else:
                    result = quantiles_at(raw, self.levels, wanted)
                if point is not None:
                    result[..., 0] = point
                values[cells] = result[cells[rows]]
        # Sums in another order differ in the last bits; rounding makes a row the same in any batch.
        values = values.round(9)
        return values[..., 0], np.sort(values[..., 1:], axis=-1), sources

    def _tally_at(self, data: FarmData, origins: np.ndarray) -> Tally | None:
        """The held-out tally, joined by the model's errors since it was fitted as each origin knew them."""
        reach = data.grid.steps_in(self.recipe.calibration.adapt)
        if self.held_out is None or not reach:
            return self.held_out
        every = data.grid.every // data.grid.step
        thinning = -(-reach // every // REPLAYED_ORIGINS) | 1  # odd, so that it passes all times of day
        replayed = data.grid.scheduled(max(self.fitted_until, origins.min() - reach), origins.max())
        replayed = replayed[(replayed // every) % thinning == 0]
        recent = self.tally(data, replayed, every * thinning).known_at(replayed, origins, reach)
        fading = (1 - (origins - self.fitted_until) / reach).clip(HELD_OUT_FLOOR, 1.0)
        return recent.plus(self.held_out, fading)

    def save(self, folder: Path) -> None:
        for name, predictor in {MODEL: self.main, **self.standbys}.items():
            predictor.save(folder / name)
        if self.held_out is not None:
            np.save(folder / "held_out.npy", np.column_stack([self.held_out.count, self.held_out.below]))
        about = {
            "format": FORMAT,
            "farm": self.farm.model_dump(mode="json", exclude={"folder", "schedule", "monitor", "horizons"}),
            "recipe": self.recipe.model_dump(mode="json"),
            "station": self.station,
            "fitted_until": Grid.of(self.farm).instant(self.fitted_until).isoformat(),
            "standbys": list(self.standbys),
        }
        write_json(folder / "forecaster.json", about)

    @classmethod
    def load(cls, folder: Path, cache: Path | None = None) -> "Forecaster":
        about = read_json(folder / "forecaster.json")
        if about["format"] > FORMAT:
            raise WindcastError(
                f"This model has format {about['format']}, newer than {FORMAT}. Upgrade windcast."
            )
        farm, station = Farm.model_validate(about["farm"]), about["station"]
        grid, recipe = Grid.of(farm), Recipe.model_validate(about["recipe"])
        members = {
            name: Predictor.load(folder / name, grid, station, cache) for name in (MODEL, *about["standbys"])
        }
        held_out = None
        if recipe.calibration.enabled:
            stored = np.load(folder / "held_out.npy")
            held_out = Tally(stored[:, 1:], stored[:, 0])
        fitted_until = grid.floor(pd.Timestamp(about["fitted_until"]))
        return cls(farm, recipe, station, fitted_until, members.pop(MODEL), members, held_out)
