"""Forecasts and status over HTTP, from the same code as `windcast forecast` and `windcast status`."""

import asyncio
import base64
import hmac
from contextlib import suppress
from pathlib import PurePath
from typing import Annotated, Any
from urllib.parse import quote

import pandas as pd
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request
from fastapi.responses import HTMLResponse, JSONResponse, Response
from prometheus_client import CollectorRegistry, Gauge, generate_latest
from starlette.middleware.trustedhost import TrustedHostMiddleware

from windcast import __version__
from windcast._support.credentials import redact
from windcast._support.plain import plain
from windcast.errors import ConfigError, WindcastError, suggest
from windcast.evaluation.report.page import template
from windcast.findings import Finding, as_keys, degraded, findings_in, note
from windcast.forecasting.scenarios import USUAL_COUNT
from windcast.operations.delivery.records import sent_contents, sent_records
from windcast.operations.failures import findings_of
from windcast.operations.farm_page import report_of
from windcast.operations.fleet import Fleet
from windcast.operations.records import load
from windcast.tracking.client import run_url

PAGES = "/", "/chart", "/file", "/report"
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


def create_app(fleet: Fleet, token: str | None, host: str = "127.0.0.1") -> FastAPI:
    app = FastAPI(title="windcast", version=__version__, docs_url=None, redoc_url=None)
    if not token:  # any web page could otherwise reach us under a name of its own that resolves to loopback
        app.add_middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost", host])

    async def authorize(request: Request) -> None:
        given = request.headers.get("authorization", "")
        # A browser can only send it as a password. Any web page can make it do so, which must issue nothing.
        if request.method == "GET" and given.startswith("Basic "):
            with suppress(ValueError):
                given = f"Bearer {base64.b64decode(given[6:]).decode().partition(':')[2]}"
        if token and not hmac.compare_digest(given.encode(), f"Bearer {token}".encode()):
            challenge = 'Basic realm="windcast"' if request.url.path in PAGES else "Bearer"
            text = "Send the token as `Authorization: Bearer ...`."
            raise HTTPException(401, text, {"WWW-Authenticate": challenge})

    guarded = APIRouter(dependencies=[Depends(authorize)])

    @app.exception_handler(WindcastError)
    async def explain(request: Request, cause: WindcastError) -> Response:
        text, code = redact(str(cause)), 400 if isinstance(cause, ConfigError) else 503
        if request.url.path in PAGES:
            return HTMLResponse(template("error.html").render(verdict=text), code)
        return JSONResponse({"error": text} | as_keys(findings_of(cause)), code)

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
        version: int | None = None,
    ) -> JSONResponse:
        """What the command prints with `--json`, with its options as parameters. Only POST issues."""
        chosen, deliver = fleet.named(farm), request.method == "POST"
        of_paths = request.url.path == "/scenarios"
        doubts = _about_unknown(
            request, "station", "at", "horizon", "total", "farm", "version", "count" if of_paths else "per"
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
        ignored = [degraded("unknown_parameter", f"{doubt} It was ignored.") for doubt in doubts]

        def answer() -> JSONResponse:  # not in the event loop, where a long table would hold up /health
            shape: dict[str, Any] = {"count": count} if of_paths else {"per": per}
            result = chosen.forecast(at, station or [], horizon, total, deliver, version=version, **shape)
            return _with_findings(result, ignored)

        return await asyncio.wrap_future(chosen.submit(answer, request.url.query, deliver))

    @guarded.get("/status")
    def status(request: Request) -> JSONResponse:
        """What `windcast status --json` prints."""
        ignored = [note("unknown_parameter", f"{text} It was ignored.") for text in _about_unknown(request)]
        return _with_findings(fleet.status.newest().result(), ignored)

    @guarded.get("/")
    def page() -> HTMLResponse:
        status, is_newest = fleet.status.soon()
        return _page("fleet.html", status, is_newest)

    @guarded.get("/chart")
    def chart(farm: str | None = None, horizon: str | None = None, station: Stations = None) -> HTMLResponse:
        values, is_newest = fleet.page(fleet.named(farm).file, horizon, tuple(station or ())).soon()
        farms = fleet.status.soon(patience=0)[0]["farms"] if values["status"]["farms"] else []
        return _page("farm.html", values | {"farms": farms}, is_newest)

    @guarded.get("/file")
    def file(id: str, farm: str | None = None) -> Response:
        """A file as it was sent."""
        owner = load(fleet.named(farm).file)
        content, names = sent_contents(owner, id), sent_records(owner, None, 1, [], id)
        name = quote(PurePath(names[0]["to"]).name if names else id, safe="")
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
        return Response(content, headers=headers, media_type="application/octet-stream")

    @guarded.get("/report")
    def report(
        station: str, version: int, farm: str | None = None, horizon: str | None = None
    ) -> HTMLResponse:
        # Whoever can write to MLflow can write this page, so it may not act as one of ours.
        content = report_of(load(fleet.named(farm).file).for_horizon(horizon), station, version)
        return HTMLResponse(content, headers={"Content-Security-Policy": "sandbox allow-scripts"})

    @guarded.get("/metrics")
    def metrics() -> Response:
        gauges = _gauges(fleet.status.newest().result())
        return Response(gauges, media_type="text/plain; version=0.0.4; charset=utf-8")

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


def _page(name: str, values: dict[str, Any], is_newest: bool) -> HTMLResponse:
    """A page that reloads itself, and does so soon if newer values are being worked out."""
    minutes_old = (pd.Timestamp.now("UTC") - values["at"]) // pd.Timedelta(minutes=1)
    html = template(name).render(
        values, reload_seconds=30 if is_newest else 2, minutes_old=minutes_old, run_url=run_url
    )
    return HTMLResponse(html, headers={"Cache-Control": "no-store"})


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
