"""The groups that scores are broken down by."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

from windcast.config.calendar import seasons
from windcast.errors import ConfigError, suggest
from windcast.evaluation.comparison import Comparison, local_times

By = Literal["lead", "month", "season", "year", "station"]
SLICES: tuple[By, ...] = get_args(By)


def slice_rows(comparison: Comparison, by: By | None) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's group (rows,), and a table that names the groups, in their natural order.

    A month reads like 2018-03. A season has two columns, `season` and `year`. None is one group of all rows.
    """
    if by is None:
        return np.zeros(len(comparison), dtype=int), pd.DataFrame(index=range(1))
    if by not in SLICES:
        raise ConfigError(f"Scores cannot be split by {by!r}. {suggest(by, SLICES)}")
    if by == "lead":
        group, leads = pd.factorize(comparison.lead, sort=True)
        return group, pd.DataFrame({"lead": leads})
    if by == "station":
        group, present = pd.factorize(comparison.station, sort=True)
        return group, pd.DataFrame({"station": [comparison.stations[code] for code in present]}, dtype=str)

    farm = comparison.farm
    stamp, stamps = pd.factorize(comparison.time, sort=True)
    starts = local_times(stamps, farm)
    if farm.measurements.stamps == "end":
        starts -= farm.forecast.step
    if by == "season":
        names, years = seasons(starts, farm.hemisphere)
        labels = pd.DataFrame({"season": names, "year": years})
    else:
        labels = pd.DataFrame({"year": starts.year} | ({"month": starts.month} if by == "month" else {}))
    group = labels.groupby(list(labels), sort=False).ngroup().to_numpy(dtype=int)
    labels = labels.drop_duplicates(ignore_index=True)
    if by == "month":
        labels = pd.DataFrame(
            {"month": [f"{year}-{month:02}" for year, month in labels.to_numpy()]}, dtype=str
        )
    return group[stamp], labels


def members(group: np.ndarray, count: int) -> list[np.ndarray]:
    """The rows of each of `count` groups."""
    # Small integers get numpy's radix sort.
    order = np.argsort(group.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.bincount(group, minlength=count).cumsum())[:count]
