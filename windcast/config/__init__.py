"""Schemas of farm files and recipes."""

from windcast.config.farm import Farm, load_farm
from windcast.config.recipe import Recipe

__all__ = ["Farm", "Recipe", "load_farm"]
