"""`windcast train`."""

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import option, time
from windcast.cli.scores import show_scores


def show_train(result: Result) -> None:
    for each in (result, *result.get("horizons", [])):
        show_scores(each)


train = command(
    api.train,
    show_train,
    until=time("--until", "Use only what was known by then."),
    promote=option(
        bool | None,
        "Let it replace the champion, or keep it as the challenger. Default: as the farm file says.",
        "--promote/--no-promote",
    ),
)
