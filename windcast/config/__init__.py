"""Schemas of farm files and recipes, and the time grid."""

from windcast.config.farm import Farm, load_farm
from windcast.config.grid import Grid
from windcast.config.recipe import Recipe

__all__ = ["Farm", "Grid", "Recipe", "load_farm"]
