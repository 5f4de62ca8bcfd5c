"""What a fit learns about a station in order to tell its restrictions from the wind."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from windcast.config.grid import HOUR
from windcast.data.cleaning import stretches
from windcast.data.dataset import FarmData
from windcast.data.series import Series
from windcast.notices.timeline import Timeline
from windcast.postprocessing.availability.expectation import Expectation
from windcast.postprocessing.availability.status import OLDEST_DAYS, Status, declared_for
from windcast.postprocessing.availability.switching import SwitchingFilter

FEWEST_HOURS = 21 * 24  # of history, before output can contradict anything
FREE_SHARE = 0.2  # a limit that leaves less of the history free is part of the farm
LONG_HOURS = 72
ONSET_HOURS = 36  # a spell began up to this long before it was found


@dataclass(frozen=True)
class Availability:
    expectation: Expectation
    peak: float | None  # None where nothing is looked for
    standing_limit: float

    @classmethod
    def fit(
        cls, data: FarmData, station: str, until: int, detects: bool, weather: bool
    ) -> tuple["Availability", Series]:
        """From what was known at origin `until`. Also gives that history as if it had been free to run."""
        data = data.until(data.known_until(until))
        series, hour = data.series_of(station), max(1, HOUR // data.grid.step)
        start = series.start if station in data.series else until - 1
        stop = start + len(series.actual)
        firsts = np.arange(start // hour * hour, stop, hour)
        declared = declared_for(data, station, until, start, stop)
        usual_limit = float(np.quantile(declared.limit / np.maximum(declared.scale, 0.01), 1 - FREE_SHARE))

        def learned(free: Series, looks: bool) -> "Availability":
            steps = firsts[:, None] + np.arange(hour)
            possible = (free.at(free.actual, steps).mean(axis=1) / data.farm.capacity_of(station)).clip(0, 1)
            known = possible[~np.isnan(possible)]
            looks &= len(known) >= FEWEST_HOURS
            high, peak = np.quantile(known, [0.97, 0.995]) if len(known) >= FEWEST_HOURS else (1.0, 1.0)
            expectation = Expectation.fit(data, station, firsts, hour, possible, weather)
            return cls(
                expectation, max(float(peak), 0.3) if looks else None, min(usual_limit, float(high), 1.0)
            )

        def freed(model: "Availability") -> Series:
            status = Status(data, model.expectation, model._watch, model.standing_limit, until, start, stop)
            return status.possible(_long_spells(status.found, hour))

        # Each pass learns from a history that the pass before has cleared of more spells.
        free = series
        if declared.in_force.any():
            free = freed(replace(learned(series, False), standing_limit=min(usual_limit, 1.0)))
        model = learned(free, detects)
        if (cleared := freed(model)) is not series:
            model = replace(learned(cleared, False), peak=model.peak)
            cleared = freed(model)
        return model, cleared

    def statuses(
        self, data: FarmData, origins: np.ndarray, reach: int, neighbours: Sequence[str]
    ) -> Iterator[tuple[Status, np.ndarray]]:
        """Runs of origins that knew the same notices, each with a status from `reach` steps before it."""
        stations = (self.expectation.station, *neighbours)
        revisions = sum(Timeline(data.farm, data.notices, each).revision_at(origins) for each in stations)
        for run in np.split(origins, np.flatnonzero(np.diff(revisions)) + 1):
            known = data.known_until(run)
            start = int(known.min()) - reach - (OLDEST_DAYS + 1) * 2 * data.grid.steps_per_day
            yield (
                Status(data, self.expectation, self._watch, self.standing_limit, run[0], start, known.max()),
                run,
            )

    @cached_property
    def _watch(self) -> SwitchingFilter | None:
        return None if self.peak is None else SwitchingFilter(self.expectation, self.peak)

    def state(self) -> dict[str, Any]:
        expectation = vars(self.expectation) | {"below": self.expectation.below.tolist()}
        return {"expectation": expectation, "peak": self.peak, "standing_limit": self.standing_limit}

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "Availability":
        expectation = state["expectation"] | {"below": np.array(state["expectation"]["below"])}
        return cls(Expectation(**expectation), state["peak"], state["standing_limit"])


def _long_spells(found: np.ndarray, hour: int) -> np.ndarray:
    """With their onsets. Short ones stay in the history, as every forecast runs the risk of one."""
    spells = np.zeros(len(found), dtype=bool)
    for first, last in stretches(found, LONG_HOURS * hour):
        spells[max(0, first - ONSET_HOURS * hour) : last] = True
    return spells


def as_if_free(status: Status, neighbours: Sequence[str]) -> FarmData:
    """The data that the station's model reads. While either is restricted, a neighbour is level with it."""
    data, own, steps = status.data, status.possible(), np.arange(status.start, status.stop)
    changed = (
        {status.expectation.station: own}
        if own is not data.series.get(status.expectation.station, own)
        else {}
    )
    for name in set(neighbours) & set(data.series):
        series = data.series[name]
        declared = declared_for(data, name, status.origin, status.start, status.stop)
        hidden = steps[
            (status.restriction.in_force | declared.in_force) & ~np.isnan(series.at(series.actual, steps))
        ]
        if len(hidden):
            power = series.values["power"].copy()
            power[hidden - series.start] = own.at(own.values["power"], hidden)
            changed[name] = replace(series, values=series.values | {"power": power})
    return replace(data, series=data.series | changed) if changed else data
