"""Inputs from forecasts: the weather, the power that its wind brings, and other people's power."""

from functools import reduce

import numpy as np
from scipy.special import ndtri

from windcast.config.references import parse_variable, variable_of
from windcast.data.asof import AsOf
from windcast.features.groups._base import Channels, Feature, most_alike, weather_or_nan
from windcast.features.inputs import EXPECTED
from windcast.features.numerics import binned_curve, known_mean, power_at
from windcast.weather.variables import is_speed

# Shares of capacity: their power, and how far their quantiles lie from it for each unit of normal score.
CENTRE, BELOW, ABOVE = "references_power", "references_below", "references_above"
SIDES = {BELOW: 0.1, ABOVE: 0.9}
SHIFTS = (-4, -3, -2, -1, 1, 2, 3, 4)  # in hours, or in steps where those are longer
TURNS = (-3, 3)
CONTEXT_REACH = 12
SITES = 10
SITE_REACH = 3


class Weather(Feature):
    """The newest weather run over the horizon."""

    needs_weather = True

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        self.state = {"names": [*view.weather_names, "age"]}

    def future(self, view: AsOf) -> Channels:
        variables = weather_or_nan(view)
        return {f"weather_{name}": variables[name] for name in self.state["names"]}


class PowerCurve(Feature):
    """The power that the forecast wind has brought on average, over both look-back and horizon.

    Beside measured power, its past shows how wrong the weather run has been lately.
    """

    needs_weather = True

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        if "speed" in view.weather_names:
            self.state["speed"], self.state["power"] = binned_curve(view.weather()["speed"], target)

    def past(self, view: AsOf) -> Channels:
        return self._expected(view, -self.lookback - view.lag, -view.lag)  # over the measured look-back

    def future(self, view: AsOf) -> Channels:
        return self._expected(view, 0, view.grid.leads)

    def _expected(self, view: AsOf, start: int, stop: int) -> Channels:
        if not self.state:
            return {}
        return {
            EXPECTED: power_at(
                (self.state["speed"], self.state["power"]), weather_or_nan(view, start, stop)["speed"]
            )
        }


class Reference(Feature):
    """Other people's power forecasts, pooled. Without forecast wind, they stand in for the power curve."""

    needs_weather = True
    scaled = False

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        found = [parts for parts in map(parse_variable, view.weather_names) if parts]
        levels = {name: [at for own, at in found if own == name and at] for name, at in found if at is None}
        if levels:
            curve = PowerCurve(self.recipe)
            curve.fit(view, target)
            self.state = {"levels": levels, "curve": curve.state}

    def past(self, view: AsOf) -> Channels:
        if not self.state or self.state["curve"]:
            return {}
        return {EXPECTED: self._pooled(weather_or_nan(view, -self.lookback - view.lag, -view.lag))[CENTRE]}

    def future(self, view: AsOf) -> Channels:
        if not self.state:
            return {}
        pooled = self._pooled(weather_or_nan(view))
        centre = pooled[CENTRE]
        if by_wind := PowerCurve(self.recipe, self.state["curve"]).future(view):
            return pooled | {CENTRE: np.where(np.isnan(centre), by_wind[EXPECTED], centre)}
        return pooled | {EXPECTED: centre}

    def _pooled(self, variables: Channels) -> Channels:
        """The centre and the spread to either side, each as the mean over the references that state it."""
        unknown = np.full(variables["age"].shape, np.nan)
        parts = {channel: [unknown] for channel in (CENTRE, *SIDES)}
        for name, levels in self.state["levels"].items():
            power = variables[variable_of(name)]
            parts[CENTRE].append(power)
            for side, aim in SIDES.items():
                if on_side := [level for level in levels if (level - 0.5) * (aim - 0.5) > 0]:
                    level = on_side[np.abs(np.subtract(on_side, aim)).argmin()]
                    parts[side].append((variables[variable_of(name, level)] - power) / ndtri(level))
        return {name: known_mean(np.dstack(each)) for name, each in parts.items()}


class Surroundings:
    """A station's weather over the horizon and `reach` hours to either side, held where the runs end."""

    def __init__(self, view: AsOf, reach: int) -> None:
        self.hour, self.leads = view.grid.steps_per_hour, view.grid.leads
        self.edge = reach * self.hour
        self.variables = weather_or_nan(view, -self.edge, self.leads + self.edge)
        known = ~np.isnan(self.variables["age"])
        cells = np.arange(known.size).reshape(known.shape)
        newest = np.maximum.accumulate(cells * known, axis=1)
        self._nearest = np.maximum(newest, cells[:, :1] + known.argmax(axis=1)[:, None])

    def series(self, name: str) -> np.ndarray:
        return self.variables[name].take(self._nearest).astype(float)

    def at(self, series: np.ndarray, hours: int = 0) -> np.ndarray:
        """(n, leads) The series that many hours after each lead."""
        begin = self.edge + hours * self.hour
        return series[:, begin : begin + self.leads]

    def mean(self, series: np.ndarray, first: int, last: int) -> np.ndarray:
        """(n, leads) Its mean from `first` to `last` hours after each lead."""
        return reduce(np.add, (self.at(series, hours) for hours in range(first, last + 1))) / (
            last + 1 - first
        )


class WindContext(Feature):
    """The forecast wind in the hours around each lead: a run often has the right wind at the wrong hour."""

    needs_weather = True

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        speeds = [name for name in view.weather_names if is_speed(name)]
        self.state = {"speeds": speeds[:1] + speeds[1:][-1:]}  # the main one, and the farthest from it

    def future(self, view: AsOf) -> Channels:
        return view.once(_wind_context, *self.state["speeds"]) if self.state["speeds"] else {}


def _wind_context(view: AsOf, main: str, *others: str) -> Channels:
    around = Surroundings(view, CONTEXT_REACH)
    speed = around.series(main)
    near = around.mean(speed, -2, 2)
    channels = {f"speed_{shift:+}h": around.at(speed, shift) for shift in SHIFTS}
    channels |= {
        "speed_earlier": around.mean(speed, -CONTEXT_REACH, -5),
        "speed_later": around.mean(speed, 5, CONTEXT_REACH),
        "speed_near": near,
        "speed_unrest": np.sqrt((around.mean(speed**2, -2, 2) - near**2).clip(min=0)),
    }
    for name in others:
        gap = speed - around.series(name)
        channels |= {f"{name}_gap_{shift:+}h": around.at(gap, shift) for shift in (-2, 0, 2)}
    sine, cosine = around.series("direction_sin"), around.series("direction_cos")
    for name, part in (("east", -speed * sine), ("north", -speed * cosine)):
        channels |= {f"wind_{name}_{shift:+}h": around.at(part, shift) for shift in (0, *TURNS)}
    sine, cosine = around.at(sine), around.at(cosine)
    return channels | {"direction_sin_2": 2 * sine * cosine, "direction_cos_2": cosine**2 - sine**2}


class NearbyWeather(Feature):
    """The forecast wind at other stations, which shows where a front lies and how sure the run is."""

    needs_weather = True

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        sites = sorted(view.weather_sites)
        if len(sites) > SITES:
            sites = most_alike(
                view.station, sites, target, lambda site: weather_or_nan(view.of(site))["speed"], SITES
            )
        # In a small farm, each channel is the same site for all stations that share the model.
        self.state = {"sites": sites if len(sites) > 1 else []}

    def future(self, view: AsOf) -> Channels:
        return view.once(_winds_at_sites, *self.weather_sites) if self.weather_sites else {}


def _winds_at_sites(view: AsOf, *sites: str) -> Channels:
    own, channels = _winds(view), {}
    for number, site in enumerate(sites, start=1):
        for name, values in _winds(view.of(site)).items():
            # The station's own wind stands in for a site whose run is missing.
            channels[f"site_{number}_{name}"] = np.where(np.isnan(values), own[name], values)
    return channels


def _winds(view: AsOf) -> Channels:
    """A site's wind at each lead: its speed, its rise over the hours around, and its two components."""
    around = Surroundings(view, SITE_REACH)
    speed = around.series("speed")
    return {
        "speed": around.mean(speed, -1, 1),
        "rise": around.mean(speed, 1, SITE_REACH) - around.mean(speed, -SITE_REACH, -1),
        "east": -around.at(speed * around.series("direction_sin")),
        "north": -around.at(speed * around.series("direction_cos")),
    }
