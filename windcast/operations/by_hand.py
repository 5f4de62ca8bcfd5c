"""Moves the champion's alias when a user asks for it: on to a challenger, or back to an earlier version."""

from collections.abc import Sequence
from typing import Any

from windcast.config import Farm
from windcast.data.readings import choose_stations
from windcast.errors import ConfigError, InputError
from windcast.findings import Finding, as_keys, at_station, concerning, degraded, note
from windcast.operations.candidates import earlier_champions
from windcast.operations.promotion import champion_findings
from windcast.tracking.last_champions import keep_promoted
from windcast.tracking.quick import QuickRegistry
from windcast.tracking.registry import (
    CHAMPION,
    DECISION,
    KEPT,
    REASON,
    ROLLED_BACK,
    Registry,
    UnusableError,
    Version,
    model_name,
)
from windcast.tracking.runs import Tracker

Target = tuple[Farm, str, Version]  # the farm at one horizon, a station, and its new champion


def promote(farm: Farm, wanted: Sequence[str] = (), to: int | None = None) -> dict[str, Any]:
    """Promotes version `to`, or else the challengers: of every horizon, unless `farm` is a further one."""
    if farm.members and (wanted or to is not None):
        raise ConfigError(
            "Each farm has its own stations and versions, so --station and --to need a farm file."
        )
    stations = [] if farm.members else _trained(farm, wanted)
    if to is not None:
        return _move(farm, "promote", _numbered(farm, stations, to), [])
    challengers = [
        (each, station, version)
        for member in farm.members or [farm]
        for each in member.each_horizon()
        for station, version in QuickRegistry().challengers(each).items()
        if station in wanted or not wanted
    ]
    if not challengers:
        raise InputError(
            "There is no challenger. Run `windcast train --no-promote`, or name a version with --to."
        )
    kept = [
        (each, name, version) for each, name, version in challengers if version.tags.get(DECISION) == KEPT
    ]
    return _move(farm, "promote", kept or challengers, [])


def roll_back(farm: Farm, wanted: Sequence[str] = (), to: int | None = None) -> dict[str, Any]:
    """Promotes each station's previous champion that still works, or version `to`."""
    stations, targets, findings = _trained(farm, wanted), [], []
    if to is not None:
        return _move(farm, "rollback", _numbered(farm, stations, to), [])
    for station in stations:
        target, reasons = previous_champion(Registry(), farm, model_name(farm, station))
        findings += [note("version_passed_over", reason, at_station(station)) for reason in reasons]
        if target:
            targets.append((farm, station, target))
        else:
            text = "there is no earlier champion that works. Name a version with --to."
            findings.append(degraded("not_rolled_back", text, at_station(station)))
    if not targets:
        raise InputError("\n".join(map(str, findings)))
    return _move(farm, "rollback", targets, findings)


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


def _trained(farm: Farm, wanted: Sequence[str]) -> list[str]:
    if not (trained := sorted(Registry(create=False).stations(farm))):
        raise InputError(f"No model is registered for {farm.name!r} yet. Run `windcast train` first.")
    return choose_stations(trained, wanted)


def _numbered(farm: Farm, stations: list[str], number: int) -> list[Target]:
    """The versions that --to names. One number means other fits where stations were trained apart."""
    versions = [Registry().numbered(model_name(farm, station), number) for station in stations]
    if len({(each.tags["windcast.recipe"], each.fitted_until) for each in versions}) > 1:
        raise ConfigError(
            f"Version {number} is of another training at each station, so --to needs a --station."
        )
    return [(farm, *pair) for pair in zip(stations, versions, strict=True)]


def _move(whole: Farm, kind: str, targets: list[Target], findings: list[Finding]) -> dict[str, Any]:
    """Makes them the champions if all can serve, and logs each move as a run of that `kind`."""
    registry, moves = Registry(), []
    for farm, _, target in targets:
        try:
            registry.load_for(target, farm)
        except UnusableError as error:
            raise ConfigError(f"{str(error).rstrip('.')}. Choose another version, or train again.") from None
    for farm, station, target in targets:
        champion = registry.aliased(target.name, CHAMPION)
        registry.promote(target)
        registry.tag(target, REASON, f"`windcast {kind}` chose it")
        keep_promoted(registry, target)
        if kind == "rollback" and champion and champion.number != target.number:
            registry.tag(champion, DECISION, ROLLED_BACK)
        move = {
            "station": station,
            "name": target.name,
            "from": champion and champion.number,
            "to": target.number,
        }
        moves.append(move)
        findings += champion_findings(registry, farm, station)
        tracker = Tracker.for_farm(farm.name)
        tracker.log(run_id := tracker.open(kind, farm, station), move)
        tracker.log_findings(run_id, concerning([station], findings))
        tracker.end(run_id)
    return {"farm": whole.name, "models": moves} | as_keys(findings)
