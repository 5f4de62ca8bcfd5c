"""Bounds a farm's growth, when asked to: merges its issued forecasts and removes its old model versions."""

from datetime import timedelta

import pandas as pd

from windcast.config import Farm
from windcast.errors import ConfigError
from windcast.operations.issued import compact
from windcast.operations.rollback import previous_champion
from windcast.tracking.registry import CHAMPION, DECISION, Registry, model_name


def tidy(
    farm: Farm, versions: int | None, compact_after: timedelta | None, dry_run: bool = False
) -> dict[str, int]:
    """For each of the farm's horizons. None leaves that part alone."""
    if versions is not None and versions < 1:
        raise ConfigError(f"Keep at least 1 version, not {versions}.")
    done = {"merged_files": 0, "removed_versions": 0}
    for horizon in map(farm.for_horizon, (None, *farm.horizons)):
        if compact_after is not None:
            done["merged_files"] += compact(horizon, pd.Timestamp.now("UTC") - compact_after, dry_run)
        if versions is not None:
            done["removed_versions"] += _remove_versions(horizon, versions, dry_run)
    return done


def _remove_versions(farm: Farm, newest: int, dry_run: bool) -> int:
    registry, removed = Registry(create=False), 0
    for station in registry.stations(farm):
        name = model_name(farm, station)
        # One without a verdict is still being judged, or is not of our making.
        old = [version for version in registry.versions(name)[newest:] if DECISION in version.tags]
        needed = _needed(registry, farm, name) if old else set()
        for version in old:
            if version.number not in needed and version.number not in registry.with_alias(name):
                if not dry_run:
                    registry.remove(version)
                removed += 1
    return removed


def _needed(registry: Registry, farm: Farm, name: str) -> set[int]:
    """The previous champion, and the one that `rollback` would take if that does not work."""
    champion = registry.aliased(name, CHAMPION)
    former = [
        each for each in registry.former_champions(name) if not champion or each.number != champion.number
    ]
    working, _ = previous_champion(registry, farm, name)
    # The previous one fits the farm file again if an edit is undone.
    return {version.number for version in (*former[:1], working) if version}
