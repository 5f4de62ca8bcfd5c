"""The place of each lead in the year. With under a year of history it misleads more than it helps."""

import numpy as np

from windcast.config.grid import DAY
from windcast.data.asof import AsOf
from windcast.features.groups._base import Channels, Feature


class TimeOfYear(Feature):
    scaled = False

    def future(self, view: AsOf) -> Channels:
        angle = 2 * np.pi * view.grid.micros(view.steps()) / DAY / 365.2425
        return {"year_sin": np.sin(angle), "year_cos": np.cos(angle)}


FEATURE = TimeOfYear
