"""What a fit or a forecast must say aloud about outages, limits, storms and a short history."""

import numpy as np

from windcast.data.dataset import FarmData
from windcast.data.series import Series
from windcast.findings import Finding, at_station, degraded, note
from windcast.notices.timeline import Restriction
from windcast.postprocessing.availability.scenarios import Scenarios
from windcast.postprocessing.availability.status import Status

WORTH_SAYING = 0.02  # of the history
ALLOWED_FOR = "The forecast allows for that; `possible` is the power without it."
CONFIRM = "If that is so, add a notice. If not, check the meter: is it stuck at zero, or in kWh an interval?"


def about_history(data: FarmData, free: Series, curve_share: float) -> list[str]:
    notes, days = [], len(free.free_steps) / data.grid.steps_per_day
    left_out = len(free.measured_steps) / data.grid.steps_per_day - days
    if left_out > WORTH_SAYING * days:
        notes.append(
            f"{left_out:.1f} days of the history were stopped, limited or derated, and are not learned from."
        )
    if curve_share:
        part = "the forecast comes" if curve_share == 1 else f"{curve_share:.0%} of the forecast comes"
        notes.append(
            f"with {days:.1f} days of history, {part} from a physical power curve. Retrain as data comes."
        )
    return notes


def about_restrictions(status: Status, scenarios: Scenarios, origin: int) -> list[Finding]:
    """For the last row of `scenarios`, which is that of `origin`."""
    data, place, findings = status.data, at_station(status.expectation.station), []
    covered = data.grid.covered(np.array([origin]))[0]

    def state(restriction: Restriction) -> str:
        scale, limit = float(restriction.scale), float(restriction.limit)
        capacity, unit = data.farm.capacity_of(status.expectation.station), data.farm.unit
        parts = [f"derated to {scale * capacity:,.4g} {unit}"] * (scale < 1)
        parts += [f"limited to {limit * capacity:,.4g} {unit}"] * (limit < scale)
        return "stopped" if min(scale, limit) == 0 else " and ".join(parts) or "free to run"

    planned, now = (
        scenarios.cases[-1, covered, 0],
        status.restriction[data.known_until(origin) - 1 - status.start],
    )
    if planned.in_force.any():
        worst = planned[planned.ceiling.argmin()]
        leads = f"{planned.in_force.sum()} of {covered.sum()} leads"
        text = f"it is announced to be {state(worst)} at worst, in {leads}. {ALLOWED_FOR}"
        findings.append(note("announced_restriction", text, place))
    if (start := status.spell_start(origin)) is not None:
        against = "unlike what is declared" if planned.in_force.any() else "and no notice says so"
        since = data.grid.instant(start).isoformat(timespec="minutes")
        text = f"its output looks {state(now)} since {since} or before, {against}. {ALLOWED_FOR}"
        if now.scale < 1:  # a faulty meter can look like a stop or a derating, but not like a ceiling
            findings.append(degraded("unannounced_outage", f"{text} {CONFIRM}", place))
        else:
            findings.append(note("unannounced_limit", text, place))
    elif scenarios.weights[-1, 0, 1] > 0:
        text = f"its meter last showed it {state(now)}, which may go on. {ALLOWED_FOR}"
        findings.append(note("metered_restriction", text, place))
    return findings


def about_storm(station: str, storm: Scenarios | None) -> list[Finding]:
    if storm is None or not (chance := storm.weights[-1, :, 1].max()):
        return []
    text = f"a storm may stop it, with a chance of up to {chance:.0%}. The forecast allows for that."
    return [note("storm", text, at_station(station))]
