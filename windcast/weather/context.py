"""What the steps of reading one weather source share."""

from windcast.config.weather import WeatherSource
from windcast.reading.context import Context


class WeatherContext(Context):
    source: WeatherSource
