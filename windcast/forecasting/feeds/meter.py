"""Finds the spells in which a meter is stuck, or counts in a unit that is a thousand times too large.

The rules need no fit. Each verdict rests on that reading and earlier ones.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from windcast.config.columns import LIMITS
from windcast.config.grid import HOUR
from windcast.data.asof import AsOf
from windcast.data.cleaning import brisk_power, stretches
from windcast.data.dataset import FarmData
from windcast.features.physical import hub_wind
from windcast.forecasting.feeds.breaks import MeterBreak, without
from windcast.postprocessing.availability.status import NEAR, declared_for

UNIT_STEP = 1000  # from kW to MW
# Once multiplied by UNIT_STEP, readings look like wind power if they move this long above this share, and
# each correlates with the one before by this much and by this many standard errors.
MOVING_HOURS, MOVING_ABOVE = 6, 0.002
LEAST_CORRELATION, BEYOND_CHANCE = 0.4, 3.0
STANDSTILL = 0.002  # of capacity: a meter that stays below this shows a stop
SATURATED = 0.9
# A steady reading is stuck after this many hours in which the wind could not give it, or this many in all.
CALM_HOURS, STEADY_HOURS = 4, 60
FEWEST_STEADY_HOURS, FEWEST_REPEATS = 12, 3
WIND_DOUBT = 2.0  # m/s, by which the wind may have been stronger than forecast
CEILING_DAYS, PATIENCE_WITH_A_CEILING = 14, 6


def meter_breaks(data: FarmData, stations: Iterable[str]) -> list[MeterBreak]:
    breaks: list[MeterBreak] = []
    for station in stations:
        series = data.series_of(station)
        known = np.flatnonzero(~np.isnan(series.actual))
        if len(known):
            steps, shares = series.start + known, series.actual[known] / data.farm.capacity_of(station)
            breaks += _in_a_larger_unit(data, station, steps, shares)
            breaks += _stuck(data, station, steps, shares)
    return breaks


def without_found_breaks(data: FarmData, breaks: Iterable[MeterBreak]) -> FarmData:
    """The data without the readings that were known to be wrong as they came. It serves every origin."""
    return without(data, [replace(each, start=each.found) for each in breaks])


def _in_a_larger_unit(
    data: FarmData, station: str, steps: np.ndarray, shares: np.ndarray
) -> Iterator[MeterBreak]:
    """A stop is zero, negative or noise. Power in a larger unit still rises and falls like wind power."""
    scaled, needed = shares * UNIT_STEP, max(MOVING_HOURS * HOUR // data.grid.step, 2)
    lowest, highest = LIMITS["power"]
    for first, last in stretches((scaled >= lowest) & (scaled <= highest), needed):
        spell = scaled[first:last]
        changes = np.abs(np.diff(spell, prepend=spell[0]))
        moving = (spell > MOVING_ABOVE) & (changes > 0)
        count = np.arange(1, len(spell) + 1)
        variation = (spell**2).cumsum() - spell.cumsum() ** 2 / count
        correlation = 1 - (changes**2).cumsum() / np.maximum(2 * variation, 1e-12)
        is_smooth = correlation > np.maximum(LEAST_CORRELATION, BEYOND_CHANCE / np.sqrt(count))
        swings = np.maximum.accumulate(spell) > 2 * np.minimum.accumulate(spell)
        moving_steps = moving.cumsum() * data.reading_steps[0]
        # In a gale there is nothing to rise and fall: the power stays just under capacity.
        is_gale = (np.minimum.accumulate(spell) > 0.5) & (moving_steps >= data.grid.steps_per_day)
        shown = ((moving_steps >= needed) & is_smooth & swings) | is_gale
        shown[: needed - 1] = False
        if shown.any():
            cause = f"power is a {UNIT_STEP}th of its usual size: MW in place of kW, or a mistyped capacity?"
            start, found = steps[first + np.argmax(spell > 0)], steps[first + shown.argmax()]
            yield MeterBreak(station, int(start), int(found), _step(steps, last), cause)


def _stuck(data: FarmData, station: str, steps: np.ndarray, shares: np.ndarray) -> Iterator[MeterBreak]:
    """A limit gives way when the wind drops. A stuck reading is the same in calm and gale."""
    hours = data.grid.step / HOUR
    repeats = np.isclose(shares[1:], shares[:-1], rtol=1e-9, atol=0) & (shares[1:] > STANDSTILL)
    needed = max(round(FEWEST_STEADY_HOURS / hours), FEWEST_REPEATS)
    for first, last_repeat in stretches(repeats, needed):
        last, value = last_repeat + 1, shares[first]
        spell = steps[first:last]
        earlier = shares[:first][steps[:first] >= spell[0] - CEILING_DAYS * data.grid.steps_per_day]
        patience = PATIENCE_WITH_A_CEILING if _is_ceiling(value, earlier) else 1
        steady_hours = hours * np.arange(len(spell))
        calm_hours = hours * np.cumsum(brisk_power(_strongest_wind(data, station, spell)) < min(value, 1))
        shown = (calm_hours >= patience * CALM_HOURS) | (steady_hours >= patience * STEADY_HOURS)
        shown[:needed] = False
        if shown.any() and not _is_declared(data, station, value, found := int(spell[shown.argmax()])):
            power = f"{value * data.farm.capacity_of(station):,.6g} {data.farm.unit}"
            cause = f"power stays at exactly {power}: is it stuck?"
            yield MeterBreak(station, int(spell[0]), found, _step(steps, last), cause)


def _is_ceiling(value: float, earlier: np.ndarray) -> bool:
    """Whether the power has met this value before and not passed it since, as under a limit."""
    met = np.isclose(earlier, value, rtol=1e-9, atol=0)
    since_passed = met[np.flatnonzero(~met & (earlier > value)).max(initial=-1) + 1 :]
    return value < SATURATED and since_passed.sum() >= 3


def _is_declared(data: FarmData, station: str, value: float, step: int) -> bool:
    declared = declared_for(data, station, step + 1, step, step + 1)
    return bool(declared.in_force[0] and abs(declared.ceiling[0] - value) < NEAR)


def _strongest_wind(data: FarmData, station: str, steps: np.ndarray) -> np.ndarray:
    """The most that the wind can have been, in m/s, by the anemometer or else the forecast; or NaN."""
    series = data.series_of(station)
    forecast = hub_wind(AsOf(data, station, steps), 0, 1)[:, 0] + WIND_DOUBT
    if "wind_speed" not in series.values:
        return forecast
    measured = series.at(series.values["wind_speed"], steps)
    return np.where(np.isnan(measured), forecast, measured)


def _step(steps: np.ndarray, position: int) -> int | None:
    return int(steps[position]) if position < len(steps) else None
