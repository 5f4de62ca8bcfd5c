"""What each command does, as a function. Each imports what it needs when called, so --help is instant."""
# ruff: noqa: F401

from windcast.api.audit import audit
from windcast.api.fitting import backfill, backtest, demo, study, train
from windcast.api.forecasting import forecast, forecast_farms, scenarios, sent
from windcast.api.operating import deploy, monitor, promote, prune, rollback, status, undeploy, upgrade
from windcast.api.preparing import check, init, weather
from windcast.api.results import PartlyFailedError, Result
