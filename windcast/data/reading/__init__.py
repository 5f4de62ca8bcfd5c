"""Reads a farm's files, in whatever form they were saved, into tidy tables."""

from windcast.data.reading.files import source_files
from windcast.data.reading.measurements import Measurements, read_measurements

__all__ = ["Measurements", "read_measurements", "source_files"]
