"""What the names of Open-Meteo's columns say, and when their values were known."""

import re
from datetime import timedelta
from typing import NamedTuple, Self

import pandas as pd

from windcast.config.open_meteo import MODELS, WeatherModel

USUAL_STEP = timedelta(hours=3)  # the issue times in an archive assume it, whatever the model
_COLUMN = re.compile(
    r"(?:wind_?(?P<part>speed|direction)_(?P<height>\d+)m|(?P<air>temperature_2m|surface_pressure))"
    r"(?:_previous_day(?P<days>\d))?(?P<member>_member\d+)?(?:_(?P<model>(?!m(?:ax|in|ean)\b)\w+))?"
)
_AIR = {"temperature_2m": "temperature", "surface_pressure": "pressure"}


class Column(NamedTuple):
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


def coarsest_step(names: list[str]) -> timedelta:
    """The longest step of the models that these columns are from. A reply of one model does not name it."""
    models = {column.model for column in map(Column.parse, names) if column} or {""}
    return max(MODELS.get(model, WeatherModel()).step for model in models)


def latest_issue(times: pd.Series, days_before: int, step: timedelta = USUAL_STEP) -> pd.Series:
    """No run that started after this has touched `_previous_dayN` at these times.

    Each run overwrites it from a lead of N days on, and interpolation draws on the next two of its steps.
    """
    return times.dt.ceil(step) + step - pd.Timedelta(days=days_before)
