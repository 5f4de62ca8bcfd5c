"""`windcast backtest`."""

from windcast import api
from windcast.cli.command import command
from windcast.cli.options import Texts, option
from windcast.cli.scores import show_scores

backtest = command(api.backtest, show_scores, recipe=option(Texts, "A recipe, model or YAML file; repeats."))
