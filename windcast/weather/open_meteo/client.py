"""Asks Open-Meteo, one request at a time and within its limits, and turns each failure into an error."""

import json
import os
import re
import time
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import httpx
import tenacity
from filelock import FileLock, Timeout

from windcast._support.credentials import redact
from windcast._support.progress import announce
from windcast.config.weather import KEY_VARIABLE, URL_VARIABLE, OpenMeteo
from windcast.errors import ConfigError, WindcastError
from windcast.storage.atomic import read_json, write_json
from windcast.storage.home import home
from windcast.weather.open_meteo.replies import error_in

MAX_REPLY_BYTES = 32 * 2**20  # a month of previous runs has under 1 MB
TIMEOUT = 30  # seconds of silence; a whole reply may take twice that
# The free service's limits: a span in seconds, and the calls that it allows.
LIMITS = {"month": (31 * 86400, 300_000), "day": (86400, 10_000), "hour": (3600, 5000), "minute": (60, 600)}


# Loading them takes 20 ms, and a live forecast makes a client for each point.
_certificates = cache(httpx.create_ssl_context)


class ServiceError(WindcastError):
    """No further request would fare better for now."""


class OutageError(ServiceError):
    """This request failed, and may not the next time."""


class Patience(NamedTuple):
    attempts: int
    longest_pause: float  # seconds
    share: float  # of each limit; history leaves some calls to live forecasts


class Client:
    """A connection to the service. Its caller closes `http`."""

    def __init__(self, settings: OpenMeteo, patience: Patience) -> None:
        self.patience = patience
        self.key = os.getenv(KEY_VARIABLE, "").strip()
        if re.search("[^!-~]", self.key):
            raise ConfigError(f"{KEY_VARIABLE} has characters that no key has. Set it again.")
        usual = f"https://{'customer-' if self.key else ''}{{endpoint}}.open-meteo.com"
        try:
            self.url = settings.checked_url(os.getenv(URL_VARIABLE) or settings.base_url or usual)
        except ValueError as error:
            raise ConfigError(f"{URL_VARIABLE}: {error}") from None
        self.is_limited = not self.key if settings.free_limits is None else settings.free_limits
        self.least_pause = 0  # seconds, as the last answer asked
        self.http = httpx.Client(headers={"User-Agent": "windcast"}, timeout=TIMEOUT, verify=_certificates())
        # Libraries log URLs, so the key goes in a header. No redirect is followed, so it goes nowhere else.
        if self.key:
            self.http.headers["X-Api-Key"] = self.key

    def address(self, endpoint: str) -> str:
        path = "archive" if endpoint == "archive-api" else "forecast"
        return f"{self.url.replace('{endpoint}', endpoint)}/v1/{path}"

    def get(self, address: str, query: dict, calls: float) -> dict | None:
        """The reply; None if the service does not have what was asked for. It costs so many `calls`."""
        retrying = tenacity.Retrying(
            sleep=lambda seconds: time.sleep(max(seconds, self.least_pause)),
            stop=tenacity.stop_after_attempt(self.patience.attempts),
            wait=tenacity.wait_exponential_jitter(max=self.patience.longest_pause, jitter=0.5),
            retry=tenacity.retry_if_exception_type(OutageError),
            reraise=True,
        )
        return retrying(self._ask_in_turn, address, query, calls)

    def _ask_in_turn(self, address: str, query: dict, calls: float) -> dict | None:
        """The reply to one request, made once no other process is asking and the limits have room."""
        try:
            while True:
                # Polled often, to get a turn between the requests of a long download.
                with FileLock(home() / "open-meteo.lock").acquire(2 * TIMEOUT, poll_interval=0.002):
                    wait = self.is_limited and self._book(calls)
                    if not wait:
                        return self._ask(address, query)
                for second in range(wait):
                    time.sleep(1)
                    announce("waiting for Open-Meteo's rate limit", second + 1, wait)
        except Timeout:
            raise OutageError("Another windcast process has long been waiting for Open-Meteo.") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise OutageError(redact(f"Open-Meteo at {address} cannot be reached ({error!r}).")) from None

    def _ask(self, address: str, query: dict) -> dict | None:
        """The reply to one request, or the error that says whether to ask again."""
        body = bytearray()
        deadline = time.monotonic() + 2 * TIMEOUT
        with self.http.stream("GET", address, params=query) as answer:
            for chunk in answer.iter_bytes():
                body += chunk
                if len(body) > MAX_REPLY_BYTES or time.monotonic() > deadline:
                    raise OutageError(f"Open-Meteo at {address} sends a reply that does not end.")
        text = body.decode(errors="replace")
        status = answer.status_code
        # A server may echo the key, and a reason that is cut short could keep a part of it.
        reason = error_in(text.replace(self.key, "***") if self.key else text)
        if status == 200 and reason is None:
            with suppress(ValueError, TypeError, RecursionError):
                return dict(json.loads(text))
            reason = "the reply is cut short, or not Open-Meteo's"
        reason = redact(re.sub("[^ -~]", " ", reason or answer.reason_phrase))
        if status in (200, 400) and re.search(
            "(?i)run is not available|modelRunUnavailable|out of allowed range", reason
        ):
            return None
        problem = f"Open-Meteo at {address} answers {status}: {reason.rstrip('.')}."
        stated = answer.headers.get("Retry-After", "")
        self.least_pause = int(stated) if stated.isdecimal() else 60 * ("minute" in reason.lower())
        is_limit = status == 429 or "limit exceeded" in reason
        is_lasting = is_limit and re.search("(?i)hour|da(y|ily)|tomorrow|month", reason)
        if is_lasting or self.least_pause > self.patience.longest_pause:
            raise ServiceError(problem)
        if is_limit or status in (200, 408) or status >= 500:
            raise OutageError(problem)
        if answer.is_redirect:
            raise ServiceError(f"{problem} Check the base URL.")
        if status in (401, 403) or "key" in reason.lower():
            raise ServiceError(f"{problem} Check {KEY_VARIABLE}, and that its plan has past runs.")
        raise ServiceError(f"{problem} Check open_meteo and site.")

    def _book(self, calls: float) -> int:
        """Books the calls in the count that all processes of a home share; or gives the seconds to wait."""
        ledger = home() / "open-meteo-calls.json"
        now = int(time.time())
        booked = {}
        with suppress(FileNotFoundError, ValueError, TypeError):
            booked = {end: count for end, count in read_json(ledger) if end > now - LIMITS["month"][0]}
        for name, (seconds, limit) in LIMITS.items():
            room = self.patience.share * limit - calls
            for end in sorted(booked, reverse=True):
                room -= booked[end]
                wait = int(end + seconds - now)
                if room < 0 and wait > self.patience.longest_pause:
                    then = time.strftime("%Y-%m-%d %H:%M", time.gmtime(now + wait + 59))
                    raise ServiceError(
                        f"Open-Meteo's {limit:,} free calls of the {name} are used up until {then} UTC."
                    )
                if room < 0 < wait:
                    return wait
        end = now // 10 * 10 + 10  # calls are booked at the end of their ten seconds, so none expires early
        booked[end] = booked.get(end, 0) + calls
        write_json(ledger, list(booked.items()))
        return 0
