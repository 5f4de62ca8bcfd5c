"""Keeps costly results in a folder of immutable chunks, by the content of their inputs."""

import hashlib
import io
import logging
import re
import uuid
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from pathlib import Path

import numpy as np

from windcast._support.batches import batches
from windcast.storage.atomic import atomic_path

CHUNK_BYTES = 1 << 23
MOST_SMALL_CHUNKS = 16
CHUNK_NAME = re.compile(r"(\d+)-[0-9a-f]{32}\.npz")


@dataclass
class ChunkFolder:
    """Rows under their keys, in files that any number of processes may read and add to.

    It needs no lock: a file never changes, and rows are deleted only after a copy of them is in place.
    Files are `<points a row>-<random>.npz`. The zip format's checksums reveal damage.
    """

    path: Path

    def results(
        self, inputs: np.ndarray, compute: Callable, shape: tuple[int, int], at_once: int
    ) -> tuple[np.ndarray, int]:
        """(n, *shape) float32 The result for each of `inputs`, and how many of them were not found.

        `compute` gets those, `at_once` at a time. If it gives more points than `shape` has, all are kept and
        the last ones returned.
        """
        hashes = (hashlib.sha256(np.ascontiguousarray(row, float).data).digest() for row in inputs)
        keys, first, inverse = np.unique(np.fromiter(hashes, "S16"), return_index=True, return_inverse=True)
        found = np.empty((len(keys), *shape), np.float32)
        missing = self.fill(found, keys)

        new = np.sort(first[missing])  # in the caller's order, so that neighbours in time share a chunk
        for part in batches(len(new), at_once):
            rows, positions = compute(inputs[new[part]]), inverse[new[part]]
            found[positions] = rows[..., -shape[-1] :]
            try:
                self.add(keys[positions], rows)
            except OSError as error:
                logging.getLogger(__name__).warning("Results are not cached in %s: %s", self.path, error)
        return found[inverse], len(new)

    def fill(self, found: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Copy the ends of the rows of these sorted distinct keys into `found`. Returns which are missing."""
        points = found.shape[-1]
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
                    found[positions[hits]] = rows[hits, ..., -points:]
        return missing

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
