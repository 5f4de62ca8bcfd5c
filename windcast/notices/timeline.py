"""What a station's notices and phases declare for each step, as that was known at an origin."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.availability import AMOUNTS
from windcast.config.grid import Grid, microseconds, parse_instant


@dataclass(frozen=True)
class Restriction:
    """The meter shows `scale` times the possible power, cut at `limit`. Both are shares, and 1 when free."""

    scale: np.ndarray
    limit: np.ndarray

    @property
    def in_force(self) -> np.ndarray:
        """Where anything is lost or cut."""
        return (self.scale < 1) | (self.limit < 1)

    @property
    def ceiling(self) -> np.ndarray:
        """The most that the meter can show."""
        return np.minimum(self.scale, self.limit)

    def __getitem__(self, index: object) -> "Restriction":
        return Restriction(self.scale[index], self.limit[index])  # type: ignore[call-overload]

    def applied_to(self, possible: np.ndarray) -> np.ndarray:
        """What the meter shows when this much power is possible."""
        return np.minimum(self.scale * possible, self.limit)

    def where(self, chosen: np.ndarray, other: "Restriction") -> "Restriction":
        """`other` where `chosen`, else this one."""
        return Restriction(
            np.where(chosen, other.scale, self.scale), np.where(chosen, other.limit, self.limit)
        )


class Timeline:
    """One station's notices. A phase counts as a loss of what was not yet built, which was always known."""

    def __init__(self, farm: Farm, notices: pd.DataFrame | None, station: str) -> None:
        self._grid = Grid(farm)
        # A row has known_at, replaced_at, start and end in microseconds, with infinity for never; a number
        # for its asset; and as shares of capacity what is available, what is not, and the limit.
        rows: list = [np.empty((0, 8))]
        for phase in farm.phases:
            if phase.station in (None, station):
                until = parse_instant(phase.until.isoformat(), farm.timezone, "phases.until").timestamp()
                unbuilt = 1 - farm.in_own_unit(phase.capacity) / farm.capacity_of(station)
                rows.append([-np.inf, np.inf, -np.inf, until * 1e6, np.inf, 1, unbuilt, 1])
        if notices is not None and len(own := notices[notices["station"] == station]):
            names = "known_at", "replaced_at", "start", "end"
            times = [np.where(own[name].isna(), np.inf, microseconds(own[name])) for name in names]
            shares = own[list(AMOUNTS)].to_numpy(float) / farm.capacity_of(station)
            rows.append(np.column_stack([*times, pd.factorize(own["asset"])[0], shares]))
        self._rows = np.vstack(rows)

    def revision_at(self, origins: np.ndarray) -> np.ndarray:
        """(n,) A number that is the same for origins that knew the same notices."""
        changes = np.sort(self._rows[:, :2], axis=None)
        return changes.searchsorted(self._grid.micros(origins), side="right")

    def declared(self, origin: int, start: int, stop: int) -> Restriction:
        """Steps [start, stop), by the revisions current at `origin`. Part of a step counts in part."""
        edges = self._grid.micros(np.arange(start, stop + 1))
        instant = self._grid.micros(np.array(origin))
        known_at, replaced_at, starts, ends = self._rows.T[:4]
        is_known = (known_at <= instant) & (instant < replaced_at)
        current = self._rows[is_known & (starts < edges[-1]) & (ends > edges[0]), 2:]
        if not len(current):
            return Restriction(*np.ones((2, stop - start)))

        # The steps are cut wherever a notice starts or ends, so that nothing changes within a piece.
        cuts = np.union1d(edges, current[:, :2].clip(edges[0], edges[-1]))
        shares_of_step = np.diff(cuts) / self._grid.step
        scale, limit = np.ones((2, len(shares_of_step)))
        lost: dict = {}
        for first, last, asset, available, unavailable, ceiling in current:
            span = slice(*cuts.searchsorted([first, last]))
            scale[span] = np.fmin(scale[span], available)
            limit[span] = np.fmin(limit[span], ceiling)
            if unavailable > 0:  # losses add up, but those of one asset overlap
                own = lost.setdefault(asset, np.zeros_like(scale))
                own[span] = np.maximum(own[span], unavailable)
        scale = np.minimum(scale, 1 - sum(lost.values())).clip(min=0)
        firsts = cuts.searchsorted(edges[:-1])
        return Restriction(*np.add.reduceat(shares_of_step * [scale, limit], firsts, axis=1).round(6))
