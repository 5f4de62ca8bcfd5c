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
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windcast.config.forecast import quantile_column
from windcast.config.references import variable_of
from windcast.evaluation import metrics
from windcast.evaluation.comparison import BASELINE, Comparison, interval_columns
from windcast.evaluation.scores import sliced_scores
from windcast.evaluation.significance import METRICS, OriginLosses, Skill
from windcast.evaluation.slices import By

_THEIRS = "\0reference"  # its name among the recipes; no recipe can have it
_POINT_SCORES = ("mae", "rmse", "bias", "nmae", "nrmse", "nbias")
_QUANTILE_SCORES = ("pinball", "coverage", "width")


@dataclass(frozen=True)
class Pairing:
    name: str
    comparison: Comparison  # of our recipes and the reference
    levels: list[float]  # that both have
    share: float  # of our scored rows

    @property
    def recipes(self) -> list[str]:
        return [recipe for recipe in self.comparison.recipes if recipe != _THEIRS]


def reference_tables(comparison: Comparison) -> dict[str, pd.DataFrame]:
    """By the stem of their file; none if no reference is known on any scored row."""
    found = [
        (_overall(pairing), _sliced(pairing, "lead"), _sliced(pairing, "month"))
        for pairing in _pairings(comparison)
    ]
    names = ("references", "references_by_lead", "references_by_month")
    tables = (pd.concat(parts, ignore_index=True) for parts in zip(*found, strict=True))
    return dict(zip(names, tables, strict=False))


def with_scopes(tables: Mapping[str, Mapping[str, pd.DataFrame]]) -> pd.DataFrame:
    """The overall tables of the stations and of the total as one, with their key as `scope`."""
    parts = [own["references"].assign(scope=scope) for scope, own in tables.items() if "references" in own]
    if not parts:
        return pd.DataFrame(columns=["reference", "recipe", "share", "scope"])
    return pd.concat(parts, ignore_index=True)


def reference_metrics(rows: Iterable[Mapping[Any, Any]]) -> dict[str, float]:
    """One recipe's rows of the overall table as named numbers, such as `references/vendor/skill_mae`."""
    return {
        f"references/{row['reference']}/{'total/' * (row['scope'] == 'total')}{key}": value
        for row in rows
        for key, value in row.items()
        if isinstance(value, int | float) and math.isfinite(value)
    }


def _pairings(comparison: Comparison) -> Iterator[Pairing]:
    recipes = [recipe for recipe in comparison.recipes if recipe != BASELINE] or comparison.recipes
    for name in comparison.farm.references if len(comparison) else ():
        if variable_of(name) in comparison.table and (pairing := _pair(comparison, name, recipes)):
            yield pairing


def _pair(comparison: Comparison, name: str, recipes: list[str]) -> Pairing | None:
    farm, power = comparison.farm, comparison.column(variable_of(name), recipes[0])
    stated = {
        level: values
        for level in farm.references[name].quantiles
        if variable_of(name, level) in comparison.table
        and not np.isnan(values := comparison.column(variable_of(name, level), recipes[0])).all()
    }
    # Beside quantiles, its power is its median.
    stated = {0.5: power} | stated if stated else {}
    levels = [level for level in farm.forecast.quantiles if level in stated]
    theirs = pd.DataFrame({"power": power} | {quantile_column(level): stated[level] for level in levels})
    if not (known := theirs.notna().all(axis=1).to_numpy()).any():
        return None
    ours = comparison.table[list(theirs)]
    parts = {recipe: ours.iloc[comparison.positions[recipe][known]] for recipe in recipes}
    parts[_THEIRS] = theirs[known]
    if not levels:  # a comparison needs one; the scores that come of it are dropped
        parts = {recipe: part.assign(q50=part["power"]) for recipe, part in parts.items()}
    return Pairing(name, comparison.narrowed(known, parts, levels or [0.5]), levels, float(known.mean()))


def _sliced(pairing: Pairing, by: By | None) -> pd.DataFrame:
    """A row for each recipe and group: our scores, then the reference's under `reference_`."""
    scores = sliced_scores(pairing.comparison, by)
    if not pairing.levels:
        scores[list(_QUANTILE_SCORES)] = math.nan
    keys, is_theirs = [*_POINT_SCORES, *_QUANTILE_SCORES], scores["recipe"] == _THEIRS
    ours = scores.loc[~is_theirs, ["recipe", *([by] if by else []), "rows", *keys]].reset_index(drop=True)
    theirs = pd.concat([scores.loc[is_theirs, keys]] * len(pairing.recipes), ignore_index=True)
    ours.insert(0, "reference", pairing.name)
    return ours.join(theirs.add_prefix("reference_"))


def _overall(pairing: Pairing) -> pd.DataFrame:
    losses = {metric: OriginLosses(pairing.comparison, metric) for metric in METRICS}
    if not pairing.levels:
        del losses["pinball"]
    rows = []
    for recipe in pairing.recipes:
        row: dict[str, Any] = {"share": pairing.share, "origins": losses["mae"].origins}
        row["levels"] = " ".join(map(quantile_column, pairing.levels))
        row |= {"inside": _inside(pairing, recipe), "reference_inside": _inside(pairing, _THEIRS)}
        for metric in METRICS:
            bounds = Skill(math.nan, math.nan, math.nan)
            test: dict[str, str | float] = {"p_value": math.nan, "result": "untested"}
            if each := losses.get(metric):
                bounds, test = each.interval(recipe, _THEIRS), each.test(recipe, _THEIRS)
            names = (f"skill_{metric}{ending}" for ending in ("", "_low", "_high"))
            row |= dict(zip(names, bounds, strict=True))
            row |= {f"{key}_{metric}": test[key] for key in ("p_value", "result")}
        rows.append(row)
    return _sliced(pairing, None).join(pd.DataFrame(rows))


def _inside(pairing: Pairing, recipe: str) -> float:
    """The share of readings within the interval, none of them clipped: the count that vendors publish."""
    if len(pairing.levels) < 2:
        return math.nan
    comparison = pairing.comparison
    low, high = (
        comparison.column(quantile_column(pairing.levels[at]), recipe) / comparison.capacity
        for at in interval_columns(pairing.levels)
    )
    rounding = 1e-9  # of a change of unit
    return metrics.mean((low - rounding <= comparison.actual) & (comparison.actual <= high + rounding))
