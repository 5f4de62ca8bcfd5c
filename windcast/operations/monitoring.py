"""Joins the issued forecasts with actuals, and keeps each station's health as one MLflow run."""

import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.config import Farm
from windcast.config.grid import HOUR, Grid
from windcast.config.recipe import Cleaning
from windcast.data.readings import choose_stations
from windcast.evaluation.comparison import compare
from windcast.evaluation.findings import about_references
from windcast.evaluation.outputs import json_records
from windcast.evaluation.reference_columns import References
from windcast.evaluation.reference_scores import reference_metrics, reference_tables, with_scopes
from windcast.evaluation.report.live_page import render_live_page
from windcast.findings import Finding, at_station, concerning, degraded, note
from windcast.operations.forecasting import CLOCK_SLACK
from windcast.operations.health import Window, breaches, in_window, measure
from windcast.operations.live_data import LiveData, newest_readings
from windcast.operations.promotion import HELD_OUT_PINBALL
from windcast.operations.status import records
from windcast.operations.status.issued_rows import last_issued
from windcast.storage.atomic import write_text
from windcast.tracking.client import is_missing, tracking_uri
from windcast.tracking.last_champions import any_kept
from windcast.tracking.registry import CHAMPION, Registry, model_name
from windcast.tracking.runs import Tracker

LAST_ALARM, MODEL_NAME = "windcast.last_alarm", "windcast.model_name"
ISSUED = "issued"  # stands for the recipe, which can change within a window


@dataclass(frozen=True)
class StationReport:
    station: str
    metrics: dict[str, float]
    breaches: list[str]
    alarm: bool  # a breach, outside the quiet time after the last alarm
    stale: bool
    run_id: str


class Monitor:
    def __init__(self, farm: Farm) -> None:
        self.farm, self.grid = farm, Grid.of(farm)
        self._data = LiveData(farm)
        self._data.refresh()
        self._about_tracker: list[Finding] = []
        self._topic = records.topic_of("monitor", farm.horizon_name)
        self.findings: list[Finding] = []  # of the last `check`
        self.references: list[dict[str, Any]] = []  # likewise, as in the summary of a backtest
        if is_missing(uri := tracking_uri()):
            text = f"There was no MLflow database at {uri}. Is WINDCAST_HOME right?"
            self._about_tracker.append(degraded("no_tracker", text))
        # An empty database in place of a lost one would keep the last known champions from answering.
        self._registry, self._tracker = Registry(create=not any_kept(farm)), Tracker.for_farm(farm.name)

    def is_look(self, now: pd.Timestamp) -> bool:
        """Whether `now` is before the last check, or still to come. It then says nothing of today."""
        last, clock = records.newest_record(self.farm.name, self._topic).get("as_of"), pd.Timestamp.now("UTC")
        return now > clock + CLOCK_SLACK or (last is not None and now < pd.Timestamp(last) <= clock)

    def check(self, now: pd.Timestamp, wanted: Sequence[str] = (), look: bool = False) -> list[StationReport]:
        """The window ends with the newest reading known by `now`; the data's age counts to `now` itself.

        A `look` leaves the live page, the tags and the record for `status` as they are.
        """
        farm, limits = self.farm, self.farm.monitor
        self.findings = self._about_tracker + self._data.findings_at(now)
        stations = choose_stations(self._data.readings.stations, wanted)
        newest = newest_readings(farm, self._data.readings, now)
        stop = self.grid.floor(max(newest.values(), default=now))
        start, end = stop - max(1, self.grid.steps_in(limits.window)), self.grid.instant(stop)
        data = self._data.prepared(Cleaning(), end)
        issued = last_issued(farm, self._data.readings.stations, Window(start, stop, start), self.findings)
        self.references, against, reports = [], {}, []
        if farm.references:
            window = Window(start, stop, start)
            scored = [in_window(data, station, window, rows) for station, rows in issued.items()]
            against = self._against_references(scored) if any(map(len, scored)) else {}
        for station in stations:
            champion = self._registry.aliased(model_name(farm, station), CHAMPION)
            fitted = self.grid.floor(champion.fitted_until) if champion else start
            held_out = float(champion.tags.get(HELD_OUT_PINBALL, 0)) if champion else None
            own = issued.get(station, pd.DataFrame())
            health = measure(data, station, Window(start, stop, min(start, fitted)), own, held_out)
            health |= against.get(station, {})
            age = now - newest[station] if station in newest else None
            health |= {} if age is None else {"data_age_hours": age / pd.Timedelta(hours=1)}
            stale = limits.data_age is not None and (age is None or age > limits.data_age)
            reports.append(report := self._logged(station, health, stale, now))
            self.findings += _findings_of(report, has_champion=champion is not None)
            if not look:
                self._tracker.log_findings(report.run_id, concerning([station], self.findings))
            if not look and len(own):
                self._log_chart(report, in_window(data, station, Window(start, stop, start), own))
        if not look:
            self._note(reports, now)
        if not any(report.metrics["rows"] or report.metrics.get("fallback/rows") for report in reports):
            text = "No issued forecast has an actual in the window, so errors are not measured."
            self.findings.append(note("nothing_scored", text))
        self.findings = concerning(wanted, self.findings)
        return reports

    def note_alarms(self, reports: Sequence[StationReport], now: pd.Timestamp) -> None:
        """Start the quiet time. Call it once the alarm is out, so that a crash cannot swallow one."""
        for report in reports:
            if report.alarm:
                tags = {LAST_ALARM: now.isoformat(), "windcast.alarm": "; ".join(report.breaches)}
                self._tracker.log(report.run_id, tags=tags)

    def _note(self, reports: Sequence[StationReport], now: pd.Timestamp) -> None:
        """For `windcast status`: a breach stands until a later check finds none."""
        earlier = records.newest_record(self.farm.name, self._topic)
        stations = earlier.get("stations", {}) | {report.station: asdict(report) for report in reports}
        present = {name: about for name, about in stations.items() if name in self._data.readings.stations}
        about = {"horizon": self.farm.horizon_name, "as_of": now, "stations": present}
        self.findings += records.note(self.farm.name, self._topic, about)

    def _log_chart(self, report: StationReport, rows: pd.DataFrame) -> None:
        if len(rows):
            with tempfile.TemporaryDirectory() as scratch:
                page = render_live_page(self.farm, {report.station: rows})
                write_text(file := Path(scratch, "issued_against_measured.html"), page)
                self._tracker.log_file(report.run_id, file)

    def _against_references(self, scored: list[pd.DataFrame]) -> dict[str, dict[str, float]]:
        """Sets `references`, and gives each station's own scores against them as metrics."""
        farm, table = self.farm, pd.concat(scored, ignore_index=True).assign(recipe=ISSUED)
        table, notes = References(farm, self._data.readings.stations).beside(table)
        scopes = {"stations": compare(table, farm), "total": compare(table, farm, total=True)}
        overall = with_scopes({scope: reference_tables(rows) for scope, rows in scopes.items()})
        notes += about_references(farm, table, overall)
        self.references = json_records(overall)
        self.findings += notes
        totals, metrics = [row for row in self.references if row["scope"] == "total"], {}
        for station, rows in table.groupby("station"):
            own = with_scopes({"stations": reference_tables(compare(rows, farm))})
            metrics[str(station)] = reference_metrics(json_records(own) + totals)
        return metrics

    def _logged(
        self, station: str, health: dict[str, float], stale: bool, now: pd.Timestamp
    ) -> StationReport:
        name = model_name(self.farm, station)
        found = self._tracker.runs(f"tags.`windcast.kind` = 'monitor' and tags.`{MODEL_NAME}` = '{name}'")
        if found:
            run_id, last_alarm = found[0].info.run_id, found[0].data.tags.get(LAST_ALARM)
        else:
            tags = {"windcast.kind": "monitor", "windcast.station": station, MODEL_NAME: name}
            title = " ".join(filter(None, ("monitor", station, self.farm.horizon_name)))
            run_id, last_alarm = self._tracker.start(title, tags), None
        past = breaches(health, self.farm.monitor)
        quiet = (
            last_alarm is not None
            and pd.Timedelta(0) <= now - pd.Timestamp(last_alarm) < self.farm.monitor.quiet
        )
        report = StationReport(station, health, past, bool(past) and not quiet, stale, run_id)
        hour = int(now.timestamp() * 1e6 // HOUR)
        points = health | {"alarm": float(report.alarm), "breaches": len(past)}
        if now <= pd.Timestamp.now("UTC") + CLOCK_SLACK:  # MLflow shows a metric's last step as current
            self._tracker.log(run_id, metrics={key: {hour: value} for key, value in points.items()}, at=now)
        self._tracker.end(run_id)
        return report


def _findings_of(report: StationReport, has_champion: bool) -> list[Finding]:
    """A breach is an alarm in its quiet time too."""
    place = at_station(report.station)
    findings = [degraded("alarm", f"{breach}.", place) for breach in report.breaches]
    if report.stale:
        findings.append(degraded("stale_data", "its data is older than monitor.data_age.", place))
    if not has_champion:
        findings.append(degraded("no_champion", "it has no champion. Run `windcast train`.", place))
    return findings
