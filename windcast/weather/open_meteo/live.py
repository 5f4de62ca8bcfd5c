"""Fetches the weather of a live forecast, which must come whatever the service does."""

import threading
import time
from contextlib import suppress

import pandas as pd

from windcast.config.farm import Farm
from windcast.errors import ConfigError, WindcastError
from windcast.findings import Finding
from windcast.weather.open_meteo.client import Patience
from windcast.weather.open_meteo.fetching import DAY, NEW, Fetch, failures_of, fetches_of

LONGEST_WAIT = 15.0  # seconds, for all of a forecast's weather
ASK_AGAIN_AFTER = 300.0  # seconds; a server may be asked for one origin many times
HURRIED = Patience(timeout=5, attempts=2, longest_pause=1, share=1.0, unsaved=0)


class LiveFetcher:
    def __init__(self, farm: Farm) -> None:
        self.farm = farm
        self._last: tuple[pd.Timestamp | None, float, list[Finding]] = (None, 0.0, [])

    def fetch(self, origin: pd.Timestamp) -> list[Finding]:
        """Gives what could not be fetched. It never raises, and never waits longer than LONGEST_WAIT."""
        if origin != self._last[0] or time.monotonic() > self._last[1] + ASK_AGAIN_AFTER:
            self._last = (origin, time.monotonic(), self._fetch(origin))
        return self._last[2]

    def _fetch(self, origin: pd.Timestamp) -> list[Finding]:
        try:  # every point's newest runs first, then what a pause in forecasting has left open
            fetches = [each for back in (DAY, NEW) for each in fetches_of(self.farm, origin - back, origin)]
        except ConfigError:  # reading the weather says so
            return []
        if not fetches:
            return []
        finished: list[Fetch] = []
        # In a thread, since no timeout covers the lookup of a host's name.
        worker = threading.Thread(target=_work, args=(fetches, finished), daemon=True)
        worker.start()
        worker.join(LONGEST_WAIT)
        for fetch in fetches[len(finished) :]:
            fetch.stop.set()
            fetch.error = fetch.error or WindcastError(f"Open-Meteo takes more than {LONGEST_WAIT:g} s.")
        for fetch in fetches:
            with suppress(OSError, WindcastError):  # the fetch has said so
                fetch.note_late()
        return failures_of(fetches)


def _work(fetches: list[Fetch], finished: list[Fetch]) -> None:
    for fetch in fetches:
        try:
            if not any(each.error and each.archive == fetch.archive for each in finished):
                fetch.run(HURRIED)
        except Exception as error:
            fetch.error = error
        finished.append(fetch)
