"""Whether stated probabilities come true as often as they say."""

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.evaluation.comparison import Comparison, compare, within_capacity
from windcast.evaluation.slices import By, slice_rows
from windcast.postprocessing.quantiles import level_range, share_of_range

RAMP_BINS = 10


def reliability(
    table: pd.DataFrame, farm: Farm, by: By | None = None, *, total: bool = False
) -> pd.DataFrame:
    """For each recipe, group and quantile `level`, the share of actuals `observed` below that quantile."""
    return quantile_reliability(compare(table, farm, total), [by])[0]


def quantile_reliability(comparison: Comparison, slices: list[By | None]) -> list[pd.DataFrame]:
    """A table for each slicing, from one pass over the quantiles."""
    levels = np.array(comparison.farm.forecast.quantiles)
    groupings = [slice_rows(comparison, by) for by in slices]
    # Each (recipes, groups, levels)
    counts = [np.zeros((len(comparison.recipes), len(labels), len(levels))) for _, labels in groupings]
    for index, recipe in enumerate(comparison.recipes):
        for rows, quantiles in comparison.quantile_chunks(recipe):
            reached = level_range(
                within_capacity(quantiles), levels, within_capacity(comparison.actual[rows])
            )
            for column, level in enumerate(levels):
                below = share_of_range(*reached, level)
                for count, (group, labels) in zip(counts, groupings, strict=True):
                    count[index, :, column] += np.bincount(group[rows], below, len(labels))

    tables = []
    for count, (group, labels) in zip(counts, groupings, strict=True):
        recipe_at, group_at, level_at = np.indices(count.shape).reshape(3, -1)
        sizes = np.bincount(group, minlength=len(labels))[group_at]
        table = labels.iloc[group_at].assign(
            level=levels[level_at], observed=count.ravel() / np.maximum(sizes, 1), rows=sizes
        )
        table.insert(0, "recipe", [comparison.recipes[index] for index in recipe_at])
        tables.append(table[sizes > 0].reset_index(drop=True))
    return tables


def ramp_reliability(comparison: Comparison) -> pd.DataFrame:
    """For each recipe and tenth of stated `probability`, the share of rows with a ramp `observed`."""
    records = []
    for recipe in comparison.recipes if {"ramp", "ramp_actual"} <= set(comparison.table.columns) else []:
        stated, happened = comparison.column("ramp", recipe), comparison.column("ramp_actual", recipe)
        known = np.isfinite(stated + happened)
        stated, happened = stated[known], happened[known]
        bins = (stated * RAMP_BINS).astype(int).clip(0, RAMP_BINS - 1)
        sums = zip(np.bincount(bins, stated), np.bincount(bins, happened), np.bincount(bins), strict=True)
        records += [(recipe, said / rows, seen / rows, rows) for said, seen, rows in sums if rows]
    return pd.DataFrame(records, columns=["recipe", "probability", "observed", "rows"])
