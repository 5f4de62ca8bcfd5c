"""A backtest table, lined up so that all its recipes are judged on the same rows."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd

from windcast._support.batches import batches
from windcast.config.farm import Farm
from windcast.config.forecast import TOTAL, quantile_column
from windcast.config.grid import microseconds, seasons
from windcast.errors import ConfigError, suggest
from windcast.evaluation.metrics import pinball_losses
from windcast.postprocessing.quantiles import level_range, share_of_range

BASELINE = "persistence"
By = Literal["lead", "month", "season", "year", "station"]
Row = dict[str, Any]
SLICES: tuple[By, ...] = get_args(By)
_FORECAST_COLUMNS = ["power", "mean", "ramp", "ramp_actual"]
_ROWS_AT_ONCE = 25_000  # so that 99 quantiles a row fit in memory


class Outcomes(NamedTuple):
    """How one recipe did on each row of a comparison. All are (rows,); powers are shares of capacity."""

    forecast: np.ndarray
    mean: np.ndarray
    ramp: np.ndarray  # its stated probability
    ramped: np.ndarray  # whether one happened; NaN unless both are known
    fell_back: np.ndarray
    pinball: np.ndarray
    # The quantile levels that the actual lies at. They differ where it ties with zero or rated power.
    lowest_level: np.ndarray
    highest_level: np.ndarray
    covered: np.ndarray
    covered_inclusive: np.ndarray
    width: np.ndarray


@dataclass(frozen=True, eq=False)
class Comparison:
    """The station, origin and lead triples that have an actual and a forecast from every recipe."""

    table: pd.DataFrame  # all rows, compared or not
    farm: Farm
    levels: list[float]  # of the quantiles that are scored
    forecasts: dict[str, pd.DataFrame]  # each recipe's compared rows, in one order and with their `capacity`
    # The numbers of triples that are left out
    unmeasured: int
    unmatched: int

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def recipes(self) -> list[str]:
        return list(self.forecasts)

    @property
    def contenders(self) -> list[str]:
        """The recipes other than the baseline, or that if it is alone."""
        return [recipe for recipe in self.recipes if recipe != BASELINE] or [BASELINE]

    @property
    def rows(self) -> pd.DataFrame:
        """The first recipe's rows, for what all recipes share: station, origin, time, lead and actual."""
        return self.forecasts[self.recipes[0]]

    @cached_property
    def capacity(self) -> np.ndarray:
        return self.rows["capacity"].to_numpy()

    @cached_property
    def actual(self) -> np.ndarray:
        """The measured power as a share of capacity."""
        return self.rows["actual"].to_numpy(float) / self.capacity

    @cached_property
    def timing(self) -> np.ndarray:
        """(2, rows) Each row's origin in microseconds, and its lead."""
        return np.array([microseconds(self.rows["origin"]), self.rows["lead"]])

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The levels nearest to 0.1 and 0.9, which bound the scored interval if the first is the lower."""
        low, high = (
            min(self.levels, key=lambda level: abs(level - bound), default=math.nan) for bound in (0.1, 0.9)
        )
        return low, high

    @cached_property
    def outcomes(self) -> dict[str, Outcomes]:
        outcomes = {}
        for recipe, rows in self.forecasts.items():
            judged = (self._judge(rows.iloc[part], part) for part in batches(len(self) or 1, _ROWS_AT_ONCE))
            outcomes[recipe] = Outcomes(*map(np.concatenate, zip(*judged, strict=True)))
        return outcomes

    def _judge(self, rows: pd.DataFrame, part: slice) -> Outcomes:
        """The outcomes of one recipe's `rows`, which are that part of all. What they cannot tell is NaN."""
        actual, capacity = self.actual[part], self.capacity[part]
        fell_back = np.zeros(len(rows), bool)
        if "source" in rows:
            fell_back = (rows["source"].notna() & (rows["source"] != "model")).to_numpy(bool)
        power, mean, ramp, ramped = rows.reindex(columns=_FORECAST_COLUMNS).to_numpy(float).T
        stated = power / capacity, mean / capacity, ramp, np.where(np.isnan(ramp), np.nan, ramped)
        pinball = lowest = highest = covered = inclusive = width = np.full(len(rows), np.nan)
        if self.levels:
            quantiles = rows[list(map(quantile_column, self.levels))].to_numpy(float) / capacity[:, None]
            pinball = pinball_losses(actual, quantiles, self.levels)
            clipped, quantiles = _within_capacity(actual), _within_capacity(quantiles)
            lowest, highest = level_range(quantiles, self.levels, clipped)
        low, high = self.interval
        if low < high:
            lower, upper = (quantiles[:, self.levels.index(level)] for level in (low, high))
            covered = share_of_range(lowest, highest, high) - share_of_range(lowest, highest, low)
            inclusive, width = (lower <= clipped) & (clipped <= upper), upper - lower
        return Outcomes(*stated, fell_back, pinball, lowest, highest, covered, inclusive, width)

    def groups(self, by: By | None) -> tuple[list[str], dict[tuple, np.ndarray]]:
        """The names of a label's parts, and in their natural order each label with the positions of its rows.

        A month reads like 2018-03. A season's label is its `season` and `year`. None is one group of all.
        """
        if by is None:
            return [], {(): np.arange(len(self))}
        if by not in SLICES:
            raise ConfigError(f"Scores cannot be split by {by!r}. {suggest(by, SLICES)}")
        is_column = by in ("lead", "station")
        # Each distinct value is labelled once, as a calendar is slow to work out for millions of rows.
        value, values = pd.factorize(self.rows[by if is_column else "time"], sort=True)
        parts = {by: values} if is_column else _calendar(values, by, self.farm)
        numbers: dict[tuple, int] = {}
        labels = zip(*(part.tolist() for part in parts.values()), strict=True)
        group = np.array([numbers.setdefault(label, len(numbers)) for label in labels], int)[value]
        positions = np.split(group.argsort(kind="stable"), np.bincount(group).cumsum())
        return list(parts), dict(zip(numbers, positions, strict=False))


Forecasts: TypeAlias = pd.DataFrame | Comparison  # a backtest table, which may be lined up already


def compare(table: Forecasts, farm: Farm, total: bool | None = False) -> Comparison:
    """Line up the stations' rows, those of the farm's total if `total`, or both if it is None.

    A table without recipes holds one, whose name is empty. Of rows that repeat, the last counts. A
    comparison is returned as it is, so that many scores can share one.
    """
    if isinstance(table, Comparison):
        return table
    station, stations = coded(table["station"])
    recipe, recipes = coded(table["recipe"]) if "recipe" in table else (np.zeros(len(table), int), [])
    table = table.assign(
        station=pd.Categorical.from_codes(station, pd.Index(stations)),
        origin=local_times(table["origin"], farm),
        time=local_times(table["time"], farm),
        lead=table["lead"].astype(int),
        capacity=row_capacities(table, farm),
    )
    in_scope = np.array([total in (None, is_total(name, farm)) for name in stations], bool)
    wanted = in_scope[station] & (table["capacity"].to_numpy() > 0)
    triple = table.groupby(["station", "origin", "lead"], dropna=False).ngroup().to_numpy(int)

    measured = wanted & np.isfinite(table["actual"].to_numpy(float))
    usable = measured.copy()
    for name in ("power", *farm.forecast.quantile_columns):
        usable &= np.isfinite(table[name].to_numpy(float))
    # Each recipe's row of each triple, or -1
    positions = np.full((len(recipes) or 1, triple.max(initial=0) + 1), -1)
    positions[recipe[usable], triple[usable]] = np.flatnonzero(usable)
    positions = positions[:, (positions >= 0).all(axis=0)]
    forecasts = {name: table.iloc[rows] for name, rows in zip(recipes or [""], positions, strict=True)}
    triples, with_actual = (int(np.count_nonzero(np.bincount(triple[rows]))) for rows in (wanted, measured))
    left_out = triples - with_actual, with_actual - positions.shape[1]
    return Comparison(table, farm, farm.forecast.quantiles, forecasts, *left_out)


def is_total(station: str, farm: Farm) -> bool:
    return farm.forecast.total and station == TOTAL


def capacities(stations: Collection[str], farm: Farm) -> dict[str, float]:
    """Each station's capacity; that of the total is the sum over the others."""
    own = {name: farm.capacity_of(name) for name in stations if not is_total(name, farm)}
    return {name: own.get(name, sum(own.values())) for name in stations}


def row_capacities(table: pd.DataFrame, farm: Farm) -> np.ndarray:
    """The capacity of each row's station."""
    station, stations = coded(table["station"])
    return np.array(list(capacities(stations, farm).values()))[station]


def coded(names: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's position among the distinct names, and those names in the order of their first row."""
    codes, distinct = pd.factorize(names, use_na_sentinel=False)
    return codes, [str(name) for name in distinct]


def stacked(tables: Mapping[str, pd.DataFrame], column: str = "recipe") -> pd.DataFrame:
    """The tables one under the other, with their keys as the first column."""
    return pd.concat(tables, names=[column]).reset_index(column).reset_index(drop=True)


def records(table: pd.DataFrame) -> list[Row]:
    """The table's rows. For a wide table this is many times quicker than `to_dict`."""
    names = table.columns.tolist()
    return [dict(zip(names, row, strict=True)) for row in table.to_numpy(object).tolist()]


def local_times(times: Any, farm: Farm) -> pd.DatetimeIndex:
    """The instants in the farm's zone. One without a zone is in UTC."""
    return pd.DatetimeIndex(microseconds(times).astype("datetime64[us]"), tz="UTC").tz_convert(farm.timezone)


def _calendar(stamps: Any, by: By, farm: Farm) -> dict[str, Any]:
    """The month, season or year in which the interval of each stamp starts."""
    starts = stamps - farm.forecast.step if farm.measurements.stamps == "end" else stamps
    if by == "season":
        return dict(zip(("season", "year"), seasons(starts, farm.hemisphere), strict=True))
    if by == "year":
        return {by: starts.year}
    return {by: starts.tz_localize(None).to_numpy("datetime64[M]").astype(str)}


def _within_capacity(shares: np.ndarray) -> np.ndarray:
    """The shares clipped to [0, 1], so that ties at rated power survive the rounding of a change of unit."""
    return np.where(shares > 1 - 1e-6, 1.0, np.maximum(shares, 0.0))
