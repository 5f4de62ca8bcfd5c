"""Keeps the ends of windows' components in a folder of immutable chunks, by each window's content."""

import threading
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from windcast._support.plugins import plugin_versions
from windcast.decomposition.base import Decomposer, as_windows, check_count
from windcast.storage.chunks import CHUNK_BYTES, ChunkFolder
from windcast.storage.digests import code_version, digest_value

# Stored even if fewer are asked for, so that a change of look-back finds its windows.
LEAST_POINTS = 64
# Shared by all caches, because an object that holds a lock cannot be sent to a worker process.
_COUNTING = threading.Lock()


class ComponentCache:
    """Decomposes only windows it has not seen. Without a folder it stores nothing.

    `computed` and `reused` count this object's windows; a repeat within one call counts as reused.

    `tails(windows, keep)` gives each component's last points. A window is found by the hash of its values,
    under the method, its settings and a digest of the code, so an edited reading recomputes only the windows
    that hold it. At least 64 points are stored, and any shorter request is a hit.

    Threads and processes may share a folder. Chunks of about 8 MB are written atomically and never changed,
    and small ones are merged once there are more than 16. A damaged chunk is recomputed; a folder that cannot
    be written gives a warning. A window takes 256 bytes a component. Nothing expires: delete the folder, or
    any of its subfolders, at any time.
    """

    def __init__(self, decomposer: Decomposer, folder: Path | None = None) -> None:
        self.decomposer = decomposer
        self.folder = None if folder is None else Path(folder)
        self.computed = self.reused = 0

    def tails(self, windows: ArrayLike, keep: int) -> np.ndarray:
        """(n, length) -> (n, components, keep) float32: the last points of each window's components."""
        array, decomposer = as_windows(windows), self.decomposer
        if self.folder:
            count, length = len(decomposer.names), array.shape[1]
            check_count("keep", keep, most=length)
            code = code_version("decomposition"), plugin_versions("decomposition")
            digest = digest_value([code, decomposer.method, decomposer.settings, length])
            points = max(keep, min(LEAST_POINTS, length))
            # Long windows go in smaller batches, because selecting the new ones copies them.
            at_once = CHUNK_BYTES // max(4 * count * points, array.itemsize * length // 2)
            result, computed = ChunkFolder(self.folder / f"{decomposer.method}-{digest}").results(
                array, lambda new: decomposer.tails(new, points), (count, keep), at_once
            )
        else:
            result, computed = decomposer.tails(array, keep), len(array)
        with _COUNTING:
            self.computed += computed
            self.reused += len(array) - computed
        return result
