"""A copy of each last known champion under the home, which answers while MLflow cannot."""

import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from filelock import FileLock

from windcast.config import Farm
from windcast.errors import WindcastError
from windcast.forecasting.forecaster import Forecaster
from windcast.storage.atomic import read_json, write_json
from windcast.storage.home import home
from windcast.storage.names import safe_name
from windcast.tracking.registry import Registry, Version

_ABOUT = "version.json"  # written last, so a copy that has it is whole
_LOCK_SECONDS = 10


def _folder(name: str) -> Path:
    return home() / "champions" / "v1" / name


def _lock(name: str) -> FileLock:
    return FileLock(f"{_folder(name)}.lock", timeout=_LOCK_SECONDS)


def last_version(name: str) -> Version | None:
    try:
        return Version(**read_json(_folder(name) / _ABOUT))
    except (OSError, ValueError, TypeError):
        return None


def any_kept(farm: Farm) -> bool:
    return any(_folder("").glob(f"{safe_name(farm.name)}.*/{_ABOUT}"))


def is_kept(version: Version) -> bool:
    kept = last_version(version.name)
    return kept is not None and (kept.number, kept.source) == (version.number, version.source)


def last_champion(name: str) -> tuple[Version, Forecaster] | None:
    if last_version(name) is None:
        return None
    with _lock(name):
        version = last_version(name)
        try:
            return (version, Forecaster.load(_folder(name))) if version else None
        except Exception:  # a damaged file can fail in any library's own way
            (_folder(name) / _ABOUT).unlink()  # so that the next forecast that can makes a new copy
            return None


def keep_promoted(registry: Registry, version: Version) -> None:
    """So that an outage before the next forecast cannot bring back the champion before it."""
    with suppress(OSError, WindcastError):
        keep_champion(version, registry.load(version).save)


def keep_champion(version: Version, save: Callable[[Path], object]) -> None:
    """`save` writes its forecaster to a folder that does not exist yet."""
    folder = _folder(version.name)
    draft = folder.with_name(f".{folder.name}")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with _lock(version.name):
        shutil.rmtree(draft, ignore_errors=True)
        save(draft)
        write_json(draft / _ABOUT, asdict(version))
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
