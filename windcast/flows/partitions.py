"""Splits a backfill into partitions, one a station and season, and tells which are left to do."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any

import pandas as pd

from windcast import __version__
from windcast.config import Farm, Recipe
from windcast.config.grid import SEASONS, Grid, seasons
from windcast.data.dataset import FarmData
from windcast.data.preparation import prepare
from windcast.data.prices import read_prices
from windcast.data.readings import Readings, choose_stations
from windcast.data.splits import require_history
from windcast.errors import ConfigError, InputError, TooLittleDataError, suggest
from windcast.findings import Finding, as_keys, at_station, degraded, error, note
from windcast.flows.plan import Plan
from windcast.notices.notices import known_notices
from windcast.reading.context import ALL_STATIONS
from windcast.reading.references import read_reference
from windcast.storage.digests import digest_value
from windcast.tracking.runs import EVALUATION, TROUBLES, finished_runs

FINGERPRINT, NEIGHBOURS = "windcast.partition", "windcast.partition_neighbours"
PENDING, DONE, SKIPPED, FAILED, TOO_LITTLE_DATA = "pending", "done", "skipped", "failed", "too_little_data"
_SHAPING_KEYS = {"timezone", "capacity", "forecast", "horizon_name", "phases", "site", "references", "prices"}


@dataclass
class Partition:
    station: str
    season: str
    year: int
    start: pd.Timestamp  # fitted on what was known by then; replayed from there to `stop`
    stop: pd.Timestamp
    status: str = PENDING
    detail: str = ""
    fingerprint: str = ""
    run_id: str | None = None
    pinball: float | None = None
    skill: float | None = None
    evaluation: str = ""  # its name in the store
    digests: dict[str, str] = field(default_factory=dict, repr=False)  # of every station's rows
    findings: list[Finding] = field(default_factory=list)  # of its run

    @property
    def tags(self) -> dict[str, str]:
        period = {"windcast.season": self.season, "windcast.year": str(self.year)}
        return period | {"windcast.from": self.start.isoformat(), "windcast.to": self.stop.isoformat()}

    def fingerprint_tags(self, neighbours: Sequence[str]) -> dict[str, str]:
        """The tags by which a later backfill knows this one as done. `neighbours` are read by its model."""
        read = {station: self.digests.get(station) for station in neighbours}
        return {FINGERPRINT: self.fingerprint, NEIGHBOURS: json.dumps(read)}

    def has_same_neighbours(self, run: Any) -> bool:
        read = json.loads(run.data.tags.get(NEIGHBOURS, "{}"))
        return all(self.digests.get(station) == digest for station, digest in read.items())

    def take_result(self, status: str, run: Any) -> None:
        self.status, self.run_id = status, run.info.run_id
        self.evaluation = run.data.tags.get(EVALUATION, "")
        self.pinball, self.skill = (run.data.metrics.get(key) for key in ("pinball", "skill_pinball"))
        if kinds := run.data.tags.get(TROUBLES):  # a degraded run stays so when it is skipped
            text = f"its run {self.run_id} was degraded. That run's findings.json says why."
            self.findings = [degraded(kind, text, self.place) for kind in kinds.split(",")]

    @property
    def place(self) -> str:
        return f"{at_station(self.station)}, {self.season} {self.year}"

    def all_findings(self) -> list[Finding]:
        if self.status == FAILED:
            return [error("partition_failed", self.detail, self.place)]
        if self.status == TOO_LITTLE_DATA:  # as the first season of every farm is
            return [note(TOO_LITTLE_DATA, self.detail, self.place)]
        return self.findings


def season_names(typed: Sequence[str]) -> list[str]:
    names = [name.lower().replace("fall", "autumn") for name in typed]
    for name in names:
        if name not in SEASONS:
            raise ConfigError(f"--season: unknown season {name!r}. {suggest(name, SEASONS)}")
    return names


def plan_partitions(plan: Plan, names: Sequence[str], years: Sequence[int], force: bool) -> list[Partition]:
    """The partitions of these seasons and years, or of all, each with its status before the run."""
    farm, [recipe], names = plan.farm, plan.recipes, season_names(names)
    readings = Readings.read(farm)
    stations = choose_stations(readings.stations, plan.request.stations)
    data, ends = prepare(farm, recipe.cleaning, readings), readings.interval_ends(farm)
    first, end = ends.min() - readings.interval, ends.max()
    finished = [] if force else finished_runs(farm.name, plan.kind)
    done = {run.data.tags.get(FINGERPRINT): run for run in reversed(finished)}
    keys = farm.model_dump(mode="json", include=_SHAPING_KEYS)
    delays = [data.meter_delay, *(source.delay for source in farm.weather_sources)]
    settings = [__version__, keys, farm.measurements.stamps, delays, recipe.model_dump(mode="json")]
    partitions, references = [], _references(farm, readings.stations)
    for season, year, start, stop in _seasons_within(plan, first, end):
        if (names and season not in names) or (years and year not in years):
            continue
        contents = _contents(farm, readings, references, stop)
        digests = {station: digest_value(parts) for station, parts in contents.items()}
        for station in stations:
            used = sorted(contents) if recipe.scope == "farm" else [station, ALL_STATIONS]
            fingerprint = digest_value(
                [settings, station, start, stop, [contents.get(name) for name in used]]
            )
            partition = Partition(
                station, season, year, start, stop, fingerprint=fingerprint, digests=digests
            )
            if fingerprint in done and partition.has_same_neighbours(done[fingerprint]):
                partition.take_result(SKIPPED, done[fingerprint])
            elif lack := _missing_data(data, recipe, partition):
                partition.status, partition.detail = TOO_LITTLE_DATA, lack
            partitions.append(partition)
    if not partitions:
        raise ConfigError(
            f"No season of the data ({first:%Y-%m-%d} to {end:%Y-%m-%d}) matches. Check --season, --year,"
            " --from and --to; a season that spans New Year counts to the year it ends in."
        )
    return partitions


def summary(
    plan: Plan, partitions: list[Partition], dry_run: bool, findings: Sequence[Finding] = ()
) -> dict[str, Any]:
    counts = dict(Counter(partition.status for partition in partitions))
    about = {"farm": plan.farm.name, "recipe": plan.recipes[0].name, "dry_run": dry_run, "counts": counts}
    hidden = ("digests", "findings")
    rows = [{key: value for key, value in asdict(each).items() if key not in hidden} for each in partitions]
    findings = [*findings, *(finding for each in partitions for finding in each.all_findings())]
    return about | {"partitions": rows} | as_keys(findings)


def _seasons_within(
    plan: Plan, first: pd.Timestamp, end: pd.Timestamp
) -> Iterator[tuple[str, int, pd.Timestamp, pd.Timestamp]]:
    """Name, year, start and stop of each season with an origin in [first, end), cut to the plan's range."""
    grid = Grid(plan.farm)
    days = pd.date_range(f"{first.year - 2}-12-01", f"{end.year + 1}-06-01", freq="3MS")
    bounds = days.tz_localize(grid.timezone, ambiguous=[True] * len(days), nonexistent="shift_forward")
    for season, year, (start, stop) in zip(
        *seasons(days, plan.farm.hemisphere), pairwise(bounds), strict=False
    ):
        start, stop = max(start, plan.start or start), min(stop, plan.stop or stop)
        if len(grid.scheduled(grid.ceil(max(start, first)), grid.ceil(min(stop, end)))):
            yield str(season), int(year), start, stop


def _references(farm: Farm, stations: Sequence[str]) -> list[pd.DataFrame]:
    """The tables of the references that can be read. The others are not scored.

    Prices are among them. Costs are settled at prices that came after the origin, so all of those count.
    """
    prices, tables = read_prices(farm), []
    if prices and prices.runs is not None:
        tables.append(
            prices.runs.assign(known=prices.runs["issue_time"], issue_time=prices.runs["time"].min())
        )
    for name in farm.references:
        with suppress(InputError, OSError):
            tables.append(read_reference(farm, name, stations).frame)
    return tables


def _contents(
    farm: Farm, readings: Readings, references: Sequence[pd.DataFrame], stop: pd.Timestamp
) -> dict[str, list[str]]:
    """By station, digests of the rows that bear on the origins before `stop`. Later rows change none."""
    grid = Grid(farm)
    origin = grid.last_scheduled(grid.ceil(stop) - 1)
    last, reach = grid.instant(origin), grid.instant(origin + grid.leads)
    tables = [readings.measurements[readings.interval_ends(farm) <= reach]]
    for runs in (readings.weather, *references):
        if runs is not None:  # a reanalysis has no issue times
            tables.append(runs[~(runs["issue_time"] > last) & (runs["time"] <= reach)])
    if readings.notices is not None:
        tables.append(known_notices(readings.notices, last))
    contents: dict[str, list[str]] = {}
    for table in tables:
        for station, rows in table.groupby("station"):
            hashes = pd.util.hash_pandas_object(rows, index=False).to_numpy()
            contents.setdefault(station, []).append(hashlib.sha256(hashes.tobytes()).hexdigest())
    return contents


def _missing_data(data: FarmData, recipe: Recipe, partition: Partition) -> str | None:
    """Why the partition cannot be run, if it lacks history or readings of its own."""
    start, stop = data.grid.ceil(partition.start), data.grid.ceil(partition.stop)
    try:
        require_history(data.until(start), [partition.station], recipe)
    except TooLittleDataError as lack:
        return str(lack)
    steps = data.series_of(partition.station).measured_steps
    if not ((steps >= start) & (steps < stop)).any():
        return f"Too little data: station {partition.station!r} measured nothing in this period."
    return None
