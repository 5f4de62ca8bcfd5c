"""The farms that a server answers for: their warm forecasts, their status and their pages."""

import re
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from windcast._support.renewed import Renewed
from windcast.config.urls import Url
from windcast.errors import ConfigError, WindcastError, suggest
from windcast.forecasting.scenarios import block_length
from windcast.operations.challengers import Issued, record_challengers
from windcast.operations.farm_page import farm_page
from windcast.operations.forecasting import parse_moment
from windcast.operations.issuing import issue
from windcast.operations.live_data import MOST_INSTANTS, LiveFarm
from windcast.operations.portfolios import forecast_of
from windcast.operations.records import load, require_own_name, with_members
from windcast.operations.status import fleet_status

MOST_ROWS = 500_000  # of scenarios
WATCH_SECONDS = 120  # between checks while nobody looks
FIRST_CHECK_SECONDS = 60  # how long a server's start waits for it
PAGES_KEPT = 2000  # more than the farms of the largest portfolio
_challengers = ThreadPoolExecutor(1)  # no answer waits for them


class ForecastServices:
    """One farm file's horizons, each kept warm. An edit of the file replaces them."""

    def __init__(self, farm_file: Path | Url) -> None:
        self.file, self.name = farm_file, farm_file.stem
        with suppress(WindcastError):  # each request says what is wrong with it
            self.name = load(farm_file).name
        self._warm: dict[str | None, LiveFarm] = {}  # by horizon
        self._queues = {kind: ThreadPoolExecutor(1) for kind in ("issue", "repeat", "look")}
        self._answered = deque[str](maxlen=MOST_INSTANTS)  # the queries of the newest looks

    def submit(self, work: Callable[[], Any], query: str, issues: bool) -> Future[Any]:
        """Queues a request's work. Neither an issue nor a repeated look waits behind new looks."""
        if issues or query in self._answered:
            return self._queues["issue" if issues else "repeat"].submit(work)
        answer = self._queues["look"].submit(work)
        answer.add_done_callback(lambda _: self._answered.append(query))
        return answer

    def forecast(
        self,
        at: str | None,
        stations: list[str],
        horizon: str | None,
        total: bool,
        deliver: bool,
        per: str | None = None,
        count: int | None = None,
        version: int | None = None,
    ) -> dict[str, Any]:
        """What `forecast --json` prints, or with `count` what `scenarios` does."""
        farm, kept = load(self.file).for_horizon(horizon), self._warm.get(horizon)
        if kept and kept.farm == farm and version is None:
            warm = kept.fork()
        else:
            require_own_name(farm, self.file)
            self.name, warm = farm.name, LiveFarm(farm, version=version)
        # An unescaped + in a query arrives as a space.
        moment = parse_moment(at and re.sub(r"(:\d\d) (\d\d:\d\d)$", r"\1+\2", at), farm, "at")
        length = block_length(per, farm)
        live = forecast_of(warm, moment, stations, total, deliver)
        if version is None:
            self._warm[horizon] = warm
        if count is not None:
            if count * len(live.table) > MOST_ROWS:
                raise ConfigError(f"An answer holds up to {MOST_ROWS:,} rows. Ask for fewer scenarios.")
            return live.summary() | {"scenarios": live.scenarios(count, total).to_dict("records")}
        rows, about = live.shown(length)
        recorded: list[Issued] = []
        try:
            delivered = issue(live, self.file, stations, recorded)
        finally:
            _challengers.submit(record_challengers, recorded)
        return live.summary() | about | {"forecast": rows.to_dict("records"), "delivered": delivered}


class Fleet:
    """These farms and portfolios with their farms; without any, those that the store knows at the time."""

    def __init__(self, files: Sequence[Path | Url]) -> None:
        self.files, self.services = files, lru_cache(None)(ForecastServices)
        served = list(map(self.services, with_members(files)))
        self.by_name = {each.name: each for each in served}
        names = [each.name for each in served]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ConfigError(f"Two of the farm files are named {twice[0]!r}. Give each farm its own name.")
        self.status = Renewed(self._check, ThreadPoolExecutor(1))
        # A portfolio's page is slow, and must not hold up those of farms.
        queue = ThreadPoolExecutor(4)
        self.page = lru_cache(PAGES_KEPT)(lambda *what: Renewed(partial(farm_page, *what), queue))

    def named(self, name: str | None) -> ForecastServices:
        """The farm of that name. A lone farm file needs none."""
        if name in self.by_name:
            return self.by_name[name]
        if len(self.files) == 1:
            return self.services(self.files[0])
        problem = f"There is no farm {name[:60]!r}." if name else "Name a farm, as in ?farm=NAME."
        raise ConfigError(f"{problem} {suggest(name or '', self.by_name)}")

    def watch(self) -> None:
        """Checks the farms once, and from then on in the background, so that a first visit is not slow."""

        def go_on() -> None:
            while True:
                time.sleep(WATCH_SECONDS)
                self.status.newest()

        wait([self.status.newest()], FIRST_CHECK_SECONDS)
        threading.Thread(target=go_on, daemon=True).start()

    def _check(self) -> dict[str, Any]:
        """The status of all farms. It makes their pages on the way, so no first visit waits for one."""
        fleet = fleet_status(
            self.files, None, lambda file: self.page(file, None, ()).newest().result()["status"]
        )
        self.by_name = {farm["farm"]: self.services(farm["file"]) for farm in fleet["farms"]}
        return fleet
