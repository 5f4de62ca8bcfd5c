"""A backtest table, lined up so that all its recipes are judged on the same rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.forecast import TOTAL
from windcast.evaluation.metrics import pinball_losses
from windcast.postprocessing.quantiles import level_range, share_of_range

BASELINE = "persistence"
_CELLS_A_CHUNK = 200_000
_ROUNDING = 1e-6
_PER_ROW = ("station", "origin", "time", "lead", "capacity", "actual")


def microseconds(times: pd.Series | pd.Index) -> np.ndarray:
    """Instants as integers, which reach years that nanoseconds do not."""
    return pd.DatetimeIndex(times).as_unit("us").asi8


def local_times(instants: np.ndarray, farm: Farm) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(instants.astype("datetime64[us]"), tz="UTC").tz_convert(farm.timezone)


def interval_columns(levels: Sequence[float]) -> tuple[int, int]:
    """The positions of the levels nearest to 0.1 and 0.9, which bound the interval that is scored."""
    return int(np.abs(np.subtract(levels, 0.1)).argmin()), int(np.abs(np.subtract(levels, 0.9)).argmin())


def within_capacity(shares: np.ndarray) -> np.ndarray:
    """Clipped to [0, 1], so that ties at rated power survive the rounding of a change of unit."""
    return np.where(shares > 1 - _ROUNDING, 1.0, np.maximum(shares, 0.0))


@dataclass(frozen=True)
class Outcomes:
    """How one recipe did on each row of a comparison. All are (rows,); powers are shares of capacity."""

    forecast: np.ndarray
    pinball: np.ndarray
    covered: np.ndarray
    covered_inclusive: np.ndarray
    width: np.ndarray
    fell_back: np.ndarray


@dataclass(frozen=True, eq=False)
class Comparison:
    """The station, origin and lead triples that have an actual and a forecast from every recipe."""

    table: pd.DataFrame
    farm: Farm
    positions: dict[str, np.ndarray]  # each recipe's rows in `table`, in one order
    stations: list[str]
    # All (rows,)
    station: np.ndarray  # index into `stations`
    origin: np.ndarray  # microseconds
    time: np.ndarray  # microseconds
    lead: np.ndarray
    capacity: np.ndarray
    actual: np.ndarray  # share of capacity, as measured
    # Triples that are left out
    unmeasured: int
    unmatched: int

    def __len__(self) -> int:
        return len(self.lead)

    @property
    def recipes(self) -> list[str]:
        return list(self.positions)

    def column(self, name: str, recipe: str) -> np.ndarray:
        return _floats(self.table, name)[self.positions[recipe]]

    def narrowed(
        self, rows: np.ndarray, forecasts: Mapping[str, pd.DataFrame], levels: list[float]
    ) -> "Comparison":
        """Other forecasts, each a table of power and quantiles at `levels`, on some of these rows."""
        keys = {name: getattr(self, name)[rows] for name in _PER_ROW}
        count, spec = len(keys["lead"]), self.farm.forecast.model_copy(update={"quantiles": levels})
        return replace(
            self,
            table=pd.concat(forecasts.values(), ignore_index=True),
            farm=self.farm.model_copy(update={"forecast": spec}),
            positions={name: at * count + np.arange(count) for at, name in enumerate(forecasts)},
            **keys,
        )

    def restricted(self, recipe: str) -> np.ndarray:
        """(rows,) Where the forecast allowed for the farm not being free to run."""
        if "possible" not in self.table:
            return np.zeros(len(self), dtype=bool)
        return ~np.isnan(self.column("possible", recipe))

    def quantile_chunks(self, recipe: str) -> Iterator[tuple[slice, np.ndarray]]:
        """A recipe's quantiles as shares of capacity, (chunk, Q), so that 99 levels fit in memory."""
        columns = [_floats(self.table, name) for name in self.farm.forecast.quantile_columns]
        size = _CELLS_A_CHUNK // len(columns)
        for start in range(0, len(self), size):
            rows = slice(start, start + size)
            stacked = np.stack([column[self.positions[recipe][rows]] for column in columns]).T
            yield rows, stacked / self.capacity[rows, None]

    @cached_property
    def outcomes(self) -> dict[str, Outcomes]:
        return {recipe: self._outcomes_of(recipe) for recipe in self.positions}

    def _outcomes_of(self, recipe: str) -> Outcomes:
        levels = np.array(self.farm.forecast.quantiles)
        low, high = interval_columns(self.farm.forecast.quantiles)
        pinball, covered, inclusive, width = np.full((4, len(self)), np.nan)
        for rows, quantiles in self.quantile_chunks(recipe):
            pinball[rows] = pinball_losses(self.actual[rows], quantiles, levels)
            if low < high:
                actual, quantiles = within_capacity(self.actual[rows]), within_capacity(quantiles)
                reached = level_range(quantiles, levels, actual)
                covered[rows] = share_of_range(*reached, levels[high]) - share_of_range(*reached, levels[low])
                inclusive[rows] = (quantiles[:, low] <= actual) & (actual <= quantiles[:, high])
                width[rows] = quantiles[:, high] - quantiles[:, low]
        forecast = self.column("power", recipe) / self.capacity
        return Outcomes(forecast, pinball, covered, inclusive, width, self._fell_back[self.positions[recipe]])

    @cached_property
    def _fell_back(self) -> np.ndarray:
        if "source" not in self.table:
            return np.zeros(len(self.table), dtype=bool)
        return (self.table["source"].notna() & (self.table["source"] != "model")).to_numpy(dtype=bool)


def compare(table: pd.DataFrame, farm: Farm, total: bool | None = False) -> Comparison:
    """Line up the stations' rows, those of the farm's total if `total`, or both if it is None.

    A table without a `recipe` column holds one recipe. Of rows that repeat, the last counts.
    """
    station, stations = _codes(table["station"])
    recipe, recipes = _codes(table["recipe"]) if "recipe" in table else (np.zeros(len(table), int), [""])
    origin, lead = microseconds(table["origin"]), table["lead"].to_numpy(dtype=np.int64)
    capacity = np.array(list(capacities(stations, farm).values()))[station]
    wanted = capacity > 0
    if total is not None:
        wanted &= np.array([is_total(name, farm) for name in stations], dtype=bool)[station] == total

    origin_code, origins = pd.factorize(origin[wanted])
    keys = (station[wanted] * len(origins) + origin_code) * (lead.max(initial=0) + 1) + lead[wanted]
    triple = np.zeros(len(table), dtype=np.int64)
    distinct, triple[wanted] = np.unique(keys, return_inverse=True)

    actual = _floats(table, "actual")
    usable = wanted & np.isfinite(actual)
    measured = np.count_nonzero(np.bincount(triple[usable]))
    for name in ("power", *farm.forecast.quantile_columns):
        usable &= np.isfinite(_floats(table, name))
    found = np.full((len(recipes), len(distinct)), -1)
    found[recipe[usable], triple[usable]] = np.flatnonzero(usable)
    found = found[:, (found >= 0).all(axis=0)]
    first = found[0] if recipes else np.zeros(0, dtype=int)
    return Comparison(
        table=table,
        farm=farm,
        positions=dict(zip(recipes, found, strict=True)),
        stations=stations,
        station=station[first],
        origin=origin[first],
        time=microseconds(table["time"])[first],
        lead=lead[first],
        capacity=capacity[first],
        actual=actual[first] / capacity[first],
        unmeasured=int(len(distinct) - measured),
        unmatched=int(measured - len(first)),
    )


def is_total(station: str, farm: Farm) -> bool:
    return farm.forecast.total and station == TOTAL


def capacities(stations: Sequence[str], farm: Farm) -> dict[str, float]:
    """Each station's capacity; that of the total is the sum over the others."""
    own = {name: farm.capacity_of(name) for name in stations if not is_total(name, farm)}
    return {name: own.get(name, sum(own.values())) for name in stations}


def _codes(names: pd.Series) -> tuple[np.ndarray, list[str]]:
    codes, distinct = pd.factorize(names, use_na_sentinel=False)
    return codes, [str(name) for name in distinct]


def _floats(table: pd.DataFrame, name: str) -> np.ndarray:
    return table[name].to_numpy(dtype=float)
