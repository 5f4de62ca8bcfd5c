"""The flows that schedules start. Each covers all horizons of the farm file, unless one is named."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd
from prefect import flow
from prefect.logging import get_run_logger
from prefect.runtime import flow_run

from windcast._support.credentials import redact
from windcast.config import Farm
from windcast.config.grid import Grid
from windcast.data.inputs import require_not_input
from windcast.data.writing import write_table
from windcast.errors import InputError
from windcast.findings import Finding, at_horizon, findings_in, troubles, worst_first
from windcast.flows.outcomes import addressee, emit, report_crash, reported
from windcast.flows.request import Request
from windcast.operations.challengers import Issued, challengers_afterwards
from windcast.operations.issuing import issue
from windcast.operations.live_data import LiveFarm
from windcast.operations.portfolios import forecast_of
from windcast.operations.records import loaded_farms, require_own_name
from windcast.runtime.recovery import claim_run, current_run
from windcast.storage.home import safe_name
from windcast.tracking.runs import failure_recorded, record_failure

DEGRADED = "windcast.forecast.degraded"


def deployment_name(farm: Farm) -> str:
    """FARM, or FARM.HORIZON. A safe name has no dot, so no two farms share one."""
    return ".".join(safe_name(part) for part in (farm.name, farm.horizon_name) if part)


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
        # These take seconds to import, which a forecast is spared.
        from windcast.flows.plan import make_plan
        from windcast.flows.train import train

        for each in request.each_horizon():
            with failure_recorded(each.farm()):
                plan = make_plan("train", each)
            result = train(plan)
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
    notes: list[Finding] = []
    with challengers_afterwards(notes) as recorded, reported("forecast", request) as outcome:
        farm, failures = request.farm(), []
        claim_run(farm)
        require_own_name(farm, request.farm_file)
        for each in request.each_horizon() if further_horizons else [request]:
            for moment in _moments_due(each.farm(), pd.Timestamp(flow_run.scheduled_start_time)):
                try:
                    _issue(each, moment, folder, outcome.findings, recorded)
                except Exception as error:  # the other horizons and origins are still due
                    get_run_logger().error("%s", redact(str(error)))
                    failures.append(error)
        if failures:
            raise failures[0]
    for finding in notes:
        get_run_logger().warning("%s", finding)


def _moments_due(farm: Farm, scheduled: pd.Timestamp) -> Iterator[pd.Timestamp]:
    """The scheduled time, and now if a later origin has come, whose own run a late one may have cancelled."""
    yield scheduled.tz_convert(farm.timezone)
    grid, now = Grid(farm), pd.Timestamp.now(farm.timezone)
    if grid.last_scheduled(grid.floor(now)) > grid.floor(scheduled):
        yield now


def _issue(
    request: Request,
    moment: pd.Timestamp,
    folder: str | None,
    findings: list[Finding],
    recorded: list[Issued],
) -> None:
    """Makes and issues one forecast, and adds its findings to those of the run."""
    farm, logger = request.farm(), get_run_logger()
    # The farms of a portfolio are issued by their own deployments.
    live = replace(forecast_of(LiveFarm(farm), moment, request.stations, deliver=True), farms=())
    logger.info("Forecast %d rows from %s.", len(live.table), live.origin)
    try:
        for record in issue(live, request.farm_file, request.stations, recorded):
            logger.info("Delivered %s.", record["to"])
    finally:
        warnings = [redact(str(finding)) for finding in worst_first(live.findings)]
        for warning in warnings:
            logger.warning("%s", warning)
        findings += [at_horizon(finding, farm.horizon_name) for finding in live.findings]
        if reasons := list(dict.fromkeys(finding.kind for finding in troubles(live.findings))):
            about = {"horizon": farm.horizon_name, "origin": live.origin.isoformat(), "reasons": reasons}
            emit(farm, DEGRADED, about | {"warnings": warnings[:20]})
        if folder:
            path = Path(folder, f"{deployment_name(farm)}.csv")
            # Farms that are deployed together share the folder, so it may hold the input of another.
            for each in (loaded_farms() | {farm.name: farm}).values():
                require_not_input(path, each)
            write_table(live.table, path)
