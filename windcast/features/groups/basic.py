"""Inputs that need no weather: what was measured before the origin, the clock and the calendar."""

import numpy as np

from windcast.config.columns import is_direction
from windcast.config.grid import DAY
from windcast.data.asof import AsOf
from windcast.errors import ConfigError, suggest
from windcast.features.groups._base import Channels, Feature, most_alike, sine_and_cosine

NEIGHBOURS = 4
CHANGE_STEPS = 4


class History(Feature):
    """Measured power and covariates over the look-back."""

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        available = [column for column in view.columns if column != "power"]
        wanted = self.recipe.features.covariates
        for column in wanted or []:
            if column not in available:
                hint = suggest(column, available) if available else "The farm file names no columns."
                raise ConfigError(f"features.covariates: no measured column {column!r}. {hint}")
        self.state = {"columns": ["power", *(available if wanted is None else wanted)], "limits": {}}
        if self.recipe.cleaning.outliers == "boxplot":
            for column in self.state["columns"]:
                if not is_direction(column) and (limits := _box_plot_limits(view.past(column, 1))):
                    self.state["limits"][column] = limits

    def window(self, view: AsOf, column: str, length: int) -> np.ndarray:
        """(n, length) A column's past, with box-plot outliers replaced by the value before them."""
        if not self.recipe.features.history:
            return np.full((len(view), length), np.nan)
        values = view.past(column, length)
        if column not in self.state["limits"]:
            return values
        low, high = self.state["limits"][column]
        newest_inside = np.where((values >= low) & (values <= high), np.arange(length), 0)
        return np.take_along_axis(values, np.maximum.accumulate(newest_inside, axis=1), 1).clip(low, high)

    def past(self, view: AsOf) -> Channels:
        channels: Channels = {}
        for column in self.state["columns"]:
            values = self.window(view, column, self.lookback)
            channels |= (
                sine_and_cosine(column, np.radians(values)) if is_direction(column) else {column: values}
            )
        return channels


def _box_plot_limits(values: np.ndarray) -> list[float] | None:
    known = values[~np.isnan(values)]
    low, high = np.quantile(known, [0.25, 0.75]) if len(known) else (0, 0)
    return [low - 1.5 * (high - low), high + 1.5 * (high - low)] if high > low else None


class NearbyPower(Feature):
    """The recent power of the stations that move most like this one, as a gust reaches them first or last."""

    needs_history = True

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        def change(station: str) -> np.ndarray:
            power = view.of(station).past("power", CHANGE_STEPS)
            return power[:, -1] - power[:, 0]

        own = change(view.station)
        self.state = {"stations": most_alike(view.station, view.stations, own, change, NEIGHBOURS)}

    def past(self, view: AsOf) -> Channels:
        if not self.neighbours:
            return {}
        own = view.past("power", self.lookback)
        # A neighbour that is silent, or absent from the data, counts as level with this station.
        gaps = [
            np.where(other.in_outage[:, None], 0.0, np.nan_to_num(other.past("power", self.lookback) - own))
            for other in map(view.of, self.neighbours)
        ]
        return {"nearby_power_gap": np.mean(gaps, axis=0)}


class TimeOfDay(Feature):
    """The local time of day of each lead, and how far ahead it lies."""

    scaled = False

    def future(self, view: AsOf) -> Channels:
        return view.once(clock_channels)


def clock_channels(view: AsOf) -> Channels:
    steps, place = _distinct(view.steps())
    angle = 2 * np.pi * (view.grid.wall_clock(steps) % DAY) / DAY
    channels = {name: values[place] for name, values in sine_and_cosine("day", angle).items()}
    lead = np.arange(1, view.grid.leads + 1) / view.grid.leads
    return channels | {"lead": np.broadcast_to(lead, place.shape)}


def _distinct(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Steps among which all of these are, and the place of each. Close origins share most of their steps."""
    if steps.size and np.ptp(steps) < steps.size:
        return np.arange(steps.min(), steps.max() + 1), steps - steps.min()
    return steps.ravel(), np.arange(steps.size).reshape(steps.shape)


class TimeOfYear(Feature):
    """The place of each lead in the year. With under a year of history it misleads more than it helps."""

    scaled = False

    def future(self, view: AsOf) -> Channels:
        angle = 2 * np.pi * view.grid.micros(view.steps()) / DAY / 365.2425
        return sine_and_cosine("year", angle)
