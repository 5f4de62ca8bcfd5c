"""Gives flows a Prefect API: a running server if there is one, else one of our own for the duration.

Prefect's ephemeral server would do the same, but drops most task history when it exits.
"""

import os
import time
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import timedelta
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from windcast._support import environment
from windcast._support.children import LOOPBACK, Child
from windcast._support.credentials import redact, split_login
from windcast.errors import ConfigError, WindcastError, suggest
from windcast.runtime.access import login, private_folder
from windcast.runtime.services import is_own, provided_services
from windcast.storage.home import home

URL, LOGIN = "PREFECT_API_URL", "PREFECT_API_AUTH_STRING"
HISTORY_TIMEOUT_SECONDS = 30


def configure_prefect() -> None:
    """Keep Prefect's files in our home, and its log off the console. Call this before Prefect is imported."""
    folder = Path(os.environ.get("PREFECT_HOME") or private_folder("prefect"))
    folder.mkdir(parents=True, exist_ok=True)
    environment.set_defaults(
        PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="CRITICAL", PREFECT_SERVER_ALLOW_EPHEMERAL_MODE="false"
    )
    environment.export({"PREFECT_HOME": folder, **_proxy_exceptions(), **login_apart(os.environ)})


def login_apart(settings: Mapping[str, Any]) -> dict[str, str]:
    """The settings that move a login out of the server's URL, if it has one."""
    url, given = split_login(settings.get(URL, ""))
    return {URL: url, LOGIN: ":".join(given)} if given else {}


def _proxy_exceptions() -> dict[str, str]:
    """The variables that keep calls to loopback away from a proxy. Libraries differ in which they read."""
    names = ("no_proxy", "NO_PROXY")
    hosts = " ".join(os.environ.get(name, "") for name in names).replace(",", " ").split()
    has_proxy = {"http_proxy", "https_proxy", "all_proxy"} & set(map(str.lower, os.environ))
    if not has_proxy or "*" in hosts:
        return {}
    return dict.fromkeys(names, ",".join(dict.fromkeys([*hosts, LOOPBACK, "localhost"])))


def running_api() -> str | None:
    """The URL of the shared server, or else of the one that a worker of this home provides."""
    configure_prefect()
    return os.environ.get(URL) or provided_services().get("prefect")


def client_settings(url: str) -> dict[str, Any]:
    """Prefect's settings for the server at `url`. Only the home's own server is sent the home's login."""
    given = login() if is_own(url) else os.environ.get(LOGIN)
    return {URL: url} | ({LOGIN: given} if given else {})


def _using(url: str, **further: Any) -> Any:
    """A context in which Prefect's clients talk to the server at `url`."""
    import prefect.settings

    settings = client_settings(url) | further
    return prefect.settings.temporary_settings({getattr(prefect.settings, k): v for k, v in settings.items()})


def require_api(url: str) -> None:
    import httpx
    from prefect import get_client

    try:
        with _using(url, PREFECT_CLIENT_MAX_RETRIES=0), get_client(sync_client=True) as client:
            client.read_flow_runs(limit=1)
    except httpx.HTTPStatusError as error:
        problem = f"refuses us ({error.response.status_code}). Check {LOGIN} and the URL."
    except (httpx.HTTPError, RuntimeError) as error:
        problem = f"cannot be reached ({error}). Start it, or check {URL}."
    else:
        return
    raise WindcastError(redact(f"Prefect at {url} {problem}"))


class EmbeddedServer(Child):
    """The home's Prefect server. It starts at once, in the background, and `url` waits for it.

    A `lasting` one also has the web interface and the scheduler. With `keep_runs` it deletes older flow runs.
    """

    def __init__(self, port: int = 0, lasting: bool = False, keep_runs: timedelta | None = None) -> None:
        folder = private_folder("prefect")
        retention = keep_runs and {
            "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
            "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": f"PT{keep_runs.total_seconds():.0f}S",
        }
        super().__init__(
            "windcast.runtime.server_process:serve",
            port,
            log=folder / "server.log",
            PREFECT_HOME=str(folder),
            PREFECT_SERVER_API_AUTH_STRING=login(),
            PREFECT_SERVER_CORS_ALLOWED_ORIGINS=f"http://{LOOPBACK}:{port}",
            PREFECT_SERVER_DATABASE_TIMEOUT="60",
            PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT="60",
            PREFECT_SERVER_UI_ENABLED=str(lasting),
            PREFECT_SERVER_UI_API_URL="/api",
            PREFECT_SERVER_UI_STATIC_DIRECTORY=str(folder / "ui"),
            PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT="false",
            PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED=str(lasting),
            PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL="0.5",
            # Kept in memory, the lease of a deployment's slot would not expire after a restart.
            PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE="prefect.server.concurrency.lease_storage.filesystem",
            **retention or {},
        )

    @cached_property
    def url(self) -> str:
        port = self.wait_until_ready("The embedded Prefect server")
        return f"http://{LOOPBACK}:{port}/api"


@contextmanager
def prefect_api(*preload: str, at_first: Sequence[str] = ()) -> Iterator[None]:
    """Run flows inside this. The modules in `preload` are imported while the server starts.

    Its first start takes seconds longer, which leaves time for those in `at_first` too.
    """
    with ExitStack() as stack:
        if url := running_api():
            require_api(url)
        else:
            if not (private_folder("prefect") / "prefect.db").exists():
                preload = *preload, *at_first
            server = stack.enter_context(closing(EmbeddedServer()))
        for module in preload:
            import_module(module)
        stack.enter_context(_using(url or server.url))
        stack.callback(_flush_history)
        yield


def _flush_history() -> None:
    """Wait until the server has recorded all task runs. They reach it as events, in the background."""
    from prefect import get_client
    from prefect.client.schemas.filters import TaskRunFilter
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    from windcast.runtime.jobs import unrecorded_task_runs

    for sender in (APILogWorker, EventsWorker):
        sender.drain_all(timeout=HISTORY_TIMEOUT_SECONDS)
    deadline = time.monotonic() + HISTORY_TIMEOUT_SECONDS
    while unrecorded_task_runs and time.monotonic() < deadline:
        some = TaskRunFilter.model_validate({"id": {"any_": list(unrecorded_task_runs)[:200]}})
        with get_client(sync_client=True) as client:
            runs = client.read_task_runs(task_run_filter=some)
        unrecorded_task_runs.difference_update(run.id for run in runs if run.state and run.state.is_final())
        time.sleep(0.1 if unrecorded_task_runs else 0)
    unrecorded_task_runs.clear()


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
