"""What was sent, kept in the store: a folder for each path, with its bytes and a record of each sending."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import BaseModel, PlainValidator

from windcast._support.plain import plain
from windcast.config import Farm
from windcast.config.operations import without_credentials
from windcast.errors import ConfigError, WindcastError
from windcast.findings import Finding, degraded
from windcast.operations.delivery.destination import Destination
from windcast.storage.atomic import atomic_path, read_json, write_json
from windcast.storage.home import safe_name
from windcast.storage.store import Store

SENT = "sent/v1"
DELIVERED, FAILED = "delivered", "failed"
ID_LENGTH = 12  # of a file's SHA-256
FAILURE_STANDS = pd.Timedelta(days=1)  # at least, so that whoever looks once a day sees it
LOOK_BACK = pd.Timedelta(days=14)  # for failures, from a farm's newest record
Time = Annotated[pd.Timestamp, PlainValidator(pd.Timestamp)]


class Sending(BaseModel):
    """The record of one file that was sent, or could not be. Version 0.1 left out what has a default."""

    id: str
    farm: str
    horizon: str | None
    delivery: str = ""  # its `to` in the farm file
    to: str
    account: str | None = None
    origin: Time
    day: str
    start: Time = pd.NaT  # of the period that the file covers
    end: Time = pd.NaT
    stations: list[str]
    rows: int
    unit: str
    models: dict[str, str]  # by station, also for those within a total
    hindsight: bool = False  # a model that answered was fitted on data after the origin
    fallback: bool
    sources: list[str]
    quality: dict[str, Any] = {}  # by station, what a later forecast is held against
    sha256: str
    status: str
    sent_at: Time
    error: str | None = None

    def as_json(self, **selection: Any) -> dict[str, Any]:
        """The record as it is stored and shown, or the fields that `include` or `exclude` select."""
        return plain(self.model_dump(exclude_unset=True, **selection))


def _key(place: str) -> str:
    return hashlib.sha256(place.encode()).hexdigest()[:16]


def senders_folder(destination: Destination) -> str:
    """The folder of a remote store that names the farms which send to a path. It is the path's lock too."""
    return f"senders/v1/{_key(destination.place)}"


def pull_history(destination: Destination, farm_name: str) -> None:
    """Fetches from a remote store what this farm, and any other, has sent to a path."""
    store, senders = Store.default(), senders_folder(destination)
    store.pull(senders)
    others = [file.name for file in (store.root / senders).glob("[!.]*")]
    for folder in {safe_name(farm_name), *others}:
        store.pull(f"{SENT}/{folder}/{_key(destination.place)}")


def last_sent(
    destination: Destination, farm_name: str, findings: list[Finding]
) -> tuple[Sending | None, bool]:
    """The record of the file that is at a path, and whether it or a failed file since was a fallback.

    The file's own label also tells of a sender with another store.
    """
    keys = {_key(destination.place), _key(str(destination))}  # version 0.1 did not resolve links
    files = [file for key in keys for file in Store.default().root.glob(f"{SENT}/*/{key}/[0-9]*.json")]
    last, had_fallback = None, False
    for record in _newest_first(files, farm_name, findings):
        if record.farm == farm_name or record.account == destination.account:
            had_fallback |= record.fallback
            if record.status == DELIVERED:
                last = record
                break
    with suppress(ValueError):  # it has no label
        label = Sending.model_validate(destination.label())
        if not last or last.farm != label.farm or last.sha256 != label.sha256:
            last = label
    return last, had_fallback


def keep_copy(destination: Destination, record: Sending, content: bytes) -> None:
    store, farm = Store.default(), safe_name(record.farm)
    name, sent_at = f"{SENT}/{farm}/{_key(destination.place)}", record.sent_at.tz_convert("UTC")
    with atomic_path(store.root / name / f"{record.sha256}.bin") as draft:
        draft.write_bytes(content)
    write_json(store.root / name / f"{sent_at:%Y%m%dT%H%M%S.%fZ}_{record.day}.json", record.as_json())
    store.push(name)
    if store.remote:
        store.add(f"{senders_folder(destination)}/{farm}", lambda draft: draft.write_text(name))


def sent_records(
    farm: Farm, day: date | None, most: int | None, findings: list[Finding], file_id: str = ""
) -> list[dict[str, Any]]:
    """The `most` newest records of a farm, oldest first."""
    wanted = (each.as_json() for each in _records(farm, day, findings) if each.sha256.startswith(file_id))
    return list(islice(wanted, most))[::-1]


def failed_deliveries(farm: Farm, findings: list[Finding]) -> list[Sending]:
    """The records of the failures that still matter, oldest first: at most one for each path.

    A success at the same path makes a failure good. A dated path is never tried again, so its failure also
    lapses once it is a day old, its period is over, and the same delivery has sent a later forecast. If its
    delivery has left the farm file, any later success of one that is still there will do.
    """
    current = {without_credentials(delivery.to) for each in farm.each_horizon() for delivery in each.deliver}
    paths, later_successes, standing, since = set(), list[Sending](), [], None
    for record in _records(farm, None, findings):
        since = since or record.sent_at.normalize() - LOOK_BACK
        if record.sent_at < since:
            break
        if record.to not in paths:
            paths.add(record.to)
            if record.status == DELIVERED:
                later_successes.append(record)
            elif not any(_makes_good(success, record, current) for success in later_successes):
                standing.append(record)
    return standing[::-1]


def _makes_good(success: Sending, failure: Sending, current: set[str]) -> bool:
    """Whether a later success at another path ends a failure. `current` are the farm file's deliveries."""
    if failure.delivery not in current:
        return success.delivery in current
    is_over = pd.Timestamp.now("UTC") >= max(failure.sent_at + FAILURE_STANDS, failure.end)
    same_delivery = success.delivery == failure.delivery and success.horizon == failure.horizon
    return is_over and same_delivery and not set(success.stations).isdisjoint(failure.stations)


def sent_contents(farm: Farm, file_id: str) -> bytes:
    """The bytes of a file, by the `id` or the SHA-256 of its record."""
    is_id = re.fullmatch(f"[0-9a-f]{{{ID_LENGTH},64}}", file_id)
    copies = _files_of(farm, f"{file_id}*.bin") if is_id else []
    if not copies:
        raise ConfigError(
            f"{farm.name!r} has sent no file with the id {file_id!r}. `windcast sent` lists them."
        )
    for copy in copies:
        content = copy.read_bytes()
        if hashlib.sha256(content).hexdigest() == copy.stem:
            return content
    raise WindcastError(f"{copies[0]} has changed since it was sent, so it cannot show what was.")


def _files_of(farm: Farm, pattern: str) -> list[Path]:
    store, folder = Store.default(), f"{SENT}/{safe_name(farm.name)}"
    store.pull(folder)
    return sorted(store.root.glob(f"{folder}/*/{pattern}"))


def _records(farm: Farm, day: date | None, findings: list[Finding]) -> Iterator[Sending]:
    """The farm's records, newest first: of every horizon, unless `farm` is a further one."""
    records = _newest_first(_files_of(farm, f"[0-9]*_{day or '*'}.json"), farm.name, findings)
    return (record for record in records if farm.horizon_name in (None, record.horizon))


def _newest_first(files: Iterable[Path], farm_name: str, findings: list[Finding]) -> Iterator[Sending]:
    for file in sorted(files, key=lambda file: file.name, reverse=True):
        folder = file.parents[1].name  # it stands for the farm, which version 0.1 left out
        try:
            yield Sending(
                **{"farm": farm_name if folder == safe_name(farm_name) else folder} | read_json(file)
            )
        except (OSError, ValueError, TypeError):
            text = "this record of a delivery is damaged, and is left out. Restore it, or delete it."
            findings.append(degraded("damaged_record", text, str(file)))
