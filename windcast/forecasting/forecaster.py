"""The fitted forecaster of one station: its models, the corrections of their quantiles, and its files."""

import json
from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel

from windcast.config import Farm, Recipe
from windcast.config.forecast import DECILES
from windcast.config.grid import Grid
from windcast.data.asof import NEVER, AsOf
from windcast.data.dataset import FarmData
from windcast.data.truth import actual_shares, measured_shares
from windcast.errors import WindcastError
from windcast.features.groups._base import Feature
from windcast.features.physical import PhysicalCurve
from windcast.findings import Finding, at_station, degraded, note
from windcast.forecasting.blend import Blend, Predictors
from windcast.forecasting.changes import mismatch, without_default_delays
from windcast.forecasting.fallbacks import (
    CLIMATOLOGY,
    HISTORY_ONLY,
    LAST_READING_HELPS,
    MODEL,
    SOURCES,
    STALE,
    WEATHER_ONLY,
    faded,
    weight_of_last_wind,
)
from windcast.forecasting.feeds.guard import STILL_BROKEN, Profiles, screen_feeds
from windcast.forecasting.feeds.meter import meter_breaks
from windcast.forecasting.predictor import Predictor, in_batches, load_predictor, stored_section
from windcast.forecasting.pretrained import held_out_origins, with_pretrained
from windcast.forecasting.tables import Forecast
from windcast.postprocessing.availability.scenarios import storm_scenarios
from windcast.postprocessing.availability.status import Availability, Status, fit_availability, statuses
from windcast.postprocessing.calibration import calibrated_scores, count_levels, finished, replayed_spans
from windcast.postprocessing.mean import products, shares_of_terms, shift_of_mean
from windcast.postprocessing.quantiles import quantiles_at, read_at_scores
from windcast.postprocessing.track_record import TrackRecord, recorded_origins
from windcast.postprocessing.widening import excess_for_late_readings, excess_for_weather, widened
from windcast.storage.atomic import draft_json, read_json

TRAIL_DAYS = 33  # the longest that a feature looks back
TAILS = (0.01, 0.04, 0.96, 0.99)  # calibrated beside the issued levels, as the mean depends on them
STORM = "a storm may stop it, with a chance of up to {:.0%}. The forecast allows for that."

FORMAT = 4
ABOUT = "forecaster.json"
BLEND, PRETRAINED = "blend", "pretrained"
RECORD = "record.npz"
HELD_OUT = "held_out.npy"
NOT_STORED = {
    "folder",
    "file",
    "source_timeout",
    "schedule",
    "monitor",
    "horizons",
    "deliver",
    "retention",
    "promote",
    "prices",
}
WITHOUT_IT = "The other members forecast without that model."
UNCALIBRATED = (
    "no forecast at the end of its history had all its inputs, so its intervals are not calibrated."
    " Fill that period, and train again."
)


class JsonFields(BaseModel):
    """The fields of a `Forecaster` that stand in its JSON as they are. Defaults are for earlier formats."""

    format: int
    recipe: Recipe
    station: str
    # Since format 2:
    curve: PhysicalCurve | None = None
    curve_share: float = 0.0
    availability: Availability | None = None
    cut_out: float | None = None
    notes: list[str] = []
    # Since format 3:
    wind_profiles: Profiles = {}


@lru_cache
def _longest_window(recipe: str) -> int:
    """That of a recipe in JSON. Working it out is slow, and the stations of a farm ask for the same."""
    return Recipe.model_validate_json(recipe).longest_window


@dataclass
class RawForecaster:
    """A station's fitted models, which give quantiles of its possible power before any calibration."""

    farm: Farm
    recipe: Recipe
    station: str
    fitted_until: int  # no measurement from this step on was seen
    main: Predictor
    blend: Blend | None  # the members that join `main`
    fallbacks: Predictors
    curve: PhysicalCurve | None  # for a young station
    curve_share: float  # of the quantiles
    # Members that are weighed against all of the above together, for this station alone.
    pretrained: Blend | None = field(default=None, kw_only=True)

    @property
    def levels(self) -> tuple[float, ...]:
        return self.main.model.levels

    @property
    def uses_weather(self) -> bool:
        by_curve = self.curve_share and self.curve and self.curve.uses_weather
        return bool(self.main.builder.uses_weather or by_curve)

    @property
    def predictors(self) -> list[Predictor]:
        """The main predictor and the members."""
        blends = filter(None, [self.blend, self.pretrained])
        return [self.main, *(member for blend in blends for member in blend.members.values())]

    @property
    def fitted_share(self) -> float:
        """The mean weight that pretrained members leave to all the rest."""
        return self.pretrained.weights[:, 0].mean() if self.pretrained else 1.0

    @property
    def features(self) -> list[Feature]:
        return [feature for each in self.predictors for feature in each.builder.features.values()]

    @property
    def longest_window(self) -> int:
        """The most steps before an origin that a model reads."""
        contexts = (each.model.context_steps(self.farm.forecast.leads) for each in self.predictors)
        return max(_longest_window(self.recipe.model_dump_json()), *contexts)

    @property
    def unavailable(self) -> list[str]:
        """Why some of its models cannot forecast on this machine."""
        return [each.model.unavailable for each in self.predictors if each.model.unavailable]

    @property
    def other_stations(self) -> set[str]:
        """Those whose power or weather its models read."""
        predictors = *self.predictors, *self.fallbacks.values()
        return {name for each in predictors for name in each.builder.other_stations}

    @property
    def is_portable(self) -> bool:
        """Whether it may be sent to another process. Pretrained weights stay where they are loaded."""
        return all(each.builder.is_portable and not each.model.is_pretrained for each in self.predictors)

    @property
    def weather_sites(self) -> list[str]:
        """The stations whose weather it reads, its own first."""
        others = {name for feature in self.features for name in feature.weather_sites} - {self.station}
        return [self.station, *sorted(others)] if self.uses_weather else []

    def sources(self, data: FarmData, origins: np.ndarray) -> np.ndarray:
        """(n, leads) For each cell, the best of SOURCES whose inputs are there."""
        view = self.main.builder.view(data, origins)
        age = view.age[:, None]
        # The curve alone misses no history that the station never had.
        uses_history = self.recipe.features.history & ((self.curve_share < 1) | (age < NEVER))
        stale = uses_history & view.in_outage[:, None]
        is_baseline = self.main.model.is_baseline and not self.curve_share
        too_old = stale & (age >= (NEVER if is_baseline else data.grid.steps_in(LAST_READING_HELPS)))
        if self.uses_weather:
            rules = {
                WEATHER_ONLY: view.has_weather & stale,
                MODEL: view.has_weather,
                HISTORY_ONLY: uses_history & ~too_old,
            }
        else:
            rules = {MODEL: ~stale.repeat(data.grid.leads, axis=1), STALE: ~too_old}
        return np.select(list(rules.values()), list(rules), CLIMATOLOGY)

    def predict(
        self, data: FarmData, origins: np.ndarray, sources: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's point forecast (n, leads), NaN where the median is to serve, and its raw quantiles.

        `sources` (n, leads) names each cell's predictor. Both are NaN where it names none.
        """
        points = np.full(sources.shape, np.nan)
        quantiles = np.full((*sources.shape, len(self.levels)), np.nan)
        for name in SOURCES:
            cells = sources == name
            for rows in in_batches(np.flatnonzero(cells.any(axis=1)), data.grid.leads):
                point, raw = self._predict_by(name, data, origins[rows])
                if name == MODEL and self.pretrained:
                    point, raw = None, with_pretrained(self.pretrained, raw, data, origins[rows])
                quantiles[rows] = np.where(cells[rows, :, None], raw, quantiles[rows])
                if point is not None:
                    points[rows] = np.where(cells[rows], point, points[rows])
        return points, quantiles

    def held_out_errors(
        self, data: FarmData, start: int, stop: int, counted: np.ndarray, spacing: float
    ) -> tuple[np.ndarray, TrackRecord]:
        """The level counts of the origins `counted`, and the record of the model over steps [start, stop)."""
        recorded = recorded_origins(data.grid, start, stop, self.main.builder.place[1])
        if self.main.model.is_pretrained:
            recorded = held_out_origins(data, start, stop)
        origins = np.union1d(counted, recorded)
        raw = self.sound_quantiles(data, origins)
        actual = actual_shares(data, self.station, counted)
        lenient = self.recipe.calibration.lenient
        counts = count_levels(raw[origins.searchsorted(counted)], self.levels, actual, spacing, lenient)
        deciles = quantiles_at(raw[origins.searchsorted(recorded)], self.levels, DECILES)
        measured = measured_shares(data, self.station, np.arange(start, stop))
        return counts.sum(axis=0), TrackRecord(recorded, deciles.astype(np.float32), start, measured)

    def sound_quantiles(self, data: FarmData, origins: np.ndarray) -> np.ndarray:
        """The raw quantiles of the cells in which the model has all its inputs; NaN in the others."""
        return self.predict(data, origins, np.where(self.sources(data, origins) == MODEL, MODEL, ""))[1]

    def _predict_by(
        self, name: str, data: FarmData, origins: np.ndarray
    ) -> tuple[np.ndarray | None, np.ndarray]:
        """The point forecast, if it has one, and the quantiles of the predictor `name`, for one batch."""
        predictor = self.main if name == MODEL else self.fallbacks.get(name)
        by_curve = self.curve.quantiles(data, origins, self.levels) if self.curve else np.zeros(1)
        if predictor is None or self.curve_share == 1:
            return None, by_curve
        if name == MODEL and self.blend:
            point = None
            raw = self.blend.predict(predictor, data, origins)
        else:
            point, raw = predictor.predict(data, origins)
        raw = widened(raw, self.levels, excess_for_weather(predictor.builder, data, origins))
        return (None, raw + self.curve_share * (by_curve - raw)) if self.curve_share else (point, raw)


@dataclass
class Forecaster(RawForecaster):
    """The models, with all that turns their quantiles into a forecast of the meter's readings."""

    held_out: np.ndarray | None  # level counts; None where the recipe turns calibration off
    record: TrackRecord
    availability: Availability | None  # None in format 1
    cut_out: float | None  # m/s
    wind_profiles: Profiles  # what its weather looked like
    notes: list[str]  # about its history
    format: int  # of the release that fitted it

    @property
    def neighbours(self) -> list[str]:
        """The other stations whose power it reads."""
        watched = self.availability.expectation.neighbours if self.availability else []
        read = (name for feature in self.features for name in feature.neighbours)
        return sorted({*watched, *read} - {self.station})

    @property
    def other_stations(self) -> set[str]:
        return super().other_stations.union(self.neighbours)

    @property
    def findings(self) -> list[Finding]:
        place = at_station(self.station)
        findings = [note("history", text, place) for text in self.notes]
        findings += [degraded("missing_weights", f"{why} {WITHOUT_IT}", place) for why in self.unavailable]
        # A young station has no fallbacks, and its intervals come from its power curve.
        if self.fallbacks and self.held_out is not None and not self.held_out.any():
            findings.append(degraded("uncalibrated", UNCALIBRATED, place))
        return findings

    @property
    def meter_delay(self) -> timedelta:
        """The delay of the readings that it learned from."""
        return self.farm.measurements.delay or timedelta(0)

    def whole(self) -> "Forecaster":
        """Itself, for a use that cannot be marked degraded. It raises if a model lacks its weights."""
        if self.unavailable:
            raise WindcastError(self.unavailable[0])
        return self

    def mismatch(self, farm: Farm) -> str | None:
        """The key of `farm` that has changed so that this model no longer fits it."""
        return mismatch(self.farm, farm, self.station)

    def as_fitted(self, farm: Farm) -> Farm:
        """`farm` with the defaults that held when this model was fitted. Its data is prepared with these."""
        return farm if self.format >= 3 else without_default_delays(self.farm, farm)

    def forecast(self, data: FarmData, origins: np.ndarray) -> Forecast:
        """The forecast at each origin, from what `data` knew by then."""
        meters = meter_breaks(data, [self.station, *self.neighbours])
        settings = self.recipe.calibration
        replayed = data.grid.steps_in(settings.adapt * replayed_spans(settings.track_coverage))
        replayed = min(replayed, max(0, origins.max() - self.fitted_until))  # no replay precedes the fit
        reach = replayed + max(self.longest_window, TRAIL_DAYS * data.grid.steps_per_day)
        parts = []
        origins_degraded = Counter[Finding]()
        for sound, of_feeds, run in screen_feeds(
            data, origins, self.station, meters, self.weather_sites, self.wind_profiles, self.fitted_until
        ):
            origins_degraded.update(of_feeds * len(run))
            availability = self.availability
            if (
                availability is None
            ):  # format 1 follows what is announced, and needs its history only for that
                until = self.fitted_until if data.farm.announces else 0
                availability, _ = fit_availability(sound, self.station, until, False, self.uses_weather)
            for free, status, with_same_notices in statuses(sound, availability, run, reach, self.neighbours):
                for batch in in_batches(with_same_notices, data.grid.leads):
                    parts.append(self._forecast_batch(free, status, batch))
        # A short break that is over is part of life, which a backtest replays like a gap.
        most = data.grid.steps_in(STILL_BROKEN) * data.grid.step / data.grid.every
        broken = [each for each, count in origins_degraded.items() if count > most or each in of_feeds]
        findings = broken + self.findings + parts[-1].findings
        return replace(Forecast.join(parts), meter_breaks=meters, findings=findings)

    def table(self, data: FarmData, origins: np.ndarray) -> pd.DataFrame:
        return self.forecast(data, origins).table(data)

    def feed_findings(self, data: FarmData, origin: int) -> list[Finding]:
        """Which of the station's feeds a forecast from `origin` would set aside, and why."""
        meters = meter_breaks(data, [self.station])
        [(_, findings, _)] = screen_feeds(
            data,
            np.array([origin]),
            self.station,
            meters,
            self.weather_sites,
            self.wind_profiles,
            self.fitted_until,
        )
        return findings

    def save(self, folder: Path) -> None:
        """Writes it into `folder`, without any pickle."""
        for name, predictor in {"model": self.main, **self.fallbacks}.items():
            predictor.save(folder / name)
        for name, blend in {BLEND: self.blend, PRETRAINED: self.pretrained}.items():
            if blend:
                blend.save(folder / name)
        np.savez(folder / RECORD, **vars(self.record))
        if self.held_out is not None:
            np.save(folder / HELD_OUT, self.held_out)
        about = JsonFields(**vars(self)).model_dump(mode="json") | {
            "farm": self.farm.model_dump(mode="json", exclude=NOT_STORED),
            "fitted_until": Grid(self.farm).instant(self.fitted_until).isoformat(),
            "standbys": list(self.fallbacks),
            "blended": bool(self.blend),
            PRETRAINED: bool(self.pretrained),
        }
        draft_json(folder / ABOUT, about)

    @classmethod
    def load(cls, folder: Path, cache: Path | None = None) -> "Forecaster":
        """The forecaster in `folder`, of this format or of any earlier one."""
        about = read_json(folder / ABOUT)
        if about["format"] > FORMAT:
            raise WindcastError(
                f"This model has format {about['format']}, newer than {FORMAT}. Upgrade windcast."
            )
        fields = JsonFields(**about)
        farm = stored_section(Farm, json.dumps(about["farm"]))
        grid = Grid(farm)
        record = np.load(folder / RECORD)
        load = partial(load_predictor, grid=grid, station=fields.station, cache=cache)
        return cls(
            **vars(fields),
            farm=farm.with_meter_delay(farm.measurements.delay or timedelta(0)),  # format 1 has none
            fitted_until=grid.floor(pd.Timestamp(about["fitted_until"])),
            main=load(folder / "model"),
            fallbacks={name: load(folder / name) for name in about["standbys"]},
            blend=Blend.load(folder / BLEND, load) if about["blended"] else None,
            pretrained=Blend.load(folder / PRETRAINED, load) if about.get(PRETRAINED) else None,
            held_out=np.load(folder / HELD_OUT) if fields.recipe.calibration.enabled else None,
            record=TrackRecord(record["origins"], record["deciles"], record["start"], record["measured"]),
        )

    def _forecast_batch(self, free: FarmData, status: Status, origins: np.ndarray) -> Forecast:
        """The forecast at origins that knew the same notices and the same broken feeds.

        It forecasts the possible power, and then what storms and restrictions leave of it.
        """
        issued = free.farm.forecast.quantiles
        sources = self.sources(free, origins)
        levels = sorted({*DECILES, *TAILS, *issued})
        median = levels.index(0.5)
        findings = []
        predictors = np.where(sources == STALE, MODEL, sources)
        point, raw = self.predict(free, origins, predictors)
        weight = weight_of_last_wind(sources, free.grid) * (self.format >= 4)
        if (rows := weight.any(axis=1)).any():
            held = replace(free, holds_weather=True)
            _, by_last_wind = self.predict(held, origins[rows], self.sources(held, origins[rows]))
            raw[rows] = faded(raw[rows], by_last_wind, weight[rows], self.levels.index(0.5))
            point[weight > 0] = np.nan
        possible, shift, longer_record = self._calibrated(free, origins, raw, predictors == MODEL, levels)
        stopped = np.zeros(point.shape)
        if self.cut_out:
            storm = storm_scenarios(AsOf(free, self.station, origins), self.cut_out, possible, levels)
            possible, point[storm.in_force] = storm.quantiles(possible, levels), np.nan
            shift[storm.in_force] = 0.0
            stopped = storm.stopped
            if chance := storm.weights[-1, :, 1].max():
                findings = [note("storm", STORM.format(chance), at_station(self.station))]
        point = np.where(np.isnan(point), possible[..., median], point)

        scenarios = status.scenarios(origins)
        metered = scenarios.quantiles(possible, levels)
        expected = np.where(scenarios.mixed, metered[..., median], scenarios.likeliest.applied_to(point))
        return Forecast(
            self.station,
            [self.station],
            free.farm.capacity_of(self.station),
            self.record,
            findings + status.findings(scenarios, origins[-1]),
            origins,
            point=expected.round(9),
            quantiles=finished(metered[..., np.searchsorted(levels, issued)], issued, scenarios.ceiling),
            levels=levels,
            distribution=finished(metered, levels, scenarios.ceiling),
            mean=(scenarios.mean(possible, levels) + shift * ~scenarios.in_force).round(9),
            possible=np.where(scenarios.in_force, point, np.nan).round(9),
            ceiling=scenarios.ceiling,
            announced=scenarios.announced,
            sources=np.argmax(sources[..., None] == SOURCES, axis=-1),
            deciles=scenarios.quantiles(quantiles_at(raw, self.levels, DECILES), DECILES),
            stopped=np.maximum(stopped, scenarios.stopped),
            longer_record=longer_record,
        )

    def _calibrated(
        self, data: FarmData, origins: np.ndarray, raw: np.ndarray, by_model: np.ndarray, levels: list[float]
    ) -> tuple[np.ndarray, np.ndarray, TrackRecord]:
        """The quantiles at `levels`, and how far (n, leads) the calibrated mean lies above their own.

        Only cells `by_model` are calibrated, and wider if the meter lags. Last comes the track record, with
        the origins that calibration has replayed and the readings that the first of `origins` knew.
        """
        settings = self.recipe.calibration
        replayed_cells = []

        def count(replayed: np.ndarray, spacing: float) -> np.ndarray:
            then, actual = self.sound_quantiles(data, replayed), actual_shares(data, self.station, replayed)
            replayed_cells.extend([then, actual])
            return count_levels(then, self.levels, actual, spacing, settings.lenient)

        scores, replay = calibrated_scores(
            data, origins, levels, settings, self.held_out, self.fitted_until, count
        )
        quantiles = read_at_scores(raw, self.levels, scores).clip(0.0, 1.0)
        later = data.grid.steps_in(data.meter_delay - self.meter_delay)
        # Format 1 did not widen for gaps, and does so only once its meter's delay has changed.
        if self.recipe.features.history and self.curve_share < 1 and (self.availability or later):
            age = AsOf(data, self.station, origins).age[:, None]
            unexpected = (age * (age < NEVER) + later).clip(min=0)
            quantiles = widened(quantiles, levels, excess_for_late_readings(unexpected, self.record.deciles))
        shift = np.zeros(by_model.shape)
        record = self.record
        if replay:
            then, actual = replayed_cells
            steps = np.arange(record.start + len(record.measured), data.known_until(origins[0]))
            record = TrackRecord(
                np.r_[record.origins, replay.origins],
                np.r_[record.deciles, quantiles_at(then, self.levels, DECILES)],
                record.start,
                np.r_[record.measured, measured_shares(data, self.station, steps)],
            )
        if replay and self.format >= 4:
            sums = products(read_at_scores(then, self.levels, replay.scores).clip(0.0, 1.0), levels, actual)
            shares = shares_of_terms(data, origins, self.record, replay, sums)
            shift = shift_of_mean(quantiles, levels, shares) * by_model
        quantiles = np.where(by_model[..., None], quantiles, quantiles_at(raw, self.levels, levels))
        return quantiles, shift, record
