from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, say
from windcast.errors import ConfigError, suggest

TAGS = ("cpu", "gpu")


def worker(
    tag: Annotated[
        list[str] | None, typer.Option(help="cpu (the default), or gpu for networks; repeats.")
    ] = None,
    cores: Annotated[
        int | None, typer.Option(min=1, help="Tasks at once, a core each. Default: all cores; 1 for gpu.")
    ] = None,
    scheduler: Annotated[
        bool, typer.Option("--scheduler", help="Also run the Dask scheduler at WINDCAST_DASK_ADDRESS.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Run scheduled flows and their tasks, until Ctrl-C. Starts the servers that are not configured."""
    from contextlib import suppress

    from joblib import cpu_count

    from windcast.children import stop_on_sigterm
    from windcast.flows.worker import run_worker

    tags = sorted({each.lower() for each in tag or ["cpu"]})
    for each in tags:
        if each not in TAGS:
            raise ConfigError(f"--tag: unknown tag {each!r}. {suggest(each, TAGS)}")
    notes = [] if "cpu" in tags else ["Scheduled runs need a worker tagged cpu too. One can have both tags."]
    processes = cores or (1 if "gpu" in tags else cpu_count())
    stop_on_sigterm()
    with suppress(KeyboardInterrupt):
        run_worker(
            tags, processes, scheduler, lambda about: finish(about | {"warnings": notes}, as_json, _show)
        )


def _show(result: dict[str, Any]) -> None:
    say(f"The worker is ready. Tags: {', '.join(result['tags'])}. Tasks at once: {len(result['task_pids'])}.")
    say(f"Prefect: {result['prefect'].removesuffix('/api')}\nDask:    {result['dask']}")
