"""The fitted forecaster of one station: inputs, model, fallbacks and calibration together."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.config import Farm, Recipe
from windcast.config.forecast import DECILES
from windcast.data.asof import NEVER, AsOf
from windcast.data.dataset import FarmData
from windcast.data.truth import actual_shares, measured_shares
from windcast.features.groups._base import Feature
from windcast.features.physical import PhysicalCurve, hub_wind
from windcast.findings import Finding, at_station, note
from windcast.forecasting.blend.mixture import Blend
from windcast.forecasting.changes import mismatch, without_default_delays
from windcast.forecasting.fallbacks import MODEL, SOURCES, STALE, choose_sources
from windcast.forecasting.feeds.breaks import without
from windcast.forecasting.feeds.guard import Guard, Profiles
from windcast.forecasting.feeds.history import STILL_BROKEN
from windcast.forecasting.notes import about_restrictions, about_storm
from windcast.forecasting.predictor import Predictor, in_batches, model_levels
from windcast.forecasting.stored import FORMAT, read_fields, write_forecaster
from windcast.forecasting.tables import Forecast
from windcast.forecasting.weather_doubt import widened
from windcast.postprocessing.adaptation import Adaptation, replayed_spans
from windcast.postprocessing.availability.model import Availability, as_if_free
from windcast.postprocessing.availability.scenarios import Scenarios
from windcast.postprocessing.availability.status import Status
from windcast.postprocessing.calibration import LevelCounts, finished, origin_weight, recalibrate
from windcast.postprocessing.lateness import widened_for_age
from windcast.postprocessing.quantiles import EVEN_LEVELS, Levels, quantiles_at
from windcast.postprocessing.storms import storm_scenarios
from windcast.postprocessing.track_record import NO_RECORD, TrackRecord, recorded_origins

TRAIL_DAYS = 33  # the longest that a feature looks back
TAILS = (0.01, 0.04, 0.96, 0.99)  # calibrated beside the issued levels, as the mean depends on them


@dataclass
class Forecaster:
    farm: Farm
    recipe: Recipe
    station: str
    fitted_until: int  # no measurement from this step on was seen
    main: Predictor
    fallbacks: dict[str, Predictor]
    held_out: LevelCounts | None  # None where the recipe turns calibration off
    blend: Blend | None = None  # the members that join `main`
    record: TrackRecord = NO_RECORD
    availability: Availability | None = None  # None while it is being fitted, and in format 1
    curve: PhysicalCurve | None = None  # for a young station
    curve_share: float = 0.0  # of the model's quantiles
    cut_out: float | None = None  # m/s
    notes: list[str] = field(default_factory=list)  # what the fit has to say
    wind_profiles: Profiles = field(default_factory=dict)  # what its weather looked like
    format: int = FORMAT  # of the release that fitted it

    @property
    def levels(self) -> tuple[float, ...]:
        return model_levels(self.farm)

    @property
    def uses_weather(self) -> bool:
        return self.main.uses_weather or bool(self.curve_share and self.curve and self.curve.uses_weather)

    @property
    def neighbours(self) -> list[str]:
        """The other stations whose power it reads."""
        watched = self.availability.expectation.neighbours if self.availability else []
        read = (name for feature in self._features for name in feature.neighbours)
        return sorted({*watched, *read} - {self.station})

    @property
    def weather_sites(self) -> list[str]:
        """The stations whose weather it reads, its own first."""
        others = sorted({name for feature in self._features for name in feature.weather_sites})
        return list(dict.fromkeys([self.station, *others])) if self.uses_weather else []

    @property
    def _features(self) -> list[Feature]:
        predictors = [self.main, *(self.blend.members.values() if self.blend else ())]
        return [feature for each in predictors for feature in each.builder.features.values()]

    @property
    def _guard(self) -> Guard:
        return Guard(self.station, self.neighbours, self.weather_sites, self.wind_profiles, self.fitted_until)

    @property
    def findings(self) -> list[Finding]:
        return [note("history", text, at_station(self.station)) for text in self.notes]

    @property
    def meter_delay(self) -> timedelta:
        """The delay of the readings that it learned from."""
        return self.farm.measurements.delay or timedelta(0)

    def mismatch(self, farm: Farm) -> str | None:
        """The key of `farm` that has changed so that this model no longer fits it."""
        return mismatch(self.farm, farm, self.station)

    def as_fitted(self, farm: Farm) -> Farm:
        """`farm` with the defaults that held when this model was fitted. Its data is prepared with these."""
        return farm if self.format >= 3 else without_default_delays(self.farm, farm)

    def forecast(self, data: FarmData, origins: np.ndarray) -> Forecast:
        """The forecast at each origin, from what `data` knew by then."""
        guard, blocks, of_last = self._guard, [], []
        steps_in_force: Counter[Finding] = Counter()
        for breaks, run in guard.spans(data, origins):
            blocks += [self._block(*each) for each in self._batches(without(data, breaks), run)]
            of_last = guard.findings(data, breaks)
            steps_in_force.update(dict.fromkeys(of_last, len(run) * data.grid.every // data.grid.step))
        # A doubt that later runs soon dispelled is part of life, which a backtest replays like a gap.
        long = data.grid.steps_in(STILL_BROKEN)
        about_feeds = [each for each, steps in steps_in_force.items() if steps > long or each in of_last]
        forecast = Forecast.join(blocks)
        return replace(forecast, findings=(*about_feeds, *self.findings, *forecast.findings))

    def feed_findings(self, data: FarmData, origin: int) -> list[Finding]:
        """Which of the station's feeds a forecast from `origin` would set aside, and why."""
        [(breaks, _)] = self._guard.spans(data, np.array([origin]))
        return self._guard.findings(data, breaks)

    def table(self, data: FarmData, origins: np.ndarray) -> pd.DataFrame:
        return self.forecast(data, origins).table(data)

    def deciles(self, data: FarmData, origins: np.ndarray) -> np.ndarray:
        """(n, leads, 9) before calibration."""
        parts = [np.empty((0, data.grid.leads, len(DECILES)))]
        for breaks, run in self._guard.spans(data, origins):
            for free, status, batch in self._batches(without(data, breaks), run):
                _, raw = self._raw(free, batch, self._sources(free, batch))
                deciles = quantiles_at(raw, self.levels, DECILES)
                parts.append(status.scenarios(batch).quantiles(deciles, DECILES) if status else deciles)
        return np.concatenate(parts)

    def level_counts(
        self, data: FarmData, origins: np.ndarray, spacing: float, stop: int | None = None
    ) -> LevelCounts:
        """Where the actuals fell among the model's raw quantiles, for each origin."""
        actual = actual_shares(data, self.station, origins, stop)
        actual[self._sources(data, origins) != SOURCES.index(MODEL)] = np.nan
        raw, scored = np.zeros((*actual.shape, len(self.levels))), ~np.isnan(actual).all(axis=1)
        raw[scored] = self._predict(MODEL, data, origins[scored])[1]
        return LevelCounts.of_rows(
            raw, self.levels, actual, origin_weight(spacing, data.grid.leads), self.recipe.calibration.lenient
        )

    def track_record(self, data: FarmData, start: int, stop: int) -> TrackRecord:
        """Of the model as it is now, over steps [start, stop)."""
        origins = recorded_origins(data.grid, start, stop, self.main.builder.place[1])
        deciles = quantiles_at(self._predict(MODEL, data, origins)[1], self.levels, DECILES)
        deciles[self._sources(data, origins) != SOURCES.index(MODEL)] = np.nan
        measured = measured_shares(data, self.station, np.arange(start, stop))
        return TrackRecord(origins, deciles.astype(np.float32), start, measured)

    def _batches(
        self, data: FarmData, origins: np.ndarray
    ) -> Iterator[tuple[FarmData, Status | None, np.ndarray]]:
        """Batches of origins, each with the data as if the station had been free to run, and its status."""
        availability = self.availability
        if availability is None and data.farm.announces:  # format 1, in a farm that has gained notices
            availability = Availability.fit(data, self.station, self.fitted_until, False, self.uses_weather)[
                0
            ]
        if availability is None or not len(origins):
            yield from ((data, None, batch) for batch in in_batches(origins, data.grid.leads))
            return
        settings, neighbours = self.recipe.calibration, self.neighbours
        replayed = data.grid.steps_in(settings.adapt * replayed_spans(settings.track_coverage))
        reach = replayed + max(self.recipe.longest_window, TRAIL_DAYS * data.grid.steps_per_day)
        for status, run in availability.statuses(data, origins, reach, neighbours):
            free = as_if_free(status, neighbours)
            yield from ((free, status, batch) for batch in in_batches(run, data.grid.leads))

    def _sources(self, data: FarmData, origins: np.ndarray) -> np.ndarray:
        view, history = self.main.builder.view(data, origins), self.recipe.features.history
        is_baseline = self.main.model.is_baseline and not self.curve_share
        sources = choose_sources(view, self.uses_weather, is_baseline, history)
        if self.curve_share < 1:
            return sources
        # The curve misses no history that the station never had.
        return np.where(
            view.age[:, None] == NEVER, choose_sources(view, self.uses_weather, False, False), sources
        )

    def _predict(
        self, name: str, data: FarmData, origins: np.ndarray
    ) -> tuple[np.ndarray | None, np.ndarray]:
        predictor = self.main if name == MODEL else self.fallbacks.get(name)
        if predictor is None or self.curve_share == 1:
            assert self.curve is not None
            return None, self.curve.quantiles(data, origins, self.levels)
        if name == MODEL and self.blend is not None:
            point, raw = None, self.blend.predict(self.main, data, origins)
        else:
            point, raw = predictor.predict(data, origins)
        raw = widened(raw, self.levels, predictor.builder, data, origins)
        if self.curve is None or not self.curve_share:
            return point, raw
        return None, raw + self.curve_share * (self.curve.quantiles(data, origins, self.levels) - raw)

    def _raw(self, data: FarmData, origins: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's point forecast, NaN where the median is to serve, and its raw quantiles."""
        points, raws = np.full(sources.shape, np.nan), np.empty((*sources.shape, len(self.levels)))
        for name in (each for each in SOURCES if each != STALE):
            cells = _answered_by(name, sources)
            if (rows := cells.any(axis=1)).any():
                point, raw = self._predict(name, data, origins[rows])
                raws[cells] = raw[cells[rows]]
                if point is not None:
                    points[cells] = point[cells[rows]]
        return points, raws

    def _block(self, free: FarmData, status: Status | None, origins: np.ndarray) -> Forecast:
        """The possible power first, and then what restrictions leave of it."""
        issued, sources = free.farm.forecast.quantiles, self._sources(free, origins)
        levels = sorted({*DECILES, *TAILS, *issued})
        middle = levels.index(0.5)
        point, raw = self._raw(free, origins, sources)
        values, deciles = (
            self._calibrated(free, origins, raw, sources, levels),
            quantiles_at(raw, self.levels, DECILES),
        )
        values = widened_for_age(values, middle, self._unexpected_age(free, origins, sources), self.record)
        if storm := self._storm(free, origins, values, levels):
            values, point = storm.quantiles(values, levels), np.where(storm.in_force, np.nan, point)
        point = np.where(np.isnan(point), values[..., middle], point)

        mean, findings = (
            quantiles_at(values, levels, EVEN_LEVELS).mean(axis=-1),
            about_storm(self.station, storm),
        )
        possible, ceiling = np.full(point.shape, np.nan), np.ones(point.shape)
        if status is not None:
            scenarios = status.scenarios(origins)
            possible, ceiling = np.where(scenarios.in_force, point, np.nan), scenarios.ceiling
            mean, values = scenarios.mean(values, levels), scenarios.quantiles(values, levels)
            point = np.where(
                scenarios.certain | ~scenarios.in_force,
                scenarios.likeliest.applied_to(point),
                values[..., middle],
            )
            deciles = scenarios.quantiles(deciles, DECILES)
            findings += about_restrictions(status, scenarios, origins[-1])
        quantiles = finished(values[..., np.searchsorted(levels, issued)], issued)
        return Forecast(
            *(
                self.station,
                origins,
                point.round(9),
                np.minimum(quantiles, ceiling[..., None]),
                sources,
                deciles,
            ),
            *(self.record, (self.station,), mean.round(9), possible.round(9), ceiling),
            tuple(findings),
        )

    def _calibrated(
        self, data: FarmData, origins: np.ndarray, raw: np.ndarray, sources: np.ndarray, levels: Levels
    ) -> np.ndarray:
        values, by_model = quantiles_at(raw, self.levels, levels), _answered_by(MODEL, sources)
        if self.held_out is not None and by_model.any():
            settings = self.recipe.calibration
            reach = data.grid.steps_in(settings.adapt)
            adaptation = Adaptation(
                data.grid, self.held_out, self.fitted_until, reach, settings.track_coverage
            )
            counts = adaptation.counts_at(origins, partial(self.level_counts, data), data.known_until)
            values[by_model] = recalibrate(raw, self.levels, counts, levels)[by_model]
        return values

    def _unexpected_age(self, data: FarmData, origins: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """(n, leads) By how many steps the newest reading is older than those that the model learned from."""
        later = data.grid.steps_in(data.meter_delay - self.meter_delay)
        age = AsOf(data, self.station, origins).age
        if (
            self.curve_share == 1
            or not self.recipe.features.history
            or (self.availability is None and not later)
        ):
            return np.zeros(sources.shape, dtype=int)
        return np.where(
            _answered_by(MODEL, sources), (np.where(age < NEVER, age, 0) + later).clip(min=0)[:, None], 0
        )

    def _storm(
        self, data: FarmData, origins: np.ndarray, values: np.ndarray, levels: Levels
    ) -> Scenarios | None:
        if self.cut_out is None:
            return None
        speed = hub_wind(AsOf(data, self.station, origins), 0, data.grid.leads)
        return storm_scenarios(speed, self.cut_out, values, np.asarray(levels))

    def save(self, folder: Path) -> None:
        write_forecaster(self, folder)

    @classmethod
    def load(cls, folder: Path, cache: Path | None = None) -> "Forecaster":
        return cls(**read_fields(folder, cache))


def _answered_by(name: str, sources: np.ndarray) -> np.ndarray:
    return np.isin(sources, [SOURCES.index(name), SOURCES.index(STALE if name == MODEL else name)])
