"""What a station's notices and phases declare for each step, as that was known at an origin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.calendar import parse_instant
from windcast.config.grid import Grid, microseconds

_NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Restriction:
    """The meter shows `scale` times the possible power, cut at `limit`. Both are shares, and 1 when free."""

    scale: np.ndarray
    limit: np.ndarray

    @property
    def in_force(self) -> np.ndarray:
        return (self.scale < 1) | (self.limit < 1)

    @property
    def ceiling(self) -> np.ndarray:
        return np.minimum(self.scale, self.limit)

    def __getitem__(self, index: object) -> "Restriction":
        return Restriction(self.scale[index], self.limit[index])  # type: ignore[call-overload]

    def applied_to(self, possible: np.ndarray) -> np.ndarray:
        return np.minimum(self.scale * possible, self.limit)

    def where(self, chosen: np.ndarray, other: "Restriction") -> "Restriction":
        """`other` where `chosen`, else this one."""
        return Restriction(
            np.where(chosen, other.scale, self.scale), np.where(chosen, other.limit, self.limit)
        )


class Timeline:
    def __init__(self, farm: Farm, notices: pd.DataFrame | None, station: str) -> None:
        self._farm, self._grid, self._station = farm, Grid.of(farm), station
        self._rows = None if notices is None else notices[notices["station"] == station]

    def revision_at(self, origins: np.ndarray) -> np.ndarray:
        """(n,) A number that is the same for origins that knew the same notices."""
        if self._rows is None:
            return np.zeros(len(origins), dtype=int)
        changes = np.sort(np.concatenate([self._times["known_at"], self._times["replaced_at"]]))
        return np.searchsorted(changes, self._grid.micros(origins), side="right")

    def declared(self, origin: int, start: int, stop: int) -> Restriction:
        """Steps [start, stop), by the revisions current at `origin`. Part of a step counts in part."""
        phases = self._phases()
        if self._rows is None and not phases:
            return Restriction(np.ones(stop - start), np.ones(stop - start))
        edges = self._grid.micros(np.arange(start, stop + 1))
        current = self._current(int(self._grid.micros(np.array(origin))), edges[0], edges[-1])
        changes = [until for until, _ in phases] + [time for row in current for time in row[:2]]
        moments = np.union1d(edges, np.clip(np.array(changes, dtype=np.int64), edges[0], edges[-1]))
        begins = moments[:-1]

        built = np.ones(len(begins))
        for until, share in phases:
            built[begins < until] = np.minimum(built[begins < until], share)
        scale, limit, lost = built.copy(), np.ones(len(begins)), dict[str, np.ndarray]()
        for first, last, asset, available, unavailable, ceiling in current:
            span = slice(*np.searchsorted(begins, [first, last]))
            scale[span], limit[span] = np.fmin(scale[span], available), np.fmin(limit[span], ceiling)
            if unavailable > 0:  # losses add up, but those of one asset overlap
                own = lost.setdefault(asset, np.zeros(len(begins)))
                own[span] = np.maximum(own[span], unavailable)
        scale = np.minimum(scale, built - sum(lost.values())).clip(min=0)

        part_of_step, firsts = np.diff(moments) / self._grid.step, np.searchsorted(moments, edges[:-1])
        return Restriction(
            *(np.add.reduceat(each * part_of_step, firsts).round(6) for each in (scale, limit))
        )

    @cached_property
    def _times(self) -> dict[str, np.ndarray]:
        assert self._rows is not None
        columns = {name: self._rows[name] for name in ("known_at", "replaced_at", "start", "end")}
        return {name: np.where(times.isna(), _NEVER, microseconds(times)) for name, times in columns.items()}

    def _current(self, instant: int, first: int, last: int) -> list[tuple]:
        """Start, end, asset and the three amounts as shares, of the rows that touch [first, last)."""
        if self._rows is None:
            return []
        times = self._times
        known = (times["known_at"] <= instant) & (instant < times["replaced_at"])
        chosen = known & (times["start"] < last) & (times["end"] > first)
        rows = self._rows[chosen]
        shares = rows[["available", "unavailable", "limit"]].to_numpy(float).T
        shares = shares / self._farm.capacity_of(self._station)
        return list(zip(times["start"][chosen], times["end"][chosen], rows["asset"], *shares, strict=True))

    def _phases(self) -> list[tuple[int, float]]:
        farm, found = self._farm, []
        for phase in farm.phases:
            if phase.station in (None, self._station):
                until = parse_instant(phase.until.isoformat(), farm.timezone, "phases.until")
                share = farm.in_own_unit(phase.capacity) / farm.capacity_of(self._station)
                found.append((int(microseconds(pd.DatetimeIndex([until]))[0]), share))
        return found
