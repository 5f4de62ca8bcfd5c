"""`windcast demo`."""

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.forecast import show_forecast
from windcast.cli.options import Text, option
from windcast.cli.output import say
from windcast.cli.scores import show_scores


def show_demo(result: Result) -> None:
    show_scores(result)
    say()
    rows = result.next_day["forecast"]
    excerpt = [row for row in rows if row["station"] == rows[-1]["station"]][::2]
    show_forecast(Result(result.next_day, forecast=excerpt, out=None))
    say(f"\nThe farm is simulated. Its farm file and data: {result.farm_file}")
    say(f"All {len(rows)} rows of its next day: {result.forecast}")


demo = command(
    api.demo,
    show_demo,
    recipe=option(Text, "A recipe, a model or a YAML file. Default: vmd-xgboost."),
    budget=option(Text, "quick (the default), standard or paper."),
)
