"""Decompositions of past windows into a fixed number of components that sum to the input.

The last component is the residual. On one machine, a window's result is the same to the bit whatever its
batch and the number of threads; the last bits of VMD and EEMD can differ between kinds of processor. NaN,
infinity, a wrong shape or a bad setting raises `InputError`. Work is spread over all usable cores, or
`OMP_NUM_THREADS` if that is fewer, unless you pass `threads`.

The first call of a method compiles its kernel, which takes one to four seconds and about 10 MB. numba keeps
the result beside the package, in the user's cache folder if that is read-only, or in `NUMBA_CACHE_DIR`. With
no writable folder, each process compiles anew.
"""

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
