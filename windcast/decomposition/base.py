"""What all decompositions share: input checks, blocks, threads and the residual."""

from abc import ABC, abstractmethod
from concurrent.futures import ThreadPoolExecutor
from math import prod
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from windcast._support.batches import batches
from windcast._support.environment import default_threads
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
    for rows in batches(len(array), CHECKED_AT_ONCE // array.shape[1]):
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


def mode_names(count: int) -> list[str]:
    return [f"mode_{number + 1}" for number in range(count)]


def unit_scales(windows: np.ndarray) -> np.ndarray:
    """(n, 1) powers of two that bring each window's peak near 1. Dividing by them rounds nothing."""
    return np.ldexp(1.0, np.frexp(np.abs(windows).max(axis=1, keepdims=True))[1])


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line. numpy's own may not, which slows SIMD stores by a third."""
    size = prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


class Decomposer(ABC):
    """A method with its settings. It holds no state, so threads can share one.

    A subclass writes `extract`. Components have the unit of the windows, and with the residual sum to them.

    Args:
        method: The decomposition's name.
        settings: All that decides the result, as JSON-like values. Cached components are keyed by them.
        components: A name for each component that `extract` gives. `names` adds "residual".

    Example:
        >>> class Level(Decomposer):
        ...     def extract(self, windows):
        ...         return np.broadcast_to(windows.mean(axis=1)[:, None, None], windows[:, None].shape)
        >>> level = Level("level", {}, ["mean"])
        >>> level.names
        ['mean', 'residual']
        >>> level([[1, 3, 1, 3, 1, 3, 0, 4]]).shape
        (1, 2, 8)
        >>> level.tails([[1, 3, 1, 3, 1, 3, 0, 4]], keep=2).tolist()
        [[[2.0, 2.0], [-2.0, 2.0]]]
    """

    def __init__(self, method: str, settings: dict[str, Any], components: list[str]) -> None:
        self.method = method
        self.settings = settings  # all that decides the result, as JSON-like values
        self.names = [*components, "residual"]

    @abstractmethod
    def extract(self, windows: np.ndarray) -> np.ndarray:
        """(n, length) contiguous float64 -> (n, components, length), without the residual.

        No bit of a window's result may depend on the other windows.
        """

    def block_size(self, length: int) -> int:
        """Windows that a thread takes at a time; this bounds its scratch memory."""
        return (1 << 14) // length

    def check_length(self, length: int) -> None:  # noqa: B027 (most methods take any length)
        """Raise an InputError if windows of this length cannot be decomposed."""

    def __call__(self, windows: ArrayLike, threads: int | None = None) -> np.ndarray:
        """Decompose each window by itself.

        Args:
            windows: (n, length) finite numbers in any unit, oldest first.
            threads: How many to use, or None for the cores that this process may use.

        Returns:
            (n, len(names), length) float64 in the same unit, the residual last.

        Raises:
            InputError: The windows have another shape, hold NaN or infinity, or are too short for the method.
        """
        array = as_windows(windows)
        return self.tails(array, array.shape[1], threads, np.float64)

    def tails(
        self, windows: ArrayLike, keep: int, threads: int | None = None, dtype: DTypeLike = np.float32
    ) -> np.ndarray:
        """As a call, but only the last `keep` points, as `dtype`, so that long series fit in memory.

        Returns:
            (n, len(names), keep), the residual last.

        Raises:
            InputError: As a call does, or `keep` is not between 1 and the windows' length.
        """
        array = as_windows(windows)
        count, length = array.shape
        check_count("keep", keep, most=length)
        if threads is not None:
            check_count("threads", threads)
        self.check_length(length)
        result = np.empty((count, len(self.names), keep), dtype)

        def fill(rows: slice) -> None:
            block = np.array(array[rows], dtype=np.float64, order="C")
            components = self.extract(block)[:, :, -keep:]
            result[rows, :-1] = components
            residual = block[:, -keep:]
            for index in range(components.shape[1]):  # np.sum would choose its order by the shape
                residual -= components[:, index]
            result[rows, -1] = residual

        blocks = batches(count, self.block_size(length))
        if len(blocks) == 1:
            fill(blocks[0])
        else:  # A pool for each call leaves no threads behind for a later fork to lose.
            with ThreadPoolExecutor(threads or default_threads(), "decompose") as pool:
                list(pool.map(fill, blocks))
        return result
