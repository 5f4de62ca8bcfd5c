"""Uses a Prefect profile of the user's, but only one that is named: a home never changes server unasked."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from windcast._support import environment
from windcast.errors import ConfigError, suggest
from windcast.runtime.embedded import LOGIN, URL, configure_prefect, login_apart
from windcast.storage.home import home


@contextmanager
def prefect_profile(name: str | None) -> Iterator[None]:
    """Within the block the profile's settings win over the environment's, also in the processes we start."""
    settings = {} if name is None else _read_profile(name)
    configure_prefect()
    if not settings:
        yield
        return
    from prefect.context import use_profile
    from prefect.settings import Profile

    variables = {LOGIN: None, "PREFECT_API_KEY": None} | settings  # another server's login stays away
    before = {variable: os.environ.get(variable) for variable in variables}
    environment.export(variables)
    try:
        profile = Profile.model_validate({"name": name, "settings": settings})
        with use_profile(profile, True, include_current_context=False):
            yield
    finally:
        environment.export(before)


def _read_profile(name: str) -> dict[str, Any]:
    folder = os.environ.get("PREFECT_HOME")
    if not folder or Path(folder) == home() / "prefect":  # as `configure_prefect` sets it
        folder = "~/.prefect"
    file = Path(os.environ.get("PREFECT_PROFILES_PATH") or f"{folder}/profiles.toml").expanduser()
    try:
        profiles = tomllib.loads(file.read_text(encoding="utf-8")).get("profiles", {})
    except (OSError, ValueError) as error:
        raise ConfigError(f"--profile: Prefect's profiles in {file} cannot be read: {error}") from None
    if name not in profiles:
        raise ConfigError(f"--profile: {file} has no profile {name!r}. {suggest(name, profiles)}")
    if not profiles[name].get(URL):
        raise ConfigError(f"--profile: the profile {name!r} names no server. Set its {URL}.")
    return profiles[name] | login_apart(profiles[name])
