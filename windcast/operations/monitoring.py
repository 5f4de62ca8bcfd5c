"""Joins the issued forecasts with actuals, and keeps each station's health as one MLflow run."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from windcast.config import Farm
from windcast.config.recipe import Cleaning
from windcast.data.grid import HOUR, Grid
from windcast.data.readings import choose_stations
from windcast.operations.health import Window, breaches, measure
from windcast.operations.issued import issued_between
from windcast.operations.live_data import LiveData, newest_readings
from windcast.operations.promotion import HELD_OUT_PINBALL
from windcast.tracking.registry import CHAMPION, Registry, model_name
from windcast.tracking.runs import Tracker

LAST_ALARM, MODEL_NAME = "windcast.last_alarm", "windcast.model_name"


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
        self.warnings = list(self._data.warnings)
        self._registry, self._tracker = Registry(), Tracker.for_farm(farm.name)

    def check(self, now: pd.Timestamp, wanted: Sequence[str] = ()) -> list[StationReport]:
        """The window ends with the newest reading known by `now`; the data's age counts to `now` itself."""
        farm, limits = self.farm, self.farm.monitor
        stations = choose_stations(self._data.readings.stations, wanted)
        newest = newest_readings(farm, self._data.readings, now)
        stop = self.grid.floor(max(newest.values(), default=now))
        start, end = stop - max(1, self.grid.steps_in(limits.window)), self.grid.instant(stop)
        data = self._data.prepared(Cleaning(), end)
        issued = self._issued(self.grid.instant(start - self.grid.leads), end)
        reports = []
        for station in stations:
            champion = self._registry.aliased(model_name(farm, station), CHAMPION)
            fitted = self.grid.floor(champion.fitted_until) if champion else start
            held_out = float(champion.tags.get(HELD_OUT_PINBALL, 0)) if champion else None
            own = issued.get(station, pd.DataFrame())
            health = measure(data, station, Window(start, stop, min(start, fitted)), own, held_out)
            age = now - newest[station] if station in newest else None
            health |= {} if age is None else {"data_age_hours": age / pd.Timedelta(hours=1)}
            stale = limits.data_age is not None and (age is None or age > limits.data_age)
            reports.append(self._logged(station, health, stale, now))
        if not any(report.metrics["rows"] for report in reports):
            self.warnings.append(
                "No issued forecast has an actual in the window, so errors are not measured."
            )
        return reports

    def note_alarms(self, reports: Sequence[StationReport], now: pd.Timestamp) -> None:
        """Start the quiet time. Call it once the alarm is out, so that a crash cannot swallow one."""
        for report in reports:
            if report.alarm:
                tags = {LAST_ALARM: now.isoformat(), "windcast.alarm": "; ".join(report.breaches)}
                self._tracker.log(report.run_id, tags=tags)

    def _issued(self, start: pd.Timestamp, stop: pd.Timestamp) -> dict[str, pd.DataFrame]:
        """By station, the first forecast issued for each origin, in today's unit."""
        farm, table = self.farm, issued_between(self.farm, start, stop, self.warnings)
        if table.empty:
            return {}
        powers = ["power", *farm.forecast.quantile_columns]
        table = table[table["out_of_sample"] & (table["step_seconds"] == farm.forecast.step.total_seconds())]
        table = table.reindex(columns=["station", "origin", "time", "lead", "source", "capacity", *powers])
        table = table.drop_duplicates(["station", "origin", "lead"])
        known = table[table["station"].isin(self._data.readings.stations)]
        return {
            station: rows.assign(
                **{c: rows[c] * farm.capacity_of(station) / rows["capacity"] for c in powers}
            )
            for station, rows in known.groupby("station")
        }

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
        self._tracker.log(run_id, metrics={key: {hour: value} for key, value in points.items()}, at=now)
        self._tracker.end(run_id)
        return report
