"""What all decompositions share: input checks, blocks, threads and the residual."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from windcast.decomposition.windows import as_windows, blocks, check_count, run_blocks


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
        return self._decompose(array, array.shape[1], np.float64, threads)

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
        check_count("keep", keep, most=array.shape[1])
        return self._decompose(array, keep, dtype, threads)

    def _decompose(self, windows: np.ndarray, keep: int, dtype: DTypeLike, threads: int | None) -> np.ndarray:
        count, length = windows.shape
        self.check_length(length)
        result = np.empty((count, len(self.names), keep), dtype)

        def fill(rows: slice) -> None:
            block = np.array(windows[rows], dtype=np.float64, order="C")
            components = self.extract(block)[:, :, -keep:]
            result[rows, :-1] = components
            residual = block[:, -keep:]
            for index in range(components.shape[1]):  # np.sum would choose its order by the shape
                residual -= components[:, index]
            result[rows, -1] = residual

        run_blocks(fill, blocks(count, self.block_size(length)), threads)
        return result
