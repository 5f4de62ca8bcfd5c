"""Fetches the weather of a live forecast, which must come whatever the service does."""

import time
from contextlib import suppress

import pandas as pd

from windcast._support.time_limits import within
from windcast.config import Farm
from windcast.errors import ConfigError
from windcast.findings import Finding
from windcast.weather.open_meteo.client import Patience
from windcast.weather.open_meteo.fetching import NEW, failures_of, fetches_of

LONGEST_WAIT = 15.0  # seconds, for all of a forecast's weather
ASK_AGAIN_AFTER = 300.0  # seconds; a server may be asked for one origin many times
HURRIED = Patience(attempts=2, longest_pause=1, share=1.0)


class LiveFetcher:
    def __init__(self, farm: Farm) -> None:
        self.farm = farm
        self._last: tuple = None, 0.0, []  # an origin, when it was fetched for, and the findings

    def fetch(self, origin: pd.Timestamp) -> list[Finding]:
        """Fetches for an origin, and gives what failed. It never raises, and waits at most LONGEST_WAIT."""
        started = time.monotonic()
        last_origin, last_started, findings = self._last
        if origin == last_origin and started <= last_started + ASK_AGAIN_AFTER:
            return findings
        try:  # every point's newest run first, then what a pause in forecasting has left open
            fetches = fetches_of(self.farm, origin, origin) + fetches_of(self.farm, origin - NEW, origin)
        except ConfigError:  # reading the weather says so
            return []

        def run_all() -> None:
            for fetch in fetches:
                try:
                    if not any(each.error and each.archive == fetch.archive for each in fetches):
                        fetch.run(HURRIED)
                except Exception as error:
                    fetch.error = error
                fetch.is_over = True

        # The work goes on after the limit, so a slow reply is still stored for the next forecast.
        with suppress(TimeoutError):
            within(run_all, LONGEST_WAIT)
        for fetch in fetches:
            if not (fetch.is_over or fetch.error):
                fetch.error = TimeoutError(f"Open-Meteo takes more than {LONGEST_WAIT:g} s.")
            fetch.is_over = True
            fetch.note_late()
        findings = failures_of(fetches)
        self._last = origin, started, findings
        return findings
