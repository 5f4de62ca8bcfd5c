"""Remembers the ends of windows' components, keyed by each window's content."""

import hashlib
import logging
import threading
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from windcast._support.plugins import plugin_versions
from windcast.decomposition.base import Decomposer, as_windows, blocks, check_count
from windcast.decomposition.chunks import CHUNK_BYTES, ChunkFolder
from windcast.storage.digests import code_version, digest_value

FORMAT_VERSION = 1
# Stored even if fewer are asked for, so that a change of look-back finds its windows.
LEAST_POINTS = 64
# Shared by all caches, because an object that holds a lock cannot be sent to a worker process.
_COUNTING = threading.Lock()

logger = logging.getLogger(__name__)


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
        self.computed = 0
        self.reused = 0

    def tails(self, windows: ArrayLike, keep: int) -> np.ndarray:
        """(n, length) -> (n, components, keep) float32: the last points of each window's components."""
        if self.folder is None:
            result = self.decomposer.tails(windows, keep)
            self._count(computed=len(result), reused=0)
            return result
        array = as_windows(windows)
        length = array.shape[1]
        check_count("keep", keep, most=length)
        self.decomposer.check_length(length)
        store = ChunkFolder(self.folder / self._subfolder(length))
        keys = _content_keys(array)
        distinct, first, inverse = np.unique(keys, return_index=True, return_inverse=True)

        result = np.empty((len(array), len(self.decomposer.names), keep), np.float32)
        missing = np.ones(len(distinct), bool)
        for positions, rows in store.find(distinct, keep):
            result[first[positions]] = rows[:, :, -keep:]
            missing[positions] = False

        new = np.sort(first[missing])  # in the caller's order, so that neighbours in time share a chunk
        points = max(keep, min(LEAST_POINTS, length))
        # Long windows go in smaller batches, because selecting the new ones copies them.
        bytes_a_window = max(4 * result.shape[1] * points, array.itemsize * length // 2)
        for part in blocks(len(new), CHUNK_BYTES // bytes_a_window):
            rows = self.decomposer.tails(array[new[part]], points)
            result[new[part]] = rows[:, :, -keep:]
            try:
                store.add(keys[new[part]], rows)
            except OSError as error:
                logger.warning("Components are not cached in %s: %s", store.path, error)

        repeats = np.flatnonzero(first[inverse] != np.arange(len(array)))
        result[repeats] = result[first[inverse[repeats]]]
        self._count(computed=len(new), reused=len(array) - len(new))
        return result

    def _subfolder(self, length: int) -> str:
        method = self.decomposer.method
        identity = [FORMAT_VERSION, code_version("decomposition"), method, self.decomposer.settings, length]
        return f"{method}-{digest_value(identity + plugin_versions('decomposition'))}"

    def _count(self, computed: int, reused: int) -> None:
        with _COUNTING:
            self.computed += computed
            self.reused += reused


def _content_keys(windows: np.ndarray) -> np.ndarray:
    digests = (hashlib.sha256(np.ascontiguousarray(row, np.float64).data).digest()[:16] for row in windows)
    return np.fromiter(digests, "S16", len(windows))
