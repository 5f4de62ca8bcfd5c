"""Drafts a farm file from data files, marking every guess."""

from windcast.data.guessing.farm_file import guess_farm
from windcast.data.guessing.job import Hints

__all__ = ["Hints", "guess_farm"]
