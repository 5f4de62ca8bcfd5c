"""What the page of one farm or portfolio shows: what was sent, how yesterday went, and its models."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.forecast import TOTAL
from windcast.config.recipe import Cleaning
from windcast.data.readings import choose_stations
from windcast.errors import ConfigError, WindcastError
from windcast.evaluation.report.live_page import MOST_STATIONS, live_charts
from windcast.findings import Finding, error, worst_first
from windcast.forecasting.fallbacks import MODEL
from windcast.operations import health, records
from windcast.operations.delivery.records import sent_records
from windcast.operations.failures import message_of
from windcast.operations.live_data import LiveFarm, with_declared
from windcast.operations.status import check_farm
from windcast.tracking.quick import QuickRegistry
from windcast.tracking.registry import CHALLENGER, CHAMPION, Registry, model_name

MOST_FILES = 30
DAYS_SHOWN = 3, 45  # the fewest and the most; between them, those since the start of the monitoring window


def farm_page(file: Path, horizon: str | None, wanted: Sequence[str]) -> dict[str, Any]:
    """The values of `farm.html`. If the farm cannot be read there is only its status, which says why."""
    now = pd.Timestamp.now("UTC")
    status, lives, due = check_farm(file, now)
    page: dict[str, Any] = {"status": status, "at": now, "horizon": horizon, "problems": []}
    if not lives:
        return page
    page["farm"] = farm = lives[None].farm.for_horizon(horizon)
    try:
        sent = sent_records(farm, None, MOST_FILES, page["problems"])
        page["files"] = [each for each in sent[::-1] if each["horizon"] == horizon]
        rows = pd.DataFrame(columns=["station"])
        if horizon in due:
            rows, page["due_findings"] = due[horizon].own_rows, worst_first(due[horizon].findings)
        if hasattr(lives[horizon], "readings"):  # else its data could not be read
            page |= _forecasts(lives[horizon], rows, wanted, now, page["problems"])
    except Exception as cause:  # the fleet's status rests on this, and must come whatever is wrong
        if wanted and isinstance(cause, ConfigError):
            raise
        page["problems"].append(error("unreadable", f"Not all can be shown: {message_of(cause)}"))
    return page


def _forecasts(
    live: LiveFarm, due: pd.DataFrame, wanted: Sequence[str], now: pd.Timestamp, problems: list[Finding]
) -> dict[str, Any]:
    """The charts and tables of a farm whose data has been read.

    An old export is shown as of the end of its last issued forecast, or else of its readings.
    """
    farm, grid, until = live.farm, live.grid, now
    if live.is_old_export(now):
        origin = records.last_origin(farm)
        end = grid.floor(origin) + grid.leads if origin else health.monitored_window(live, now).stop
        until = min(now, grid.instant(end))
    window, today = health.monitored_window(live, until), grid.floor(until)
    known = with_declared(farm, *live.readings.stations)
    first = [TOTAL] if farm.forecast.total or farm.members else []
    stations = choose_stations(list(dict.fromkeys(first + known)), wanted)
    problems += live.reach_back(grid.instant(window.start - 1))
    data = live.prepared(Cleaning(), until)
    days = np.clip((today - window.start) / grid.steps_per_day, *DAYS_SHOWN)
    steps = range(today - round(days * grid.steps_per_day), today + grid.leads)
    sent = health.issued_in(data, known, steps, problems, as_sent=True)
    scored = health.issued_in(data, known, window, problems)
    timelines = {
        station: health.timeline(data, station, steps, sent.get(station), due[due["station"] == station])
        for station in stations[:MOST_STATIONS]
    }
    yesterday = health.day_before(grid, today)
    champions, challengers = {}, {}
    with suppress(Exception):  # the status says what is wrong with MLflow
        registry = QuickRegistry()
        challengers = registry.challengers(farm)
        champions = {name: registry.aliased(model_name(farm, name)) for name in timelines if name in known}
    noted = records.records_of(farm.name, []).get(records.topic_of(CHALLENGER, farm.horizon_name), {})
    return {
        "until": until,
        "stations": stations,
        "charts": live_charts(farm, timelines, scored, now),
        "day": grid.instant(yesterday[0]),
        "misses": {name: _miss(rows.loc[yesterday], rows, farm) for name, rows in timelines.items()},
        "versions": {CHAMPION: champions, CHALLENGER: challengers},
        "contest": health.contest(data, window, scored, challengers, problems),
        "challenger_failure": noted.get("failure"),
    }


def _miss(day: pd.DataFrame, timeline: pd.DataFrame, farm: Farm) -> dict[str, Any]:
    """The figures of one station's day. Energies and errors are of the steps that have both sides."""
    hours, scored = farm.forecast.step / pd.Timedelta(hours=1), day.dropna(subset=["power", "actual"])
    wind_errors = timeline["wind"] - timeline["forecast_wind"]
    runs = [run for text in day["weather_runs"].dropna().unique() for run in json.loads(text)]
    return {
        "scored_hours": len(scored) * hours,
        "issued": scored["power"].sum() * hours,
        "measured": scored["actual"].sum() * hours,
        "nmae": scored["error"].mean(),
        "forecast_wind": day["forecast_wind"].mean(),
        "wind": day["wind"].mean(),
        "wind_error": wind_errors[day.index].mean(),
        "usual_wind_error": wind_errors.drop(day.index).mean(),
        "restricted_hours": day["restricted"].sum() * hours,
        "unread_hours": day["actual"].isna().sum() * hours,
        "unissued_hours": day["power"].isna().sum() * hours,
        "fallback_hours": (day["source"].value_counts().drop(MODEL, errors="ignore") * hours).to_dict(),
        "runs": list({(run["source"], run["issue_time"]): run for run in runs}.values()),
    }


def report_of(farm: Farm, station: str, version: int) -> bytes:
    """The report of the training that made a version."""
    with TemporaryDirectory() as scratch:

        def download(registry: Registry) -> bytes:
            source = registry.numbered(model_name(farm, station), version).source
            return registry.download(
                f"{source.removesuffix('/model')}/report.html", Path(scratch)
            ).read_bytes()

        try:
            return QuickRegistry().ask(download)
        except ConfigError:
            raise
        except Exception as cause:  # it fails in its store's own way
            raise WindcastError(f"The report cannot be read: {message_of(cause)}") from None
