"""Forecasts and status over HTTP, from the same code as `windcast forecast` and `windcast status`."""

import asyncio
import base64
import hmac
import re
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request
from fastapi.responses import HTMLResponse, JSONResponse, Response
from prometheus_client import CollectorRegistry, Gauge, generate_latest
from starlette.middleware.trustedhost import TrustedHostMiddleware

from windcast import __version__
from windcast._support.credentials import redact
from windcast._support.plain import plain
from windcast.config import Farm
from windcast.errors import ConfigError, WindcastError, suggest
from windcast.evaluation.report.live_page import render_live_page
from windcast.evaluation.report.page import template
from windcast.findings import Finding, as_keys, degraded, findings_in, note
from windcast.forecasting.scenarios import USUAL_COUNT, block_length
from windcast.operations.failures import findings_of
from windcast.operations.forecasting import parse_moment
from windcast.operations.health import scored_rows
from windcast.operations.issuing import issue
from windcast.operations.live_data import LiveFarm
from windcast.operations.portfolios import forecast_of
from windcast.operations.records import load, require_own_name, with_members
from windcast.operations.status import HEADER, fleet_status, row_of

FRESH_SECONDS = 10  # a status reads every farm's files, which a burst of requests should do once
MOST_ROWS = 500_000  # of scenarios
MOST_UNKNOWN = 10  # parameters that an answer names
GAUGES = {  # by name, the key in a farm's status, and the gauge's help
    "needs_attention": ("needs_attention", "1 if the farm needs attention."),
    "champions": ("champions", "Readable champions."),
    "alarms": ("alarms", "Standing alarms."),
    "live_nmae_ratio": ("live_nmae", "The model's live error, as a share of capacity."),
    "data_age_seconds": ("data_age_hours", "Age of the newest reading."),
    "weather_age_seconds": ("weather_age_hours", "Age of the newest weather run."),
    "last_training_timestamp_seconds": ("last_training", "The last training."),
    "last_forecast_timestamp_seconds": ("last_forecast", "The last issued forecast."),
}
Stations = Annotated[list[str] | None, Query()]


class ForecastServices:
    """One farm file's horizons, each kept warm. An edit of the file replaces them."""

    def __init__(self, farm_file: Path) -> None:
        self.file, self.name = farm_file, farm_file.stem
        with suppress(WindcastError):  # each request says what is wrong with it
            self.name = load(farm_file).name
        self.queue = ThreadPoolExecutor(1)  # a thread of its own, so that its requests hold up no others
        self._farm: Farm | None = None

    def forecast(
        self,
        at: str | None,
        stations: list[str],
        horizon: str | None,
        total: bool,
        deliver: bool,
        per: str | None = None,
        count: int | None = None,
    ) -> dict[str, Any]:
        """What `forecast --json` prints, or with `count` what `scenarios` does. Not for two threads."""
        farm = load(self.file)
        if farm != self._farm:
            require_own_name(farm, self.file)
            self._farm, self.name, self._warm = farm, farm.name, dict[str | None, LiveFarm]()
        if horizon not in self._warm:
            self._warm[horizon] = LiveFarm(farm.for_horizon(horizon))
        # An unescaped + in a query arrives as a space.
        moment = (
            None if at is None else parse_moment(re.sub(r"(:\d\d) (\d\d:\d\d)$", r"\1+\2", at), farm, "at")
        )
        length = block_length(per, self._warm[horizon].farm)
        live = forecast_of(self._warm[horizon], moment, stations, total, deliver)
        if count is not None:
            if count * len(live.table) > MOST_ROWS:
                raise ConfigError(f"An answer holds up to {MOST_ROWS:,} rows. Ask for fewer scenarios.")
            return live.summary() | {"scenarios": live.scenarios(count, total).to_dict("records")}
        rows, about = live.shown(length)
        delivered = issue(live, self.file, stations)
        return live.summary() | about | {"forecast": rows.to_dict("records"), "delivered": delivered}


def create_app(
    services: ForecastServices,
    token: str | None,
    host: str = "127.0.0.1",
    others: Sequence[ForecastServices] = (),
) -> FastAPI:
    """The server of a farm, and of the `others`."""
    app = FastAPI(title="windcast", version=__version__, docs_url=None, redoc_url=None)
    if not token:  # any web page could otherwise reach us under a name of its own that resolves to loopback
        app.add_middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost", host])

    async def authorize(request: Request) -> None:
        given = request.headers.get("authorization", "")
        is_page = request.url.path in ("/", "/chart")
        if is_page and given.startswith("Basic "):  # a browser can only send it as a password
            with suppress(ValueError):
                given = f"Bearer {base64.b64decode(given[6:]).decode().partition(':')[2]}"
        if token and not hmac.compare_digest(given.encode(), f"Bearer {token}".encode()):
            challenge = {"WWW-Authenticate": 'Basic realm="windcast"' if is_page else "Bearer"}
            raise HTTPException(401, "Send the token as `Authorization: Bearer ...`.", challenge)

    given = {each.file: each for each in (services, *others)}
    served = [given.get(file) or ForecastServices(file) for file in with_members(list(given))]
    guarded = APIRouter(dependencies=[Depends(authorize)])
    status_queue, fleet, fresh_until = ThreadPoolExecutor(1), {}, 0.0

    def fresh_fleet() -> dict[str, Any]:
        nonlocal fleet, fresh_until
        if time.monotonic() >= fresh_until:
            fleet = fleet_status([each.file for each in served])
            fresh_until = time.monotonic() + FRESH_SECONDS
        return fleet

    async def fleet_now() -> dict[str, Any]:
        return await asyncio.wrap_future(status_queue.submit(fresh_fleet))

    def named(name: str | None) -> ForecastServices:
        by_name = {each.name: each for each in served}
        if not others or name in by_name:
            return by_name.get(name or "", services)
        problem = f"There is no farm {name[:60]!r}." if name else "Name a farm, as in ?farm=NAME."
        raise ConfigError(f"{problem} {suggest(name or '', by_name)}")

    @app.exception_handler(WindcastError)
    async def explain(_: Request, cause: WindcastError) -> JSONResponse:
        body = {"error": redact(str(cause))} | as_keys(findings_of(cause))
        return JSONResponse(body, 400 if isinstance(cause, ConfigError) else 503)

    @app.get("/health")
    async def health() -> dict[str, str]:
        return {"status": "ok"}

    @guarded.get("/forecast")
    @guarded.post("/forecast")
    @guarded.get("/scenarios")
    async def forecast(
        request: Request,
        station: Stations = None,
        at: str | None = None,
        horizon: str | None = None,
        total: bool = False,
        farm: str | None = None,
        per: str | None = None,
        count: int = USUAL_COUNT,
    ) -> JSONResponse:
        """What the command prints with `--json`, with its options as parameters. Only POST issues."""
        chosen, deliver = named(farm), request.method == "POST"
        of_paths = request.url.path == "/scenarios"
        doubts = _about_unknown(
            request, "station", "at", "horizon", "total", "farm", "count" if of_paths else "per"
        )
        if farm not in (None, chosen.name):
            doubts.append(f"The parameter 'farm' is wrong: only {chosen.name!r} is served.")
        if deliver:  # what is sent cannot be called back, so nothing of the request may be ignored
            if not token and "origin" in request.headers:  # any web page can make a browser post to loopback
                raise HTTPException(403, "A web page may issue forecasts only with WINDCAST_SERVE_TOKEN.")
            async for chunk in request.stream():
                if chunk.strip() not in (b"", b"{}"):
                    raise ConfigError(
                        "Nothing was issued. Give the options in the URL, as in ?station=T1, not the body."
                    )
            if doubts:
                raise ConfigError(" ".join(["Nothing was issued.", *doubts]))
        shape = (None, count) if of_paths else (per, None)
        work = chosen.queue.submit(chosen.forecast, at, station or [], horizon, total, deliver, *shape)
        ignored = [degraded("unknown_parameter", f"{doubt} It was ignored.") for doubt in doubts]
        return _with_findings(await asyncio.wrap_future(work), ignored)

    @guarded.get("/status")
    async def status(request: Request) -> JSONResponse:
        """What `windcast status --json` prints."""
        ignored = [note("unknown_parameter", f"{text} It was ignored.") for text in _about_unknown(request)]
        return _with_findings(await fleet_now(), ignored)

    @guarded.get("/")
    async def page() -> HTMLResponse:
        return HTMLResponse(_fleet_page(await fleet_now()))

    @guarded.get("/chart")
    async def chart(
        farm: str | None = None, horizon: str | None = None, station: Stations = None
    ) -> HTMLResponse:
        work = status_queue.submit(_chart_page, named(farm).file, horizon, station)
        return HTMLResponse(await asyncio.wrap_future(work))

    @guarded.get("/metrics")
    async def metrics() -> Response:
        return Response(_gauges(await fleet_now()), media_type="text/plain; version=0.0.4; charset=utf-8")

    app.include_router(guarded)
    return app


def _with_findings(result: dict[str, Any], findings: list[Finding]) -> JSONResponse:
    return JSONResponse(plain(result | as_keys(findings + findings_in(result))))


def _about_unknown(request: Request, *known: str) -> list[str]:
    """A sentence about each parameter of the request that is not `known`."""
    unknown = [name[:60] for name in request.query_params if name not in known][:MOST_UNKNOWN]
    return [
        f"The parameter {name!r} is unknown." + (f" {suggest(name, known)}" if known else "")
        for name in unknown
    ]


def _chart_page(farm_file: Path, horizon: str | None, wanted: list[str] | None) -> str:
    """The page of a farm's issued power against what was measured."""
    live, now = LiveFarm(load(farm_file).for_horizon(horizon)), pd.Timestamp.now("UTC")
    live.refresh(now)
    findings: list[Finding] = []
    issued = scored_rows(live, now, findings)
    shown = {station: rows for station, rows in issued.items() if not wanted or station in wanted}
    return render_live_page(live.farm, shown, findings)


def _fleet_page(fleet: dict[str, Any]) -> str:
    """The page of every farm's state. A farm's reasons stand in its row, and not among the notes."""
    reasons = {f"{farm['farm']}: {reason}" for farm in fleet["farms"] for reason in farm["reasons"]}
    notes = [text for text in fleet["warnings"] if text not in reasons]
    return template("fleet.html").render(fleet=fleet, notes=notes, header=HEADER, row_of=row_of)


def _gauges(fleet: dict[str, Any]) -> bytes:
    """The fleet's status in Prometheus's format. What is unknown of a farm has no sample."""
    registry = CollectorRegistry()
    for name, (key, description) in GAUGES.items():
        gauge = Gauge(f"windcast_farm_{name}", description, ["farm"], registry=registry)
        for farm in fleet["farms"]:
            value = farm[key]
            if isinstance(value, pd.Timestamp):
                value = value.timestamp()
            elif isinstance(value, dict | list):
                value = len(value)
            if value is not None:
                gauge.labels(farm["farm"]).set(3600 * value if key.endswith("_hours") else value)
    return generate_latest(registry)
