"""What was sent, kept in the store: a folder for each path, with its bytes and a record of each sending."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from windcast.config import Farm
from windcast.config.delivery import without_credentials
from windcast.errors import ConfigError, WindcastError
from windcast.findings import Finding, note
from windcast.operations.delivery.files import OutgoingFile
from windcast.storage.atomic import atomic_path, read_json, write_json
from windcast.storage.names import safe_name
from windcast.storage.store import Store

FORMAT = 1
DELIVERED, FAILED = "delivered", "failed"
ID_LENGTH = 12  # of a file's SHA-256
FAILURE_STANDS = timedelta(days=1)  # at least, so that whoever looks once a day sees it
LOOK_BACK = timedelta(days=14)  # for failures, from a farm's newest record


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

    def last_delivered(self, findings: list[Finding]) -> dict[str, Any] | None:
        self._store.pull(self._folder)
        records = _newest_first((self._store.root / self._folder).glob("[0-9]*.json"), findings)
        return next((record for record in records if record["status"] == DELIVERED), None)

    def add(self, record: dict[str, Any]) -> None:
        folder, sent = self._store.root / self._folder, pd.Timestamp(record["sent_at"]).tz_convert("UTC")
        with atomic_path(folder / f"{self._file.sha256}.bin") as draft:
            draft.write_bytes(self._file.content)
        write_json(folder / f"{sent:%Y%m%dT%H%M%S.%fZ}_{self._file.day}.json", record)
        self._store.push(self._folder)


def sent_records(
    farm: Farm, day: date | None, most: int | None, findings: list[Finding], file_id: str = ""
) -> list[dict[str, Any]]:
    """The newest records, oldest first: of every horizon, unless `farm` is a further one."""
    records = _newest_first(_pulled(farm).glob(f"*/[0-9]*_{day or '*'}.json"), findings)
    wanted = (record for record in records if farm.horizon_name in (None, record["horizon"]))
    wanted = (record for record in wanted if record["sha256"].startswith(file_id))
    return list(islice(wanted, most))[::-1]


def failed_deliveries(farm: Farm, findings: list[Finding]) -> list[dict[str, Any]]:
    """The records of the failures that still matter, oldest first: at most one for each path.

    A success at the same path makes a failure good. A dated path is never tried again, so its failure also
    lapses once it is a day old, its period is over, and the same delivery has sent a later forecast. If its
    delivery has left the farm file, any later success of one that is still there will do.
    """
    horizons = [farm] if farm.horizon_name else [farm, *map(farm.for_horizon, farm.horizons)]
    current = {without_credentials(delivery.to) for each in horizons for delivery in each.deliver}
    newest: dict[str, dict[str, Any]] = {}  # by path
    for record in _recent_records(farm, findings):
        newest.setdefault(record["to"], record)
    successes = [record for record in newest.values() if record["status"] == DELIVERED]
    failures = [record for record in newest.values() if record["status"] == FAILED]
    return [failure for failure in reversed(failures) if not _has_lapsed(failure, successes, current)]


def _recent_records(farm: Farm, findings: list[Finding]) -> Iterator[dict[str, Any]]:
    """Newest first."""
    files = list(_pulled(farm).glob("*/[0-9]*.json"))
    if files:
        oldest = pd.Timestamp(max(file.name for file in files)[:8]) - LOOK_BACK
        records = _newest_first((file for file in files if file.name >= f"{oldest:%Y%m%d}"), findings)
        yield from (record for record in records if farm.horizon_name in (None, record["horizon"]))


def _has_lapsed(failure: dict[str, Any], successes: list[dict[str, Any]], current: set[str]) -> bool:
    failed_at, now = pd.Timestamp(failure["sent_at"]), pd.Timestamp.now("UTC")
    later = (record for record in successes if pd.Timestamp(record["sent_at"]) > failed_at)
    if failure.get("delivery") not in current:
        return any(record.get("delivery") in current for record in later)
    if now < max(failed_at + FAILURE_STANDS, pd.Timestamp(failure["end"])):
        return False
    return any(
        (record.get("delivery"), record["horizon"]) == (failure["delivery"], failure["horizon"])
        and set(record["stations"]) & set(failure["stations"])
        for record in later
    )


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


def _newest_first(files: Iterable[Path], findings: list[Finding]) -> Iterator[dict[str, Any]]:
    for file in sorted(files, key=lambda file: file.name, reverse=True):
        try:
            yield read_json(file)
        except (OSError, ValueError):
            findings.append(note("damaged_record", "This record is damaged, and is left out.", str(file)))
