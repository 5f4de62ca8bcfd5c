"""Decompositions of past windows into a fixed number of components that sum to the input."""

from importlib import import_module
from typing import Any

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


def __getattr__(name: str) -> Any:
    # sktime takes seconds to import, so the transformers load on first use.
    if name in ("EemdTransformer", "MstlTransformer", "StlTransformer", "VmdTransformer"):
        return getattr(import_module(f"{__name__}.transformers"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
