"""What each command does, as a function. Each imports what it needs when called, so --help is instant."""
# ruff: noqa: F401

from windcast.api.audit import audit
from windcast.api.backfill import backfill
from windcast.api.backtest import backtest
from windcast.api.check import check
from windcast.api.demo import demo
from windcast.api.deploy import deploy
from windcast.api.forecast import forecast, forecast_farms
from windcast.api.init import init
from windcast.api.monitor import monitor
from windcast.api.promote import promote
from windcast.api.prune import prune
from windcast.api.results import PartlyFailedError, Result
from windcast.api.rollback import rollback
from windcast.api.scenarios import scenarios
from windcast.api.sent import sent
from windcast.api.status import status
from windcast.api.study import study
from windcast.api.train import train
from windcast.api.undeploy import undeploy
from windcast.api.upgrade import upgrade
from windcast.api.weather import weather
