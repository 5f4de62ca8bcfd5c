"""The samples of one station, or of several that share a model, in each period."""

import copy
from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from windcast.config import Farm, Recipe
from windcast.data.dataset import FarmData, Series
from windcast.data.splits import (
    STATIONS_AT_FULL_SIZE,
    Periods,
    candidate_origins,
    origin_stride,
    usable_origins,
)
from windcast.data.truth import actual_shares
from windcast.errors import DataError, TooLittleDataError
from windcast.features.builder import InputBuilder
from windcast.features.inputs import Inputs, Samples
from windcast.forecasting.by_station import by_station
from windcast.forecasting.feeds.guard import screen_history
from windcast.models.registry import model_class
from windcast.postprocessing.availability.status import Availability, fit_availability

MIN_WINDOWS = 20
ALL_SEASONS = 365  # days; from fewer, a newcomer's own plain curve is no better than a borrowed one


def uses_weather(farm: Farm, recipe: Recipe) -> bool:
    wanted = bool(farm.weather_sources) and recipe.features.weather
    return wanted and not model_class(recipe.model.name).is_baseline


def cache_for(stations: Sized, cache: Path | None) -> Path | None:
    """None for a large group, whose stations have so few windows that seeking costs more than decomposing."""
    return cache if len(stations) <= STATIONS_AT_FULL_SIZE else None


def free_history(
    data: FarmData, stations: Sequence[str], recipe: Recipe, until: int
) -> tuple[FarmData, dict[str, Availability]]:
    """The data known at origin `until` as if the stations had been free to run, and each one's availability.

    What a broken feed has sent is left out.
    """
    weather = uses_weather(data.farm, recipe)
    meters = data.series if recipe.scope == "farm" else stations  # a shared model reads the neighbours too
    known, _ = screen_history(data, meters, stations if weather else (), until)
    detects = recipe.detect_outages and not model_class(recipe.model.name).is_baseline
    found = by_station(_availability, known, {name: (name, until, detects, weather) for name in stations})
    series = known.series | {name: free for name, (_, free) in found.items() if free and name in known.series}
    # A recipe that reads no measurement finds spells in its history, but none at its origins.
    availabilities = {
        name: fit if recipe.features.history else replace(fit, peak=None) for name, (fit, _) in found.items()
    }
    return replace(known, series=series), availabilities


def _availability(data: FarmData, station: str, *arguments: Any) -> tuple[Availability, Series | None]:
    """As `fit_availability`, but a history that was free all along is not sent back."""
    model, free = fit_availability(data, station, *arguments)
    is_same = np.shares_memory(free.actual, data.series_of(station).actual)
    return replace(model), None if is_same else free  # the copy leaves its filter behind


def newcomers(data: FarmData, stations: Sequence[str], periods: Periods) -> set[str]:
    """The stations with under half the training readings of one that has readings in every period.

    Their held-out errors are those of a fit that hardly knew them, which the final fit does not repeat.
    Pooled, those would shift every station's quantiles, stop the fit early and mislead the blend's weights.
    """
    counts = {name: np.histogram(data.series_of(name).free_steps, astuple(periods))[0] for name in stations}
    most = max(by_period[0] * by_period.all() for by_period in counts.values())
    return {name for name in stations if counts[name][0] < most / 2}


class TrainingSet:
    """Fits each station's input builder on the training period, and hands out samples."""

    borrows_inputs = False  # whether the builders are those of another model's set

    def __init__(
        self,
        data: FarmData,
        stations: Sequence[str],
        recipe: Recipe,
        periods: Periods,
        cache: Path | None = None,
        make_builder: Callable[..., InputBuilder] = InputBuilder,
    ) -> None:
        self.data = data.until(periods.stop)
        self.recipe = recipe
        self.periods = periods
        self.newcomers = newcomers(data, stations, periods)
        self.uses_weather = uses_weather(data.farm, recipe)
        self.stride = origin_stride(data, recipe, periods, self.uses_weather, len(stations))
        self.builders = {}
        for number, station in enumerate(stations):
            builder = make_builder(recipe, data.grid, station, self.uses_weather, cache)
            builder.place = number, len(stations)
            self.builders[station] = builder
        self.built: dict[str, Inputs] = {}  # by station, the inputs that will be asked for again
        self._fit_builders()

    def for_model_of(self, recipe: Recipe) -> "TrainingSet":
        """The same inputs for a recipe that differs in its model alone."""
        other = copy.copy(self)
        other.recipe, other.borrows_inputs = recipe, True
        return other

    def origins(self, station: str, start: int, stop: int, unbroken: int = 1) -> np.ndarray:
        """Usable origins in [start, stop); every step, if the usual spacing finds none.

        A newcomer has none in the held-out periods. The final fit, which starts before those, has all.
        """
        if station in self.newcomers and start >= self.periods.validation:
            return np.empty(0, int)
        # A large farm affords few origins a station, so each takes other ones and together they miss no wind.
        number, count = self.builders[station].place
        shift = number * (self.stride or 0) // count if count > STATIONS_AT_FULL_SIZE else 0
        for stride in (self.stride, 1):
            candidates = candidate_origins(self.data, start, stop, stride, shift)
            found = usable_origins(self.data, station, candidates, stop, unbroken, self.uses_weather)
            if len(found):
                break
        return found

    def inputs(self, origins: Mapping[str, np.ndarray]) -> dict[str, Inputs]:
        """Each station's inputs at its origins. Those of the held-out periods are built only once."""
        wanted = {
            name: np.setdiff1d(own, self.built[name].origins) if name in self.built else own
            for name, own in origins.items()
        }
        lacking = {name: (self.builders[name], own) for name, own in wanted.items() if len(own)}
        for name, new in by_station(_inputs, self.data, lacking).items():
            self.built[name] = Inputs.join([self.built[name], new]) if name in self.built else new
        found = {}
        for name, own in origins.items():
            built = self.built[name]
            order = built.origins.argsort()
            found[name] = built.take(order[built.origins.searchsorted(own, sorter=order)])
            self.built[name] = built.take(built.origins >= self.periods.validation)
        return found

    def samples(self, start: int, stop: int, unbroken: int = 1) -> Samples:
        """All stations' samples with origins in [start, stop) and targets before `stop`."""
        origins = {name: self.origins(name, start, stop, unbroken) for name in self.builders}
        inputs = self.inputs({name: own for name, own in origins.items() if len(own)})
        parts = [self.builders[name].samples(self.data, own, stop) for name, own in inputs.items()]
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
        """All history for a final fit, after the features have learned from it too.

        A newcomer with a year of readings also learns its plain curve, scales and neighbours anew.
        """
        lessons = {}
        for station in self.builders:
            if len(origins := self.origins(station, self.periods.train, self.periods.stop)) >= MIN_WINDOWS:
                saw_all_seasons = np.ptp(origins) >= ALL_SEASONS * self.data.grid.steps_per_day
                anew = station in self.newcomers and saw_all_seasons
                lessons[station] = InputBuilder.fit if anew else InputBuilder.refit, origins, origins[:0]
        self._teach(lessons, self.periods.stop)
        return self.train(self.periods.stop)

    def validation(self) -> Samples:
        return self.samples(self.periods.validation, self.periods.calibration)

    def held_out(self, start: int, stop: int, most: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Origins in [start, stop) for each station that has any, and the actuals (n, leads) of all in turn.

        They are thinned to about `most` cells. A cell that lacks the weather has no actual.
        """
        data = self.data
        origins = {}
        actuals = [np.empty((0, data.grid.leads))]
        allowed = max(1, most // (data.grid.leads * len(self.builders)))
        for number, (station, builder) in enumerate(self.builders.items()):
            own = self.origins(station, start, stop)
            if len(own) > allowed:
                own = np.sort(np.random.default_rng(number).choice(own, allowed, replace=False))
            if len(own):
                scored = not builder.uses_weather or builder.view(data, own).has_weather
                actuals.append(np.where(scored, actual_shares(data, station, own, stop), np.nan))
                origins[station] = own
        return origins, np.concatenate(actuals)

    def _fit_builders(self) -> None:
        """A station that came too late for the training period borrows limits and curves from another."""
        start = self.periods.train
        stop = self.periods.validation
        lookback = self.recipe.features.lookback
        lessons = {}
        late = {}
        for station in self.builders:
            origins = self.origins(station, start, stop, lookback)
            if len(origins) >= MIN_WINDOWS:
                # A group's held-out inputs are built at once, which saves it further rounds of the workers.
                held_out = self.origins(station, stop, self.periods.stop if len(self.builders) > 1 else stop)
                lessons[station] = InputBuilder.fit, origins, held_out
            else:
                late[station] = len(origins)
        self._teach(lessons, stop)
        fitted = [self.builders[station] for station in lessons]
        for station, windows in late.items():
            if not fitted:
                with_power = usable_origins(self.data, station, np.arange(start, stop), stop, lookback, False)
                if self.uses_weather and len(with_power) > MIN_WINDOWS > 2 * windows:
                    raise DataError(
                        f"Station {station!r} has no weather run issued in time for its training period."
                        " Check the weather section, or pass --set features.weather=false."
                    )
                raise TooLittleDataError(
                    f"Too little data: station {station!r} has {windows} training windows with {lookback}"
                    f" unbroken steps of history, and needs {MIN_WINDOWS}. Give more, or lower"
                    " features.lookback."
                )
            builder = self.builders[station]
            builder.restore(copy.deepcopy(fitted[0].state()) | {"place": builder.place})

    def _teach(self, lessons: Mapping[str, tuple], stop: int) -> None:
        """Each lesson is a builder's method, the origins that it learns from, and further ones to build."""
        arguments = {name: (self.builders[name], stop, *lesson) for name, lesson in lessons.items()}
        for name, (taught, inputs) in by_station(_learn, self.data, arguments).items():
            vars(self.builders[name]).update(vars(taught))  # in place, as predictors hold the builder
            self.built[name] = inputs


def _inputs(data: FarmData, builder: InputBuilder, origins: np.ndarray) -> Inputs:
    return builder.inputs(data, origins)


def _learn(
    data: FarmData,
    builder: InputBuilder,
    stop: int,
    method: Callable,
    origins: np.ndarray,
    further: np.ndarray,
) -> tuple[InputBuilder, Inputs]:
    inputs = method(builder, data, origins, stop)
    return builder, Inputs.join([inputs, builder.inputs(data, further)]) if len(further) else inputs
