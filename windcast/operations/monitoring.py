"""Checks each station's health against the farm file's limits, and keeps it as one MLflow run."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from windcast._support.plain import plain
from windcast.config import Farm
from windcast.config.recipe import Cleaning
from windcast.data.readings import choose_stations
from windcast.evaluation.comparison import compare
from windcast.evaluation.costs import cost_rows
from windcast.evaluation.reference_columns import References
from windcast.evaluation.reference_scores import reference_metrics, reference_tables, with_scopes
from windcast.evaluation.report.live_page import live_charts
from windcast.evaluation.report.page import template
from windcast.evaluation.results import about_references
from windcast.findings import Finding, at_station, concerning, degraded, note
from windcast.operations import health, records
from windcast.operations.forecasting import CLOCK_SLACK
from windcast.operations.live_data import LiveFarm, newest_readings
from windcast.tracking.client import is_missing, tracking_uri
from windcast.tracking.last_champions import any_kept
from windcast.tracking.quick import QuickRegistry
from windcast.tracking.registry import Registry, model_name
from windcast.tracking.runs import Tracker, with_units

LAST_ALARM, MODEL_NAME = "windcast.last_alarm", "windcast.model_name"  # tags of the run
JUDGED_SHARE = 0.5  # of the window's steps that are due a forecast; with fewer scored, errors raise no alarm


@dataclass(frozen=True)
class StationReport:
    station: str
    metrics: dict[str, float]
    breaches: list[str]
    alarm: bool  # a breach, outside the quiet time after the last alarm
    stale: bool
    run_id: str


@dataclass(frozen=True)
class HealthCheck:
    """What one check has found at one horizon."""

    horizon: str | None
    stations: list[StationReport]
    findings: list[Finding]
    references: list[dict[str, Any]]  # as in the summary of a backtest
    costs: list[dict[str, Any]]  # likewise
    challengers: list[dict[str, Any]]


class Monitor(LiveFarm):
    """Checks one horizon of a farm, whose data it reads once."""

    def __init__(self, farm: Farm) -> None:
        super().__init__(farm)
        self.refresh()
        text = f"There was no MLflow database at {tracking_uri()}. Is WINDCAST_HOME right?"
        self._about_tracker = [degraded("no_tracker", text)] if is_missing(tracking_uri()) else []
        # An empty database in place of a lost one would keep the last known champions from answering.
        Registry(create=not any_kept(farm))
        self._tracker = Tracker.for_farm(farm.name)

    def is_look(self, now: pd.Timestamp) -> bool:
        """Whether `now` is before the last check, or still to come. It then says nothing of today."""
        last, clock = records.last_noted(self.farm, "monitor").get("as_of", now), pd.Timestamp.now("UTC")
        return now > clock + CLOCK_SLACK or now < pd.Timestamp(last) <= clock

    def check(self, now: pd.Timestamp, wanted: Sequence[str] = (), look: bool = False) -> HealthCheck:
        """Measures the stations' health as of `now`, and logs it.

        The window ends with the newest reading known by `now`; the data's age counts to `now` itself. A
        `look` leaves the live page, the tags and the record for `status` as they are.
        """
        farm, all_stations, reports = self.farm, self.readings.stations, []
        findings = self._about_tracker + self.readings.known_at(farm, now).findings
        window, newest = health.monitored_window(self, now), newest_readings(farm, self.readings, now)
        data = self.prepared(Cleaning(), self.grid.instant(window.stop))
        issued = health.issued_in(data, all_stations, window, findings)
        references, costs, against_rivals = self._against_rivals(issued, findings)
        stations, registry = choose_stations(all_stations, wanted), QuickRegistry()
        challengers = registry.challengers(farm)
        challengers = {station: challengers[station] for station in stations if station in challengers}
        contests = health.contest(data, window, issued, challengers, findings)
        for row in contests:
            figures = {f"challenger/{key}": value for key, value in row.items() if not isinstance(value, str)}
            against_rivals[row["station"]] = against_rivals.get(row["station"], {}) | figures
        for station in stations:
            champion = registry.aliased(model_name(farm, station))
            metrics = health.measure(data, station, window, issued.get(station), champion)
            metrics |= against_rivals.get(station, {})
            stale = farm.monitor.data_age is not None
            if station in newest:
                age = now - newest[station]
                metrics["data_age_hours"] = age.total_seconds() / 3600
                stale = stale and age > farm.monitor.data_age
            report = self._logged(station, metrics, stale, now)
            reports.append(report)
            findings += _findings_of(report, bool(champion or farm.members))
            if not look:
                self._tracker.log_findings(report.run_id, concerning([station], findings))
                rows = issued.get(station)
                charts = live_charts(
                    farm, {station: health.timeline(data, station, window, rows)}, issued, now
                )
                contest = [row for row in contests if row["station"] == station]
                page = template("live.html").render(
                    farm=farm, station=station, at=now, charts=charts, rows=rows, contest=contest
                )
                self._tracker.client.log_text(report.run_id, page, "issued_against_measured.html")
        if not look:  # for `status`, where a breach stands until a later check finds none
            noted = records.last_noted(farm, "monitor")["stations"]
            noted |= {report.station: asdict(report) for report in reports}
            present = {station: noted[station] for station in noted if station in all_stations}
            findings += records.note_stations(farm, "monitor", present, as_of=now)
        if not any(report.metrics["rows"] or report.metrics.get("fallback/rows") for report in reports):
            text = "No issued forecast has an actual in the window, so errors are not measured."
            findings.append(note("nothing_scored", text))
        return HealthCheck(
            farm.horizon_name, reports, concerning(wanted, findings), references, costs, plain(contests)
        )

    def start_quiet_time(self, check: HealthCheck, now: pd.Timestamp) -> None:
        """Tags each run that has an alarm. Call it once the alarm is out, so that no crash swallows one."""
        for report in check.stations:
            if report.alarm:
                tags = {LAST_ALARM: now.isoformat(), "windcast.alarm": "; ".join(report.breaches)}
                self._tracker.log(report.run_id, tags=tags)

    def _against_rivals(self, issued: dict[str, pd.DataFrame], findings: list[Finding]) -> tuple[Any, ...]:
        """The rows of scores against references, those of costs, and both as metrics by station."""
        farm = self.farm
        findings += self.prices.findings if self.prices else []
        if not ((farm.references or farm.prices) and any(map(len, issued.values()))):
            return [], [], {}
        # "issued" stands for the recipe, which can change within a window.
        table = pd.concat(issued, ignore_index=True).assign(recipe="issued")
        table, notes = References(farm, self.readings.stations).beside(table)
        total = reference_tables(compare(table, farm, total=True))
        costs = list(cost_rows(table, farm, self.prices))

        def scores(rows: pd.DataFrame) -> pd.DataFrame:
            return with_scopes(stations=reference_tables(compare(rows, farm)), total=total)

        overall = scores(table)
        findings += notes + about_references(farm, table, overall)
        of_total = [row for row in costs if row["scope"] == "total"]
        own = {
            name: reference_metrics(scores(rows).to_dict("records"))
            | reference_metrics([*cost_rows(rows, farm, self.prices), *of_total], "costs", "bidder")
            for name, rows in table.groupby("station")
        }
        if farm.members:  # a portfolio's sums overlap, so each has costs of its own
            costs = [
                row | {"scope": name}
                for name in issued
                for row in cost_rows(issued[name].assign(recipe="issued"), farm, self.prices)
            ]
        return plain(overall.to_dict("records")), plain(costs), own

    def _logged(
        self, station: str, metrics: dict[str, float], stale: bool, now: pd.Timestamp
    ) -> StationReport:
        """Judges the metrics by their limits, and adds them to the station's run."""
        tracker, limits, name = self._tracker, self.farm.monitor, model_name(self.farm, station)
        quiet, logged = False, []
        # A run without the farm's tag is an earlier release's, whose metrics have other names.
        own = f"tags.`windcast.kind` = 'monitor' and tags.`{MODEL_NAME}` = '{name}'"
        if found := tracker.runs(f"{own} and tags.`windcast.farm` != ''"):
            run_id, last_alarm = found[0].info.run_id, found[0].data.tags.get(LAST_ALARM)
            quiet = pd.Timedelta(0) <= now - pd.Timestamp(last_alarm) < limits.quiet  # false without one
            logged = list(found[0].data.metrics)
        else:
            run_id = tracker.open("monitor", self.farm, station, {MODEL_NAME: name})
        judged, breaches = ["input_drift", "power_curve_shift"], []
        if metrics.get("scored_share", 0) >= JUDGED_SHARE:
            judged += ["error_ratio", "bias", "coverage_shortfall"]
        for key in judged:
            limit = getattr(limits, key)
            if limit is not None and abs(metrics.get(key, 0)) > limit:
                breaches.append(f"{key} is {metrics[key]:.3g}, past the limit of {limit:g}")
        alarm = bool(breaches) and not quiet
        if now <= pd.Timestamp.now("UTC") + CLOCK_SLACK:  # MLflow shows a metric's last step as current
            points = metrics | {"alarm": alarm, "breaches": len(breaches)}
            hour = int(now.timestamp() // 3600)
            live = {f"live/{key}": {hour: value} for key, value in with_units(points, self.farm).items()}
            tracker.log(run_id, metrics=live, at=now, outdated=dict.fromkeys(logged, hour))
        tracker.end(run_id)
        return StationReport(station, metrics, breaches, alarm, stale, run_id)


def _findings_of(report: StationReport, has_champion: bool) -> Iterator[Finding]:
    place = at_station(report.station)
    for breach in report.breaches:  # also in the quiet time
        yield degraded("alarm", f"{breach}.", place)
    if report.stale:
        yield degraded("stale_data", "its newest reading is older than `monitor.data_age`.", place)
    if not has_champion:
        yield degraded("no_champion", "it has no champion. Run `windcast train`.", place)
