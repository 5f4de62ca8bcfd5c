"""The flows that schedules start. Each covers all horizons of the farm file, unless one is named."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd
from prefect import flow
from prefect.logging import get_run_logger
from prefect.runtime import flow_run

from windcast._support.credentials import redact
from windcast.config import Farm, load_farm
from windcast.config.grid import Grid
from windcast.data.inputs import require_not_input
from windcast.data.writing import write_table
from windcast.errors import InputError
from windcast.findings import findings_in, troubles
from windcast.flows.outcomes import Outcome, addressee, emit, report_crash, reported
from windcast.flows.plans.request import Request
from windcast.operations.early_failures import failure_recorded, record_failure
from windcast.operations.forecasting import LiveForecast, live_forecast
from windcast.operations.issuing import issue
from windcast.operations.messages import at_horizon
from windcast.operations.names import require_own_name
from windcast.operations.status.records import known_farms
from windcast.runtime.deadlines import current_run
from windcast.runtime.recovery import claim_run
from windcast.storage.names import safe_name

DEGRADED = "windcast.forecast.degraded"


def deployment_name(farm: Farm) -> str:
    """FARM, or FARM.HORIZON. A safe name has no dot, so no two farms share one."""
    return ".".join(safe_name(part) for part in (farm.name, farm.horizon_name) if part)


def each_horizon(request: Request) -> list[Request]:
    further = [] if request.horizon else list(request.farm().horizons)
    return [request, *(request.model_copy(update={"horizon": name}) for name in further)]


@flow(name="windcast-retrain", persist_result=False, on_crashed=[report_crash])
def retrain(request: Request) -> None:
    """Train on the newest data, and promote what earns it."""
    with reported("retrain", request) as outcome:
        try:
            claim_run(request.farm())
        except InputError as error:
            if farm_name := addressee(current_run(), request)[0]:
                record_failure(farm_name, request.horizon, error)
            raise
        from windcast.flows.train import train  # seconds of imports that a forecast is spared

        for each in each_horizon(request):
            with failure_recorded(each.farm()):
                each.resolve()
            result = train(each)
            outcome.findings += [at_horizon(finding, each.horizon) for finding in findings_in(result)]
            for model in result["models"]:
                standing = "is the champion" if model["champion"] else "was not promoted"
                get_run_logger().info("%s %s: %s.", model["uri"], standing, model["reason"])


@flow(name="windcast-forecast", persist_result=False, on_crashed=[report_crash])
def forecast(request: Request, folder: str | None = None, further_horizons: bool = True) -> None:
    """Forecast from the time that the run was scheduled for, so that stale data shows, and deliver it.

    `folder` gets the newest table as CSV. `further_horizons` is false where they have their own deployments.
    It only reads models, so it does not wait for the farm's other runs.
    """
    with reported("forecast", request) as outcome:
        claim_run(request.farm())
        require_own_name(request.farm(), request.farm_file)
        _issue_all(each_horizon(request) if further_horizons else [request], folder, outcome)


def _issue_all(requests: list[Request], folder: str | None, outcome: Outcome) -> None:
    failures: list[Exception] = []
    for each in requests:
        farm = each.farm()
        for moment in _moments_due(farm, pd.Timestamp(flow_run.scheduled_start_time)):
            try:
                _issue(each, farm, moment, folder, outcome)
            except Exception as error:  # the other horizons and origins are still due
                get_run_logger().error("%s", redact(str(error)))
                failures.append(error)
    if failures:
        raise failures[0]


def _moments_due(farm: Farm, scheduled: pd.Timestamp) -> Iterator[pd.Timestamp]:
    """A late run also forecasts the newest origin, whose own run it may have caused to be cancelled."""
    yield scheduled.tz_convert(farm.timezone)
    grid, now = Grid.of(farm), pd.Timestamp.now(farm.timezone)
    if grid.last_scheduled(grid.floor(now)) > grid.floor(scheduled):
        yield now


def _issue(request: Request, farm: Farm, moment: pd.Timestamp, folder: str | None, outcome: Outcome) -> None:
    live, logger = live_forecast(farm, moment, request.stations, deliver=True), get_run_logger()
    logger.info("Forecast %d rows from %s.", len(live.table), live.origin)
    try:
        for record in issue(live, request.farm_file, request.stations):
            logger.info("Delivered %s.", record["to"])
    finally:
        for warning in live.warnings:
            logger.warning("%s", redact(warning))
        outcome.findings += [at_horizon(finding, farm.horizon_name) for finding in live.findings]
        if troubles(live.findings):
            _emit_degraded(live)
        if folder:
            _write_newest(live, Path(folder, f"{deployment_name(farm)}.csv"))


def _write_newest(live: LiveForecast, path: Path) -> None:
    """Farms that are deployed together share the folder, so it may hold the input of another."""
    farms = [live.farm]
    for name, farm_file in known_farms([]).items():
        if name != live.farm.name:
            with suppress(InputError):
                farms.append(load_farm(farm_file))
    for farm in farms:
        require_not_input(path, farm)
    write_table(live.table, path)


def _emit_degraded(live: LiveForecast) -> None:
    reasons = list(dict.fromkeys(finding.kind for finding in troubles(live.findings)))
    about = {"horizon": live.farm.horizon_name, "origin": live.origin.isoformat(), "reasons": reasons}
    emit(live.farm, DEGRADED, about | {"warnings": [redact(warning) for warning in live.warnings[:20]]})
