"""How far power has lately run above the plain curve: seasons and fouled blades move it for weeks."""

import numpy as np

from windcast.config.grid import HOUR
from windcast.data.asof import AsOf
from windcast.data.cleaning import IDLE_POWER
from windcast.features.groups.power_curve import PowerCurve

DAYS = 30
MEMORIES = (2.0, 15.0)  # days in which a reading's weight falls to 1/e
CLOSEST = 4 * HOUR  # the least time from one sampled look-back to the next
STOPPED_FROM = 0.3  # no power where the curve gives this much is a stop, which says nothing of the curve
PRIOR = 0.2  # no bias counts as much as about a day of moderate wind


def recent_biases(view: AsOf, curve: PowerCurve) -> np.ndarray:
    """(n, memories) Each is in units of p(1 - p) at expected power p, as a bias in the wind acts on power."""

    def sums(earlier: AsOf) -> np.ndarray:
        expected, power = curve.past(earlier)["expected_power"], earlier.past("power", curve.lookback)
        stopped = (power <= IDLE_POWER) & (expected > STOPPED_FROM)
        usable = ~np.isnan(expected + power) & ~stopped & ~earlier.in_outage[:, None]
        return np.where(usable, [power - expected, expected * (1 - expected)], 0.0).mean(axis=-1).T

    spacing = max(curve.lookback, CLOSEST // view.grid.step)
    days_apart = spacing / view.grid.steps_per_day
    ages = np.arange(0, DAYS, days_apart)
    weights = days_apart * np.exp(-ages / np.array(MEMORIES)[:, None])
    missed, slope = np.einsum("nas,ma->snm", view.trail(sums, len(ages), spacing), weights)
    return missed / (slope + PRIOR)
