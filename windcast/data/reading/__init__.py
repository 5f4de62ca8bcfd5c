"""Reads a farm's files, in whatever form they were saved, into tidy tables."""

from windcast.data.reading.files import source_files
from windcast.data.reading.measurements import Measurements, read_measurements
from windcast.data.reading.weather import Weather, read_weather

__all__ = ["Measurements", "Weather", "read_measurements", "read_weather", "source_files"]
