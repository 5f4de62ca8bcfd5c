"""Decides whether a new model becomes the champion.

A training run fits twice: once without its newest rows, which gives its held-out forecasts, and once on
everything, which is registered. So both sides are judged by forecasts of rows that they were not fitted on.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.data.dataset import FarmData
from windcast.data.periods import end_of_data
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.errors import InputError, WindcastError
from windcast.evaluation import metrics
from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.scores import score
from windcast.findings import Finding, at_station, degraded
from windcast.forecasting.changes import drift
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
    model_name,
)

# Two fits of one recipe differ by chance. Without some slack, a lucky champion would block fresher data.
TOLERANCE_FOR_NEWER_DATA = 0.02
# At a short horizon an honest model may only tie persistence, and an outdated champion would stay for ever.
TIE_WITH_PERSISTENCE = 0.05
FEWEST_COMMON_ROWS, FEWEST_DAYS = 30, 5
HELD_OUT_PINBALL, REASON = "windcast.pinball", "windcast.reason"  # tags of a version
HELD_BACK = "held back"  # it had no contest, and gets one if a later run makes the same fit


@dataclass(frozen=True)
class Decision:
    promoted: bool
    reason: str
    evidence: dict[str, Any] = field(default_factory=dict)


def consider(
    registry: Registry,
    challenger: Version,
    table: pd.DataFrame,
    farm: Farm,
    readings: Readings,
    changed_keys: Sequence[str] = (),
) -> Decision:
    """`table` holds one station's held-out forecasts, of the challenger's recipe and of persistence.

    `changed_keys` are those in which `farm` differs from its file.
    """
    champion = registry.aliased(challenger.name, CHAMPION)
    is_judged = challenger.tags.get(DECISION, HELD_BACK) != HELD_BACK
    if champion and champion.number == challenger.number:
        if is_judged:
            return Decision(True, "it is unchanged")
        champion = None  # a run was killed while it promoted this version
    if challenger.tags.get(DECISION) == ROLLED_BACK:
        return Decision(False, "it was rolled back; `windcast rollback --to` brings it back")

    own = table[table["recipe"] == challenger.tags["windcast.recipe"]]
    evidence: dict[str, Any] = {
        "pinball": score(own, farm)["pinball"],
        "persistence_pinball": score(table[table["recipe"] == BASELINE], farm)["pinball"],
    }
    if reason := _why_held_back(farm, changed_keys):
        decision = Decision(False, reason, evidence)
        return decision if is_judged else _recorded(registry, challenger, decision, HELD_BACK)
    incumbent, fault = None, ""
    if champion:
        try:
            incumbent = registry.load_for(champion, farm)
        except UnusableError as error:
            fault = str(error)
        except WindcastError as error:
            return _postponed(champion, error)
    if incumbent:
        data = prepare(farm, incumbent.recipe.cleaning, readings)
        fault = _why_outdated(incumbent, data)
    if champion and not fault and is_judged:
        return Decision(False, f"it is unchanged, and version {champion.number} stays the champion")

    # A young farm's few held-out rows, if it has any, would decide by chance.
    scored_days = own.loc[own["actual"].notna(), "time"].nunique() * farm.forecast.step / timedelta(days=1)
    is_young = scored_days < FEWEST_DAYS and registry.load(challenger).curve_share > 0.5
    if is_young and (incumbent is None or incumbent.curve_share > 0.5):
        newer = not champion or bool(fault) or challenger.fitted_until >= champion.fitted_until
        decision = Decision(newer, "its history is too short to judge by, so the newest fit serves", evidence)
    elif champion and fault:
        decision = _succession(challenger, champion, evidence | {"fault": fault})
    elif not evidence["pinball"] < evidence["persistence_pinball"]:
        decision = Decision(False, "it does not beat persistence", evidence)
    elif champion and incumbent:
        try:
            rival = _out_of_sample(registry, champion, incumbent, own, data)
        except InputError:
            raise
        except WindcastError as error:
            return _postponed(champion, error)
        decision = _compare(challenger, champion, own, rival, farm, evidence)
    else:
        decision = Decision(True, "it beats persistence", evidence)
    return _recorded(registry, challenger, decision, "refused")


def champion_findings(
    registry: Registry, farm: Farm, station: str, interval: timedelta | None = None
) -> list[Finding]:
    """What keeps the station's champion from serving as its scores claim.

    Without the meter's `interval`, a delay that the farm file leaves out counts as unchanged.
    """
    champion, place = registry.aliased(model_name(farm, station), CHAMPION), at_station(station)
    if champion is None:
        text = "there is no champion, so a fallback forecasts. `windcast rollback --to` promotes by hand."
        return [degraded("no_champion", text, place)]
    try:
        model = registry.load_for(champion, farm)
    except WindcastError as error:
        return [degraded("no_champion", f"the champion cannot serve. {str(error).rstrip('.')}.", place)]
    farm = model.as_fitted(farm)
    return drift(model.farm, farm.with_meter_delay(farm.meter_delay(interval or model.meter_delay)), station)


def _why_held_back(farm: Farm, changed_keys: Sequence[str]) -> str:
    if changed_keys:
        return (
            f"--set made {', '.join(changed_keys)} differ from the farm file, whose models alone are promoted"
        )
    if farm.optimistic:
        return "it was fitted on a reanalysis, so only `windcast rollback --to` makes it the champion"
    return ""


def _why_outdated(champion: Forecaster, data: FarmData) -> str:
    """Why its stored scores say nothing of how it does on today's `data`; empty if they do."""
    if champion.format < 3:
        return "It was scored by a release that took weather, readings and notices to be known too early."
    if champion.farm.optimistic:
        return "It was fitted on a reanalysis."
    if changes := drift(champion.farm, data.farm, champion.station):
        return changes[0].text
    # An input may have changed its scale throughout the history, which no fit objects to.
    set_aside = champion.feed_findings(data, end_of_data(data, [champion.station]))
    return set_aside[0].text if set_aside else ""


def _succession(challenger: Version, champion: Version, evidence: dict[str, Any]) -> Decision:
    """An unusable or outdated champion has no scores to defend, so persistence alone is the measure."""
    pinball, bar = evidence["pinball"], evidence["persistence_pinball"]
    ties = pinball <= bar * (1 + TIE_WITH_PERSISTENCE) and challenger.tags["windcast.recipe"] != BASELINE
    if pinball < bar or ties:
        standing = "beats" if pinball < bar else "ties"
        reason = f"it {standing} persistence, and version {champion.number} is unusable or outdated"
        return Decision(True, reason, evidence)
    return Decision(False, "it does not beat persistence", evidence)


def _recorded(registry: Registry, challenger: Version, decision: Decision, otherwise: str) -> Decision:
    """`otherwise` is the tag of a version that is not promoted."""
    registry.tag(challenger, HELD_OUT_PINBALL, repr(decision.evidence["pinball"]))
    registry.tag(challenger, REASON, decision.reason)
    registry.set_alias(challenger, CHALLENGER)
    if decision.promoted:
        registry.promote(challenger)
        keep_promoted(registry, challenger)
    else:
        registry.tag(challenger, DECISION, otherwise)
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
    data: FarmData,
) -> pd.DataFrame:
    """The champion replayed after its cut-off, and before that its own run's held-out forecasts."""
    farm, station = data.farm, model.station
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
