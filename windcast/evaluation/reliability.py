"""Whether stated probabilities come true as often as they say."""

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.evaluation.comparison import By, Comparison, Forecasts, compare
from windcast.postprocessing.quantiles import share_of_range

RAMP_BINS = 10


def reliability(table: Forecasts, farm: Farm, by: By | None = None, *, total: bool = False) -> pd.DataFrame:
    """For each recipe, group and quantile `level`, the share of actuals `observed` below that quantile."""
    comparison = compare(table, farm, total)
    names, groups = comparison.groups(by)
    records = []
    for recipe, outcomes in comparison.outcomes.items() if len(comparison) else ():
        for label, rows in groups.items():
            reached = outcomes.lowest_level[rows], outcomes.highest_level[rows]
            records += [
                (recipe, *label, level, share_of_range(*reached, level).mean(), len(rows))
                for level in comparison.levels
            ]
    return pd.DataFrame(records, columns=["recipe", *names, "level", "observed", "rows"])


def ramp_reliability(comparison: Comparison) -> pd.DataFrame:
    """For each recipe and tenth of stated `probability`, the share of rows with a ramp `observed`."""
    records = []
    for recipe, outcomes in comparison.outcomes.items():
        known = ~np.isnan(outcomes.ramped)
        happened, stated = outcomes.ramped[known], outcomes.ramp[known]
        bins = (stated * RAMP_BINS).astype(int).clip(0, RAMP_BINS - 1)
        sums = zip(np.bincount(bins, stated), np.bincount(bins, happened), np.bincount(bins), strict=True)
        records += [(recipe, said / rows, seen / rows, rows) for said, seen, rows in sums if rows]
    return pd.DataFrame(records, columns=["recipe", "probability", "observed", "rows"])
