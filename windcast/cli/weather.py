"""`windcast weather`."""

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import time
from windcast.cli.output import say, show_records


def show_weather(result: Result) -> None:
    columns = {
        "Source": "{name}",
        "From": "{first:%Y-%m-%d %H:%M}",
        "To": "{last:%Y-%m-%d %H:%M}",
        "Newest run": "{newest_run:%Y-%m-%d %H:%M}",
        "Runs": "{runs:,}",
        "Late": "{late:,}",
        "Fetched now": "{fetched:,}",
    }
    show_records(columns, [{"late": 0} | source for source in result.sources], text_columns=4)
    for source in result.sources:
        say(f"{source['name']}: {source['error'] or ', '.join(source['variables'])}")
    for credit in result.credits:
        say(credit)


weather = command(
    api.weather,
    show_weather,
    start=time("--from", "For origins from then. Default: the first measurement."),
    end=time("--to", "For origins up to then, or `now`. Default: now, or the end of old data."),
)
