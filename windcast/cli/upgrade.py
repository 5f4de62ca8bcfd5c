"""`windcast upgrade`."""

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import option
from windcast.cli.output import say


def show_upgrade(result: Result) -> None:
    say("Upgraded MLflow's database." if result.upgraded else "MLflow's database is up to date.")
    if result.backup:
        say(f"Its backup: {result.backup}")


upgrade = command(
    api.upgrade,
    show_upgrade,
    backed_up=option(bool, "Take no backup of a database server: you have one.", "--backed-up"),
)
