"""`windcast study`."""

from pathlib import Path

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import Text, Texts, argument, option
from windcast.cli.output import say
from windcast.cli.scores import show_scores


def show_study(result: Result) -> None:
    if "studies" not in result:
        return show_scores(result)
    for each in result.studies:
        say(each["name"], "bold")
        say(f"  {each['description']}\n  Entrants: {', '.join(each['entrants'])}")
    say("Run one: windcast study NAME FARM --from TIME --to TIME")


study = command(
    api.study,
    show_study,
    name=argument(Text, "NAME", "A study or a YAML file. Without one, list them."),
    farm_file=argument(Path | None, "FARM", "The farm file."),
    entrant=option(Texts, "Only this entrant; repeats."),
    recipe=option(Texts, "A further recipe to rank; repeats."),
)
