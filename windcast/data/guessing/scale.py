"""Guesses the unit of power, the capacity, and a forecast that suits the data."""

from datetime import timedelta

import numpy as np

from windcast.config.quantities import SHARES, WATT_HOURS, WATTS, parse_duration, parse_power
from windcast.data.reading.records import Records
from windcast.errors import DataError

_DAY = timedelta(days=1)
_STEPS = [
    parse_duration(text) for text in ("10min", "15min", "30min", "1h", "2h", "3h", "4h", "6h", "12h", "24h")
]
_USUAL_LEADS = 24
_READINGS_A_LEAD = 20  # history that training needs, with room to spare


def peak_of(values: np.ndarray) -> float:
    """The largest value that is not a lone spike; 0 without any."""
    if not len(values := values[values > 0]):
        return 0.0
    return float(values[values <= 1.15 * np.quantile(values, 0.995, method="lower")].max())


def peaks_of(records: Records) -> dict[str, float]:
    """Of each station's power."""
    by_station = np.split(records.values["power"], np.flatnonzero(np.diff(records.station)) + 1)
    return dict(zip(records.names, map(peak_of, by_station), strict=True))


def guess_unit(
    peak: float, capacity: str | None, interval: timedelta, is_energy: bool, is_turbine: bool
) -> tuple[str, str]:
    """A unit for power that states none, and the reason."""
    reason = f"values reach {peak:,.6g}"
    amount, rated_unit = parse_power(capacity) if capacity else (0, None)
    if rated_unit == "pu":
        return "pu", "the capacity is in pu"
    units = WATT_HOURS if is_energy else WATTS
    shares = {
        unit: peak * watts * (timedelta(hours=1) / interval if is_energy else 1)
        for unit, watts in units.items()
    }
    if rated_unit:
        shares = {unit: watts / (amount * WATTS[rated_unit]) for unit, watts in shares.items()} | {"pu": peak}
        fitting = [unit for unit, share in shares.items() if share <= 1.25] or ["W"]
        return max(fitting, key=lambda unit: shares[unit]), f"{reason}, which fits the capacity"
    if peak <= 1.05:
        return "pu", f"{reason}, like a share of capacity"
    # Units lie a thousand apart, so just one gives a turbine of 20 kW to 20 MW, or a site of 0.5 to 500 MW.
    least = 2e4 if is_turbine else 5e5
    return min(units, key=lambda unit: (shares[unit] < least, abs(shares[unit] - least))), reason


def guess_capacity(
    peaks: dict[str, float], unit: str, interval: timedelta, span: timedelta
) -> str | dict[str, str]:
    """One capacity if the stations peak alike, else one for each."""
    if unit == "pu":
        return "1 pu"
    if unit in SHARES or not (highest := max(peaks.values())):
        raise DataError("The power column does not show the capacity. Give it, as in --capacity '3600 kW'.")
    factor = timedelta(hours=1) / interval if unit in WATT_HOURS else 1

    def rated(peak: float) -> str:
        return f"{np.format_float_positional(_round_up(peak * factor), 8, trim='-')} {unit.removesuffix('h')}"

    # In a few days, many a turbine never reaches its rating.
    alike = 0.5 if span < 30 * _DAY else 0.9
    smaller = {station: peak for station, peak in peaks.items() if 0 < peak < alike * highest}
    return {station: rated(smaller.get(station, highest)) for station in peaks} if smaller else rated(highest)


def _round_up(peak: float) -> float:
    """To a round figure. Turbines overshoot their rating by about a percent."""
    decade = 10 ** np.floor(np.log10(peak))
    size = decade / (20 if peak < 5 * decade else 10)
    return float(np.ceil(peak * 0.99 / size) * size)


def guess_forecast(interval: timedelta, readings: int, has_weather: bool) -> tuple[timedelta, timedelta]:
    """The step and the horizon, given a station's number of readings."""
    if interval > _DAY:
        raise DataError(
            f"Rows are {interval} apart. Forecasts need at least one a day; check the time column."
        )
    keeps_its_step = interval >= timedelta(minutes=5) and not _DAY % interval
    step = interval if keeps_its_step else next(step for step in _STEPS if step >= interval)
    leads = readings * (interval / step) / _READINGS_A_LEAD
    longest = step * (leads if has_weather else min(leads, _USUAL_LEADS))
    return step, max([step, *(span for span in _STEPS if span <= longest and not span % step)])
