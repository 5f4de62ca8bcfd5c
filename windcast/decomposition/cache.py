"""Keeps the ends of windows' components in a folder of immutable chunks, by each window's content."""

import hashlib
import io
import logging
import re
import threading
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from windcast._support.batches import batches
from windcast._support.plugins import plugin_versions
from windcast.decomposition.base import Decomposer, as_windows, check_count
from windcast.storage.atomic import atomic_path
from windcast.storage.digests import code_version, digest_value

CHUNK_BYTES = 1 << 23
MOST_SMALL_CHUNKS = 16
CHUNK_NAME = re.compile(r"(\d+)-[0-9a-f]{32}\.npz")
FORMAT_VERSION = 1
# Stored even if fewer are asked for, so that a change of look-back finds its windows.
LEAST_POINTS = 64
# Shared by all caches, because an object that holds a lock cannot be sent to a worker process.
_COUNTING = threading.Lock()


@dataclass
class ChunkFolder:
    """Rows under their keys, in files that any number of processes may read and add to.

    It needs no lock: a file never changes, and rows are deleted only after a copy of them is in place.
    Files are `<points a row>-<random>.npz`. The zip format's checksums reveal damage.
    """

    path: Path

    def find(self, wanted: np.ndarray, points: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For sorted distinct keys, yield (positions in `wanted`, rows of at least `points` points)."""
        missing = np.ones(len(wanted), bool)
        seen: set[Path] = set()
        # List again until nothing is new, as another process may have merged files meanwhile.
        while missing.any() and (files := sorted(self._files(points) - seen)):
            seen.update(files)
            for file in files:
                if not missing.any() or (keys := _read(file, "keys")) is None:
                    continue
                positions = np.minimum(np.searchsorted(wanted, keys), len(wanted) - 1)
                hits = (wanted[positions] == keys) & missing[positions]
                if hits.any() and (rows := _read(file, "rows")) is not None:
                    missing[positions[hits]] = False
                    yield positions[hits], rows[hits]

    def add(self, keys: np.ndarray, rows: np.ndarray) -> None:
        self._write(keys, rows)
        points = rows.shape[-1]
        with suppress(FileNotFoundError):  # another process is merging them already
            small = [file for file in self._files(points, points) if file.stat().st_size < CHUNK_BYTES // 2]
            if len(small) > MOST_SMALL_CHUNKS:
                self._merge(small)

    def _files(self, least: int, most: float = inf) -> set[Path]:
        try:
            named = [(file, CHUNK_NAME.fullmatch(file.name)) for file in self.path.iterdir()]
        except OSError:  # not made yet, or deleted to reclaim space
            return set()
        return {file for file, match in named if match and least <= int(match[1]) <= most}

    def _write(self, keys: np.ndarray, rows: np.ndarray) -> None:
        with atomic_path(self.path / f"{rows.shape[-1]}-{uuid.uuid4().hex}.npz") as draft:
            np.savez(draft, keys=keys, rows=rows)

    def _merge(self, files: list[Path]) -> None:
        """Replace small files, about a chunk's worth of them, by one."""
        taken = {}
        for file in files:
            keys, rows = _read(file, "keys"), _read(file, "rows")
            if keys is not None and rows is not None:
                taken[file] = keys, rows
            if sum(rows.nbytes for _, rows in taken.values()) >= CHUNK_BYTES:
                break
        if len(taken) > 1:
            all_keys, all_rows = map(np.concatenate, zip(*taken.values(), strict=True))
            distinct, first = np.unique(all_keys, return_index=True)
            self._write(distinct, all_rows[first])
            for file in taken:
                file.unlink(missing_ok=True)


def _read(file: Path, member: str) -> np.ndarray | None:
    """One array of a chunk, or None if the file is gone or damaged. A damaged file is removed."""
    try:
        with zipfile.ZipFile(file) as archive:
            # Reading the member whole checks its checksum before any of it is believed.
            return np.load(io.BytesIO(archive.read(f"{member}.npy")), allow_pickle=False)
    except (FileNotFoundError, PermissionError):
        return None
    except Exception:  # zipfile raises a different kind for almost each damaged field
        with suppress(OSError):
            file.unlink()
        return None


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
        if self.folder:
            result, computed = self._through_folder(self.folder, windows, keep)
        else:
            result = self.decomposer.tails(windows, keep)
            computed = len(result)
        with _COUNTING:
            self.computed += computed
            self.reused += len(result) - computed
        return result

    def _through_folder(self, folder: Path, windows: ArrayLike, keep: int) -> tuple[np.ndarray, int]:
        """The tails, and how many of them had to be computed."""
        array = as_windows(windows)
        length = array.shape[1]
        check_count("keep", keep, most=length)
        decomposer = self.decomposer
        identity = [
            FORMAT_VERSION,
            code_version("decomposition"),
            decomposer.method,
            decomposer.settings,
            length,
        ]
        digest = digest_value(identity + plugin_versions("decomposition"))
        store = ChunkFolder(folder / f"{decomposer.method}-{digest}")
        hashes = (hashlib.sha256(np.ascontiguousarray(row, float).data).digest() for row in array)
        keys, first, inverse = np.unique(np.fromiter(hashes, "S16"), return_index=True, return_inverse=True)

        found = np.empty((len(keys), len(decomposer.names), keep), np.float32)
        missing = np.ones(len(keys), bool)
        for positions, rows in store.find(keys, keep):
            found[positions], missing[positions] = rows[..., -keep:], False

        new = np.sort(first[missing])  # in the caller's order, so that neighbours in time share a chunk
        points = max(keep, min(LEAST_POINTS, length))
        # Long windows go in smaller batches, because selecting the new ones copies them.
        bytes_a_window = max(4 * len(decomposer.names) * points, array.itemsize * length // 2)
        for part in batches(len(new), CHUNK_BYTES // bytes_a_window):
            rows, positions = decomposer.tails(array[new[part]], points), inverse[new[part]]
            found[positions] = rows[..., -keep:]
            try:
                store.add(keys[positions], rows)
            except OSError as error:
                logging.getLogger(__name__).warning("Components are not cached in %s: %s", store.path, error)
        return found[inverse], len(new)
