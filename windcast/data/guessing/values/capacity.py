"""Finds the capacity that files state, in a column or above the table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from windcast.config.columns import LIMITS
from windcast.config.quantities import SHARES, WATT_HOURS, WATTS
from windcast.config.sources import STATION
from windcast.data.guessing import roles
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.job import Job
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.vocabulary import says, words
from windcast.data.reading.context import Context
from windcast.data.reading.markers import looks_like_marker
from windcast.data.reading.measurements import read_records
from windcast.data.reading.units import power_unit_in
from windcast.errors import DataError

_LEAST_USED = 0.02  # of its capacity, by the best station at its best
_LEAST, _MOST_TRIED = 0.001, 3
_AMOUNT = r"(?<![\w.,])(\d{1,3}(?:[,\s]\d{3})+|\d+(?:[.,]\d\d?|\.\d+)?)"
_IN_A_LINE = (rf"{_AMOUNT}[\s,;]*[kMG]W\b", rf"[kMG]W[)\]]?[\s:=,;]+{_AMOUNT}(?![\d/:-])")


@dataclass(frozen=True)
class Stated:
    where: str
    amounts: dict[str, float]  # by station
    unit: str | None
    is_rating: bool = True  # else what was available, which is the rating only at its best

    def fitting(self, peaks: dict[str, float], unit: str, interval: timedelta) -> str | dict[str, str] | None:
        """A value for the key `capacity`, unless the `peaks` of power in `unit` contradict it."""
        if unit in SHARES:
            return self._written(self.unit) if self.unit and unit != "pu" else None
        watts = WATTS.get(unit) or WATT_HOURS[unit] * (timedelta(hours=1) / interval)
        most = LIMITS["power"][1] if self.is_rating else 1.05
        for own in [self.unit] if self.unit else [unit.removesuffix("h"), "kW", "MW"]:
            used = [peaks[name] * watts / (amount * WATTS[own]) for name, amount in self.amounts.items()]
            if _LEAST_USED <= max(used) <= most:
                return self._written(own)
        return None

    def _written(self, unit: str) -> str | dict[str, str]:
        texts = {
            name: f"{np.format_float_positional(amount, 3, trim='-')} {unit}"
            for name, amount in self.amounts.items()
        }
        return texts if len(set(texts.values())) > 1 else next(iter(texts.values()))


def stated_capacity(job: Job, survey: Survey, peaks: dict[str, float]) -> list[Stated]:
    """Each statement that covers all stations, the best first."""
    found = [*_in_columns(job, survey, peaks), *_in_titles(survey, list(peaks))]
    return sorted(found, key=lambda stated: not stated.is_rating)


def is_capacity(name: str) -> bool:
    is_of_other = says(name, known.OTHER_SOURCE) and not says(name, known.WIND)
    return says(name, known.CAPACITY) and not says(name, known.NOT_CAPACITY) and not is_of_other


def _in_columns(job: Job, survey: Survey, peaks: dict[str, float]) -> Iterator[Stated]:
    power = job.farm().measurements.power
    columns = power if isinstance(power, dict) else {"": power}
    own_words = set(words(next(iter(columns.values()))).split())
    names = [name for name in filter(is_capacity, survey.numeric) if name not in columns.values()]
    names.sort(key=lambda name: (says(name, known.AVAILABLE), -len(own_words & set(words(name).split()))))
    steady = len(peaks) + survey.rows / 10  # different values; a rating seldom changes
    names = [name for name in names if says(name, known.AVAILABLE) or survey.count(name) <= steady]
    wide = list(power) if isinstance(power, dict) else []
    templates = {name: roles.station_template(survey, name, wide) for name in names}
    usable = [(name, each) for name, each in templates.items() if each and (not wide or STATION in each)]
    for name, template in usable[:_MOST_TRIED]:
        unit, amounts = power_unit_in(survey.sample.caption(name)), _highest(job, template)
        own = {station: amounts[station] for station in peaks if amounts.get(station, 0) >= _LEAST}
        if own and unit in (None, *WATTS) and all(station in own or not peaks[station] for station in peaks):
            own = {
                station: own.get(station, min(own.values())) for station in peaks
            }  # idle ones need one too
            yield Stated(repr(name), own, unit, not says(name, known.AVAILABLE))


def _highest(job: Job, column: str) -> dict[str, float]:
    """For each station. A fleet's capacity grows, and the farm file takes the final one."""
    farm = job.farm()
    changes = {"columns": {"capacity": column}, "bad_rows": "skip", "duplicates": "last"}
    farm = farm.model_copy(update={"measurements": farm.measurements.model_copy(update=changes)})
    try:
        records = read_records(farm, Context.of(farm, farm.measurements, "measurements"))
    except DataError:
        return {}
    values = records.values["capacity"]
    highest = (
        pd.Series(values).mask(looks_like_marker(values) & (values > 1000)).groupby(records.station).max()
    )
    return {records.names[station]: float(value) for station, value in highest.dropna().items()}


def _in_titles(survey: Survey, stations: list[str]) -> Iterator[Stated]:
    """With several stations, a title would not say whose capacity it is."""
    if len(stations) > 1:
        return
    found = []
    for line in filter(is_capacity, [*survey.sample.header.preamble, survey.paths[0].stem]):
        for match in (match for pattern in _IN_A_LINE for match in re.finditer(pattern, line)):
            amount = float(re.sub(r"[,\s](?=\d{3})", "", match[1]).replace(",", "."))
            found.append((amount, re.findall("[kMG]W", match[0])[0]))
    if found and (largest := max(found, key=lambda each: each[0] * WATTS[each[1]]))[0] >= _LEAST:
        yield Stated("the file's title", {stations[0]: largest[0]}, largest[1])
