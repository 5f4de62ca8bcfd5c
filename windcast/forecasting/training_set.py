"""The samples of one station, or of several that share a model, in each period."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from windcast.config import Farm, Recipe
from windcast.data.dataset import FarmData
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
from windcast.features.inputs import Samples
from windcast.forecasting.feeds.guard import screen_history
from windcast.models.registry import model_class
from windcast.postprocessing.availability.status import Availability, fit_availability

MIN_WINDOWS = 20
ALL_SEASONS = 365  # days; from fewer, a newcomer's own plain curve is no better than a borrowed one


def uses_weather(farm: Farm, recipe: Recipe) -> bool:
    wanted = bool(farm.weather_sources) and recipe.features.weather
    return wanted and not model_class(recipe.model.name).is_baseline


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
    series = dict(known.series)
    availabilities = {}
    for station in stations:
        fit, free = fit_availability(known, station, until, detects, weather)
        # A recipe that reads no measurement finds spells in its history, but none at its origins.
        availabilities[station] = fit if recipe.features.history else replace(fit, peak=None)
        if station in series:
            series[station] = free
    return replace(known, series=series), availabilities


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
        self._fit_builders()

    def for_model_of(self, recipe: Recipe) -> "TrainingSet":
        """The same inputs for a recipe that differs in its model alone."""
        other = copy.copy(self)
        other.recipe = recipe
        other.builders = {name: copy.copy(each) for name, each in self.builders.items()}
        for builder in other.builders.values():
            builder.recipe = recipe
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
        """All history for a final fit, after the features have learned from it too.

        A newcomer with a year of readings also learns its plain curve, scales and neighbours anew.
        """
        for station, builder in self.builders.items():
            if len(origins := self.origins(station, self.periods.train, self.periods.stop)) >= MIN_WINDOWS:
                saw_all_seasons = np.ptp(origins) >= ALL_SEASONS * self.data.grid.steps_per_day
                learn = builder.fit if station in self.newcomers and saw_all_seasons else builder.refit
                learn(self.data, origins, self.periods.stop)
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
        fitted = []
        late = {}
        for station, builder in self.builders.items():
            origins = self.origins(station, start, stop, lookback)
            if len(origins) >= MIN_WINDOWS:
                builder.fit(self.data, origins, stop)
                fitted.append(builder)
            else:
                late[station] = len(origins)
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
