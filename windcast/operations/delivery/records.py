"""What was sent, kept in the store: a folder for each path, with its bytes and a record of each sending."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import islice
from pathlib import Path

import pandas as pd
from filelock import FileLock

from windcast.config import Farm
from windcast.config.delivery import without_credentials
from windcast.errors import ConfigError, WindcastError
from windcast.findings import Finding, degraded
from windcast.operations.delivery.destination import Destination
from windcast.operations.delivery.files import ID_LENGTH, Record
from windcast.storage.atomic import atomic_path, read_json, write_json
from windcast.storage.names import safe_name
from windcast.storage.store import Store

FORMAT = 1
SENT = f"sent/v{FORMAT}"
DELIVERED, FAILED = "delivered", "failed"
FAILURE_STANDS = timedelta(days=1)  # at least, so that whoever looks once a day sees it
LOOK_BACK = timedelta(days=14)  # for failures, from a farm's newest record
_ALWAYS_THERE = {"status", "sent_at", "horizon", "to", "origin", "stations", "sources", "models", "sha256"}


class PathHistory:
    """All that was sent to one file's path: by the farm of this name, and by any other."""

    def __init__(self, destination: Destination, farm_name: str) -> None:
        self._destination, self._farm, self._store = destination, farm_name, Store.default()
        self._key = _key(destination.place)
        # Tells the mirror of a remote store which farms' folders to fetch for this path.
        self._senders = f"senders/v{FORMAT}/{self._key}"

    def lock(self) -> FileLock:
        return self._store.lock(self._senders)

    def pull(self) -> None:
        self._store.pull(self._senders)
        others = [file.name for file in (self._store.root / self._senders).glob("[!.]*")]
        for folder in {safe_name(self._farm), *others}:
            self._store.pull(f"{SENT}/{folder}/{self._key}")

    def since_last_delivered(self, findings: list[Finding]) -> list[Record]:
        """The newest records that this machine has, back to the last file that arrived, newest first."""
        keys = {self._key, _key(str(self._destination))}  # version 0.1 did not resolve links
        files = [file for key in keys for file in (self._store.root / SENT).glob(f"*/{key}/[0-9]*.json")]
        records = []
        for record in _newest_first(files, findings):
            if record["farm"] == safe_name(self._farm):
                record["farm"] = self._farm
            if record["farm"] == self._farm or record.get("account") == self._destination.account:
                records.append(record)
                if record["status"] == DELIVERED:
                    break
        return records

    def add(self, record: Record, content: bytes) -> None:
        name = f"{SENT}/{safe_name(self._farm)}/{self._key}"
        folder, sent = self._store.root / name, pd.Timestamp(record["sent_at"]).tz_convert("UTC")
        with atomic_path(folder / f"{record['sha256']}.bin") as draft:
            draft.write_bytes(content)
        write_json(folder / f"{sent:%Y%m%dT%H%M%S.%fZ}_{record['day']}.json", record)
        self._store.push(name)
        if self._store.remote:
            self._store.add(f"{self._senders}/{safe_name(self._farm)}", lambda draft: draft.write_text(name))


def last_delivered(destination: Destination, records: list[Record]) -> Record | None:
    """The record of the file that is there. Its own label also tells of a sender with another store."""
    last = records[-1] if records and records[-1]["status"] == DELIVERED else None
    label = destination.label()
    if label and not (last and (last["farm"], last["sha256"]) == (label["farm"], label["sha256"])):
        return label
    return last


def _key(place: str) -> str:
    return hashlib.sha256(place.encode()).hexdigest()[:16]


def sent_records(
    farm: Farm, day: date | None, most: int | None, findings: list[Finding], file_id: str = ""
) -> list[Record]:
    """The newest records, oldest first: of every horizon, unless `farm` is a further one."""
    records = _newest_first(_pulled(farm).glob(f"*/[0-9]*_{day or '*'}.json"), findings)
    wanted = (record for record in records if farm.horizon_name in (None, record["horizon"]))
    wanted = (record for record in wanted if record["sha256"].startswith(file_id))
    return list(islice(wanted, most))[::-1]


def failed_deliveries(farm: Farm, findings: list[Finding]) -> list[Record]:
    """The records of the failures that still matter, oldest first: at most one for each path.

    A success at the same path makes a failure good. A dated path is never tried again, so its failure also
    lapses once it is a day old, its period is over, and the same delivery has sent a later forecast. If its
    delivery has left the farm file, any later success of one that is still there will do.
    """
    horizons = [farm] if farm.horizon_name else [farm, *map(farm.for_horizon, farm.horizons)]
    current = {without_credentials(delivery.to) for each in horizons for delivery in each.deliver}
    newest: dict[str, Record] = {}  # by path
    for record in _recent_records(farm, findings):
        newest.setdefault(record["to"], record)
    successes = [record for record in newest.values() if record["status"] == DELIVERED]
    failures = [record for record in newest.values() if record["status"] == FAILED]
    return [failure for failure in reversed(failures) if not _has_lapsed(failure, successes, current)]


def _recent_records(farm: Farm, findings: list[Finding]) -> Iterator[Record]:
    """Newest first."""
    files = list(_pulled(farm).glob("*/[0-9]*.json"))
    if files:
        oldest = pd.Timestamp(max(file.name for file in files)[:8]) - LOOK_BACK
        records = _newest_first((file for file in files if file.name >= f"{oldest:%Y%m%d}"), findings)
        yield from (record for record in records if farm.horizon_name in (None, record["horizon"]))


def _has_lapsed(failure: Record, successes: list[Record], current: set[str]) -> bool:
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
    store, folder = Store.default(), f"{SENT}/{safe_name(farm.name)}"
    store.pull(folder)
    return store.root / folder


def _newest_first(files: Iterable[Path], findings: list[Finding]) -> Iterator[Record]:
    for file in sorted(files, key=lambda file: file.name, reverse=True):
        try:
            record = {"farm": file.parents[1].name} | read_json(file)  # version 0.1 left the farm out
            if not record.keys() >= _ALWAYS_THERE:
                raise ValueError
            yield record
        except (OSError, ValueError, TypeError):
            text = "this record of a delivery is damaged, and is left out. Restore it, or delete it."
            findings.append(degraded("damaged_record", text, str(file)))
