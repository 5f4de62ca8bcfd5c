"""Power curves that a regression corrects for the ways of one site."""

import numpy as np

from windcast._support.batches import batches
from windcast.config.grid import HOUR
from windcast.data.asof import AsOf
from windcast.data.cleaning import IDLE_POWER
from windcast.features.groups._base import Channels, Feature, weather_or_nan
from windcast.features.groups.basic import TimeOfDay
from windcast.features.groups.weather import NearbyWeather, PowerCurve, Surroundings, WindContext
from windcast.features.inputs import EXPECTED
from windcast.features.numerics import solve_ridge

PARTS = {"curve": PowerCurve, "context": WindContext, "nearby": NearbyWeather}
PENALTY = 2.0  # against a weight of one for each hour of history
AMPLE_HOURS = 3000  # with fewer, a few spells of weather would shape the curve, so the penalty grows
HALF_LIFE = 240  # days; turbines age, and weather models are revised
HALF_POWER, RISE = 1.25, 0.28  # an S-curve's middle and width, in mean wind speeds
AIR = 1.225  # standard density, kg per cubic metre
FITTING_CELLS = 100_000
CELLS_AT_ONCE = 20_000  # each has up to 170 terms

# Of the local curve.
CENTRES = 100
REACH = 6  # hours
RUNS_APART, EARLIER_RUNS = 12 * HOUR, 2
# The penalty is the same for all terms, so these sizes say how freely each kind may act.
BUMP, STEADINESS, BIAS = 2.0, 3.0, 3.0

# Of the recent bias.
DAYS = 30
MEMORIES = (2.0, 15.0)  # days in which a reading's weight falls to 1/e
CLOSEST = 4 * HOUR  # the least time from one sampled look-back to the next
STOPPED_FROM = 0.3  # no power where the curve gives this much is a stop, which says nothing of the curve
PRIOR = 0.2  # no bias counts as much as about a day of moderate wind


class SiteCurve(Feature):
    """A power curve by direction, time of day, shear, air density, and the wind nearby in time and space.

    It is a ridge regression of the station's own, which spares a shared model from learning each site's ways.
    It takes the place of the plain curve's `expected_power` over the horizon.
    """

    needs_weather = True

    @property
    def weather_sites(self) -> list[str]:
        return self.state["nearby"]["sites"] if self.state else []

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        if "speed" not in view.weather_names:
            return
        for name, kind in PARTS.items():
            part = kind(self.recipe)
            part.fit(view, target)
            self.state[name] = part.state
        self.state["mean_speed"] = max(float(np.mean(self.state["curve"]["speed"])), 0.1)
        self.refit(view, target)

    def refit(self, view: AsOf, target: np.ndarray) -> None:
        if not self.state:
            return
        some = slice(None, None, -(-target.size // FITTING_CELLS))
        view, target = view.rows(some), target[some]
        known = ~np.isnan(target + view.weather()["speed"])
        hours = len(np.unique(view.steps()[known])) * min(1, view.grid.step / HOUR)
        recency = known * 0.5 ** ((view.origins.max() - view.steps()) / view.grid.steps_per_day / HALF_LIFE)
        recency *= hours / max(recency.sum(), 1e-9)
        gram = moments = np.zeros(())
        for rows in _batches(view):
            channels, terms = view.rows(rows).once(self._channels_and_terms)
            root = np.sqrt(recency[rows])
            weighted = (terms * root).reshape(len(terms), -1)
            gram = gram + weighted @ weighted.T
            moments = moments + weighted @ _known(root * (target[rows] - channels[EXPECTED])).ravel()
        penalty = PENALTY * max(1, AMPLE_HOURS / max(hours, 1))
        self.state["weights"] = self._solve(gram, moments, penalty).tolist()

    def future(self, view: AsOf) -> Channels:
        if not self.state:
            return {}
        parts = [
            self._curves(some, *some.once(self._channels_and_terms))
            for some in map(view.rows, _batches(view))
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _solve(self, gram: np.ndarray, moments: np.ndarray, penalty: float) -> np.ndarray:
        return solve_ridge(gram, moments, penalty)

    def _curves(self, view: AsOf, channels: Channels, terms: np.ndarray) -> Channels:
        plain = channels[EXPECTED]
        return {EXPECTED: (plain + np.tensordot(self.state["weights"], terms, 1)).clip(0, 1), "curve": plain}

    def _channels_and_terms(self, view: AsOf) -> tuple[Channels, np.ndarray]:
        channels = self._channels(view)
        return channels, self._terms(view, channels)

    def _channels(self, view: AsOf) -> Channels:
        channels = dict(TimeOfDay(self.recipe).future(view))
        for name, part in PARTS.items():
            channels |= part(self.recipe, self.state[name]).future(view)
        return channels

    def _terms(self, view: AsOf, channels: Channels) -> np.ndarray:
        """(k, n, leads) The terms that correct the plain curve."""
        plain, unit, weather = channels[EXPECTED], self.state["mean_speed"], weather_or_nan(view)
        level = _s_curve(channels["speed_near"] / unit)
        slope = level * (1 - level)
        terms = [np.ones(plain.shape), plain, level**2]
        for name, values in channels.items():
            if "gap" in name:
                terms.append(values / unit * slope)
            elif "speed" in name and name != "speed_unrest":
                terms.append(_s_curve(values / unit))
        turn = weather["direction_cos"] + 1j * weather["direction_sin"]
        day = channels["day_cos"] + 1j * channels["day_sin"]
        terms += [part * size for part in _real_parts(turn, turn * turn, day) for size in (level, slope)]
        terms += [weather["shear"] * level, (weather["air_density"] - AIR) * level]
        return _known(np.array(terms))


def _known(values: np.ndarray) -> np.ndarray:
    """The values with zero for NaN, changed in place. `np.nan_to_num` takes five times as long."""
    np.copyto(values, 0, where=np.isnan(values))
    return values


def _s_curve(speed: np.ndarray) -> np.ndarray:
    """A typical share of capacity at a speed in mean wind speeds."""
    return 0.5 + 0.5 * np.tanh((speed - HALF_POWER) / (2 * RISE))


def _real_parts(*vectors: np.ndarray) -> list[np.ndarray]:
    """Both coordinates of each vector, which is a complex number."""
    return [part for vector in vectors for part in (vector.real, vector.imag)]


def _batches(view: AsOf) -> list[slice]:
    """The view's rows in batches; one empty batch if it has none, which gives the channels their names."""
    return batches(len(view) or 1, CELLS_AT_ONCE // view.grid.leads)


class LocalCurve(SiteCurve):
    """The site curve, with what like weather has brought at this station, and with its recent bias.

    Terrain and wakes act on combinations of speed, direction, hour and shear. Kernel regression finds them:
    Gaussian bumps around some training hours (Nystrom's method), fitted with the site curve's own terms.
    """

    def refit(self, view: AsOf, target: np.ndarray) -> None:
        if self.state:
            random = np.random.default_rng(0)
            some = view.rows(random.permutation(len(view))[: 4 * CENTRES])
            weather = _Wind(some, self.state["mean_speed"]).coordinates(self._channels(some))
            self.state["centres"] = random.permutation(weather[:, some.has_weather].T)[:CENTRES].tolist()
        super().refit(view, target)

    def _curves(self, view: AsOf, channels: Channels, terms: np.ndarray) -> Channels:
        curves = super()._curves(view, channels, terms)
        if speeds := _of_sites(channels, "speed"):
            curves |= {
                "nearby_speed": np.mean(speeds, axis=0),
                "nearby_spread": np.std(speeds, axis=0),
                "nearby_rise": np.mean(_of_sites(channels, "rise"), axis=0),
            }
        return curves | _certainty_channels(curves, view.grid.steps_per_hour)

    def _terms(self, view: AsOf, channels: Channels) -> np.ndarray:
        unit = self.state["mean_speed"]
        wind, level = _Wind(view, unit), _s_curve(channels["speed_near"] / unit)
        twice = wind.heading * wind.heading
        shifts = _real_parts(twice * wind.heading, twice * twice)
        for hours in (2, REACH):  # the speed that the mean vector loses as the wind turns
            shifts.append(STEADINESS * (abs(wind.vector(-hours, hours)) - wind.speed(-hours, hours)))
        near = wind.speed(-1, 1)
        shifts += [speed / unit - near for speed in _of_sites(channels, "speed")]
        shifts += [change / unit for change in _changes_since_earlier_runs(view)]
        if self.recipe.features.history:
            biases = recent_biases(view, PowerCurve(self.recipe, self.state["curve"]))
            shifts += list(BIAS * biases.T[..., None])
        # A shift of the wind moves power most where the curve is steep.
        slope = _known(level * (1 - level))
        linear = slope * _known(np.array(np.broadcast_arrays(*shifts)))
        bumps = self._kernel(wind.coordinates(channels))
        bumps *= BUMP * (0.03 + 0.8 * slope)
        return np.concatenate([super()._terms(view, channels), linear, bumps])

    def _kernel(self, weather: np.ndarray) -> np.ndarray:
        """(centres, ...) How like each centre the weather (coordinates, ...) is."""
        centres = np.array(self.state["centres"])
        # Minus half the squared distance, as one product of matrices.
        left = np.column_stack([centres, np.ones(len(centres)), -0.5 * (centres**2).sum(axis=1)])
        right = np.array([*weather, -0.5 * (weather**2).sum(axis=0), np.ones(weather.shape[1:])])
        exponent = np.tensordot(left, right, 1)
        return np.exp(exponent, out=exponent)

    def _solve(self, gram: np.ndarray, moments: np.ndarray, penalty: float) -> np.ndarray:
        """The bumps are penalised by their overlap, so that a crowd of them is no freer than one."""
        count, overlap = len(self.state["centres"]), np.eye(len(gram))
        overlap[-count:, -count:] = self._kernel(np.transpose(self.state["centres"]))
        return solve_ridge(gram + penalty * overlap, moments, penalty / 1000)


class _Wind(Surroundings):
    """The forecast wind around each lead, in mean wind speeds. Vectors are complex numbers."""

    def __init__(self, view: AsOf, unit: float) -> None:
        super().__init__(view, REACH)
        self._speed = self.series("speed") / unit
        turn = _known(self.series("direction_cos") + 1j * self.series("direction_sin"))
        self._vector = self._speed * turn
        self.heading = np.sign(_known(self.vector(-1, 1)))

    def speed(self, first: int, last: int) -> np.ndarray:
        return self.mean(self._speed, first, last)

    def vector(self, first: int, last: int) -> np.ndarray:
        return self.mean(self._vector, first, last)

    def coordinates(self, channels: Channels) -> np.ndarray:
        """(k, n, leads) Scaled so that weather at a distance of 1 is still much alike."""
        day = channels["day_cos"] + 1j * channels["day_sin"]
        rise = self.speed(1, 3) - self.speed(-3, -1)
        shear = self.mean(self.series("shear"), -1, 1)
        numbers = [1.4 * self.speed(-1, 1), 1.4 * rise, 2.8 * shear]
        numbers += _real_parts(
            1.4 * self.heading, 0.5 * day, 0.7 * self.vector(-REACH, -2), 0.7 * self.vector(2, REACH)
        )
        return _known(np.array(numbers))


def _changes_since_earlier_runs(view: AsOf) -> list[np.ndarray]:
    """How far the forecast speed (n, leads) lies above that of each earlier run.

    Earlier runs err in other ways, so the truth often lies a little toward them.
    """
    spacing, leads = max(1, RUNS_APART // view.grid.step), view.grid.leads
    speed, count = weather_or_nan(view)["speed"], 1 + EARLIER_RUNS
    known_then = view.trail(
        lambda then: weather_or_nan(then, 0, count * spacing + leads)["speed"], count, spacing
    )
    same_steps = view.origins[:, None] % spacing + np.arange(leads)
    return [
        speed - np.take_along_axis(known_then[:, back], same_steps + back * spacing, axis=1)
        for back in range(1, count)
    ]


def _of_sites(channels: Channels, kind: str) -> list[np.ndarray]:
    return [values for name, values in channels.items() if name.startswith("site_") and name.endswith(kind)]


def _certainty_channels(curves: Channels, hour: int) -> Channels:
    """Channels that tell how sure the expected power is: its steepness, its correction, and its unrest."""
    from scipy.ndimage import uniform_filter1d

    expected = curves[EXPECTED]

    def mean(values: np.ndarray, hours: int) -> np.ndarray:
        """Over the leads within `hours` that have weather."""
        size, known = 2 * hours * hour + 1, ~np.isnan(values)
        total, count = (
            uniform_filter1d(each, size, mode="nearest") for each in (np.nan_to_num(values), 1.0 * known)
        )
        return total / np.where(known, count, np.nan)

    return {
        "curve_steepness": expected * (1 - expected),
        "curve_correction": expected - curves["curve"],
        "curve_dip": mean(expected, 2) - expected,
        "curve_unrest": np.sqrt((mean(expected**2, 3) - mean(expected, 3) ** 2).clip(min=0)),
    }


def recent_biases(view: AsOf, curve: PowerCurve) -> np.ndarray:
    """(n, memories) How far power has lately run above the plain curve, as seasons and fouling make it.

    Each is in units of p(1 - p) at expected power p, as a bias in the wind acts on power.
    """

    def sums(earlier: AsOf) -> np.ndarray:
        expected, power = curve.past(earlier)[EXPECTED], earlier.past("power", curve.lookback)
        stopped = (power <= IDLE_POWER) & (expected > STOPPED_FROM)
        usable = ~np.isnan(expected + power) & ~stopped & ~earlier.in_outage[:, None]
        return np.where(usable, [power - expected, expected * (1 - expected)], 0.0).mean(axis=-1).T

    spacing = max(curve.lookback, CLOSEST // view.grid.step)
    days_apart = spacing / view.grid.steps_per_day
    ages = np.arange(0, DAYS, days_apart)
    weights = days_apart * np.exp(-ages / np.array(MEMORIES)[:, None])
    missed, slope = np.einsum("nas,ma->snm", view.trail(sums, len(ages), spacing), weights)
    return missed / (slope + PRIOR)
