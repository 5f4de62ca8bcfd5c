"""Whether a file may replace the one that the same delivery last sent to its path. Both come as records."""

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.delivery import Delivery
from windcast.config.forecast import TOTAL
from windcast.config.grid import Grid
from windcast.forecasting.fallbacks import CLIMATOLOGY, HISTORY_ONLY, MODEL, PERSISTENCE, STALE, WEATHER_ONLY
from windcast.operations.candidates import EARLIER_CHAMPION
from windcast.operations.delivery.files import Record
from windcast.operations.messages import listed

BEST_FIRST = (MODEL, EARLIER_CHAMPION, WEATHER_ONLY, HISTORY_ONLY, STALE, PERSISTENCE, CLIMATOLOGY)


def is_later(old: Record, new: Record) -> bool:
    return pd.Timestamp(old["origin"]) > pd.Timestamp(new["origin"])


def lost_stations(farm: Farm, delivery: Delivery, old: Record, new: Record) -> list[str]:
    """Those that only the old file holds, also within its total, and that the farm file still asks for."""

    def is_asked_for(station: str) -> bool:
        if station == TOTAL and station not in old["models"] and not farm.forecast.total:
            return False
        if station != TOTAL and isinstance(farm.capacity, dict) and station not in farm.capacity:
            return False
        in_the_total = TOTAL in new["stations"] and station not in new["models"]
        return not delivery.stations or station in delivery.stations or in_the_total

    held = dict.fromkeys([*old["stations"], *old["models"]])
    return [name for name in held if name not in (*new["stations"], *new["models"]) and is_asked_for(name)]


def better_in(farm: Farm, delivery: Delivery, old: Record, new: Record, now: pd.Timestamp) -> str | None:
    """What the old file holds that must not be lost, in words. None if the new one may replace it."""
    if is_later(old, new):
        return f"the later forecast from {old['origin']}"
    if not _same_period(old, new):
        return None
    if lost := lost_stations(farm, delivery, old, new):
        return f"{listed(lost)} too"
    shared = [station for station in new["stations"] if station in old["stations"]]
    steps_down = {station: _steps_down(old, new, station) for station in shared}
    if worse := [station for station in shared if steps_down[station].max() > 0]:
        return f"a forecast from a better source for {listed(worse)}"
    improves = len(shared) < len(new["stations"]) or any(each.min() < 0 for each in steps_down.values())
    if _is_hindsight(Grid.of(farm), old, new, now, improves):
        return f"the forecast that was sent at {old['sent_at'][:16]}, and this one is hindsight"
    if improves or any(_of(new, name, "restricted") - _of(old, name, "restricted") for name in shared):
        return None
    if troubled := [name for name in shared if _of(new, name, "troubles") > _of(old, name, "troubles")]:
        return f"a healthier forecast for {listed(troubled)}"
    return None


def _same_period(old: Record, new: Record) -> bool:
    """Two gates of one day give the same delivery day. Records of version 0.1 do not have their period."""
    return any(
        all(key in old and pd.Timestamp(old[key]) == pd.Timestamp(new[key]) for key in keys)
        for keys in (["origin"], ["start", "end"])
    )


def _steps_down(old: Record, new: Record, station: str) -> np.ndarray:
    """For each row, how many places lower in BEST_FIRST its new source is than its old."""
    before, after = _ranks(old, station), _ranks(new, station)
    if "quality" not in old or len(before) != len(after):  # unpaired, the worst new row meets every old one
        return after.max() - before
    return after - before


def _ranks(record: Record, station: str) -> np.ndarray:
    if "quality" in record:
        sources, lengths = zip(*record["quality"][station]["sources"], strict=True)
    else:
        sources, lengths = record["sources"], (1,)
    ranks = [BEST_FIRST.index(source) if source in BEST_FIRST else len(BEST_FIRST) for source in sources]
    return np.repeat(ranks, lengths)


def _of(record: Record, station: str, key: str) -> set[object]:
    return set(record["quality"][station][key]) if "quality" in record else set()


def _is_hindsight(grid: Grid, old: Record, new: Record, now: pd.Timestamp, improves: bool) -> bool:
    origin, start = pd.Timestamp(new["origin"]), pd.Timestamp(new["start"])
    sent_at, has_begun = pd.Timestamp(old["sent_at"]), now >= start
    newer_model_has_seen_it = new["hindsight"] and new["models"] != old["models"]
    if not _was_due(grid, origin, now):
        sent_in_time = sent_at < start or _was_due(grid, pd.Timestamp(old["origin"]), sent_at)
        return newer_model_has_seen_it or (has_begun and sent_in_time)
    if not has_begun:
        return False
    # A period that begins at its origin is always under way, and what is left of it can still be bettered.
    bidding_has_closed = origin < start and sent_at < start
    return bidding_has_closed or (newer_model_has_seen_it and not old.get("hindsight") and not improves)


def _was_due(grid: Grid, origin: pd.Timestamp, moment: pd.Timestamp) -> bool:
    """Whether no later origin had come by `moment`."""
    return grid.last_scheduled(grid.floor(moment)) <= grid.floor(origin)
