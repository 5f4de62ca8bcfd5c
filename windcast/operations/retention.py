"""Bounds a farm's growth, when asked to: merges its issued forecasts and removes its old model versions."""

from collections.abc import Iterator
from datetime import timedelta

import pandas as pd

from windcast.config import Farm
from windcast.errors import ConfigError
from windcast.operations.by_hand import previous_champion
from windcast.operations.candidates import earlier_champions
from windcast.operations.issued import ISSUED, OF_CHALLENGERS, compact
from windcast.tracking.registry import DECISION, Registry, Version, model_name


def tidy(
    farm: Farm, versions: int | None, compact_after: timedelta | None, dry_run: bool = False
) -> dict[str, int]:
    """Merges and removes at each horizon, and returns how much. None leaves that part alone."""
    if versions is not None and versions < 1:
        raise ConfigError(f"Keep at least 1 version, not {versions}.")
    merged = removed = 0
    for horizon in farm.each_horizon():
        if compact_after is not None:
            for kind in ISSUED, OF_CHALLENGERS:
                merged += compact(horizon, pd.Timestamp.now("UTC") - compact_after, dry_run, kind)
        if versions:
            registry = Registry(create=False)
            for version in _unneeded(registry, horizon, versions):
                removed += 1
                if not dry_run:
                    registry.remove(version)
    return {"merged_files": merged, "removed_versions": removed}


def _unneeded(registry: Registry, farm: Farm, newest: int) -> Iterator[Version]:
    """Each model's versions but the `newest`, those with an alias, and those that `rollback` may take."""
    for station in registry.stations(farm):
        name = model_name(farm, station)
        # One without a verdict is still being judged, or is not of our making.
        if old := [version for version in registry.versions(name)[newest:] if DECISION in version.tags]:
            # The previous champion may not work now, but does again if an edit of the farm file is undone.
            previous = *earlier_champions(registry, name)[:1], previous_champion(registry, farm, name)[0]
            needed = {version.number for version in previous if version}
            yield from (each for each in old if each.number not in needed | registry.with_alias(name))
