"""Asks Open-Meteo, one request at a time, and turns each way that it fails into an error."""

import json
import math
import os
import random
import re
import time
from dataclasses import dataclass
from typing import Any, Self

import httpx
import pandas as pd
from filelock import FileLock, Timeout

from windcast._support.credentials import redact
from windcast._support.progress import announce
from windcast.config.open_meteo import KEY_VARIABLE, URL_VARIABLE, OpenMeteo
from windcast.errors import ConfigError, WindcastError
from windcast.storage.home import home
from windcast.weather.open_meteo import allowance
from windcast.weather.open_meteo.replies import error_in

MAX_REPLY_BYTES = 32 * 2**20  # a month of previous runs has under 1 MB
_NOT_STORED = re.compile(r"run is not available|modelRunUnavailable|out of allowed range", re.IGNORECASE)


class ServiceError(WindcastError):
    """No further request would fare better for now."""


class OutageError(ServiceError):
    """This request failed, and may not the next time."""

    pause = 0.0  # the least seconds until then


@dataclass(frozen=True)
class Patience:
    timeout: float  # seconds, for one request
    attempts: int
    longest_pause: float
    share: float  # of each limit; history leaves some calls to live forecasts
    unsaved: float  # seconds of fetching that a kill may cost


class Client:
    def __init__(self, settings: OpenMeteo, patience: Patience) -> None:
        self.patience, self.key = patience, os.environ.get(KEY_VARIABLE, "").strip()
        if not re.fullmatch(r"[!-~]*", self.key):
            raise ConfigError(f"{KEY_VARIABLE} has characters that no key has. Set it again.")
        usual = f"https://{'customer-' * bool(self.key)}{{endpoint}}.open-meteo.com"
        try:
            self.url = settings.checked_url(os.environ.get(URL_VARIABLE) or settings.base_url or usual)
        except ValueError as error:
            raise ConfigError(f"{URL_VARIABLE}: {error}") from None
        self.is_limited = not self.key if settings.free_limits is None else settings.free_limits

    def __enter__(self) -> Self:
        # Libraries log URLs, so the key goes in a header. No redirect is followed, so it goes nowhere else.
        headers = {"User-Agent": "windcast"} | ({"X-Api-Key": self.key} if self.key else {})
        self._http = httpx.Client(headers=headers, timeout=self.patience.timeout)
        return self

    def __exit__(self, *details: object) -> None:
        self._http.close()

    def address(self, endpoint: str) -> str:
        path = "archive" if endpoint == "archive-api" else "forecast"
        return f"{self.url.replace('{endpoint}', endpoint)}/v1/{path}"

    def get(self, endpoint: str, query: dict[str, Any], calls: float) -> dict[str, Any] | None:
        """The reply; None if the service does not have what was asked for. It costs so many `calls`."""
        for attempt in range(self.patience.attempts - 1):
            try:
                return self._get(endpoint, query, calls)
            except OutageError as error:
                if error.pause > self.patience.longest_pause:
                    raise ServiceError(str(error)) from None
                backoff = 2**attempt * random.uniform(0.75, 1.25)
                time.sleep(min(max(error.pause, backoff), self.patience.longest_pause))
        return self._get(endpoint, query, calls)

    def _get(self, endpoint: str, query: dict[str, Any], calls: float) -> dict[str, Any] | None:
        address = self.address(endpoint)
        answer, text = self._request(address, query, calls)
        status, reason = answer.status_code, error_in(text)
        if status == 200 and reason is None:
            try:
                return dict(json.loads(text))
            except (ValueError, TypeError, RecursionError):
                reason = "the reply is cut short, or not Open-Meteo's"
        reason = self._clean(reason or answer.reason_phrase)
        if status in (200, 400) and _NOT_STORED.search(reason):
            return None
        problem = f"Open-Meteo at {address} answers {status}: {reason.rstrip('.')}."
        is_limit = status == 429 or "limit exceeded" in reason
        if is_limit and re.search(r"(?i)hour|da(y|ily)|tomorrow|month", reason):
            raise ServiceError(problem)
        if is_limit or status in (200, 408) or status >= 500:
            error, stated = OutageError(problem), answer.headers.get("Retry-After", "")
            error.pause = (
                int(stated) if stated.isdecimal() else allowance.MINUTE * ("minute" in reason.lower())
            )
            raise error
        is_about_key = status in (401, 403) or "key" in reason.lower()
        advice = f"{KEY_VARIABLE}, and that its plan has past runs" if is_about_key else "open_meteo and site"
        raise ServiceError(f"{problem} Check {'the base URL' if status in range(300, 400) else advice}.")

    def _request(self, address: str, query: dict[str, Any], calls: float) -> tuple[httpx.Response, str]:
        home().mkdir(parents=True, exist_ok=True)
        lock, ledger = FileLock(home() / "open-meteo.lock"), home() / "open-meteo-calls.json"
        try:
            while True:
                # Polled often, to get a turn between the requests of a long download.
                with lock.acquire(timeout=2 * self.patience.timeout, poll_interval=0.002):
                    full = self.is_limited and allowance.book(ledger, calls, self.patience.share, time.time())
                    if not full:
                        return self._download(address, query)
                self._wait_for_room(*full)
        except Timeout:
            raise OutageError("Another windcast process has long been waiting for Open-Meteo.") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            cause = self._clean(f"{type(error).__name__}: {error}")
            raise OutageError(f"Open-Meteo at {address} cannot be reached ({cause}).") from None

    def _download(self, address: str, query: dict[str, Any]) -> tuple[httpx.Response, str]:
        body, deadline = bytearray(), time.monotonic() + 2 * self.patience.timeout
        with self._http.stream("GET", address, params=query) as answer:
            for chunk in answer.iter_bytes():
                body += chunk
                if len(body) > MAX_REPLY_BYTES or time.monotonic() > deadline:
                    raise OutageError(f"Open-Meteo at {address} sends a reply that does not end.")
        text = body.decode("utf-8", "replace")
        # A server may echo the key, and a reason that is cut short could keep a part of it.
        return answer, text.replace(self.key, "***") if self.key and error_in(text) else text

    def _wait_for_room(self, limit: str, seconds: float) -> None:
        if seconds > self.patience.longest_pause:
            then = pd.Timestamp(time.time() + seconds, unit="s").ceil("min")
            calls = f"{allowance.LIMITS[limit][1]:,} free calls"
            raise ServiceError(
                f"Open-Meteo's {calls} of the {limit} are used up until {then:%Y-%m-%d %H:%M} UTC."
            )
        for second in range(total := math.ceil(seconds)):
            time.sleep(1)
            announce("waiting for Open-Meteo's rate limit", second + 1, total)

    def _clean(self, text: str) -> str:
        return redact("".join(letter if letter.isprintable() else " " for letter in text))
