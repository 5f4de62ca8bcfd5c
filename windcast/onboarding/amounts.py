"""Settles what the readings' numbers mean: their step, the capacity, and the unit."""

import re

import numpy as np
import pandas as pd

from windcast.config.quantities import UNITS, WATT_HOURS, WATTS, format_duration
from windcast.errors import DataError
from windcast.onboarding.draft import Draft
from windcast.onboarding.survey import Survey
from windcast.onboarding.vocabulary import RULES, message, saying, says
from windcast.reading.clocks import DAY
from windcast.reading.measurements import read_meter_rows
from windcast.reading.power import HIGHEST, looks_like_marker, power_factor
from windcast.reading.spacing import meter_steps, steps_before, usual_step
from windcast.reading.units import power_unit_in

# The least peaks, as shares of capacity: what even an idle turbine draws, and what any farm reaches in weeks.
_LEAST_PEAK, _LEAST_PEAK_IN_WEEKS = 0.002, 0.25


def draft_amounts(survey: Survey, cells: pd.DataFrame, draft: Draft) -> tuple:
    """The readings, and their longest step. `cells` are those of the rows with power."""
    rated = saying(survey.numbers, "capacity")
    is_rated = len(rated) == 1 and str(draft["measurements.power"]) in survey.cells

    def read() -> tuple:
        context = draft.context(columns={"capacity": rated[0]}) if is_rated else draft.context()
        rows = read_meter_rows(context)
        usual, of_power = (usual_step(steps_before(each)) for each in (rows, rows.dropna(subset="power")))
        if of_power and of_power > usual and not context.farm.measurements.interval:
            draft["measurements.interval"] = format_duration(of_power)  # the rows in between are empty
        steps = meter_steps(rows, draft.context())
        return rows, pd.Series(steps).max(), list(context.captions["power"])

    rows, step, captions = draft.settled(read)
    unit = is_rated and (power_unit_in(survey.captions[rated[0]]) or draft["measurements.unit"])
    if unit in WATTS and rows["capacity"].max() > 0:
        texts = rows.groupby("station")["capacity"].max().map(f"{{:.10g}} {unit}".format)
        draft["capacity"] = dict(texts) if texts.nunique() > 1 else texts.iloc[0]
    else:
        draft.ask("capacity")
    for name in saying(cells, "unit_column"):
        captions += saying(cells[name].astype("str").dropna().unique(), "unit_cell")
    markers = _markers(rows["power"])
    draft["measurements.missing"] = markers
    _draft_unit(rows.assign(power=rows["power"].replace(markers, np.nan)), captions, survey, step, draft)
    return rows, step


def _markers(power: pd.Series) -> list[float]:
    """The likes of -1 and 999, if they pile up, and the power leaps to them and back."""
    counts = power[power != 0].value_counts().sort_index()
    values = counts.index.to_series()
    is_far = (values < 3 * values.shift(-1).clip(upper=0)) | (values > 3 * values.shift().clip(lower=0))
    is_far &= values.isin([values.min(), values.max()])
    is_odd = (is_far & values.abs().isin(RULES["far_markers"])) | looks_like_marker(values)
    piles_up = counts > 2 + 3 * counts.rolling(9, center=True, min_periods=1).median()
    peak = values[~is_odd].abs().max()
    # A rating such as 99.9 MW piles up too, at the peak.
    suspects = values[is_odd & piles_up & ~values.abs().between(0.9 * peak, 1.1 * peak)]
    return [each for each in suspects if _interrupts(each, power, peak)]


def _interrupts(value: float, power: pd.Series, peak: float) -> bool:
    """Whether the readings just before this value are far from it, about as far as any others."""
    distances = (power - value).abs().where(power != value)
    return distances[power.shift(-1) == value].median() > max(0.6 * distances.median(), 0.05 * peak)


def _draft_unit(
    rows: pd.DataFrame, captions: list[str], survey: Survey, step: pd.Timedelta, draft: Draft
) -> None:
    """The unit, and whether the values are a counter's or negative. `captions` are those of the power."""
    name, stated = " ".join(captions), set(map(power_unit_in, captions)) - {None}
    for pattern, multiple in RULES["multiples"].items():
        if re.search(pattern, name if stated else survey.table.preamble):
            draft["measurements.scale"] = multiple
    context = draft.context()
    if len(stated) > 1:
        raise DataError(message("mixed_units", survey.table.label, captions))
    values = rows["power"].mask(looks_like_marker(rows["power"])) * context.farm.measurements.scale
    changes, local = values.diff().where(steps_before(rows).notna()), rows["time"].dt.tz_convert(context.zone)
    days, falls, at_night = (local.max() - local.min()) / DAY, changes < 0, local.dt.hour <= 1
    if stated <= set(WATT_HOURS) and (changes > 0).sum() > 20 + 50 * falls[~at_night].sum():
        draft["measurements.counter"] = "daily" if falls[at_night].sum() > days / 3 else "total"
        values, name = changes.clip(0), "energy"
        # A counter's stamp is when it was read, unless the user describes the counter.
        if "measurements.counter" not in draft.given:
            draft.given["measurements.stamps"] = "end"
            draft.unanswered.pop("measurements.stamps", None)
    # Read in each unit, the peak is some share of the largest capacity, unless that is still open.
    farm, peak = context.farm, values.abs().quantile(0.99, "lower")
    capacity = max(map(farm.capacity_of, farm.capacity))  # a text gives the same for any station
    units = ["pu"] if farm.unit == "pu" else UNITS * bool(draft["capacity"])
    shares = pd.Series([power_factor(unit, farm, capacity, step) for unit in units], units, float)
    shares *= peak / capacity
    # A title, the other fuels' columns or a preset may state it, if the values agree. "2 MW" is a rating.
    neighbours = saying(survey.captions.values(), "grid_column")
    texts = [survey.table.preamble, *neighbours, draft.found.pop("measurements.unit", "")]
    hints = filter(None, (power_unit_in(re.sub(r"(?i)\d ?[kmg]wh?\b|%", "", text)) for text in texts))
    agreed = [unit for unit in hints if not peak or _LEAST_PEAK <= shares.get(unit, not units) <= HIGHEST]
    fits = shares[shares.between(_LEAST_PEAK_IN_WEEKS if days > 14 else _LEAST_PEAK, HIGHEST)]
    fitting = list(stated) or agreed[:1] or _allowed(fits, name + " fleet" * bool(neighbours))
    if len(fitting) == 1:
        draft["measurements.unit"] = fitting
    else:
        draft.hints |= dict(shares.map("  (power then peaks at {:.0%} of capacity)".format))
        draft.ask("measurements.unit", fitting or list(shares[shares <= HIGHEST].nlargest(4).index))
    # An idle farm draws a little. One whose export is negative goes far below zero, and hardly above.
    if shares.get(draft["measurements.unit"], 0) > 0.1 and -values.quantile(0.01) > 5 * values.quantile(0.99):
        draft["measurements.scale"] = -1


def _allowed(fits: pd.Series, name: str) -> list[str]:
    """Of the units that fit the values, those that the name allows. Two that give the same power are one."""
    name += " calm" * bool(0 < fits.filter(WATTS).sum() < 0.1)
    ranges = next(each for pattern, each in RULES["units"].items() if says(name, pattern))
    allowed = [unit for unit, (low, high) in ranges.items() if low <= fits.get(unit, -1) <= high]
    return list(fits[allowed].round(9).drop_duplicates().index)
