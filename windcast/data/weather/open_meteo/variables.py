"""What the names of Open-Meteo's columns say, and when their values were known."""

import re
from dataclasses import dataclass
from typing import Self

import pandas as pd

COARSEST_STEP = pd.Timedelta("3h")  # of a model whose values the service interpolates to hours
_COLUMN = re.compile(
    r"(?:wind_?(?P<part>speed|direction)_(?P<height>\d+)m|(?P<air>temperature_2m|surface_pressure))"
    r"(?:_previous_day(?P<days>\d))?(?P<member>_member\d+)?(?:_(?P<model>(?!m(?:ax|in|ean)\b)\w+))?"
)
_AIR = {"temperature_2m": "temperature", "surface_pressure": "pressure"}


@dataclass(frozen=True)
class Column:
    name: str  # in the reply
    variable: str  # as windcast calls it
    days_before: int  # N of `_previous_dayN`; 0 without
    model: str  # empty in a reply of one model

    @classmethod
    def parse(cls, name: str) -> Self | None:
        """None for an ensemble's member, and for a variable that does not move a turbine."""
        if not (found := _COLUMN.fullmatch(name)) or found["member"]:
            return None
        variable = _AIR.get(found["air"]) or f"wind_{found['part']}_{found['height']}"
        return cls(name, variable, int(found["days"] or 0), found["model"] or "")


def names_at(heights: tuple[int, ...]) -> list[str]:
    """The variables to ask for."""
    return [*(f"wind_{part}_{height}m" for height in heights for part in ("speed", "direction")), *_AIR]


def latest_issue(times: pd.Series, days_before: int) -> pd.Series:
    """No run that started after this has touched `_previous_dayN` at these times.

    Each run overwrites it from a lead of N days on, and interpolation draws on the next two of its steps.
    """
    return times.dt.ceil(COARSEST_STEP) + COARSEST_STEP - pd.Timedelta(days=days_before)
