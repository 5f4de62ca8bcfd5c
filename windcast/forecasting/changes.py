"""How today's farm file differs from the one that a model was fitted with."""

from datetime import timedelta

from windcast.config import Farm
from windcast.config.weather import WeatherSource

NO_DELAY = {"delay": timedelta(0)}


def mismatch(fitted: Farm, farm: Farm) -> str | None:
    """The key of `farm` that has changed so that a model of `fitted` no longer fits it."""
    own, other = (
        {"forecast.step": f.forecast.step, "forecast.horizon": f.forecast.horizon, "timezone": f.timezone}
        | {"measurements.stamps": f.measurements.stamps}
        for f in (fitted, farm)
    )
    key = next((key for key in own if own[key] != other[key]), None)
    gated = key == "forecast.horizon" and (farm.forecast.covers or fitted.forecast.covers)
    return "forecast.at or forecast.covers" if gated else key


def without_default_delays(fitted: Farm, farm: Farm) -> Farm:
    """`farm` as a model of format 1 or 2 reads it: a delay that the farm file leaves out was zero then."""
    undelayed = {source.name for source in fitted.weather_sources if not source.delay}

    def as_fitted(source: WeatherSource) -> WeatherSource:
        is_silent = "delay" not in source.model_fields_set
        return source.model_copy(update=NO_DELAY) if is_silent and source.name in undelayed else source

    measurements, weather = farm.measurements, farm.weather
    if measurements.delay is None and not fitted.measurements.delay:
        measurements = measurements.model_copy(update=NO_DELAY)
    if weather is not None:
        weather = list(map(as_fitted, weather)) if isinstance(weather, list) else as_fitted(weather)
    return farm.model_copy(update={"measurements": measurements, "weather": weather})
