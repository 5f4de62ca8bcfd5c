"""Uses a Prefect profile of the user's, but only one that is named: a home never changes server unasked."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from windcast._support.credentials import split_login
from windcast.errors import ConfigError, suggest
from windcast.runtime.embedded import configure_prefect
from windcast.storage.home import home

URL, LOGIN, KEY = "PREFECT_API_URL", "PREFECT_API_AUTH_STRING", "PREFECT_API_KEY"


@contextmanager
def prefect_profile(name: str | None) -> Iterator[None]:
    """Its settings hold within the block, over the environment's, here and in the processes that we start."""
    settings = {} if name is None else read_profile(name)
    configure_prefect()
    with ExitStack() as stack:
        if settings:
            from prefect.context import use_profile
            from prefect.settings import Profile

            for variable in {LOGIN, KEY, *settings}:  # another server's login must not go to this one
                stack.callback(_set, variable, os.environ.get(variable))
                _set(variable, settings.get(variable))
            profile = Profile.model_validate({"name": name, "settings": settings})
            stack.enter_context(use_profile(profile, True, include_current_context=False))
        yield


def read_profile(name: str) -> dict[str, Any]:
    file = _profiles_file()
    try:
        profiles = tomllib.loads(file.read_text(encoding="utf-8")).get("profiles", {})
    except (OSError, ValueError) as error:
        raise ConfigError(f"--profile: Prefect's profiles in {file} cannot be read: {error}") from None
    if name not in profiles:
        raise ConfigError(f"--profile: {file} has no profile {name!r}. {suggest(name, profiles)}")
    if not (settings := dict(profiles[name])).get(URL):
        raise ConfigError(f"--profile: the profile {name!r} names no server. Set its {URL}.")
    settings[URL], login = split_login(settings[URL])
    return settings | ({LOGIN: ":".join(login)} if login else {})


def _profiles_file() -> Path:
    if named := os.environ.get("PREFECT_PROFILES_PATH"):
        return Path(named).expanduser()
    ours = str(home() / "prefect")  # `configure_prefect` sets this, where the user has set nothing
    folder = os.environ.get("PREFECT_HOME") or ours
    return Path("~/.prefect" if folder == ours else folder).expanduser() / "profiles.toml"


def _set(variable: str, value: Any) -> None:
    if value is None:
        os.environ.pop(variable, None)
    else:
        os.environ[variable] = str(value)
