"""What each command does, as a function. Each imports what it needs when called, so --help is instant."""
# ruff: noqa: F401

from windcast.api.deliveries import sent
from windcast.api.demonstration import demo
from windcast.api.deploying import deploy, undeploy
from windcast.api.init import init
from windcast.api.operating import forecast, monitor, rollback
from windcast.api.preparing import check
from windcast.api.results import PartlyFailedError, Result
from windcast.api.scoring import audit, backfill, backtest, study
from windcast.api.sources import weather
from windcast.api.training import train
from windcast.api.upkeep import prune, upgrade
from windcast.api.watching import forecast_farms, status
