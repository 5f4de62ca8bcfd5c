"""Reclaims the store's space. All that it removes can be computed again; issued forecasts stay."""

import re
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta

from filelock import Timeout

from windcast.storage.atomic import read_json
from windcast.storage.owners import has_died
from windcast.storage.store import COMPONENTS, MANIFEST, RUNNING, WORK, Store

# The store may share its folder with other things, so only names of our own making are touched.
_OUTPUT = re.compile(r"[a-z_-]+/[0-9a-f]{32}")
_CHUNK = re.compile(rf"{COMPONENTS}/[\w-]+-[0-9a-f]{{32}}/\d+-[0-9a-f]{{32}}\.npz")
LONGEST_RUN = timedelta(days=7)  # after this, another machine's run is taken to have been killed
CLOCK_SLACK = 0.1  # seconds; a file's time comes from a coarser clock


def prune(store: Store, older_than: timedelta, dry_run: bool = False) -> list[int]:
    """The size in bytes of each thing that is removed. What a running flow may need is spared."""
    limit = time.time() - older_than.total_seconds()
    starts = running_since(store)
    if starts and store.remote:  # a URL does not show what those runs have used
        return []
    limit = min([limit, *(start - CLOCK_SLACK for start in starts)])
    return [*_prune_folder(store, limit, dry_run), *_prune_remote(store, limit, dry_run)]


def running_since(store: Store) -> list[float]:
    """When each run that is using the store began. The marks of killed runs are removed."""
    store.pull(RUNNING)
    starts, shared = [], store.remote.sizes(RUNNING) if store.remote else None
    for file in (store.root / RUNNING).glob("[!.]*.json"):
        name = f"{RUNNING}/{file.name}"
        with suppress(FileNotFoundError):  # its run has just ended
            mark = read_json(file)
            if shared is not None and name not in shared:  # the mirror's copy has outlived it
                file.unlink()
            elif has_died(mark["owner"]) or time.time() - mark["since"] > LONGEST_RUN.total_seconds():
                store.discard(name)
            else:
                starts.append(mark["since"])
    return starts


def _prune_folder(store: Store, limit: float, dry_run: bool) -> Iterator[int]:
    """Remove outputs by their last use, and what killed jobs left by its last change. Yields their sizes."""
    outputs = [manifest.parent for manifest in store.root.glob(f"*/*/{MANIFEST}")]
    for folder in (*outputs, *(store.root / WORK).glob("*/*")):
        if _OUTPUT.fullmatch(name := f"{folder.parent.name}/{folder.name}"):
            with suppress(Timeout, FileNotFoundError), store.lock(name).acquire(blocking=False):
                found = [path.stat() for path in (folder, *folder.rglob("*"))]
                if max(each.st_mtime for each in found) < limit:
                    if not dry_run:
                        shutil.rmtree(folder)
                    yield sum(each.st_size for each in found)
    for chunk in store.component_cache.glob("*/*"):
        ours = _CHUNK.fullmatch(chunk.relative_to(store.root).as_posix())
        with suppress(FileNotFoundError):
            if ours and (found_chunk := chunk.stat()).st_mtime < limit:
                if not dry_run:
                    chunk.unlink()
                yield found_chunk.st_size


def _prune_remote(store: Store, limit: float, dry_run: bool) -> Iterator[int]:
    """Remove outputs behind a URL by when they were written, since it keeps no time of last use."""
    if remote := store.remote:
        for name, size in remote.sizes("").items():
            ours = _CHUNK.fullmatch(name) or (name.endswith(".zip") and _OUTPUT.fullmatch(name[:-4]))
            if ours and remote.modified(name) < limit:
                if running_since(store):  # one has begun meanwhile
                    return
                if not dry_run:
                    remote.remove(name)
                yield size
