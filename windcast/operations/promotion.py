"""Decides whether a new model becomes the champion, or the challenger.

A training run fits twice: once without its newest rows, which gives its held-out forecasts, and once on
everything, which is registered. So both sides are judged by forecasts of rows that they were not fitted on.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.recipe import Cleaning
from windcast.data.dataset import FarmData
from windcast.data.splits import end_of_data
from windcast.errors import InputError, WindcastError
from windcast.evaluation import metrics
from windcast.evaluation.comparison import BASELINE
from windcast.findings import Finding, at_station, degraded
from windcast.forecasting.changes import drift
from windcast.forecasting.forecaster import Forecaster
from windcast.tracking.last_champions import keep_promoted
from windcast.tracking.registry import (
    CHALLENGER,
    CHAMPION,
    DECISION,
    KEPT,
    REASON,
    ROLLED_BACK,
    STATION,
    Registry,
    UnusableError,
    Version,
    model_name,
)

# Two fits of one recipe differ by chance. Without some slack, a lucky champion would block fresher data.
TOLERANCE_FOR_NEWER_DATA = 0.02
# At a short horizon an honest model may only tie persistence, and an outdated champion would stay for ever.
TIE_WITH_PERSISTENCE = 0.05
FEWEST_COMMON_ROWS, SHORTEST_HISTORY = 30, timedelta(days=5)
HELD_OUT_PINBALL = "windcast.pinball"  # a tag of a version
REFUSED = "refused"
HELD_BACK = "held back"  # it had no contest, and gets one if a later run makes the same fit


@dataclass(frozen=True)
class Decision:
    promoted: bool
    reason: str
    evidence: dict[str, Any]


def consider(
    registry: Registry,
    challenger: Version,
    table: pd.DataFrame,
    farm: Farm,
    prepared: Callable[[Cleaning], FarmData],
    changed_keys: Sequence[str] = (),
) -> Decision:
    """Promotes the challenger if it earns that, and tags it with the decision.

    `table` holds one station's held-out forecasts, of the challenger's recipe and of persistence.
    `prepared` gives the farm's readings after a cleaning.
    `changed_keys` are those in which `farm` differs from its file.
    """
    champion = registry.aliased(challenger.name, CHAMPION)
    last_decision = challenger.tags.get(DECISION, HELD_BACK)
    is_judged, recipe = last_decision not in (HELD_BACK, KEPT), challenger.tags["windcast.recipe"]
    if champion and champion.number == challenger.number:
        if is_judged:
            return Decision(True, "it is unchanged", {})
        champion = None  # a run was killed while it promoted this version
    if not farm.promote:
        is_judged = False  # whatever became of this fit before, it is now to be the challenger
    elif last_decision == ROLLED_BACK:
        return Decision(False, "it was rolled back; `windcast promote --to` brings it back", {})

    own = table[table["recipe"] == recipe]
    levels = dict(zip(farm.forecast.quantile_columns, farm.forecast.quantiles, strict=True))
    capacity = farm.capacity_of(challenger.tags[STATION])
    pinball, bar = (_pinball(rows, levels) / capacity for rows in (own, table[table["recipe"] == BASELINE]))
    evidence: dict[str, Any] = {"pinball": pinball, "persistence_pinball": bar}

    def decide(promoted: bool, reason: str, otherwise: str = REFUSED) -> Decision:
        if not farm.promote:
            promoted, reason, otherwise = False, f"it is kept as the challenger, as asked; {reason}", KEPT
        registry.tag(challenger, HELD_OUT_PINBALL, repr(pinball))
        registry.tag(challenger, REASON, reason)
        if promoted:
            registry.promote(challenger)
            keep_promoted(registry, challenger)
        else:
            registry.tag(challenger, DECISION, otherwise)
            if otherwise == KEPT or (otherwise == REFUSED and not registry.keeps_challenger(challenger.name)):
                registry.set_alias(challenger, CHALLENGER)
        return Decision(promoted, reason, evidence)

    if changed_keys or farm.optimistic:
        reason = "it was fitted on a reanalysis, so only `windcast promote --to` makes it the champion"
        if changed_keys:
            keys = ", ".join(changed_keys)
            reason = f"--set made {keys} differ from the farm file, whose models alone are promoted"
        return Decision(False, reason, evidence) if is_judged else decide(False, reason, HELD_BACK)

    # A young farm's few held-out rows, if it has any, would decide by chance.
    scored_time = own.dropna(subset="actual")["time"].nunique() * farm.forecast.step
    is_young = scored_time < SHORTEST_HISTORY and registry.load(challenger).curve_share > 0.5
    rival, fault = None, ""
    if champion:
        try:
            incumbent = registry.load_for(champion, farm)
            is_young = is_young and incumbent.curve_share > 0.5
            data = prepared(incumbent.recipe.cleaning)
            fault = _why_outdated(incumbent, data)
            if is_judged and not fault:
                return Decision(
                    False, f"it is unchanged, and version {champion.number} stays the champion", {}
                )
            if pinball < bar and not (fault or is_young):
                rival = _out_of_sample(registry, champion, incumbent, own, data)
        except UnusableError as error:
            fault = str(error)
        except InputError:
            raise
        except WindcastError as error:  # no verdict, so the next training compares it even if it is unchanged
            reason = (
                f"version {champion.number} cannot be read just now, so train again to compare them ({error})"
            )
            return Decision(False, reason, {"fault": str(error)}) if farm.promote else decide(False, reason)

    # Whether that is more than chance is for the report's verdict to say. Promotion does not ask for it.
    standing = f"its pinball loss is {pinball:.4f}, against {bar:.4f} for persistence"
    if is_young:
        is_newest = not champion or bool(fault) or challenger.fitted_until >= champion.fitted_until
        return decide(is_newest, "its history is too short to judge by, so the newest fit serves")
    if champion and fault:  # it has no scores to defend, so persistence alone is the measure
        evidence["fault"] = fault
        if pinball < bar or (pinball <= bar * (1 + TIE_WITH_PERSISTENCE) and recipe != BASELINE):
            return decide(True, f"version {champion.number} is unusable or outdated, and {standing}")
    if not pinball < bar:
        return decide(False, f"it does not beat persistence: {standing}")
    if not champion:
        return decide(True, f"there was no champion, and {standing}")

    rows = own.dropna(subset="actual").merge(rival, on=["origin", "lead"], suffixes=("", "_champion"))
    return decide(*_compare(challenger, champion, rows, levels, capacity, evidence))


def champion_findings(
    registry: Registry, farm: Farm, station: str, interval: timedelta | None = None
) -> list[Finding]:
    """What keeps the station's champion from serving as its scores claim.

    Without the meter's `interval`, a delay that the farm file leaves out counts as unchanged.
    """
    text = "there is no champion, so a fallback forecasts. `windcast promote` makes one by hand."
    if champion := registry.aliased(model_name(farm, station), CHAMPION):
        try:
            model = registry.load_for(champion, farm).whole()
        except WindcastError as error:
            text = f"the champion cannot serve. {str(error).rstrip('.')}."
        else:
            farm = model.as_fitted(farm)
            delay = farm.meter_delay(interval or model.meter_delay)
            return drift(model.farm, farm.with_meter_delay(delay), station)
    return [degraded("no_champion", text, at_station(station))]


def _why_outdated(champion: Forecaster, data: FarmData) -> str:
    """Why the champion's stored scores say nothing of how it does on today's `data`; empty if they do."""
    if champion.format < 3:
        return "It was scored by a release that took weather, readings and notices to be known too early."
    if champion.farm.optimistic:
        return "It was fitted on a reanalysis."
    if champion.unavailable:
        return champion.unavailable[0]
    findings = drift(champion.farm, data.farm, champion.station)
    # An input may have changed its scale throughout the history, which no fit objects to.
    findings = findings or champion.feed_findings(data, end_of_data(data, [champion.station]))
    return findings[0].text if findings else ""


def _out_of_sample(
    registry: Registry, champion: Version, model: Forecaster, own: pd.DataFrame, data: FarmData
) -> pd.DataFrame:
    """The champion's forecasts for the origins of `own`: replayed after its cut-off, and held-out before."""
    columns, parts = ["power", *data.farm.forecast.quantile_columns], [own[:0]]
    origins = np.array(list(map(data.grid.floor, own["origin"].unique())))
    if len(later := origins[origins >= model.fitted_until]):
        parts.append(model.table(data, later))
    with suppress(UnusableError):  # its run may have been deleted
        stored = registry.forecasts_of(champion.run_id)
        scale = data.farm.capacity_of(model.station) / model.farm.capacity_of(model.station)
        stored[stored.columns.intersection(columns)] *= scale
        is_own = (stored["station"] == model.station) & (stored["recipe"] == model.recipe.name)
        parts.append(stored[is_own & (stored["origin"] < champion.fitted_until)])
    return pd.concat(parts).reindex(columns=["origin", "lead", *columns])


def _pinball(rows: pd.DataFrame, levels: Mapping[str, float], ending: str = "") -> float:
    """The mean loss, in the farm's unit, of the columns in `levels`, on the rows that have them all."""
    quantiles = rows[[name + ending for name in levels]].to_numpy(float)
    known = np.isfinite(quantiles).all(axis=1)
    return metrics.pinball(rows["actual"][known], quantiles[known], list(levels.values()))


def _compare(
    challenger: Version,
    champion: Version,
    rows: pd.DataFrame,
    levels: Mapping[str, float],
    capacity: float,
    evidence: dict[str, Any],
) -> tuple[bool, str]:
    """Whether the challenger wins on the `rows` that both have forecast, and why. It adds to `evidence`."""
    evidence.update(champion_version=champion.number, common_rows=len(rows))
    if len(rows) < FEWEST_COMMON_ROWS:
        return False, f"too few rows compare it with version {champion.number}"
    # The farm's quantiles may have changed since the champion's run. The point forecast is the median.
    shared = {name: level for name, level in levels.items() if rows[f"{name}_champion"].notna().all()}
    new, old = (_pinball(rows, shared or {"power": 0.5}, side) / capacity for side in ("", "_champion"))
    tolerance = TOLERANCE_FOR_NEWER_DATA if challenger.fitted_until > champion.fitted_until else 0.0
    evidence.update(
        common_pinball=new,
        champion_pinball=old,
        tolerance=tolerance,
        first_origin=rows["origin"].min().isoformat(),
        last_origin=rows["origin"].max().isoformat(),
    )
    against = f"version {champion.number} (pinball {new:.4f} against {old:.4f})"
    if new <= old * (1 + tolerance) + 1e-12:
        return True, f"it is no worse than {against}"
    return False, f"it is worse than {against}"
