"""Decompositions of past windows into a fixed number of components that sum to the input."""

from windcast.decomposition.base import Decomposer
from windcast.decomposition.cache import ComponentCache
from windcast.decomposition.entropy import mode_entropy, permutation_entropy
from windcast.decomposition.methods.eemd import eemd, emd
from windcast.decomposition.methods.mstl import mstl
from windcast.decomposition.methods.stl import stl
from windcast.decomposition.methods.vmd import vmd
from windcast.decomposition.registry import decomposition_names, make_decomposer

__all__ = [
    "ComponentCache",
    "Decomposer",
    "decomposition_names",
    "eemd",
    "emd",
    "make_decomposer",
    "mode_entropy",
    "mstl",
    "permutation_entropy",
    "stl",
    "vmd",
]
