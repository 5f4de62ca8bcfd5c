"""The inputs of a pretrained model: a long past of power and forecast wind, as they are."""

import numpy as np

from windcast.config.references import parse_variable
from windcast.data.asof import AsOf
from windcast.features.groups._base import weather_or_nan
from windcast.features.inputs import Channels, Inputs
from windcast.weather.variables import is_speed


def context_inputs(view: AsOf, length: int, uses_weather: bool) -> Inputs:
    """`length` steps of power and covariates, unscaled and with NaN for what is unknown.

    `future` begins where the readings end, so with a late meter it is longer than the horizon.
    """
    power = view.readings(length)
    covariates = _covariates(view, -length - view.lag) if uses_weather else {}
    series = np.empty((len(view), length + view.lag + view.grid.leads, 0), np.float32)
    series = np.dstack([series, *covariates.values()])
    return Inputs(
        origins=view.origins,
        past=np.dstack([power.astype(np.float32), series[:, :length]]),
        future=series[:, length:],
        static=np.empty((len(view), 0)),
        station=np.zeros(len(view), int),
        last=power[:, -1],
        past_names=("power", *covariates),
        future_names=tuple(covariates),
        static_names=(),
    )


def _covariates(view: AsOf, start: int) -> Channels:
    """The wind's speed at up to two heights, its two components, and other people's power forecasts."""
    weather = weather_or_nan(view, start)
    speeds = list(filter(is_speed, view.weather_names))
    references = [name for name in view.weather_names if (parts := parse_variable(name)) and not parts[1]]
    channels = {name: weather[name] for name in speeds[:1] + speeds[1:][-1:] + references}
    return channels | {
        "east": -weather["speed"] * weather["direction_sin"],
        "north": -weather["speed"] * weather["direction_cos"],
    }
