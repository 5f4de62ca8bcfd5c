"""The samples of one station, or of several that share a model, in each period."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from windcast.config import Farm, Recipe
from windcast.data.dataset import FarmData
from windcast.data.periods import (
    STATIONS_AT_FULL_SIZE,
    Periods,
    candidate_origins,
    origin_stride,
    usable_origins,
)
from windcast.errors import DataError, TooLittleDataError
from windcast.features.builder import InputBuilder
from windcast.features.inputs import Samples
from windcast.forecasting.feeds.breaks import without
from windcast.forecasting.feeds.history import breaks_in
from windcast.models.registry import model_class
from windcast.postprocessing.availability.model import Availability

MIN_WINDOWS = 20


def uses_weather(farm: Farm, recipe: Recipe) -> bool:
    wanted = bool(farm.weather_sources) and recipe.features.weather
    return wanted and not model_class(recipe.model.name).is_baseline


def free_history(
    data: FarmData, stations: Sequence[str], recipe: Recipe, until: int
) -> tuple[FarmData, dict[str, Availability]]:
    """The data known at origin `until` as if the stations had been free to run, and each one's model.

    What a broken feed has sent is left out.
    """
    meters = data.series if recipe.scope == "farm" else stations  # a shared model reads the neighbours too
    sites = stations if uses_weather(data.farm, recipe) else ()
    data = without(data, breaks_in(data, meters, sites, until))
    detects = recipe.detect_outages and not model_class(recipe.model.name).is_baseline
    fits = {
        name: Availability.fit(data, name, until, detects, uses_weather(data.farm, recipe))
        for name in stations
    }
    known = data.until(data.known_until(until))
    freed = {name: series for name, (_, series) in fits.items() if name in known.series}
    # A recipe that reads no measurement finds spells in its history, but none at its origins.
    learned = {
        name: fit if recipe.features.history else replace(fit, peak=None) for name, (fit, _) in fits.items()
    }
    return replace(known, series=known.series | freed), learned


class TrainingSet:
    """Fits each station's input builder on the training period, and hands out samples."""

    def __init__(
        self,
        data: FarmData,
        stations: Sequence[str],
        recipe: Recipe,
        periods: Periods,
        cache: Path | None = None,
        make_builder: Callable[..., InputBuilder] = InputBuilder,
    ) -> None:
        self.data, self.recipe, self.periods = data.until(periods.stop), recipe, periods
        self.uses_weather = uses_weather(data.farm, recipe)
        self.stride = origin_stride(data, recipe, periods, self.uses_weather, len(stations))
        self.builders = {}
        for number, station in enumerate(stations):
            builder = make_builder(recipe, data.grid, station, self.uses_weather, cache)
            builder.place = (number, len(stations))
            self.builders[station] = builder
        self._fit_builders()

    def for_model_of(self, recipe: Recipe) -> "TrainingSet":
        """The same inputs for a recipe that differs in its model alone."""
        other = copy.copy(self)
        other.recipe, other.builders = recipe, {name: copy.copy(each) for name, each in self.builders.items()}
        for builder in other.builders.values():
            builder.recipe = recipe
        return other

    @property
    def spacing(self) -> float:
        """Steps from one origin to the next."""
        return self.stride or self.data.grid.every / self.data.grid.step

    def origins(self, station: str, start: int, stop: int, unbroken: int = 1) -> np.ndarray:
        """Usable origins in [start, stop); every step, if the usual spacing finds none."""
        # A large farm affords few origins a station, so each takes other ones and together they miss no wind.
        number, count = self.builders[station].place
        shift = number * (self.stride or 0) // count if count > STATIONS_AT_FULL_SIZE else 0
        for stride in (self.stride, 1):
            candidates = candidate_origins(self.data, start, stop, stride, shift)
            found = usable_origins(self.data, station, candidates, stop, unbroken, self.uses_weather)
            if len(found):
                break
        return found

    def samples(self, start: int, stop: int, unbroken: int = 1) -> Samples:
        """All stations' samples with origins in [start, stop) and targets before `stop`."""
        parts = [
            builder.samples(self.data, origins, stop)
            for station, builder in self.builders.items()
            if len(origins := self.origins(station, start, stop, unbroken))
        ]
        if not parts:
            period = " to ".join(f"{self.data.grid.instant(step):%Y-%m-%d %H:%M}" for step in (start, stop))
            lacking = "power and weather" if self.uses_weather else "unbroken power"
            raise TooLittleDataError(
                f"Too little data: no window from {period} has {lacking}. Fill that period."
            )
        return Samples.join(parts)

    def train(self, stop: int | None = None) -> Samples:
        """The training period, or all history up to `stop`. No window's look-back touches an outage."""
        return self.samples(
            self.periods.train, stop or self.periods.validation, self.recipe.features.lookback
        )

    def everything(self) -> Samples:
        """All history for a final fit, after the features have learned from it too."""
        for station, builder in self.builders.items():
            if len(origins := self.origins(station, self.periods.train, self.periods.stop)) >= MIN_WINDOWS:
                builder.refit(self.data, origins, self.periods.stop)
        return self.train(self.periods.stop)

    def validation(self) -> Samples:
        return self.samples(self.periods.validation, self.periods.calibration)

    def _fit_builders(self) -> None:
        """A station that came too late for the training period borrows limits and curves from another."""
        failures: dict[str, DataError] = {}
        for station, builder in self.builders.items():
            try:
                origins, stop = self._fitting_origins(station)
            except DataError as error:
                failures[station] = error
            else:
                builder.fit(self.data, origins, stop)
        if len(failures) == len(self.builders):
            raise next(iter(failures.values()))
        lender = next(builder for station, builder in self.builders.items() if station not in failures)
        for station in failures:
            self.builders[station].restore(
                copy.deepcopy(lender.state()) | {"place": self.builders[station].place}
            )

    def _fitting_origins(self, station: str) -> tuple[np.ndarray, int]:
        lookback, stop = self.recipe.features.lookback, self.periods.validation
        origins = self.origins(station, self.periods.train, stop, lookback)
        if len(origins) >= MIN_WINDOWS:
            return origins, stop
        if self.uses_weather:
            every = np.arange(self.periods.train, stop)
            with_power = usable_origins(self.data, station, every, stop, lookback, False)
            if len(with_power) > MIN_WINDOWS > 2 * len(origins):
                raise DataError(
                    f"Station {station!r} has no weather run issued in time for its training period."
                    " Check the weather section, or pass --set features.weather=false."
                )
        raise TooLittleDataError(
            f"Too little data: station {station!r} has {len(origins)} training windows with {lookback}"
            f" unbroken steps of history, and needs {MIN_WINDOWS}. Give more, or lower features.lookback."
        )
