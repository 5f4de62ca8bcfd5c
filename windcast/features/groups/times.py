"""Inputs from the clock and the calendar."""

import numpy as np

from windcast.config.grid import DAY
from windcast.data.asof import AsOf
from windcast.features.groups._base import Channels, Feature, sine_and_cosine


class TimeOfDay(Feature):
    """The local time of day of each lead, and how far ahead it lies."""

    scaled = False

    def future(self, view: AsOf) -> Channels:
        angle = 2 * np.pi * (view.grid.wall_clock(view.steps()) % DAY) / DAY
        lead = np.broadcast_to(np.arange(1, view.grid.leads + 1) / view.grid.leads, angle.shape)
        return sine_and_cosine("day", angle) | {"lead": lead}


class TimeOfYear(Feature):
    """The place of each lead in the year. With under a year of history it misleads more than it helps."""

    scaled = False

    def future(self, view: AsOf) -> Channels:
        angle = 2 * np.pi * view.grid.micros(view.steps()) / DAY / 365.2425
        return sine_and_cosine("year", angle)
