"""Fetches the weather of a live forecast, which must come whatever the service does."""

import time
from contextlib import suppress

import pandas as pd

from windcast._support.time_limits import within
from windcast.config.farm import Farm
from windcast.errors import ConfigError, WindcastError
from windcast.findings import Finding
from windcast.weather.open_meteo.client import Patience
from windcast.weather.open_meteo.fetching import NEW, Fetch, failures_of, fetches_of

LONGEST_WAIT = 15.0  # seconds, for all of a forecast's weather
ASK_AGAIN_AFTER = 300.0  # seconds; a server may be asked for one origin many times
HURRIED = Patience(attempts=2, longest_pause=1, share=1.0)


class LiveFetcher:
    def __init__(self, farm: Farm) -> None:
        self.farm = farm
        self._last: tuple = (None, 0.0, [])  # an origin, when it was fetched for, and the findings

    def fetch(self, origin: pd.Timestamp) -> list[Finding]:
        """What could not be fetched. It never raises, and never waits longer than LONGEST_WAIT."""
        if origin != self._last[0] or time.monotonic() > self._last[1] + ASK_AGAIN_AFTER:
            self._last = (origin, time.monotonic(), self._fetch(origin))
        return self._last[2]

    def _fetch(self, origin: pd.Timestamp) -> list[Finding]:
        try:  # every point's newest run first, then what a pause in forecasting has left open
            fetches = [
                each for start in (origin, origin - NEW) for each in fetches_of(self.farm, start, origin)
            ]
        except ConfigError:  # reading the weather says so
            return []
        # The work goes on after the limit, so a slow reply is still stored for the next forecast.
        with suppress(TimeoutError):
            within(lambda: _work(fetches), LONGEST_WAIT)
        for fetch in fetches:
            if not fetch.is_over:
                fetch.is_over = True
                fetch.error = fetch.error or WindcastError(f"Open-Meteo takes more than {LONGEST_WAIT:g} s.")
            fetch.note_late()
        return failures_of(fetches)


def _work(fetches: list[Fetch]) -> None:
    for fetch in fetches:
        try:
            if not any(each.error and each.archive == fetch.archive for each in fetches):
                fetch.run(HURRIED)
        except Exception as error:
            fetch.error = error
        fetch.is_over = True
