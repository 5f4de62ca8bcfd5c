"""`windcast worker`."""

import re
from contextlib import ExitStack, closing, suppress
from datetime import timedelta
from typing import Annotated, Any

import typer

from windcast.api.arguments import duration
from windcast.cli import options
from windcast.cli.options import Profile
from windcast.cli.output import finish, say
from windcast.errors import ConfigError, suggest
from windcast.findings import as_keys, note

TAGS = ("cpu", "gpu")


def worker(
    tag: Annotated[
        list[str] | None, typer.Option(help="cpu (the default), or gpu for networks; repeats.")
    ] = None,
    cores: Annotated[
        int | None,
        typer.Option(min=1, help="Tasks at once, and runs of each queue. Default: all cores; 1 a GPU."),
    ] = None,
    scheduler: Annotated[
        bool, typer.Option("--scheduler", help="Also run the Dask scheduler at WINDCAST_DASK_ADDRESS.")
    ] = False,
    as_json: options.Json = False,
    profile: Profile = None,
    pool: Annotated[
        str | None, typer.Option(help="The work pool to take runs from. Default: windcast.")
    ] = None,
    queue: Annotated[
        list[str] | None, typer.Option(help="Only this queue, as `deploy` takes it; repeats.")
    ] = None,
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
        finish(about | as_keys(notes), as_json, _show)
        for _ in starts:  # until interrupted
            pass


def _gpu(name: str, tags: list[str]) -> str | None:
    """The value of `--device` as CUDA_VISIBLE_DEVICES takes it."""
    if "gpu" not in tags:
        raise ConfigError("--device is for a worker with --tag gpu.")
    if not re.fullmatch(r"(cuda:)?\d+|(GPU|MIG)-[\w/-]+", name):
        raise ConfigError(f"--device: {name!r} is no GPU's number or UUID, as `nvidia-smi -L` lists them.")
    return name.removeprefix("cuda:")


def _show(result: dict[str, Any]) -> None:
    say(f"The worker is ready. Tags: {', '.join(result['tags'])}. Tasks at once: {len(result['task_pids'])}.")
    say(f"Prefect: {result['prefect'].removesuffix('/api')}\nDask:    {result['dask']}")
