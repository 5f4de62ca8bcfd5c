"""What a fit or a forecast must say aloud about outages, limits, storms and a short history."""

import numpy as np

from windcast.data.availability.timeline import Restriction
from windcast.data.dataset import FarmData
from windcast.data.series import Series
from windcast.postprocessing.availability.scenarios import Scenarios
from windcast.postprocessing.availability.status import Status

WORTH_SAYING = 0.02  # of the history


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


def about_restrictions(status: Status, scenarios: Scenarios, origin: int) -> list[str]:
    """For the last row of `scenarios`, which is that of `origin`."""
    data, notes = status.data, []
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
        notes.append(f"it is announced to be {state(worst)} at worst, in {leads}.")
    if (start := status.spell_start(origin)) is not None:
        against = "unlike what is declared" if planned.in_force.any() else "and no notice says so"
        since = data.grid.instant(start).isoformat(timespec="minutes")
        notes.append(f"its output looks {state(now)} since {since} or before, {against}.")
    elif scenarios.weights[-1, 0, 1] > 0:
        notes.append(f"its meter last showed it {state(now)}, which may go on.")
    return [f"{note} The forecast allows for that; `possible` is the power without it." for note in notes]


def about_storm(storm: Scenarios | None) -> list[str]:
    if storm is None or not (chance := storm.weights[-1, :, 1].max()):
        return []
    return [f"a storm may stop it, with a chance of up to {chance:.0%}. The forecast allows for that."]
