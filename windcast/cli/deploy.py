"""`windcast deploy`."""

from pathlib import Path

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import Profile, Text, Texts, option
from windcast.cli.output import say, show_table


def show_deploy(result: Result) -> None:
    rows = [[each["name"], each["cron"] or "on demand", each["timezone"]] for each in result.deployments]
    show_table(["Deployment", "Schedule", "Time zone"], rows, text_columns=3)
    for training in result.trainings:
        say(f"{training['farm']} has no champion, so a training is queued.")
    pool = "" if result.pool == "windcast" else f" --pool {result.pool}"
    worker = (
        f"prefect worker start --pool {result.pool}" if result.image else f"windcast worker --tag cpu{pool}"
    )
    say(f"They run while `{worker}` does.")


deploy = command(
    api.deploy,
    show_deploy,
    forecasts=option(Path | None, "Keep each farm's newest forecast here, as CSV.", metavar="FOLDER"),
    profile=Profile,
    pool=option(Text, "The work pool. Default: windcast."),
    queue=option(Text, "The pool's work queue."),
    job_variable=option(Texts, "A job variable of the pool; repeats.", metavar="KEY=VALUE"),
    train=option(bool, "Queue a training for a farm that has no champion."),
    image=option(Text, "The image that a Docker or Kubernetes pool starts for each run."),
)
