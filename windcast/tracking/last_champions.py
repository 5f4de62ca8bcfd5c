"""A copy of each last known champion under the home, which answers while MLflow cannot."""

import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from filelock import FileLock

from windcast.config import Farm
from windcast.errors import WindcastError
from windcast.forecasting.forecaster import Forecaster
from windcast.storage.atomic import read_json, write_json
from windcast.storage.home import home
from windcast.tracking.registry import Registry, Version, name_prefix

_ABOUT = "version.json"  # written last, so a copy that has it is whole
_LOCK_SECONDS = 10


def _folder(name: str = "") -> Path:
    return home() / "champions" / "v1" / name


def _lock(name: str) -> FileLock:
    return FileLock(f"{_folder(name)}.lock", timeout=_LOCK_SECONDS)


def last_version(name: str) -> Version | None:
    """The version of this model of which there is a copy."""
    with suppress(OSError, ValueError, TypeError):
        return Version(**read_json(_folder(name) / _ABOUT))
    return None


def any_kept(farm: Farm) -> bool:
    return any(_folder().glob(f"{name_prefix(farm)}*/{_ABOUT}"))


def is_kept(version: Version) -> bool:
    kept = last_version(version.name)
    return kept is not None and (kept.number, kept.source) == (version.number, version.source)


def last_champion(name: str) -> tuple[Version, Forecaster] | None:
    """The copy of this model, if there is one that loads."""
    if last_version(name):
        with _lock(name):
            try:
                version = last_version(name)
                return (version, Forecaster.load(_folder(name))) if version else None
            except Exception:  # a damaged file can fail in any library's own way
                (_folder(name) / _ABOUT).unlink()  # so that the next forecast that can makes a new copy
    return None


def keep_promoted(registry: Registry, version: Version) -> None:
    """Copy a new champion at once, so that an outage cannot bring back the one before it."""
    with suppress(OSError, WindcastError):
        keep_champion(version, partial(registry.copy, version))


def keep_champion(version: Version, save: Callable[[Path], object]) -> None:
    """Replace the model's copy. `save` writes the forecaster to a folder that does not exist yet."""
    folder, draft = _folder(version.name), _folder(f".{version.name}")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with _lock(version.name):
        shutil.rmtree(draft, ignore_errors=True)
        save(draft)
        write_json(draft / _ABOUT, vars(version))
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
