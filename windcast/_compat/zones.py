"""The released guess of a zone from stamps alone."""

import numpy as np

from windcast.data.guessing.zone import zone_with_offsets, zones_shown
from windcast.data.reading.times.clock_changes import ClockTimes
from windcast.data.reading.times.clock_texts import UNKNOWN
from windcast.data.reading.times.stamps import Stamps


def guess_zone(stamps: Stamps, at_end: bool) -> tuple[str, str]:
    if (labelled := stamps.offset != UNKNOWN).any():
        verdict = zone_with_offsets(stamps.take(labelled), [])
        return verdict.zone, verdict.reason
    if shown := zones_shown(ClockTimes(stamps.wall, np.ones(len(stamps.wall), dtype=bool), at_end), []):
        return shown[0], "the clock changes when this zone's does, but so do others'"
    return "UTC", "the stamps name no zone and show no clock change"
