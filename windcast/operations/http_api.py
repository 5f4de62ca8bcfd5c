"""Forecasts and status over HTTP, from the same code as `windcast forecast` and `windcast status`."""

import asyncio
import base64
import hmac
import re
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar

from fastapi import Depends, FastAPI, HTTPException, Query, Request
from fastapi.responses import HTMLResponse, JSONResponse, Response
from starlette.concurrency import run_in_threadpool
from starlette.middleware.trustedhost import TrustedHostMiddleware

from windcast import __version__
from windcast._support.credentials import redact
from windcast._support.plain import plain
from windcast.config import Farm, load_farm
from windcast.errors import ConfigError, WindcastError, suggest
from windcast.findings import as_keys, degraded, findings_in, note
from windcast.operations.failures import findings_of
from windcast.operations.forecasting import ForecastService, parse_moment
from windcast.operations.issuing import issue
from windcast.operations.names import require_own_name
from windcast.operations.status.board import StatusBoard, chart_page
from windcast.operations.status.views import fleet_page, metrics_text

T = TypeVar("T")
MOST_UNKNOWN = 10
LOOPBACK_NAMES = ("127.0.0.1", "localhost")
_OFFSET = re.compile(r"(:\d\d) (\d\d:\d\d)$")


class ForecastServices:
    """A warm service for each horizon. An edit of the farm file replaces them."""

    def __init__(self, farm_file: Path) -> None:
        self.file, self.name, self._lock = farm_file, farm_file.stem, threading.Lock()
        with suppress(WindcastError):  # each request says what is wrong with it
            self.name = load_farm(farm_file).name
        self._farm: Farm | None = None
        self._services: dict[str | None, ForecastService] = {}

    def forecast(
        self, at: str | None, stations: list[str], horizon: str | None, total: bool, deliver: bool
    ) -> dict[str, Any]:
        """What `windcast forecast --json` prints."""
        with self._lock:
            if (farm := load_farm(self.file)) != self._farm:
                require_own_name(farm, self.file)
                self._farm, self.name, self._services = farm, farm.name, {}
            if horizon not in self._services:
                self._services[horizon] = ForecastService(farm.for_horizon(horizon))
            # An unescaped + in a query arrives as a space.
            moment = None if at is None else parse_moment(_OFFSET.sub(r"\1+\2", at), farm, "at")
            live = self._services[horizon].forecast(moment, stations, total, deliver)
            delivered = issue(live, self.file, stations)
            return live.summary() | {"delivered": delivered}


def create_app(
    services: ForecastServices,
    token: str | None,
    host: str = LOOPBACK_NAMES[0],
    others: Sequence[ForecastServices] = (),
) -> FastAPI:
    """`others` are the services of further farms."""
    app = FastAPI(title="windcast", version=__version__, docs_url=None, redoc_url=None)
    if not token:  # any web page could otherwise reach us under a name of its own that resolves to loopback
        app.add_middleware(TrustedHostMiddleware, allowed_hosts=[*LOOPBACK_NAMES, host])

    async def authorize(request: Request) -> None:
        given = request.headers.get("authorization", "")
        is_page = request.url.path in ("/", "/chart")
        if is_page and given.startswith("Basic "):  # a browser can only send it as a password
            with suppress(ValueError):
                given = f"Bearer {base64.b64decode(given[6:]).decode().partition(':')[2]}"
        if token and not hmac.compare_digest(given.encode(), f"Bearer {token}".encode()):
            challenge = {"WWW-Authenticate": 'Basic realm="windcast"' if is_page else "Bearer"}
            raise HTTPException(401, "Send the token as `Authorization: Bearer ...`.", challenge)

    everyone, guarded = [services, *others], [Depends(authorize)]
    board = StatusBoard()
    # Requests wait their turn in the event loop. In threads, they would use up those that others need.
    turns = {each: asyncio.Lock() for each in (board, *everyone)}

    async def in_turn(owner: ForecastServices | StatusBoard, work: Callable[..., T], *arguments: Any) -> T:
        async with turns[owner]:
            return await run_in_threadpool(work, *arguments)

    async def fleet_now() -> dict[str, Any]:
        return await in_turn(board, board.fleet, [each.file for each in everyone])

    @app.exception_handler(WindcastError)
    async def explain(_: Request, cause: WindcastError) -> JSONResponse:
        body = {"error": redact(str(cause))} | as_keys(findings_of(cause))
        return JSONResponse(body, 400 if isinstance(cause, ConfigError) else 503)

    @app.get("/health")
    async def health() -> dict[str, str]:
        return {"status": "ok"}

    @app.get("/forecast", dependencies=guarded)
    @app.post("/forecast", dependencies=guarded)
    async def forecast(
        request: Request,
        station: Annotated[list[str] | None, Query()] = None,
        at: str | None = None,
        horizon: str | None = None,
        total: bool = False,
        farm: str | None = None,
    ) -> JSONResponse:
        """What `windcast forecast --json` prints, with its options as parameters. Only POST issues."""
        chosen, deliver = _named(everyone, farm), request.method == "POST"
        doubts = _about_unknown(request, "station", "at", "horizon", "total", "farm")
        if farm not in (None, chosen.name):
            doubts.append(f"The parameter 'farm' is wrong: only {chosen.name!r} is served.")
        if deliver:
            await _require_clear_order(request, doubts, token)
        result = await in_turn(chosen, chosen.forecast, at, station or [], horizon, total, deliver)
        ignored = [degraded("unknown_parameter", f"{doubt} It was ignored.") for doubt in doubts]
        return JSONResponse(plain(result | as_keys(ignored + findings_in(result))))

    @app.get("/status", dependencies=guarded)
    async def status(request: Request) -> JSONResponse:
        """What `windcast status --json` prints."""
        fleet = await fleet_now()
        ignored = [note("unknown_parameter", f"{text} It was ignored.") for text in _about_unknown(request)]
        return JSONResponse(plain(fleet | as_keys(ignored + findings_in(fleet))))

    @app.get("/", dependencies=guarded)
    async def page() -> HTMLResponse:
        return HTMLResponse(fleet_page(await fleet_now()))

    @app.get("/chart", dependencies=guarded)
    async def chart(
        farm: str | None = None,
        horizon: str | None = None,
        station: Annotated[list[str] | None, Query()] = None,
    ) -> HTMLResponse:
        return HTMLResponse(
            await in_turn(board, chart_page, _named(everyone, farm).file, horizon, station or [])
        )

    @app.get("/metrics", dependencies=guarded)
    async def metrics() -> Response:
        text = metrics_text(await fleet_now())
        return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")

    return app


async def _require_clear_order(request: Request, doubts: list[str], token: str | None) -> None:
    """What is sent cannot be called back, so nothing of the request may be ignored."""
    if not token and "origin" in request.headers:  # any web page can make a browser post to loopback
        raise HTTPException(403, "A web page may issue forecasts only with WINDCAST_SERVE_TOKEN.")
    async for chunk in request.stream():
        if chunk.strip() not in (b"", b"{}"):
            raise ConfigError(
                "Nothing was issued. Give the options in the URL, as in ?station=T1, not the body."
            )
    if doubts:
        raise ConfigError(" ".join(["Nothing was issued.", *doubts]))


def _named(everyone: list[ForecastServices], name: str | None) -> ForecastServices:
    by_name = {each.name: each for each in everyone}
    if len(everyone) == 1 or name in by_name:
        return by_name.get(name or "", everyone[0])
    problem = f"There is no farm {name[:60]!r}." if name else "Name a farm, as in ?farm=NAME."
    raise ConfigError(f"{problem} {suggest(name or '', list(by_name))}")


def _about_unknown(request: Request, *known: str) -> list[str]:
    unknown = [name[:60] for name in request.query_params if name not in known][:MOST_UNKNOWN]
    hints = {name: suggest(name, known) if known else "" for name in unknown}
    return [f"The parameter {name!r} is unknown. {hint}".strip() for name, hint in hints.items()]
