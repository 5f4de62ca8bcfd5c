"""Decides whether a new model becomes the champion.

A training run fits twice: once without its newest rows, which gives its held-out forecasts, and once on
everything, which is registered. So both sides are judged by forecasts of rows that they were not fitted on.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.errors import InputError, WindcastError
from windcast.evaluation import metrics
from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.scores import score
from windcast.forecasting.forecaster import Forecaster
from windcast.tracking.last_champions import keep_promoted
from windcast.tracking.registry import (
    CHALLENGER,
    CHAMPION,
    DECISION,
    ROLLED_BACK,
    Registry,
    UnusableError,
    Version,
)

# Two fits of one recipe differ by chance. Without some slack, a lucky champion would block fresher data.
TOLERANCE_FOR_NEWER_DATA = 0.02
FEWEST_COMMON_ROWS, FEWEST_DAYS = 30, 5
HELD_OUT_PINBALL, REASON = "windcast.pinball", "windcast.reason"  # tags of a version


@dataclass(frozen=True)
class Decision:
    promoted: bool
    reason: str
    evidence: dict[str, Any] = field(default_factory=dict)


def consider(
    registry: Registry, challenger: Version, table: pd.DataFrame, farm: Farm, readings: Readings
) -> Decision:
    """`table` holds one station's held-out forecasts, of the challenger's recipe and of persistence."""
    champion = registry.aliased(challenger.name, CHAMPION)
    if champion and champion.number == challenger.number and DECISION in challenger.tags:
        return Decision(True, "it is unchanged")
    if challenger.tags.get(DECISION) == ROLLED_BACK:
        return Decision(False, "it was rolled back; `windcast rollback --to` brings it back")
    incumbent, fault = None, ""
    if champion and champion.number != challenger.number:  # the same after a run that was killed halfway
        try:
            incumbent = registry.load_for(champion, farm)
        except UnusableError as error:
            fault = str(error)
        except WindcastError as error:
            return _postponed(champion, error)
    if champion and incumbent and DECISION in challenger.tags:
        return Decision(False, f"it is unchanged, and version {champion.number} stays the champion")

    own = table[table["recipe"] == challenger.tags["windcast.recipe"]]
    evidence: dict[str, Any] = {
        "pinball": score(own, farm)["pinball"],
        "persistence_pinball": score(table[table["recipe"] == BASELINE], farm)["pinball"],
    }
    # A young farm's few held-out rows, if it has any, would decide by chance.
    scored_days = own.loc[own["actual"].notna(), "time"].nunique() * farm.forecast.step / timedelta(days=1)
    is_young = scored_days < FEWEST_DAYS and registry.load(challenger).curve_share > 0.5
    if is_young and (incumbent is None or incumbent.curve_share > 0.5):
        newer = not (champion and incumbent) or challenger.fitted_until >= champion.fitted_until
        decision = Decision(newer, "its history is too short to judge by, so the newest fit serves", evidence)
    elif not evidence["pinball"] < evidence["persistence_pinball"]:
        decision = Decision(False, "it does not beat persistence", evidence)
    elif champion and incumbent:
        try:
            rival = _out_of_sample(registry, champion, incumbent, own, farm, readings)
        except InputError:
            raise
        except WindcastError as error:
            return _postponed(champion, error)
        decision = _compare(challenger, champion, own, rival, farm, evidence)
    elif fault:
        decision = Decision(
            True, "it beats persistence, and the champion is unusable", evidence | {"fault": fault}
        )
    else:
        decision = Decision(True, "it beats persistence", evidence)

    registry.tag(challenger, HELD_OUT_PINBALL, repr(evidence["pinball"]))
    registry.tag(challenger, REASON, decision.reason)
    registry.set_alias(challenger, CHALLENGER)
    if decision.promoted:
        registry.promote(challenger)
        keep_promoted(registry, challenger)
    else:
        registry.tag(challenger, DECISION, "refused")
    return decision


def _postponed(champion: Version, error: WindcastError) -> Decision:
    """The challenger is given no verdict, so the next training compares it, even if it is unchanged."""
    reason = f"version {champion.number} cannot be read just now, so train again to compare them ({error})"
    return Decision(False, reason, {"fault": str(error)})


def _out_of_sample(
    registry: Registry,
    champion: Version,
    model: Forecaster,
    own: pd.DataFrame,
    farm: Farm,
    readings: Readings,
) -> pd.DataFrame:
    """The champion replayed after its cut-off, and before that its own run's held-out forecasts."""
    data, station = prepare(farm, model.recipe.cleaning, readings), model.station
    columns = ["power", *farm.forecast.quantile_columns]
    origins = np.array([data.grid.floor(origin) for origin in own["origin"].unique()])
    parts = [own.iloc[:0]]
    if len(later := origins[origins >= model.fitted_until]):
        parts.append(model.table(data, later))
    with suppress(UnusableError):  # its run may have been deleted
        stored = registry.forecasts_of(champion.run_id)
        stored = stored[(stored["station"] == station) & (stored["recipe"] == model.recipe.name)]
        stored = stored[stored["origin"] < champion.fitted_until]
        scale = farm.capacity_of(station) / model.farm.capacity_of(station)
        parts.append(stored.assign(**{name: stored[name] * scale for name in columns if name in stored}))
    return pd.concat(parts).reindex(columns=["origin", "lead", *columns])


def _compare(
    challenger: Version,
    champion: Version,
    own: pd.DataFrame,
    rival: pd.DataFrame,
    farm: Farm,
    evidence: dict[str, Any],
) -> Decision:
    rows = own[own["actual"].notna()].merge(rival, on=["origin", "lead"], suffixes=("", "_champion"))
    evidence = evidence | {"champion_version": champion.number, "common_rows": len(rows)}
    if len(rows) < FEWEST_COMMON_ROWS:
        return Decision(False, f"too few rows compare it with version {champion.number}", evidence)
    # The farm's quantiles may have changed since the champion's run. The point forecast is the median.
    levels = dict(zip(farm.forecast.quantile_columns, farm.forecast.quantiles, strict=True))
    levels = {c: level for c, level in levels.items() if rows[f"{c}_champion"].notna().all()} or {
        "power": 0.5
    }
    capacity = farm.capacity_of(rows["station"].iloc[0])
    new, old = (
        metrics.pinball(rows["actual"], rows[[name + side for name in levels]], list(levels.values()))
        / capacity
        for side in ("", "_champion")
    )
    tolerance = TOLERANCE_FOR_NEWER_DATA if challenger.fitted_until > champion.fitted_until else 0.0
    evidence |= {"common_pinball": new, "champion_pinball": old, "tolerance": tolerance}
    evidence |= {
        "first_origin": rows["origin"].min().isoformat(),
        "last_origin": rows["origin"].max().isoformat(),
    }
    against = f"version {champion.number} (pinball {new:.4f} against {old:.4f})"
    if new <= old * (1 + tolerance) + 1e-12:
        return Decision(True, f"it beats persistence and is no worse than {against}", evidence)
    return Decision(False, f"it is worse than {against}", evidence)
