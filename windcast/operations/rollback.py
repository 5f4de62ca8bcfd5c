"""Hands the champion's alias back to an earlier version."""

from collections.abc import Sequence
from typing import Any

from windcast.config import Farm
from windcast.data.readings import choose_stations
from windcast.errors import ConfigError, InputError
from windcast.findings import as_keys, at_station, degraded, note
from windcast.operations.candidates import earlier_champions
from windcast.operations.promotion import champion_findings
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
    """Promotes each station's previous champion that still works, or version `to` of one station."""
    registry, moves, findings = Registry(create=False), [], []
    if not (trained := sorted(registry.stations(farm))):
        raise InputError(f"No model is registered for {farm.name!r} yet. Run `windcast train` first.")
    stations = choose_stations(trained, wanted)
    if to is not None and len(stations) > 1:
        raise ConfigError("Each station numbers its own versions, so --to needs one --station.")
    for station in stations:
        name, place = model_name(farm, station), at_station(station)
        champion = registry.aliased(name, CHAMPION)
        if to is None:
            target, reasons = previous_champion(registry, farm, name)
        else:
            target, reasons = _numbered(registry, farm, name, to), []
        own = [note("version_passed_over", reason, place) for reason in reasons]
        if target:
            registry.promote(target)
            keep_promoted(registry, target)
            if champion and champion.number != target.number:
                registry.tag(champion, DECISION, ROLLED_BACK)
            own += champion_findings(registry, farm, station)
            moves.append(
                {"station": station, "name": name, "from": champion and champion.number, "to": target.number}
            )
            tracker = Tracker.for_farm(farm.name)
            run_id = tracker.start(
                f"rollback {station}", {"windcast.kind": "rollback", "windcast.station": station}
            )
            tracker.log(run_id, moves[-1])
            tracker.log_findings(run_id, own)
            tracker.end(run_id)
        else:
            text = "there is no earlier champion that works. Name a version with --to."
            own.append(degraded("not_rolled_back", text, place))
        findings += own
    if not moves:
        raise InputError("\n".join(map(str, findings)))
    return {"farm": farm.name, "models": moves} | as_keys(findings)


def previous_champion(registry: Registry, farm: Farm, name: str) -> tuple[Version | None, list[str]]:
    """The version that a rollback takes, and why it passes over each later one."""
    reasons: list[str] = []
    for version in earlier_champions(registry, name):
        try:
            if not registry.load_for(version, farm).farm.optimistic:
                return version, reasons
            reasons.append(f"Version {version.number} was fitted on a reanalysis, so only --to takes it.")
        except UnusableError as error:
            reasons.append(f"{str(error).rstrip('.')}.")
    return None, reasons


def _numbered(registry: Registry, farm: Farm, name: str, number: int) -> Version:
    """The version that --to names, if it exists and works."""
    versions = {version.number: version for version in registry.versions(name)}
    if number not in versions:
        raise ConfigError(f"--to: {name} has no version {number}. It has {sorted(versions)}.")
    try:
        registry.load_for(versions[number], farm)
    except UnusableError as error:
        raise ConfigError(
            f"--to: {str(error).rstrip('.')}. Choose another version, or train again."
        ) from None
    return versions[number]
