"""What the imbalances of our bid would have cost, beside those of other bids.

With `prices`, `costs.csv` has a row for each recipe, scope and bidder, with these columns:

- `scope`: `stations`, each of which is settled alone, or `total`, in which their errors cancel.
- `bidder`: `bid`, `median`, `persistence`, or a reference, such as `reference_vendor`. A reference with
  quantiles bids by our rule, but knows no announced limit. One without bids its power.
- `rows`: those with a reading, a price, our bid and the bidder's. `unpriced` counts the rows without a price.
- `cost`: the bidder's imbalance cost for each MWh produced, in `currency`. It is negative where imbalances
  earned money. A step that several origins forecast counts as often in the cost as in the energy.
- `difference`: `cost` less that of our bid on the same rows, so positive where our bid is cheaper. `_low` and
  `_high` bound its 95 % interval.

`--json` has these rows under `costs`. MLflow has metrics such as `costs/median/difference_EUR`, and the
total's under `costs/median/total/`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.references import variable_of
from windcast.data.prices import Prices
from windcast.evaluation.comparison import BASELINE, Comparison, compare
from windcast.evaluation.metrics import ratio
from windcast.evaluation.reference_scores import stated_quantiles
from windcast.evaluation.significance import OriginLosses, ratio_interval
from windcast.postprocessing.bids import best_bids


def cost_rows(table: pd.DataFrame, farm: Farm, prices: Prices | None) -> Iterator[dict[str, Any]]:
    """The rows of `costs.csv` for a table of scored forecasts; none without prices or bids.

    Persistence is the recipe of that name, or else the column.
    """
    if not prices or "bid" not in table:
        return
    for scope in "stations", "total":
        comparison = compare(table, farm, scope == "total")
        overlap = OriginLosses(comparison, "mae").overlap
        short, long = prices.settled(comparison.rows).T
        for recipe in comparison.contenders:
            rows = comparison.forecasts[recipe]
            for bidder, bids in _bids(comparison, rows, prices).items():
                surpluses = rows["actual"].to_numpy() - [rows["bid"], bids]
                if np.isnan(surpluses.sum(axis=0)).all():
                    continue
                ours, theirs = np.where(surpluses > 0, long, -short) * surpluses
                paid = rows[["origin", "actual"]].assign(cost=theirs, difference=theirs - ours).dropna()
                energy, cost, difference = paid.groupby("origin").sum().to_numpy().T
                low, high = ratio_interval(difference, energy, overlap, lowest=-np.inf)
                yield {
                    "recipe": recipe,
                    "scope": scope,
                    "bidder": bidder,
                    "rows": len(paid),
                    "unpriced": int(np.isnan(short).sum()),
                    "currency": farm.prices and farm.prices.currency,
                    "cost": ratio(cost.sum(), energy.sum()),
                    "difference": ratio(difference.sum(), energy.sum()),
                    "difference_low": low,
                    "difference_high": high,
                }


def _bids(comparison: Comparison, rows: pd.DataFrame, prices: Prices) -> dict[str, Any]:
    """What each bidder offers in a recipe's rows; NaN where it has no forecast."""
    bids = {"bid": rows["bid"], "median": rows.get("q50", rows["power"])}
    if BASELINE in comparison.recipes:
        bids[BASELINE] = comparison.forecasts[BASELINE]["power"]
    others = rows.filter([BASELINE, *map(variable_of, comparison.farm.references)])
    bids |= others
    for name in comparison.farm.references:
        stated = stated_quantiles(rows, comparison.farm, name)
        if len(stated) > 1:
            shares = pd.DataFrame(stated).div(rows["capacity"], axis=0)
            offered = best_bids(np.sort(shares), sorted(stated), prices.expected(rows)) * rows["capacity"]
            bids[variable_of(name)] = offered.where(shares.notna().all(axis=1), rows[variable_of(name)])
    return bids
