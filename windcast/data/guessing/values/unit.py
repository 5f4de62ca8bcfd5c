"""Ranks the evidence for the unit of power: statements, then neighbours, then shape and size."""

import re
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from windcast.config.quantities import WATT_HOURS, WATTS
from windcast.config.sources import as_list
from windcast.data.guessing import scale
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.job import Job
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.values.capacity import Stated, is_capacity
from windcast.data.guessing.values.power import is_other_source, is_wind_source, name_points
from windcast.data.guessing.vocabulary import says
from windcast.data.guessing.zone import Statements
from windcast.data.reading.records import Records
from windcast.data.reading.times.clock_texts import DAY, HOUR
from windcast.data.reading.units import is_unit, power_unit_in
from windcast.errors import DataError

_OF_TURBINES = {"pitch", "rotor_speed", "generator_speed", "nacelle_direction"}
_LARGEST_FLEET = 300_000  # MW
_FASTEST_LARGE_ROTOR = 35  # rpm
_SMALLEST_FARMS = 10_000  # kW; they have too few turbines to be smooth
_ALIKE = 30  # half way to the next unit, on a scale of ratios
_AMOUNT = r"(?i)\d[\d.,]* ?[kmg]wh?(?![a-z])|/ ?[kmg]wh?"  # a rating or a price, not a column's unit


@dataclass(frozen=True)
class UnitGuess:
    value: str
    reason: str
    rival: str | None = None  # the next best, where nothing in the files rules it out


@dataclass
class UnitClues:
    job: Job
    survey: Survey
    time: list[str]
    records: Records  # with what each interval gave
    interval: timedelta
    stated: list[Stated]

    def best(self) -> UnitGuess:
        clues = (
            *(self._by_caption, self._by_cells, self._by_titles),
            *(self._by_capacity, self._by_neighbours, self._by_market, self._by_shape),
        )
        return next((guess for clue in clues if (guess := clue())), None) or self._by_size()

    @cached_property
    def _peak(self) -> float:
        return max(scale.peaks_of(self.records).values())

    @property
    def _caption(self) -> str:
        return self.records.captions[0]["power"]

    @property
    def _is_counter(self) -> bool:
        return bool(self.job.draft.get("measurements.counter"))

    @property
    def _is_energy(self) -> bool:
        return self._is_counter or says(self._caption, known.ENERGY)

    @property
    def _is_turbine(self) -> bool:
        names = [self._caption, *as_list(self.job.draft.get("measurements.station")), self.records.names[0]]
        is_named = len(self.records.names) > 1 and any(says(name, known.TURBINE) for name in names)
        return is_named or bool(_OF_TURBINES & self.records.values.keys())

    def _of_its_kind(self, unit: str) -> str:
        """Energy or power, as the column's name has it."""
        if self._is_energy:
            return unit.removesuffix("h") + "h"
        return unit.removesuffix("h") if says(self._caption, known.POWER) else unit

    def _by_caption(self) -> UnitGuess | None:
        unit = power_unit_in(self._caption)
        return UnitGuess(unit, "the column says so") if unit and self._suits(unit) else None

    def _suits(self, unit: str) -> bool:
        return unit in WATT_HOURS or not self._is_counter

    def _by_cells(self) -> UnitGuess | None:
        """A column of units, or a label that all rows share, such as 'Wind (MW)'."""
        for name in self.survey.names:
            if name in self.survey.numeric or name in self.time:
                continue
            cells = [cell for cell in self.survey.cells(name, 6) if cell]
            units = sorted({unit for cell in cells if is_unit(cell) and (unit := _unit_in(cell))})
            if len(units) > 1 and "measurements.unit" not in self.job.draft.given:
                raise DataError(
                    f"{self.records.labels[0]}: {name!r} mixes the units {units[0]} and {units[1]}."
                    f' Keep one with --set "measurements.only_rows={{{name}: {units[0]}}}".'
                )
            if len({cell.casefold() for cell in cells}) != 1 or not (unit := _unit_in(cells[0])):
                continue
            is_label = name_points(cells[0], None) or is_wind_source(cells[0])
            is_sure = says(name, known.UNIT_COLUMN) or len(unit) > 1 or says(cells[0], known.POWER)
            if (is_unit(cells[0]) or is_label) and is_sure and self._suits(unit):
                return UnitGuess(unit, f"the column {name!r} says so")
        return None

    def _by_titles(self) -> UnitGuess | None:
        sample = self.survey.sample
        lines = [line for line in sample.header.preamble if not is_capacity(line)]
        for where, texts in (("the file's head", lines), ("the file's name", [sample.name])):
            units = {unit for unit in map(_unit_in, texts) if unit and re.fullmatch("[kMG]Wh?", unit)}
            if len(units) == 1 and self._suits(unit := units.pop()):
                return UnitGuess(unit, f"{where} says so")
        return None

    def _by_capacity(self) -> UnitGuess | None:
        draft = self.job.draft
        given = None if "capacity" in draft.guesses else draft.get("capacity")
        stated = [f"{max(each.amounts.values()):f} {each.unit}" for each in self.stated if each.unit]
        if not (capacity := given if isinstance(given, str) else next(iter(stated), None)):
            return None
        market = self._by_market()
        is_energy = self._is_energy or bool(market and market.value in WATT_HOURS)
        unit, reason = scale.guess_unit(self._peak, capacity, self.interval, is_energy, False)
        return UnitGuess(unit, reason) if self._suits(unit) else None

    def _by_neighbours(self) -> UnitGuess | None:
        """Other columns of power with values of its size, such as a forecast or another fuel."""
        found = {}
        for name in self.survey.numeric:
            unit = _unit_in(self.survey.sample.caption(name))
            if unit and unit.removesuffix("h") in WATTS and not says(name, known.MONEY):
                peak = scale.peak_of(np.abs(self.survey.numbers(name)))
                if self._peak / _ALIKE < peak < self._peak * _ALIKE:
                    found[self._of_its_kind(unit)] = name
        if len(found) != 1:
            return None
        unit, name = found.popitem()
        return UnitGuess(unit, f"like its neighbour {name!r}")

    def _by_market(self) -> UnitGuess | None:
        if self._is_turbine or self._is_counter or self._peak <= 1.05:
            return None
        convention = Statements(self.survey, self.time).convention
        if convention and (self._peak < _LARGEST_FLEET or convention.unit != "MW"):
            unit = self._of_its_kind(convention.unit) if says(self._caption, "energ") else convention.unit
            return UnitGuess(unit, f"as in the files of {convention.market}", self._other_kind(unit))
        names = [*self.survey.names, *(self.job.draft.get("measurements.only_rows") or {})]
        plants = [name for name in names if is_other_source(name) and says(name, known.LARGE_PLANT)]
        signs = plants + [name for name in names if says(name, f"{known.MARKET}|{known.FUEL_COLUMN}")]
        chosen = (self.job.draft.get("measurements.only_rows") or {}).values()
        signs += [cell for cells in chosen for cell in as_list(cells) if is_wind_source(str(cell))]
        if not signs or self._peak >= _LARGEST_FLEET:
            return None
        nuclear = [name for name in plants if says(name, known.NUCLEAR) and name in self.survey.numeric]
        # No reactor is as small as 100 MW.
        in_gigawatts = any(0 < scale.peak_of(self.survey.numbers(name)) < 100 for name in nuclear)
        unit = self._of_its_kind("GW" if in_gigawatts and self._peak < 100 else "MW")
        return UnitGuess(unit, f"{signs[0]!r} shows that the table is a grid's", self._other_kind(unit))

    def _other_kind(self, unit: str) -> str | None:
        """For hourly rows, power and energy are the same numbers."""
        if self.interval == timedelta(hours=1):
            return None
        return unit.removesuffix("h") if unit in WATT_HOURS else f"{unit}h"

    def _by_shape(self) -> UnitGuess | None:
        if self._is_turbine or "wind_speed" in self.records.values or not 1.05 < self._peak < _LARGEST_FLEET:
            return None
        # A farm's own export has no need to say that its power is from wind.
        is_source = is_wind_source(self._caption) and not says(self._caption, known.SITE_WORDS)
        if is_source and not name_points(self._caption, None):
            reason = "it is named like a grid's source"
        elif _is_fleet(self.records, may_idle=is_source and self._peak < _SMALLEST_FARMS):
            reason = "it is as smooth as a whole region's"
        else:
            return None
        return UnitGuess(self._of_its_kind("MW"), reason, self._of_its_kind("kW"))

    def _by_size(self) -> UnitGuess:
        rotor_speed = scale.peak_of(self.records.values.get("rotor_speed", np.zeros(0)))
        if _FASTEST_LARGE_ROTOR < rotor_speed < 100 and 1.05 < self._peak < 20 and not self._is_energy:
            return UnitGuess("kW", "only a small turbine's rotor turns so fast")
        peak = max(self._peak, 1.1) if self._is_counter else self._peak  # energy is no share
        unit, reason = scale.guess_unit(peak, None, self.interval, self._is_energy, self._is_turbine)
        if self._is_turbine and unit != "pu":
            return UnitGuess(unit, f"{reason}, which fits a turbine")
        return UnitGuess(unit, reason, self._of_its_kind("kW" if unit.startswith("M") else "MW"))


def _unit_in(text: str) -> str | None:
    return power_unit_in(re.sub(_AMOUNT, " ", text))


def _is_fleet(records: Records, may_idle: bool) -> bool:
    """A turbine or a farm often stands still or runs at its rating. A region's many farms do neither."""
    largest = np.argmax(np.bincount(records.station, np.nan_to_num(records.values["power"])))
    own = records.take((records.station == largest) & ~np.isnan(records.values["power"]))
    power, times = own.values["power"], own.times["time"]
    if not len(power) or np.ptp(times) < 3 * DAY or not (peak := scale.peak_of(power)):
        return False
    hourly = pd.Series(power).groupby(times // HOUR).mean()
    changes = hourly.diff()[np.diff(hourly.index, prepend=0) == 1].abs()
    is_smooth = len(changes) > 24 and changes.mean() < 0.04 * peak
    idle, full = (power < 0.002 * peak).mean(), (power > 0.98 * peak).mean()
    return bool(is_smooth and (may_idle or idle < 0.01) and full < 0.03)
