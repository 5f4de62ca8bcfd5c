"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function that releases the GIL, and keep the machine code on disk where possible."""

    def compile_lazily(function: Callable[..., Any]) -> Any:
        shared = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        try:
            return njit(cache=True, **shared)(function)
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            return njit(**shared)(function)

    return compile_lazily
