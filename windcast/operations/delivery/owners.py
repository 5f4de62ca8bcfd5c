"""Keeps a table that a user writes by hand off the paths of deliveries."""

import re
from pathlib import Path

import pandas as pd

from windcast.config import Farm
from windcast.errors import ConfigError
from windcast.operations.delivery.destination import Destination
from windcast.operations.delivery.files import destination_of
from windcast.operations.delivery.records import last_sent

# They differ in every digit, and so show which characters of a path stand for its date.
UNLIKE_DAYS = pd.Timestamp("2000-10-10T00:00Z"), pd.Timestamp("1999-01-21T11:11Z")


def require_not_delivered(path: Path) -> None:
    """Refuses to write to a file that a farm has delivered."""
    last = path.exists() and last_sent(Destination(path.resolve()), "", [])[0]
    if last:
        raise ConfigError(
            f"{path} was delivered by {last.farm!r}, and was left as it is. Choose another path."
        )


def require_not_deliverable(path: Path, farm: Farm) -> None:
    """Refuses a path that a delivery writes on some day: its recipient takes any file there for a bid."""
    for horizon in map(farm.for_horizon, [None, *farm.horizons]):
        for delivery in horizon.deliver:
            places = (destination_of(horizon, delivery, farm.name, day, day).place for day in UNLIKE_DAYS)
            pattern = "".join(re.escape(a) if a == b else r"\d" for a, b in zip(*places, strict=False))
            if re.fullmatch(pattern, str(path.resolve())):
                raise ConfigError(f"{path} is where {farm.name!r} delivers its files. Choose another path.")
