"""`windcast audit`."""

from windcast import api
from windcast.cli.command import command
from windcast.cli.options import time
from windcast.cli.scores import show_scores

audit = command(
    api.audit,
    show_scores,
    start=time("--from", "Fit on data up to here. Default: all but split.test."),
    end=time("--to", "Replay the origins before this. Default: all."),
)
