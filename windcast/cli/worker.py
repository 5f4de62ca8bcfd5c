import re
from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, say
from windcast.errors import ConfigError, suggest
from windcast.findings import Finding, as_keys, note

TAGS = ("cpu", "gpu")
Profile = Annotated[str | None, typer.Option("--profile", help="Use the server of this Prefect profile.")]


def worker(
    tag: Annotated[
        list[str] | None, typer.Option(help="cpu (the default), or gpu for networks; repeats.")
    ] = None,
    cores: Annotated[
        int | None,
        typer.Option(min=1, help="Tasks at once, and runs of each kind. Default: all cores; 1 a GPU."),
    ] = None,
    scheduler: Annotated[
        bool, typer.Option("--scheduler", help="Also run the Dask scheduler at WINDCAST_DASK_ADDRESS.")
    ] = False,
    as_json: options.Json = False,
    profile: Profile = None,
    pool: Annotated[
        str | None, typer.Option(help="The work pool to take runs from. Default: windcast.")
    ] = None,
    queue: Annotated[list[str] | None, typer.Option(help="Only this queue of the pool; repeats.")] = None,
    device: Annotated[
        list[str] | None, typer.Option(help="The GPU to use, such as 0 or cuda:1; repeats.")
    ] = None,
    keep_runs: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION", help="Delete older flow runs from the Prefect server that it starts."
        ),
    ] = None,
) -> None:
    """Run scheduled flows and their tasks, until Ctrl-C. Starts the servers that are not configured.

    Each task runs in a process with one thread, and its log in Prefect names the worker and process. A cpu
    worker also runs up to `--cores` flows of each kind at once: forecasts, monitoring, and trainings with
    backfills. A gpu worker's processes take its devices in turn; if torch finds no GPU, it warns and trains
    on the CPU.

    Prefect keeps every flow run for ever unless you pass `--keep-runs`. Give that to each worker of the home,
    since any may take the server over.
    """
    from contextlib import suppress

    from joblib import cpu_count

    from windcast._support.children import stop_on_sigterm
    from windcast.runtime.profiles import prefect_profile
    from windcast.runtime.services import POOL, checked_name
    from windcast.runtime.worker import Duties, run_worker

    tags = sorted({each.lower() for each in tag or ["cpu"]})
    for each in tags:
        if each not in TAGS:
            raise ConfigError(f"--tag: unknown tag {each!r}. {suggest(each, TAGS)}")
    needs_cpu = note("no_worker", "Scheduled runs need a worker tagged cpu too. One can have both tags.")
    notes = [] if "cpu" in tags else [needs_cpu]
    for each in queue or ():
        checked_name("--queue", each)
    duties = Duties(checked_name("--pool", pool) or POOL, queue or (), _devices(device or [], tags))
    processes = cores or (len(duties.devices) or 1 if "gpu" in tags else cpu_count())
    if processes < len(duties.devices):
        raise ConfigError("--cores: each --device needs a process of its own.")

    def announce(about: dict[str, Any], findings: list[Finding]) -> None:
        finish(about | as_keys(notes + findings), as_json, _show)

    stop_on_sigterm()
    with suppress(KeyboardInterrupt), prefect_profile(profile):
        if keep_runs:
            notes += _keep_runs(keep_runs)
        run_worker(tags, processes, scheduler, announce, duties)


def _devices(names: list[str], tags: list[str]) -> list[str]:
    if names and "gpu" not in tags:
        raise ConfigError("--device is for a worker with --tag gpu.")
    for name in names:
        if not re.fullmatch(r"(cuda:)?\d+|(GPU|MIG)-[\w/-]+", name):
            raise ConfigError(
                f"--device: {name!r} is no GPU's number or UUID, as `nvidia-smi -L` lists them."
            )
    return [name.removeprefix("cuda:") for name in names]


def _keep_runs(period: str) -> list[Finding]:
    from windcast.config.quantities import parse_duration
    from windcast.runtime.embedded import keep_runs_for, running_api

    try:
        duration = parse_duration(period)
    except ValueError as error:
        raise ConfigError(f"--keep-runs: {error}") from None
    keep_runs_for(duration)
    elsewhere = "--keep-runs holds only for a Prefect server that this worker starts, and one is running."
    return [note("option_unused", elsewhere)] if running_api() else []


def _show(result: dict[str, Any]) -> None:
    say(f"The worker is ready. Tags: {', '.join(result['tags'])}. Tasks at once: {len(result['task_pids'])}.")
    say(f"Prefect: {result['prefect'].removesuffix('/api')}\nDask:    {result['dask']}")
