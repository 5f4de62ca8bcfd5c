"""Finds pretrained weights in a folder or on the Hugging Face Hub, and tells whether they have changed."""

import logging
import time
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from windcast.errors import WindcastError, causes_of
from windcast.storage.digests import digest_file, digest_value, file_stamp

FILES = ["config.json", "*.safetensors", "*.safetensors.index.json"]  # never a pickle
PAUSE_SECONDS = 600  # after a failure, or each station of a forecast would wait for the hub in turn
_failures: dict[str, tuple[float, Exception | None]] = {}


class Checkpoint(NamedTuple):
    folder: Path
    digest: str


def fetch_checkpoint(name: str, revision: str | None = None) -> Checkpoint:
    """The weights in the folder `name`, or those of the hub id `name`, which are downloaded once."""
    try:
        if not find_spec("chronos"):
            raise ImportError("Install windcast with its extra `pretrained`.")
        folder = Path(name)
        if not (folder.is_absolute() or folder.is_dir()):
            folder = _from_hub(name, revision)
        files = _weight_files(folder)
        return Checkpoint(folder, _digest(files, tuple(map(file_stamp, files))))
    except Exception as error:  # the hub's client fails in its own ways
        reason = str(causes_of(error)[-1]).partition("\n")[0].rstrip(".")
        raise WindcastError(
            f"The pretrained weights {name!r} cannot be had, from a folder or the hub: {reason}."
        ) from error


def _from_hub(name: str, revision: str | None) -> Path:
    """The folder of a snapshot. One that is there already is used without asking the hub."""
    from huggingface_hub import snapshot_download

    wanted: dict = {"repo_id": name, "revision": revision, "allow_patterns": FILES}
    with suppress(OSError):
        folder = Path(snapshot_download(**wanted, local_files_only=True))
        _weight_files(folder)
        return folder
    failed_at, failure = _failures.get(name, (0.0, None))
    if failure and time.time() - failed_at < PAUSE_SECONDS:
        raise failure
    try:
        size = sum(file.file_size for file in snapshot_download(**wanted, dry_run=True))
        logging.getLogger(__name__).warning("Downloading %s, %.0f MB. This happens once.", name, size / 1e6)
        return Path(snapshot_download(**wanted))
    except Exception as error:
        _failures[name] = time.time(), error
        raise


def _weight_files(folder: Path) -> tuple[Path, ...]:
    weights = sorted(folder.glob("*.safetensors"))
    if not weights or not (folder / "config.json").exists():
        raise FileNotFoundError(f"{folder} lacks config.json or a .safetensors file.")
    return folder / "config.json", *weights


@cache
def _digest(files: tuple[Path, ...], stamps: tuple[str, ...]) -> str:
    """The files are read again only once their `stamps` have changed."""
    return digest_value(list(map(digest_file, files)))
