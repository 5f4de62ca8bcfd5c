"""The commands that run until they are interrupted: `worker`, `serve` and `ui`."""

import os
import re
import sys
from contextlib import ExitStack, closing, suppress
from datetime import timedelta
from typing import Annotated, Any

import typer

from windcast.api.arguments import duration
from windcast.cli.options import Json, Profile, Text, Texts
from windcast.cli.output import finish, say
from windcast.errors import ConfigError, WindcastError, suggest
from windcast.findings import as_keys, findings_in, note

TAGS = ("cpu", "gpu")


def worker(
    tag: Annotated[Texts, typer.Option(help="cpu (the default), or gpu for networks; repeats.")] = None,
    cores: Annotated[
        int | None,
        typer.Option(min=1, help="Tasks at once, and runs of each queue. Default: all cores; 1 a GPU."),
    ] = None,
    scheduler: Annotated[
        bool, typer.Option("--scheduler", help="Also run the Dask scheduler at WINDCAST_DASK_ADDRESS.")
    ] = False,
    as_json: Json = False,
    profile: Profile = None,
    pool: Annotated[Text, typer.Option(help="The work pool to take runs from. Default: windcast.")] = None,
    queue: Annotated[Texts, typer.Option(help="Only this queue, as `deploy` takes it; repeats.")] = None,
    device: Annotated[Texts, typer.Option(help="The GPU to use, such as 0 or cuda:1; repeats.")] = None,
    keep_runs: Annotated[
        Text,
        typer.Option(
            metavar="DURATION", help="Delete older flow runs from the Prefect server that it starts."
        ),
    ] = None,
) -> None:
    """Run scheduled flows and their tasks, until Ctrl-C. Starts the servers that are not configured.

    Each task runs in a process with one thread, and its log in Prefect names the worker and process. A cpu
    worker also runs up to `--cores` flows at once from each queue: forecasts have one, monitoring has one,
    and trainings share one with backfills. A gpu worker's processes take its devices in turn; if torch finds
    no GPU, it warns and trains on the CPU.

    Prefect keeps every flow run for ever unless you pass `--keep-runs`. Give that to each worker of the home,
    since any may take the server over.
    """
    from joblib import cpu_count

    from windcast._support.children import stop_on_sigterm
    from windcast.runtime.prefect_server import prefect_profile, running_api
    from windcast.runtime.services import POOL, check_names
    from windcast.runtime.worker import Services, run_worker

    tags, notes = sorted({each.lower() for each in tag or ["cpu"]}), []
    for each in tags:
        if each not in TAGS:
            raise ConfigError(f"--tag: unknown tag {each!r}. {suggest(each, TAGS)}")
    if "cpu" not in tags:
        notes.append(
            note("no_worker", "Scheduled runs need a worker tagged cpu too. One can have both tags.")
        )
    check_names(pool, *queue or ())
    gpus = [_gpu(name, tags) for name in device or ()] or [None]
    processes = cores or (len(gpus) if "gpu" in tags else cpu_count())
    if processes < len(gpus):
        raise ConfigError("--cores: each --device needs a process of its own.")
    devices = (gpus * processes)[:processes]
    period = duration(keep_runs, "--keep-runs") if keep_runs else None
    if period is not None and period <= timedelta(hours=1):
        raise ConfigError("--keep-runs must be more than 1h.")

    stop_on_sigterm()
    with suppress(KeyboardInterrupt), prefect_profile(profile), ExitStack() as stack:
        if period and running_api():
            text = "--keep-runs holds only for a Prefect server that this worker starts, and one is running."
            notes.append(note("option_unused", text))
        starts = run_worker(Services(scheduler, stack, period), tags, devices, pool or POOL, queue or [])
        about, lacking = next(stack.enter_context(closing(starts)))
        if lacking:
            text = f"torch finds no GPU in {lacking} of {processes} task processes"
            notes.append(note("no_gpu", f"{text}, so they train networks on the CPU."))
        finish(about | as_keys(notes), as_json, _show_worker)
        for _ in starts:  # until interrupted
            pass


def _gpu(name: str, tags: list[str]) -> str | None:
    """The value of `--device` as CUDA_VISIBLE_DEVICES takes it."""
    if "gpu" not in tags:
        raise ConfigError("--device is for a worker with --tag gpu.")
    if not re.fullmatch(r"(cuda:)?\d+|(GPU|MIG)-[\w/-]+", name):
        raise ConfigError(f"--device: {name!r} is no GPU's number or UUID, as `nvidia-smi -L` lists them.")
    return name.removeprefix("cuda:")


def _show_worker(result: dict[str, Any]) -> None:
    say(f"The worker is ready. Tags: {', '.join(result['tags'])}. Tasks at once: {len(result['task_pids'])}.")
    say(f"Prefect: {result['prefect'].removesuffix('/api')}\nDask:    {result['dask']}")


def serve(
    farm_files: Annotated[
        Texts,
        typer.Argument(metavar="[FARM...]", help="Default: the farms that this home knows, also later ones."),
    ] = None,
    host: Annotated[
        str, typer.Option(help="Beyond loopback, WINDCAST_SERVE_TOKEN must be set.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    as_json: Json = False,
) -> None:
    """Answer /forecast as `windcast forecast` does, and show a status page, until Ctrl-C.

    - `/forecast` answers with the object of `windcast forecast --json`. GET only looks, and POST issues, as
      `--deliver` does. Both take `farm` (if there are several), `station` (repeats), `at`, `horizon`,
      `total`, `per` and `version` in the URL. A portfolio's farms are served beside it.
      A degraded forecast is a 200 with `degraded` true. A wrong value gives 400, and a
      farm that cannot be forecast or a failed delivery 503. An unknown parameter degrades a GET, and gives a
      POST 400.
    - `/scenarios` answers a GET with the object of `windcast scenarios --json`. It takes `count` in place of
      `per`, for up to 500,000 rows.
    - `/` is the fleet page, and `/status` what `windcast status --json` prints. The farms are checked before
      the server starts, every two minutes, and on request, but at most every 10 seconds.
    - `/chart?farm=NAME` is a farm's page, with charts of up to 24 stations. It takes `station` and `horizon`,
      and links to `/file` and `/report`.
    - `/metrics` has Prometheus gauges with the label `farm`: `windcast_farm_` followed by `needs_attention`,
      `champions`, `alarms`, `live_nmae_ratio`, `data_age_seconds`, `weather_age_seconds`,
      `last_training_timestamp_seconds` and `last_forecast_timestamp_seconds`. What is unknown has no sample.
    - `/health` answers however many forecasts are waiting, and needs no token.
    """
    import uvicorn

    from windcast._support.children import is_loopback, listen, stop_on_sigterm

    token = os.environ.get("WINDCAST_SERVE_TOKEN")
    if not (token or is_loopback(host)):
        raise ConfigError(
            f"--host {host} is beyond loopback. Set WINDCAST_SERVE_TOKEN, which callers must send."
        )
    from windcast.config.urls import file_at
    from windcast.operations.fleet import Fleet
    from windcast.operations.http_api import create_app

    fleet, findings = Fleet([file_at(file).absolute() for file in farm_files or ()]), []
    if len(fleet.files) == 1:  # loads the models, and refuses a lone farm that has none
        findings = findings_in(fleet.named(None).forecast(None, [], None, total=False, deliver=False))
    fleet.watch()
    try:
        listener = listen(host, port)
    except OSError as error:
        raise WindcastError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Try another --port."
        ) from None
    page = f"http://{host}:{listener.getsockname()[1]}/"
    server = uvicorn.Server(uvicorn.Config(create_app(fleet, token, host), log_level="warning"))
    stop_on_sigterm()
    with suppress(KeyboardInterrupt):
        names = list(fleet.by_name)
        first = fleet.services(fleet.files[0]).name if fleet.files else None
        about = {"farm": first, "farms": names, "url": f"{page}forecast", "page": page}
        finish(about | as_keys(findings), as_json, _show_serve)
        server.run([listener])


def _show_serve(result: dict[str, Any]) -> None:
    say(f"Serving {', '.join(result['farms']) or 'no farm yet'} at {result['url']}")
    say(f"Status: {result['page']}")


def ui(
    mlflow_port: Annotated[
        int, typer.Option(min=0, max=65535, help="A free one is taken if it is in use.")
    ] = 5000,
    prefect_port: Annotated[int, typer.Option(min=0, max=65535, help="Likewise.")] = 4200,
    browser: Annotated[bool, typer.Option(help="Open both in the browser, when run at a terminal.")] = True,
    as_json: Json = False,
) -> None:
    """Open MLflow and Prefect on loopback, until Ctrl-C.

    Both ask for the password in the home's `secrets/login`, which is shown at a terminal.
    """
    import webbrowser

    from windcast._support.children import stop_on_sigterm
    from windcast.runtime.interfaces import open_interfaces

    stop_on_sigterm()
    with suppress(KeyboardInterrupt), open_interfaces(mlflow_port, prefect_port) as interfaces:
        links = {"mlflow": interfaces.mlflow, "prefect": interfaces.prefect}
        finish(links | {"login_file": interfaces.login_file}, as_json, _show_ui)
        if browser and sys.stdout.isatty():
            for url in (interfaces.prefect, interfaces.mlflow):
                webbrowser.open(url)
        interfaces.wait()


def _show_ui(result: dict[str, Any]) -> None:
    say(f"MLflow:  {result['mlflow']}\nPrefect: {result['prefect']}")
    if file := result["login_file"]:
        # Output that goes to no terminal may end up in a log.
        password = file.read_text().strip() if sys.stdout.isatty() else f"the line in {file}"
        say(f"Sign in with any user name and this password: {password}")
