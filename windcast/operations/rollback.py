"""Hands the champion's alias back to an earlier version."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from windcast.config import Farm
from windcast.data.readings import choose_stations
from windcast.errors import ConfigError, InputError
from windcast.operations.messages import listed
from windcast.tracking.last_champions import keep_promoted
from windcast.tracking.registry import (
    CHAMPION,
    DECISION,
    ROLLED_BACK,
    Registry,
    UnusableError,
    Version,
    model_name,
)
from windcast.tracking.runs import Tracker


def roll_back(farm: Farm, wanted: Sequence[str] = (), to: int | None = None) -> dict[str, Any]:
    """To each station's previous champion that still works, or to version `to` of one station."""
    registry = Registry(create=False)
    if not (trained := sorted(registry.stations(farm))):
        raise InputError(f"No model is registered for {farm.name!r} yet. Run `windcast train` first.")
    stations = choose_stations(trained, wanted)
    if to is not None and len(stations) > 1:
        raise ConfigError("Each station numbers its own versions, so --to needs one --station.")
    moves, stuck = [], []
    for station in stations:
        name = model_name(farm, station)
        champion = registry.aliased(name, CHAMPION)
        target = (
            _previous(registry, farm, name, champion) if to is None else _numbered(registry, farm, name, to)
        )
        if target is None:
            stuck.append(station)
            continue
        registry.promote(target)
        keep_promoted(registry, target)
        if champion and champion.number != target.number:
            registry.tag(champion, DECISION, ROLLED_BACK)
        move = {"station": station, "name": name, "from": champion and champion.number, "to": target.number}
        tracker = Tracker.for_farm(farm.name)
        tags = {"windcast.kind": "rollback", "windcast.station": station}
        run_id = tracker.start(f"rollback {station}", tags)
        tracker.log(run_id, move)
        tracker.end(run_id)
        moves.append(move)
    notes = [f"There is no earlier champion that works for {listed(stuck)}."] if stuck else []
    if not moves:
        raise InputError(f"{notes[0]} Name a version with --to.")
    return {"farm": farm.name, "models": moves, "warnings": notes}


def _previous(registry: Registry, farm: Farm, name: str, champion: Version | None) -> Version | None:
    for version in registry.former_champions(name):
        if champion is None or version.number != champion.number:
            with suppress(UnusableError):
                registry.load_for(version, farm)
                return version
    return None


def _numbered(registry: Registry, farm: Farm, name: str, number: int) -> Version:
    versions = {version.number: version for version in registry.versions(name)}
    if number not in versions:
        raise ConfigError(f"--to: {name} has no version {number}. It has {sorted(versions)}.")
    registry.load_for(versions[number], farm)
    return versions[number]
