"""Each reference against our recipes, on the rows and the quantile levels that both have.

A reference gets a comparison of its own, so that its gaps take no row from any other score.

`references.csv` has a row for each reference and recipe, with these columns:

- `rows`, `origins`, `levels`: what both have. `share` is its share of our scored rows.
- `mae`, `rmse`, `bias`, `nmae`, `nrmse`, `nbias`, `pinball`, `coverage`, `width`: ours on those rows and
  levels. With `reference_` in front, the reference's.
- `inside`, `reference_inside`: the plain share of readings between the shared levels nearest to 10 % and 90
  %, as vendors count it. A reading below zero is outside an interval that begins at zero.
- `skill_pinball`, `skill_mae`, `skill_rmse`: 1 - ours / the reference's. `_low` and `_high` bound its 95 %
  interval.
- `p_value_pinball`, `result_pinball`, and likewise for `mae` and `rmse`: the Diebold-Mariano test, and
  whether ours is `better`, `worse`, a `tie` or `untested`.

`--json` has these rows under `references`, with `scope` as `stations` or `total`. MLflow has metrics such as
`references/vendor/skill_mae`, and the total's under `references/vendor/total/`. A backtest table gains
`reference_vendor`, `reference_vendor_q10` and so on, in the unit of `capacity`.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from windcast.config.farm import Farm
from windcast.config.forecast import quantile_column
from windcast.config.references import variable_of
from windcast.evaluation.comparison import By, Comparison, stacked
from windcast.evaluation.scores import scores_by
from windcast.evaluation.significance import METRICS, OriginLosses

_THEIRS = "\0reference"  # its name among the recipes; no recipe can have it
_SCORES = ["mae", "rmse", "bias", "nmae", "nrmse", "nbias", "pinball", "coverage", "width"]


def reference_tables(comparison: Comparison) -> dict[str, pd.DataFrame]:
    """The overall table and those by lead and month, by file stem; none if no reference is ever known."""
    tables: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
    for name in comparison.farm.references:
        if pair := _paired(comparison, name):
            tables["references"][name] = _overall(pair, len(pair) / len(comparison))
            for by in "lead", "month":
                tables[f"references_by_{by}"][name] = _side_by_side(pair, by)
    return {stem: stacked(parts, "reference") for stem, parts in tables.items()}


def with_scopes(**tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The overall tables of the `stations` and of the `total` as one, with that word as `scope`."""
    parts = [own["references"].assign(scope=scope) for scope, own in tables.items() if "references" in own]
    if not parts:
        return pd.DataFrame(columns=["reference", "recipe", "share", "scope"])
    return pd.concat(parts, ignore_index=True)


def reference_metrics(
    rows: Iterable[Mapping[Any, Any]], section: str = "references", rival: str = "reference"
) -> dict[str, float]:
    """One recipe's rows of the overall table as named numbers, such as `references/vendor/skill_mae`.

    It also serves the rows of another `section`, in which the column `rival` has the names.
    """
    return {
        f"{section}/{row[rival]}/{'total/' * (row['scope'] == 'total')}{key}": value
        for row in rows
        for key, value in row.items()
        if isinstance(value, int | float) and math.isfinite(value)
    }


def stated_quantiles(rows: pd.DataFrame, farm: Farm, name: str) -> dict[float, pd.Series]:
    """By level, the quantiles that a reference has in some row. Beside them its power is the median."""
    columns = {level: variable_of(name, level) for level in farm.references[name].quantiles}
    stated = {
        level: rows[column] for level, column in columns.items() if column in rows and rows[column].count()
    }
    return stated and {0.5: rows[variable_of(name)]} | stated


def _paired(comparison: Comparison, name: str) -> Comparison | None:
    """The comparison of our recipes and, last, one reference, on the rows and levels that both have."""
    recipes = comparison.contenders
    rows = comparison.forecasts[recipes[0]]
    power = rows.get(variable_of(name))
    if power is None or not power.count():
        return None
    stated = stated_quantiles(rows, comparison.farm, name)
    levels = [level for level in comparison.levels if level in stated]
    theirs = pd.DataFrame({"power": power} | {quantile_column(level): stated[level] for level in levels})
    known = theirs.notna().all(axis=1).to_numpy()
    forecasts = {recipe: comparison.forecasts[recipe] for recipe in recipes} | {
        _THEIRS: rows.assign(**theirs)
    }
    kept = ["station", "origin", "time", "lead", "capacity", "actual", *theirs]
    return replace(
        comparison, levels=levels, forecasts={name: own.loc[known, kept] for name, own in forecasts.items()}
    )


def _side_by_side(pair: Comparison, by: By | None) -> pd.DataFrame:
    """A row for each recipe and group: our scores, then the reference's under `reference_`."""
    scores = scores_by(pair, pair.farm, by)
    ours = scores[scores["recipe"] != _THEIRS].filter(["recipe", by, "rows", *_SCORES])
    theirs = scores[len(ours) :][_SCORES].add_prefix("reference_")
    return ours.join(pd.concat([theirs] * len(pair.recipes[:-1]), ignore_index=True))


def _overall(pair: Comparison, share: float) -> pd.DataFrame:
    """A row for each recipe: both sides' scores, and whether they differ by more than chance."""
    losses = [OriginLosses(pair, metric) for metric in METRICS]
    rows = []
    for recipe in pair.recipes[:-1]:
        row = {
            "share": share,
            "origins": losses[0].origins,
            "levels": " ".join(map(quantile_column, pair.levels)),
            "inside": _inside(pair, recipe),
            "reference_inside": _inside(pair, _THEIRS),
        }
        for each in losses:
            (skill, low, high), test = each.interval(recipe, _THEIRS), each.test(recipe, _THEIRS)
            row |= {
                f"skill_{each.metric}": skill,
                f"skill_{each.metric}_low": low,
                f"skill_{each.metric}_high": high,
                f"p_value_{each.metric}": test.p_value,
                f"result_{each.metric}": test.result,
            }
        rows.append(row)
    return _side_by_side(pair, None).join(pd.DataFrame(rows))


def _inside(pair: Comparison, recipe: str) -> float:
    """The share of readings within the interval, none of them clipped: the count that vendors publish."""
    if len(pair.levels) < 2:
        return math.nan
    rows = pair.forecasts[recipe]
    low, high = (rows[quantile_column(level)] for level in pair.interval)
    rounding = 1e-9 * rows["capacity"]  # of a change of unit
    return float(rows["actual"].between(low - rounding, high + rounding).mean())
