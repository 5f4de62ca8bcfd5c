"""The local time of day of each lead, and how far ahead it lies."""

import numpy as np

from windcast.config.grid import DAY
from windcast.data.asof import AsOf
from windcast.features.groups._base import Channels, Feature


class TimeOfDay(Feature):
    scaled = False

    def future(self, view: AsOf) -> Channels:
        angle = 2 * np.pi * (view.grid.wall_clock(view.steps()) % DAY) / DAY
        lead = np.broadcast_to(np.arange(1, view.grid.leads + 1) / view.grid.leads, angle.shape)
        return {"day_sin": np.sin(angle), "day_cos": np.cos(angle), "lead": lead}


FEATURE = TimeOfDay
