"""`windcast rollback`."""

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import option
from windcast.cli.output import say


def show_moves(result: Result) -> None:
    for move in result.models:
        say(f"{move['name']}: the champion is now version {move['to']} (it was {move['from'] or 'none'}).")


rollback = command(
    api.rollback,
    show_moves,
    to=option(int | None, "This version. Default: the previous champion.", metavar="VERSION"),
)
