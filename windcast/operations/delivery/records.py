"""What was sent, kept in the store: a folder for each path, with its bytes and a record of each sending."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from windcast.config import Farm
from windcast.errors import ConfigError, WindcastError
from windcast.operations.delivery.files import OutgoingFile
from windcast.storage.atomic import atomic_path, read_json, write_json
from windcast.storage.names import safe_name
from windcast.storage.store import Store

FORMAT = 1
DELIVERED, FAILED = "delivered", "failed"
ID_LENGTH = 12  # of a file's SHA-256


def _farm_folder(farm: Farm) -> str:
    return f"sent/v{FORMAT}/{safe_name(farm.name)}"


class PathHistory:
    """All that a farm has sent to one file's path."""

    def __init__(self, farm: Farm, file: OutgoingFile) -> None:
        self._file, self._store = file, Store.default()
        self._folder = (
            f"{_farm_folder(farm)}/{hashlib.sha256(str(file.destination).encode()).hexdigest()[:16]}"
        )

    def lock(self) -> FileLock:
        return self._store.lock(self._folder)

    def last_delivered(self, warnings: list[str]) -> dict[str, Any] | None:
        self._store.pull(self._folder)
        records = _newest_first((self._store.root / self._folder).glob("[0-9]*.json"), warnings)
        return next((record for record in records if record["status"] == DELIVERED), None)

    def add(self, record: dict[str, Any]) -> None:
        folder, sent = self._store.root / self._folder, pd.Timestamp(record["sent_at"]).tz_convert("UTC")
        with atomic_path(folder / f"{self._file.sha256}.bin") as draft:
            draft.write_bytes(self._file.content)
        write_json(folder / f"{sent:%Y%m%dT%H%M%S.%fZ}_{self._file.day}.json", record)
        self._store.push(self._folder)


def sent_records(
    farm: Farm, day: date | None, most: int | None, warnings: list[str], file_id: str = ""
) -> list[dict[str, Any]]:
    """The newest records, oldest first: of every horizon, unless `farm` is a further one."""
    records = _newest_first(_pulled(farm).glob(f"*/[0-9]*_{day or '*'}.json"), warnings)
    wanted = (record for record in records if farm.horizon_name in (None, record["horizon"]))
    wanted = (record for record in wanted if record["sha256"].startswith(file_id))
    return list(islice(wanted, most))[::-1]


def sent_contents(farm: Farm, file_id: str) -> bytes:
    """The bytes of a file, by the `id` or the SHA-256 of its record."""
    is_id = re.fullmatch(f"[0-9a-f]{{{ID_LENGTH},64}}", file_id)
    copies = sorted(_pulled(farm).glob(f"*/{file_id}*.bin")) if is_id else []
    if not copies:
        raise ConfigError(
            f"{farm.name!r} has sent no file with the id {file_id!r}. `windcast sent` lists them."
        )
    for copy in copies:
        if hashlib.sha256(content := copy.read_bytes()).hexdigest() == copy.stem:
            return content
    raise WindcastError(f"{copies[0]} has changed since it was sent, so it cannot show what was.")


def _pulled(farm: Farm) -> Path:
    store = Store.default()
    store.pull(_farm_folder(farm))
    return store.root / _farm_folder(farm)


def _newest_first(files: Iterable[Path], warnings: list[str]) -> Iterator[dict[str, Any]]:
    for file in sorted(files, key=lambda file: file.name, reverse=True):
        try:
            yield read_json(file)
        except (OSError, ValueError):
            warnings.append(f"The record {file} is damaged, and is left out.")
