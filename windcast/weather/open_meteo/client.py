"""Asks Open-Meteo, one request at a time, and turns each way that it fails into an error."""

import json
import math
import os
import re
import time
from contextlib import suppress
from typing import NamedTuple

import httpx
import tenacity
from filelock import FileLock, Timeout

from windcast._support.credentials import redact
from windcast._support.progress import announce
from windcast.config.open_meteo import KEY_VARIABLE, URL_VARIABLE, OpenMeteo
from windcast.errors import ConfigError, WindcastError
from windcast.storage.atomic import read_json, write_json
from windcast.storage.home import home
from windcast.weather.open_meteo.replies import error_in

MAX_REPLY_BYTES = 32 * 2**20  # a month of previous runs has under 1 MB
TIMEOUT = 30  # seconds of silence; a whole reply may take twice that
_NOT_STORED = "(?i)run is not available|modelRunUnavailable|out of allowed range"


class ServiceError(WindcastError):
    """No further request would fare better for now."""


class OutageError(ServiceError):
    """This request failed, and may not the next time."""


class Patience(NamedTuple):
    attempts: int
    longest_pause: float  # seconds
    share: float  # of each limit; history leaves some calls to live forecasts


class Client:
    """Its caller closes `http`."""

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
        self.least_pause = 0  # seconds, as the last answer asked
        # Libraries log URLs, so the key goes in a header. No redirect is followed, so it goes nowhere else.
        headers = {"User-Agent": "windcast"} | ({"X-Api-Key": self.key} if self.key else {})
        self.http = httpx.Client(headers=headers, timeout=TIMEOUT)

    def address(self, endpoint: str) -> str:
        path = "archive" if endpoint == "archive-api" else "forecast"
        return f"{self.url.replace('{endpoint}', endpoint)}/v1/{path}"

    def get(self, endpoint: str, query: dict, calls: float) -> dict | None:
        """The reply; None if the service does not have what was asked for. It costs so many `calls`."""
        return tenacity.Retrying(
            sleep=lambda seconds: time.sleep(max(seconds, self.least_pause)),
            stop=tenacity.stop_after_attempt(self.patience.attempts),
            wait=tenacity.wait_exponential_jitter(max=self.patience.longest_pause, jitter=0.5),
            retry=tenacity.retry_if_exception_type(OutageError),
            reraise=True,
        )(self._get, self.address(endpoint), query, calls)

    def _get(self, address: str, query: dict, calls: float) -> dict | None:
        try:
            answer, text = self._in_turn(address, query, calls)
        except Timeout:
            raise OutageError("Another windcast process has long been waiting for Open-Meteo.") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise OutageError(redact(f"Open-Meteo at {address} cannot be reached ({error!r}).")) from None
        # A server may echo the key, and a reason that is cut short could keep a part of it.
        status, reason = answer.status_code, error_in(text.replace(self.key, "***") if self.key else text)
        if status == 200 and reason is None:
            try:
                return dict(json.loads(text))
            except (ValueError, TypeError, RecursionError):
                reason = "the reply is cut short, or not Open-Meteo's"
        reason = redact(re.sub(r"[^ -~]", " ", reason or answer.reason_phrase))
        if status in (200, 400) and re.search(_NOT_STORED, reason):
            return None
        problem = f"Open-Meteo at {address} answers {status}: {reason.rstrip('.')}."
        is_limit, stated = status == 429 or "limit exceeded" in reason, answer.headers.get("Retry-After", "")
        self.least_pause = int(stated) if stated.isdecimal() else 60 * ("minute" in reason.lower())
        is_lasting = is_limit and re.search(r"(?i)hour|da(y|ily)|tomorrow|month", reason)
        if is_lasting or self.least_pause > self.patience.longest_pause:
            raise ServiceError(problem)
        if is_limit or status in (200, 408) or status >= 500:
            raise OutageError(problem)
        is_about_key = status in (401, 403) or "key" in reason.lower()
        advice = f"{KEY_VARIABLE}, and that its plan has past runs" if is_about_key else "open_meteo and site"
        raise ServiceError(f"{problem} Check {'the base URL' if answer.is_redirect else advice}.")

    def _in_turn(self, address: str, query: dict, calls: float) -> tuple[httpx.Response, str]:
        """The answer and its text, once no other process is asking and the limits have room."""
        while True:
            # Polled often, to get a turn between the requests of a long download.
            with FileLock(home() / "open-meteo.lock").acquire(2 * TIMEOUT, poll_interval=0.002):
                full = self.is_limited and book(calls, self.patience.share, time.time())
                if not full:
                    return self._download(address, query)
            limit, seconds = full
            if seconds > self.patience.longest_pause:
                then = time.strftime("%Y-%m-%d %H:%M", time.gmtime(time.time() + seconds + 59))
                raise ServiceError(f"Open-Meteo's {limit} are used up until {then} UTC.")
            for second in range(seconds):
                time.sleep(1)
                announce("waiting for Open-Meteo's rate limit", second + 1, seconds)

    def _download(self, address: str, query: dict) -> tuple[httpx.Response, str]:
        body, deadline = bytearray(), time.monotonic() + 2 * TIMEOUT
        with self.http.stream("GET", address, params=query) as answer:
            for chunk in answer.iter_bytes():
                body += chunk
                if len(body) > MAX_REPLY_BYTES or time.monotonic() > deadline:
                    raise OutageError(f"Open-Meteo at {address} sends a reply that does not end.")
        return answer, body.decode("utf-8", "replace")


LIMITS = {
    "minute": (60, 600),
    "hour": (3600, 5000),
    "day": (86400, 10_000),
    "month": (31 * 86400, 300_000),
}
_SLOT_SECONDS = 10  # a call is booked at the end of its slot, so that it never expires early


def book(calls: float, share: float, now: float) -> tuple[str, int] | None:
    """The limit that is used up, and the seconds to wait; or None, and the calls are booked.

    Only that `share` of each limit is used.
    """
    ledger, booked = home() / "open-meteo-calls.json", {}
    with suppress(FileNotFoundError, ValueError, TypeError):
        booked = {end: count for end, count in read_json(ledger) if end > now - LIMITS["month"][0]}
    for name, (seconds, limit) in reversed(LIMITS.items()):
        room = share * limit - calls
        for end in sorted(booked, reverse=True):
            if end > now - seconds and (room := room - booked[end]) < 0:
                return f"{limit:,} free calls of the {name}", math.ceil(end + seconds - now)
    end = (now // _SLOT_SECONDS + 1) * _SLOT_SECONDS
    write_json(ledger, list((booked | {end: booked.get(end, 0) + calls}).items()))
    return None
