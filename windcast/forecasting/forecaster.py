"""The fitted forecaster of one station: inputs, model, standbys and calibration together."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.config import Farm, Recipe
from windcast.config.forecast import DECILES
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.grid import Grid
from windcast.data.truth import actual_shares, measured_shares
from windcast.errors import WindcastError
from windcast.models.adaptation import Adaptation
from windcast.models.blend import Blend
from windcast.models.calibration import Tally, finished, origin_weight, recalibrate
from windcast.models.predictor import Predictor, in_batches, model_levels
from windcast.models.quantiles import quantiles_at
from windcast.models.standby import MODEL, SOURCES, STALE, choose_sources
from windcast.models.tables import Forecast
from windcast.models.track_record import NO_RECORD, TrackRecord, recorded_origins
from windcast.storage.atomic import read_json, write_json

FORMAT = 1


@dataclass
class Forecaster:
    farm: Farm
    recipe: Recipe
    station: str
    fitted_until: int  # no measurement from this step on was seen
    main: Predictor
    standbys: dict[str, Predictor]
    held_out: Tally | None  # None where the recipe turns calibration off
    blend: Blend | None = None  # the members that join `main`
    record: TrackRecord = NO_RECORD

    @property
    def levels(self) -> tuple[float, ...]:
        return model_levels(self.farm)

    @property
    def neighbours(self) -> list[str]:
        """The other stations whose power it reads."""
        predictors = [self.main, *(self.blend.members.values() if self.blend else ())]
        features = [feature for each in predictors for feature in each.builder.features.values()]
        return sorted({name for feature in features for name in feature.neighbours} - {self.station})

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
        blocks = [self._block(data, batch) for batch in in_batches(origins, data.grid.leads)]
        point, quantiles, sources, deciles = map(np.concatenate, zip(*blocks, strict=True))
        return Forecast(
            self.station, origins, point, quantiles, sources, deciles, self.record, (self.station,)
        )

    def table(self, data: FarmData, origins: np.ndarray) -> pd.DataFrame:
        return self.forecast(data, origins).table(data)

    def deciles(self, data: FarmData, origins: np.ndarray) -> np.ndarray:
        """(n, leads, 9) before calibration."""
        return quantiles_at(self._raw(data, origins, self._sources(data, origins))[1], self.levels, DECILES)

    def tally(self, data: FarmData, origins: np.ndarray, spacing: float, stop: int | None = None) -> Tally:
        """Where the actuals fell among the model's raw quantiles, for each origin."""
        actual = actual_shares(data, self.station, origins, stop)
        actual[self._sources(data, origins) != SOURCES.index(MODEL)] = np.nan
        raw, scored = np.zeros((*actual.shape, len(self.levels))), ~np.isnan(actual).all(axis=1)
        raw[scored] = self._predict(MODEL, data, origins[scored])[1]
        return Tally.of_rows(raw, self.levels, actual, origin_weight(spacing, data.grid.leads))

    def track_record(self, data: FarmData, start: int, stop: int) -> TrackRecord:
        """Of the model as it is now, over steps [start, stop)."""
        origins = recorded_origins(data.grid, start, stop, self.main.builder.place[1])
        deciles = quantiles_at(self._predict(MODEL, data, origins)[1], self.levels, DECILES)
        deciles[self._sources(data, origins) != SOURCES.index(MODEL)] = np.nan
        measured = measured_shares(data, self.station, np.arange(start, stop))
        return TrackRecord(origins, deciles.astype(np.float32), start, measured)

    def _sources(self, data: FarmData, origins: np.ndarray) -> np.ndarray:
        view, history = AsOf(data, self.station, origins), self.recipe.features.history
        return choose_sources(view, self.main.uses_weather, self.main.model.is_baseline, history)

    def _predict(
        self, name: str, data: FarmData, origins: np.ndarray
    ) -> tuple[np.ndarray | None, np.ndarray]:
        if name != MODEL:
            return self.standbys[name].predict(data, origins)
        if self.blend is None:
            return self.main.predict(data, origins)
        return None, self.blend.predict(self.main, data, origins)

    def _raw(self, data: FarmData, origins: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's point forecast, NaN where the median is to serve, and its raw quantiles."""
        points, raws = np.full(sources.shape, np.nan), np.empty((*sources.shape, len(self.levels)))
        for name in (MODEL, *self.standbys):
            cells = _answered_by(name, sources)
            if (rows := cells.any(axis=1)).any():
                point, raw = self._predict(name, data, origins[rows])
                raws[cells] = raw[cells[rows]]
                if point is not None:
                    points[cells] = point[cells[rows]]
        return points, raws

    def _block(self, data: FarmData, origins: np.ndarray) -> tuple[np.ndarray, ...]:
        wanted, sources = [0.5, *data.farm.forecast.quantiles], self._sources(data, origins)
        point, raw = self._raw(data, origins, sources)
        values, calibrated = quantiles_at(raw, self.levels, wanted), _answered_by(MODEL, sources)
        if self.held_out is not None and calibrated.any():
            reach = data.grid.steps_in(self.recipe.calibration.adapt)
            adaptation = Adaptation(data.grid, self.held_out, self.fitted_until, reach)
            tally = adaptation.tally_at(origins, partial(self.tally, data))
            values[calibrated] = recalibrate(raw, self.levels, tally, wanted)[calibrated]
        point = np.where(np.isnan(point), values[..., 0], point).round(9)
        return point, finished(values[..., 1:], wanted[1:]), sources, quantiles_at(raw, self.levels, DECILES)

    def save(self, folder: Path) -> None:
        for name, predictor in {MODEL: self.main, **self.standbys}.items():
            predictor.save(folder / name)
        if self.blend is not None:
            self.blend.save(folder / "blend")
        self.record.save(folder / "record.npz")
        if self.held_out is not None:
            np.save(folder / "held_out.npy", np.column_stack([self.held_out.count, self.held_out.below]))
        about = {
            "format": FORMAT,
            "farm": self.farm.model_dump(mode="json", exclude={"folder", "schedule", "monitor", "horizons"}),
            "recipe": self.recipe.model_dump(mode="json"),
            "station": self.station,
            "fitted_until": Grid.of(self.farm).instant(self.fitted_until).isoformat(),
            "standbys": list(self.standbys),
            "blended": self.blend is not None,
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
        blend = Blend.load(folder / "blend", grid, station, cache) if about["blended"] else None
        record = TrackRecord.load(folder / "record.npz")
        return cls(farm, recipe, station, fitted_until, members.pop(MODEL), members, held_out, blend, record)


def _answered_by(name: str, sources: np.ndarray) -> np.ndarray:
    return np.isin(sources, [SOURCES.index(name), SOURCES.index(STALE if name == MODEL else name)])
