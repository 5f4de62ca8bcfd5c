"""The flows that schedules start. Each covers all horizons of the farm file, unless one is named."""

from pathlib import Path

import pandas as pd
from prefect import flow
from prefect.logging import get_run_logger

from windcast.data.writing import write_table
from windcast.flows.recovery import claim_run
from windcast.flows.request import Request
from windcast.operations.forecasting import live_forecast
from windcast.storage.names import safe_name


def _each_horizon(request: Request) -> list[Request]:
    further = [] if request.horizon else list(request.farm().horizons)
    return [request, *(request.model_copy(update={"horizon": name}) for name in further)]


@flow(name="windcast-retrain", persist_result=False)
def retrain(request: Request) -> None:
    """Train on the newest data, and promote what earns it."""
    claim_run(request.farm())
    from windcast.flows.train import train  # seconds of imports that a forecast is spared

    for each in _each_horizon(request):
        for model in train(each)["models"]:
            standing = "is the champion" if model["champion"] else "was not promoted"
            get_run_logger().info("%s %s: %s.", model["uri"], standing, model["reason"])


@flow(name="windcast-forecast", persist_result=False)
def forecast(request: Request, folder: str | None = None) -> None:
    """Forecast from the wall clock, so that stale data shows. `folder` gets the newest table as CSV.

    It only reads models, so it does not wait for the farm's other runs.
    """
    claim_run(request.farm())
    for each in _each_horizon(request):
        farm = each.farm()
        live = live_forecast(farm, pd.Timestamp.now(farm.timezone), each.stations)
        for warning in live.warnings:
            get_run_logger().warning("%s", warning)
        get_run_logger().info("Issued %d rows from %s.", len(live.table), live.origin)
        if folder:
            name = ".".join(safe_name(part) for part in (farm.name, farm.horizon_name) if part)
            write_table(live.table, Path(folder, f"{name}.csv"))
