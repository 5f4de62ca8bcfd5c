"""`windcast promote`."""

from windcast import api
from windcast.cli.command import command
from windcast.cli.options import option
from windcast.cli.rollback import show_moves

promote = command(
    api.promote,
    show_moves,
    to=option(int | None, "This version. Default: the challenger.", metavar="VERSION"),
)
