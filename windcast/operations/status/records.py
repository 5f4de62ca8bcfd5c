"""What a farm's runs leave in the store for `windcast status`: the newest record on each topic."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from windcast._support.plain import plain
from windcast.config import Farm
from windcast.errors import WindcastError
from windcast.findings import Finding, degraded
from windcast.storage.atomic import read_json, write_json
from windcast.storage.names import safe_name
from windcast.storage.store import Store

FOLDER = "status/v1"
COMPLETED, DEGRADED, FAILED = "completed", "was degraded", "failed"
Record = dict[str, Any]


def note_deployment(farm_name: str, schedules: Sequence[Mapping[str, Any]]) -> list[Finding]:
    """Each schedule has its `flow`, `horizon`, `cron` and `timezone`. Without any, the farm is undeployed."""
    return note(farm_name, "deployment", {"schedules": list(schedules)})


def note_run(farm_name: str, flow: str, horizon: str | None, outcome: str, detail: str = "") -> list[Finding]:
    """How a deployment's run ended: COMPLETED, DEGRADED or FAILED."""
    about = {"flow": flow, "horizon": horizon, "outcome": outcome, "detail": detail}
    return note(farm_name, topic_of(f"run-{flow}", horizon), about)


def note_farm(farm: Farm, farm_file: Path | str | None) -> list[Finding]:
    """So that `windcast status` finds a farm that has a file without being given it."""
    if not farm_file:
        return []
    return note(farm.name, "farm", {"name": farm.name, "file": str(Path(farm_file).absolute())})


def topic_of(kind: str, horizon: str | None) -> str:
    return f"{kind}.{safe_name(horizon)}" if horizon else kind


def note(farm_name: str, topic: str, about: Mapping[str, Any]) -> list[Finding]:
    """Gives a finding, and never fails the run. Each record is a new file, as mirrors copy a file once."""
    store, now = Store.default(), pd.Timestamp.now("UTC")
    folder = f"{FOLDER}/{safe_name(farm_name)}/{topic}"
    newest = f"{folder}/{now:%Y%m%dT%H%M%S.%fZ}.json"
    try:
        write_json(store.root / newest, plain({"at": now, **about}))
        for file in (store.root / folder).glob("[0-9]*.json"):
            if file.name < Path(newest).name:
                file.unlink(missing_ok=True)
        if remote := store.remote:
            remote.push(folder, store.root)
            for name in remote.sizes(folder):
                if name < newest:
                    remote.remove(name)
    except (OSError, WindcastError) as error:
        return [degraded("not_recorded", f"The {topic} of {farm_name!r} was not noted for `status`: {error}")]
    return []


def newest_record(farm_name: str, topic: str) -> Record:
    """Empty if there is none that can be read."""
    store, folder = Store.default(), f"{FOLDER}/{safe_name(farm_name)}/{topic}"
    with suppress(OSError, WindcastError):
        store.pull(folder)
    return _newest(store.root / folder, []) or {}


def last_forecasts(farm: Farm) -> dict[str, Record]:
    """By station, the newest `origin` that was issued at the farm's horizon, and its `findings`."""
    return newest_record(farm.name, topic_of("forecast", farm.horizon_name)).get("stations", {})


def records_of(farm_name: str, findings: list[Finding]) -> dict[str, Record]:
    """By topic, each with its time in `at`."""
    store, folder = Store.default(), f"{FOLDER}/{safe_name(farm_name)}"
    try:
        store.pull(folder)
    except WindcastError as error:
        findings.append(degraded("store_down", str(error)))
    topics = sorted((store.root / folder).glob("*/"))
    return {topic.name: record for topic in topics if (record := _newest(topic, findings))}


def known_farms(findings: list[Finding]) -> dict[str, Path]:
    """The file of each farm, by name, that was trained, forecast or deployed with this store."""
    store = Store.default()
    try:
        store.pull(FOLDER)
    except WindcastError as error:
        findings.append(degraded("store_down", str(error)))
    records = (_newest(topic, findings) for topic in sorted((store.root / FOLDER).glob("*/farm")))
    return {record["name"]: Path(record["file"]) for record in records if record}


def _newest(topic: Path, findings: list[Finding]) -> Record | None:
    if not (files := sorted(topic.glob("[0-9]*.json"))):
        return None
    try:
        record = read_json(files[-1])
        for superseded in files[:-1]:  # a mirror gathers them
            superseded.unlink(missing_ok=True)
        return record | {"at": pd.Timestamp(record["at"])}
    except FileNotFoundError:  # a run has just replaced it
        return _newest(topic, findings) if not files[-1].is_symlink() else None
    except (OSError, ValueError, KeyError, TypeError):
        findings.append(degraded("damaged_record", f"The record {files[-1]} is damaged."))
        return None
