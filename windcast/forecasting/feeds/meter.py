"""Finds the spells in which a meter is stuck, or counts in a unit that is a thousand times too large.

The rules need no fit. Each verdict rests on that reading and earlier ones.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from windcast.config.columns import LIMITS
from windcast.config.grid import HOUR
from windcast.data.asof import AsOf
from windcast.data.cleaning import brisk_power, stretches
from windcast.data.dataset import FLAGS, FarmData
from windcast.features.physical import hub_wind
from windcast.postprocessing.availability.status import NEAR, declared_for

UNIT_STEP = 1000  # from kW to MW
WRONG_UNIT = f"power is a {UNIT_STEP}th of its usual size: MW in place of kW, or a mistyped capacity?"
# Once multiplied by UNIT_STEP, readings look like wind power if they move this long above this share, and
# each correlates with the one before by this much and by this many standard errors.
MOVING_HOURS = 6
MOVING_ABOVE = 0.002
LEAST_CORRELATION = 0.4
BEYOND_CHANCE = 3.0
STANDSTILL = 0.002  # of capacity: a meter that stays below this shows a stop
SATURATED = 0.9
# A steady reading is stuck after this many hours in which the wind could not give it, or this many in all.
CALM_HOURS = 4
STEADY_HOURS = 60
FEWEST_STEADY_HOURS = 12
FEWEST_REPEATS = 3
WIND_MARGIN = 2.0  # m/s, by which the wind may have been stronger than forecast
CEILING_DAYS = 14
PATIENCE_WITH_A_CEILING = 6

# The positions of the first wrong reading, the one that showed it and the next sound one; and the cause.
Spell = tuple[int, int, int, str]


@dataclass(frozen=True)
class MeterBreak:
    station: str
    cause: str
    period: pd.DatetimeIndex  # the instants of `start` and `stop`
    lasts: bool  # until the readings end
    start: int  # the first step whose reading is wrong
    found: int  # the step whose reading showed that
    stop: int  # the first step with a sound reading again, or else the end of the readings

    kind = "meter_feed"
    feed = "the meter"


def meter_breaks(data: FarmData, stations: Iterable[str]) -> list[MeterBreak]:
    """The breaks in all readings of these stations."""
    breaks = []
    for station in filter(data.series.get, stations):
        series = data.series[station]
        known = np.flatnonzero(~np.isnan(series.actual))
        steps = series.start + known
        shares = series.actual[known] / data.farm.capacity_of(station)
        for *positions, cause in [*_in_a_larger_unit(data, shares), *_stuck(data, station, steps, shares)]:
            start, found, stop = np.append(steps, series.stop)[positions]
            period = data.grid.instants(np.array([start, stop]))
            breaks.append(MeterBreak(station, cause, period, stop == series.stop, start, found, stop))
    return breaks


def without_readings(data: FarmData, breaks: Iterable[MeterBreak], once_found: bool = False) -> FarmData:
    """The data as if the readings of these breaks had never come.

    With `once_found`, only those go that were known to be wrong as they came. That data serves every origin.
    """
    series = dict(data.series)
    for each in breaks:
        own = series[each.station]
        power = own.values["power"].copy()
        actual = own.actual.copy()
        flags = own.flags.copy()
        inside = slice((each.found if once_found else each.start) - own.start, each.stop - own.start)
        power[inside] = np.nan
        actual[inside] = np.nan
        flags[inside] = FLAGS.index("missing")
        series[each.station] = replace(own, values=own.values | {"power": power}, actual=actual, flags=flags)
    return replace(data, series=series)


def _in_a_larger_unit(data: FarmData, shares: np.ndarray) -> Iterator[Spell]:
    """The spells of tiny readings that rise and fall like wind power. A stop is zero, negative or noise."""
    scaled = shares * UNIT_STEP
    needed = max(MOVING_HOURS * HOUR // data.grid.step, 2)
    lowest, highest = LIMITS["power"]
    spells = stretches((scaled >= lowest) & (scaled <= highest), needed)
    # Most are calms, with too few readings above zero to show anything.
    above_zero = np.append(0, np.cumsum(scaled > MOVING_ABOVE) * data.reading_steps[0])
    for first, last in spells[np.diff(above_zero[spells])[:, 0] >= min(needed, data.grid.steps_per_day)]:
        spell = scaled[first:last]
        changes = np.diff(spell, prepend=spell[0])
        count = np.arange(1, len(spell) + 1)
        least = np.minimum.accumulate(spell)
        variation = (spell**2).cumsum() - spell.cumsum() ** 2 / count
        correlation = 1 - (changes**2).cumsum() / np.maximum(2 * variation, 1e-12)
        is_smooth = correlation > np.maximum(LEAST_CORRELATION, BEYOND_CHANCE / np.sqrt(count))
        swings = np.maximum.accumulate(spell) > 2 * least
        moving_steps = np.cumsum((spell > MOVING_ABOVE) & (changes != 0)) * data.reading_steps[0]
        # In a gale there is nothing to rise and fall: the power stays just under capacity.
        is_gale = (least > 0.5) & (moving_steps >= data.grid.steps_per_day)
        shown = (count >= needed) & (((moving_steps >= needed) & is_smooth & swings) | is_gale)
        if shown.any():
            yield first + np.argmax(spell > 0), first + shown.argmax(), last, WRONG_UNIT


def _stuck(data: FarmData, station: str, steps: np.ndarray, shares: np.ndarray) -> Iterator[Spell]:
    """The spells of one reading that is the same in calm and gale. A limit gives way when the wind drops."""
    hours = data.grid.step / HOUR
    repeats = _same(shares[1:], shares[:-1]) & (shares[1:] > STANDSTILL)
    needed = max(round(FEWEST_STEADY_HOURS / hours), FEWEST_REPEATS)
    for first, last in stretches(repeats, needed):
        value = shares[first]
        spell = steps[first : last + 1]
        earlier = shares[steps.searchsorted(spell[0] - CEILING_DAYS * data.grid.steps_per_day) : first]
        patience = PATIENCE_WITH_A_CEILING if _is_ceiling(value, earlier) else 1
        steady_hours = hours * np.arange(len(spell))
        calm_hours = hours * np.cumsum(brisk_power(_strongest_wind(data, station, spell)) < min(value, 1))
        shown = (calm_hours >= patience * CALM_HOURS) | (steady_hours >= patience * STEADY_HOURS)
        shown[:needed] = False
        found = spell[shown.argmax()]
        declared = declared_for(data, station, found + 1, found, found + 1)[0]
        if shown.any() and not (declared.in_force and abs(declared.ceiling - value) < NEAR):
            power = value * data.farm.capacity_of(station)
            cause = f"power stays at exactly {power:,.6g} {data.farm.unit}: is it stuck?"
            yield first, first + shown.argmax(), last + 1, cause


def _same(shares: np.ndarray, others: np.ndarray | float) -> np.ndarray:
    return np.abs(shares - others) <= 1e-9 * np.abs(others)


def _is_ceiling(value: float, earlier: np.ndarray) -> bool:
    """Whether the power has met this value before and not passed it since, as under a limit."""
    met = _same(earlier, value)
    last_passed = np.flatnonzero(~met & (earlier > value)).max(initial=0)
    return value < SATURATED and met[last_passed:].sum() >= 3


def _strongest_wind(data: FarmData, station: str, steps: np.ndarray) -> np.ndarray:
    """The most that the wind can have been, in m/s, by the anemometer or else the forecast; or NaN."""
    series = data.series[station]
    forecast = hub_wind(AsOf(data, station, steps), 0, 1)[:, 0] + WIND_MARGIN
    measured = series.at(series.values["wind_speed"], steps) if "wind_speed" in series.values else np.nan
    return np.where(np.isnan(measured), forecast, measured)
