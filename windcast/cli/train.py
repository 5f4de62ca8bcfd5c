"""`windcast train`."""

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import time
from windcast.cli.scores import show_scores


def show_train(result: Result) -> None:
    for each in (result, *result.get("horizons", [])):
        show_scores(each)


train = command(api.train, show_train, until=time("--until", "Use only what was known by then."))
