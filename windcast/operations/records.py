"""What the store knows of each farm: its file, which owns its name, and the newest record on each topic."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast._support.credentials import without_logins
from windcast._support.plain import plain
from windcast._support.time_limits import sources_limited_to
from windcast.config import Farm, load_farm
from windcast.config.farm import FarmLike, load_farm_or_portfolio
from windcast.config.sources import located
from windcast.config.urls import Url, file_at
from windcast.data.readings import Readings
from windcast.data.source_files import local_files
from windcast.errors import ConfigError, InputError, WindcastError
from windcast.findings import Finding, degraded
from windcast.storage.atomic import read_json, write_json
from windcast.storage.home import safe_name
from windcast.storage.store import Store

FOLDER = "status/v1"
COMPLETED, DEGRADED, FAILED = "completed", "was degraded", "failed"  # how a scheduled run ended
Record = dict[str, Any]
_NOT_RECALLED = {"file", "deliver", "monitor"}
_PICKING_KEYS = {"power", "sheet", "only_rows", "except_rows"}  # one file may hold several farms


def note(farm_name: str, topic: str, about: Record) -> list[Finding]:
    """Replaces the farm's record on a topic. A failure is returned as a finding, and never fails the run.

    Each record is a new file, as the mirrors of a remote store copy a file once.
    """
    store, now = Store.default(), pd.Timestamp.now("UTC")
    folder = f"{FOLDER}/{safe_name(farm_name)}/{topic}"
    newest = f"{folder}/{now:%Y%m%dT%H%M%S.%fZ}.json"
    try:
        write_json(store.root / newest, plain(about | {"at": now}))
        _newest(store.root / folder, [])  # removes the older ones
        if remote := store.remote:
            store.push(folder)
            for name in remote.sizes(folder):
                if name < newest:
                    remote.remove(name)
    except (OSError, WindcastError) as error:
        return [degraded("not_recorded", f"The {topic} of {farm_name!r} was not noted for `status`: {error}")]
    return []


def note_deployment(farm_name: str, schedules: Sequence[Mapping[str, Any]]) -> list[Finding]:
    """Notes the schedules, each with its `flow`, `horizon`, `cron` and `timezone`. None mean undeployed."""
    return note(farm_name, "deployment", {"schedules": schedules})


def note_farm(farm: Farm, farm_file: Path | str | None) -> list[Finding]:
    """Notes the farm's file, so that `windcast status` finds it without being given it.

    Its keys, without secrets, let a portfolio go on if that file is damaged.
    """
    if not farm_file:
        return []
    about: Record = {"name": farm.name, "file": file_at(farm_file).absolute()}
    with suppress(InputError):
        about["keys"] = load_farm(farm_file).model_dump(mode="json", exclude=_NOT_RECALLED)
    return note(farm.name, "farm", about)


def load(given: FarmLike, changes: Mapping[str, Any] | None = None) -> Farm:
    """A farm or a portfolio. In a portfolio, a farm whose file is damaged is as it was last noted."""
    return load_farm_or_portfolio(given, changes or {}, _recalled)


def with_members(farms: Sequence[FarmLike]) -> list[Any]:
    """These farms and portfolios, and the farms of each portfolio before it. A file comes once."""
    found: dict[object, FarmLike] = {}
    for given in farms:
        members: list[FarmLike] = []
        with suppress(InputError):  # whoever goes on to load it says what is wrong
            members = getattr(load(given), "given", [])
        for each in *members, given:
            found.setdefault(file_at(each).resolve() if isinstance(each, str | PathLike) else id(each), each)
    return list(found.values())


def _recalled(file: Path | Url) -> Farm | None:
    for _, record in sorted(_read(FOLDER, "*/farm", []), key=lambda each: each[1]["at"], reverse=True):
        if "keys" in record and file_at(record["file"]).resolve() == file.resolve():
            return Farm.model_validate(record["keys"] | {"folder": file.parent})
    return None


def note_stations(farm: Farm, kind: str, stations: dict[str, Record], **about: Any) -> list[Finding]:
    """Notes what the last "forecast" or "monitor" of the farm's horizon found at each station."""
    about |= {"horizon": farm.horizon_name, "stations": stations}
    return note(farm.name, topic_of(kind, farm.horizon_name), about)


def topic_of(kind: str, horizon: str | None) -> str:
    return f"{kind}.{safe_name(horizon)}" if horizon else kind


def last_noted(farm: Farm, kind: str) -> Record:
    """What `note_stations` last noted for the farm's horizon."""
    return records_of(farm.name, []).get(topic_of(kind, farm.horizon_name), {"stations": {}})


def last_forecasts(farm: Farm) -> dict[str, Record]:
    """By station, the newest `origin` that was issued at the farm's horizon, and its `findings`."""
    return last_noted(farm, "forecast")["stations"]


def last_origin(farm: Farm) -> pd.Timestamp | None:
    """The newest origin that was issued at the farm's horizon."""
    return max((pd.Timestamp(last["origin"]) for last in last_forecasts(farm).values()), default=None)


def records_of(farm_name: str, findings: list[Finding]) -> dict[str, Record]:
    """A farm's records by topic, each with its time in `at`."""
    return {topic.name: record for topic, record in _read(f"{FOLDER}/{safe_name(farm_name)}", "*/", findings)}


def known_farms(findings: list[Finding]) -> dict[str, Path | Url]:
    """The file of each farm, by name, that was trained, forecast or deployed with this store."""
    return {record["name"]: file_at(record["file"]) for _, record in _read(FOLDER, "*/farm", findings)}


def loaded_farms() -> dict[str, Farm]:
    """The known farms whose files still load, by the name under which they were noted."""
    farms = {}
    for name, file in known_farms([]).items():
        with suppress(WindcastError):
            farms[name] = load(file)
    return farms


def _read(folder: str, pattern: str, findings: list[Finding]) -> list[tuple[Path, Record]]:
    """Each topic's folder that matches the pattern, with its record."""
    store = Store.default()
    try:
        store.pull(folder)
    except (OSError, WindcastError) as error:
        findings.append(degraded("store_down", str(error)))
    topics = sorted((store.root / folder).glob(pattern))
    return [(topic, record) for topic in topics if (record := _newest(topic, findings))]


def _newest(topic: Path, findings: list[Finding]) -> Record | None:
    """The newest record in a topic's folder. The older ones, which a mirror gathers, are removed."""
    files = sorted(topic.glob("[0-9]*.json"))
    if not files:
        return None
    *superseded, newest = files
    try:
        record = read_json(newest)
        for file in superseded:
            file.unlink(missing_ok=True)
        return record | {"at": pd.Timestamp(record["at"])}
    except FileNotFoundError:  # a run has just replaced it
        return None if newest.is_symlink() else _newest(topic, findings)
    except (OSError, ValueError, KeyError, TypeError):
        findings.append(degraded("damaged_record", f"The record {newest} is damaged."))
        return None


def require_own_name(farm: Farm, farm_file: Path | str | None) -> None:
    """Refuse a name that another farm file, which still exists, uses for other measurements."""
    noted = _read(f"{FOLDER}/{safe_name(farm.name)}", "farm", [])
    known = file_at(noted[0][1]["file"]) if noted else None
    if known is None or (farm_file and known.resolve() == file_at(farm_file).resolve()):
        return
    try:
        other = load(known)
        places = _places(other)
    except InputError:  # that farm file or its data has been moved or deleted
        return
    if other.name == farm.name and not _same_measurements(farm, other, places):
        raise ConfigError(
            f"{farm_file or 'The farm'}: the name {farm.name!r} is taken by {known}, which has other"
            " measurements, and the two would share their models. Give this farm a 'name' of its own, or"
            " delete that file if this one replaces it."
        )


def _places(farm: Farm) -> set[object]:
    """The meter's files, URLs or query, whatever the password. A DataFrame has no place."""
    source = farm.measurements
    if farm.members:
        return {member.name for member in farm.members}
    if source.sql:
        return {(source.sql.file(farm.folder) or str(source.sql), source.sql.query)}
    if source.is_on_disk:
        return {path.resolve() for path in local_files(source, farm.folder)}
    return {without_logins(located(pattern, farm.folder)) for pattern in source.patterns}


def _same_measurements(farm: Farm, other: Farm, others_places: set[object]) -> bool:
    """Whether both read the same from one place, or else mostly agree where both have a reading."""
    own_keys, others_keys = (each.measurements.model_dump(include=_PICKING_KEYS) for each in (farm, other))
    try:
        if own_keys == others_keys and _places(farm) == others_places:
            return True
        with sources_limited_to(farm.source_timeout.total_seconds()):  # a live forecast may be waiting
            both = _power(farm).merge(_power(other), on=["station", "time"])
    except InputError:
        return False
    own, others = both["power_x"], both["power_y"]
    return bool(len(both)) and np.isclose(own, others, rtol=1e-3).mean() > 0.5


def _power(farm: Farm) -> pd.DataFrame:
    """The readings above zero, in kW or pu. All farms agree in a calm."""
    lenient = farm.measurements.model_copy(update={"duplicates": "last", "bad_rows": "skip"})
    meter_alone: dict[str, object] = {
        "measurements": lenient,
        "weather": None,
        "references": {},
        "availability": None,
    }
    rows = Readings.read(farm.model_copy(update=meter_alone)).measurements[["station", "time", "power"]]
    kilowatt = 1 if farm.unit == "pu" else farm.in_own_unit("1 kW")
    return rows[rows["power"] > 0].assign(power=lambda kept: kept["power"] / kilowatt)
