"""Writes notices to a file, and says what they declare for a farm of 100 kW."""

import os
import re

import pandas as pd

from tests.farms import START, make_farm
from windcast.config.grid import Grid
from windcast.notices.notices import read_notices
from windcast.notices.timeline import Timeline


def read(folder, text, stations=("a",), farm=None, live=None, **keys):
    """`text` may map the names of several files to their texts."""
    for name, own in ({"notices": text} if isinstance(text, str) else text).items():
        (folder / name).write_text(own)
        os.utime(folder / name, (0, 0))
    source = ({"path": "notices*"} if text != {} else {}) | keys
    farm = make_farm({"availability": source, "folder": folder} | (farm or {}))
    origin = None if live is None else START + pd.Timedelta(hours=live)
    notices, findings = read_notices(farm, list(stations), origin)
    return farm, notices, [f"{each.severity}: {each}" for each in findings]


def declared(farm, notices, hour, station="a"):
    """Scales and limits of the first six hours, as known `hour` hours after START."""
    first = Grid(farm).floor(START)
    restriction = Timeline(farm, notices, station).declared(first + hour, first, first + 6)
    return restriction.scale.tolist(), restriction.limit.tolist()


def at(hour):
    return f"{START + pd.Timedelta(hours=hour):%Y-%m-%d %H:%M}"


def table(*lines):
    """The lines as CSV text, with `@2` for the time two hours after START."""
    return re.sub(r"@(-?[\d.]+)", lambda hour: at(float(hour[1])), "\n".join(lines)) + "\n"
