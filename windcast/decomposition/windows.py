"""Checks a batch of windows and works through it in blocks, on threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import prod
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from windcast.errors import InputError

CHECKED_AT_ONCE = 1 << 20
# Leaves room for sums and overshoots below the largest float64.
LARGEST_VALUE = 1e300
CACHE_LINE = 64


def as_numbers(windows: ArrayLike) -> np.ndarray:
    if np.ma.is_masked(windows):
        raise InputError("windows has masked values. Fill the gaps before decomposing.")
    try:
        array = np.asarray(windows)
        if array.dtype == object:
            array = array.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError("windows must hold numbers, in rows of equal length.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"windows must hold real numbers, not {array.dtype}.")
    return array


def as_windows(windows: ArrayLike) -> np.ndarray:
    """A finite numeric array (n, length). An array is not copied, so a sliding view stays small."""
    array = as_numbers(windows)
    if array.ndim != 2 or array.shape[1] == 0:
        raise InputError(
            f"windows must have the shape (n, length) with a length of 1 or more, not {array.shape}. "
            "For a single series, pass series[None, :]."
        )
    for rows in blocks(len(array), CHECKED_AT_ONCE // array.shape[1]):
        usable = np.abs(array[rows]) < np.float64(LARGEST_VALUE)
        if not usable.all():
            row, position = np.argwhere(~usable)[0]
            raise InputError(
                f"Window {rows.start + row} holds {array[rows][row, position]} at position {position}. "
                f"Values must be finite (not NaN, under {LARGEST_VALUE:g}): fill the gaps before decomposing."
            )
    return array


def check_count(name: str, value: int, least: int = 1, most: int | None = None) -> None:
    if not isinstance(value, Integral) or value < least or (most is not None and value > most):
        span = f"of {least} or more" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")


def blocks(count: int, size: int) -> list[slice]:
    size = max(1, size)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def unit_scales(windows: np.ndarray) -> np.ndarray:
    """(n, 1) powers of two that bring each window's peak near 1. Dividing by them rounds nothing."""
    return np.ldexp(1.0, np.frexp(np.abs(windows).max(axis=1, keepdims=True))[1])


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line. numpy's own may not, which slows SIMD stores by a third."""
    size = prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def default_threads() -> int:
    """The usable cores, capped by OMP_NUM_THREADS, which Dask and joblib set in their workers."""
    from joblib import cpu_count

    cap = os.environ.get("OMP_NUM_THREADS", "")
    return min(cpu_count(), int(cap)) if cap.isdecimal() and int(cap) else cpu_count()


def run_blocks(work: Callable[[slice], None], parts: list[slice], threads: int | None) -> None:
    if threads is not None:
        check_count("threads", threads)
    workers = min(threads or default_threads(), len(parts)) if len(parts) > 1 else 1
    if workers == 1:
        for part in parts:
            work(part)
        return
    # A pool per call leaves no threads behind for a later fork to lose.
    with ThreadPoolExecutor(workers, thread_name_prefix="decompose") as pool:
        list(pool.map(work, parts))
