"""Forecasts over HTTP, from the same code as `windcast forecast`."""

import hmac
import re
import threading
from pathlib import Path
from typing import Annotated

from fastapi import Depends, FastAPI, HTTPException, Query, Request
from fastapi.responses import JSONResponse
from starlette.middleware.trustedhost import TrustedHostMiddleware

from windcast import __version__
from windcast.config import Farm, load_farm
from windcast.credentials import redact
from windcast.errors import ConfigError, WindcastError
from windcast.operations.forecasting import ForecastDesk, LiveForecast, parse_moment
from windcast.plain import plain

LOOPBACK_NAMES = ("127.0.0.1", "localhost")
_OFFSET = re.compile(r"(:\d\d) (\d\d:\d\d)$")


class Desks:
    """A warm desk for each horizon. An edit of the farm file replaces them."""

    def __init__(self, farm_file: Path) -> None:
        self._file, self._lock = farm_file, threading.Lock()
        self._farm: Farm | None = None
        self._desks: dict[str | None, ForecastDesk] = {}

    def issue(self, at: str | None, stations: list[str], horizon: str | None, total: bool) -> LiveForecast:
        with self._lock:
            if (farm := load_farm(self._file)) != self._farm:
                self._farm, self._desks = farm, {}
            if horizon not in self._desks:
                self._desks[horizon] = ForecastDesk(farm.for_horizon(horizon))
            # An unescaped + in a query arrives as a space.
            moment = None if at is None else parse_moment(_OFFSET.sub(r"\1+\2", at), farm, "at")
            return self._desks[horizon].issue(moment, stations, total)


def create_app(desks: Desks, token: str | None, host: str = LOOPBACK_NAMES[0]) -> FastAPI:
    app = FastAPI(title="windcast", version=__version__, docs_url=None, redoc_url=None)
    if not token:  # any web page could otherwise reach us under a name of its own that resolves to loopback
        app.add_middleware(TrustedHostMiddleware, allowed_hosts=[*LOOPBACK_NAMES, host])

    def authorize(request: Request) -> None:
        given = request.headers.get("authorization", "")
        if token and not hmac.compare_digest(given.encode(), f"Bearer {token}".encode()):
            raise HTTPException(
                401, "Send the token as `Authorization: Bearer ...`.", {"WWW-Authenticate": "Bearer"}
            )

    @app.get("/health")
    def health() -> dict[str, str]:
        return {"status": "ok"}

    @app.get("/forecast", dependencies=[Depends(authorize)])
    def forecast(
        station: Annotated[list[str] | None, Query()] = None,
        at: str | None = None,
        horizon: str | None = None,
        total: bool = False,
    ) -> JSONResponse:
        """What `windcast forecast --json` prints, with its options as parameters."""
        try:
            return JSONResponse(plain(desks.issue(at, station or [], horizon, total).summary()))
        except WindcastError as error:
            return JSONResponse({"error": redact(str(error))}, 400 if isinstance(error, ConfigError) else 503)

    return app
