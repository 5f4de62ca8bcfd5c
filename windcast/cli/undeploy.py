"""`windcast undeploy`."""

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import Profile, argument
from windcast.cli.output import say


def show_undeploy(result: Result) -> None:
    for name in (*result.deployments, *result.automations):
        say(f"Removed {name}")
    say("Models and forecasts are kept.")


undeploy = command(
    api.undeploy,
    show_undeploy,
    farm_files=argument(list[str], "FARM...", "The farms' files, or names."),
    profile=Profile,
)
