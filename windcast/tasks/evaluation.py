"""Stage 6: replay each origin with the model fitted before it, score it against persistence, and report."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from windcast.config import Recipe
from windcast.data.dataset import FarmData
from windcast.data.flagged import flagged_readings
from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.details import RunDetails
from windcast.evaluation.outputs import write_evaluation
from windcast.models.explanation import Explanation
from windcast.models.farm_table import farm_table
from windcast.models.fitting import fit_forecasters
from windcast.models.forecaster import Forecaster
from windcast.storage.atomic import read_json, write_json
from windcast.storage.names import safe_name
from windcast.storage.store import Ref
from windcast.tasks.group import TRIALS, GroupJob
from windcast.tasks.job import Job, stage_task
from windcast.tasks.training import explanation_folder, model_folder

FORECASTS, SUMMARY, REPORT = "forecasts.parquet", "summary.json", "report.html"
PLOTTED_STATIONS = 12  # a larger farm gets plot files for the whole only; each station keeps its report


@dataclass(frozen=True)
class Replay:
    """One fit of one station, and the origins in [start, stop) that it answers for."""

    station: str
    start: int
    stop: int
    trained: Ref


@dataclass(frozen=True)
class Entrant:
    """A recipe in the comparison."""

    name: str
    prepared: Ref
    periods: tuple[tuple[Replay, ...], ...]  # for each refit, a replay a station
    searches: dict[str, tuple[Ref, ...]]  # for each station


def farm_folder(output: Path) -> Path:
    return output / "farm"


def station_folder(output: Path, station: str) -> Path:
    """A lone station's results are the farm's."""
    own = output / "stations" / safe_name(station)
    return own if own.parent.exists() else farm_folder(output)


@dataclass(frozen=True)
class EvaluationJob(Job):
    kind: Literal["train", "backtest", "audit"]
    entrants: tuple[Entrant, ...]
    notes: tuple[str, ...]
    measured: Ref  # prepared by the default cleaning, so that persistence is the same beside any recipe
    further: tuple[Ref, ...] = ()  # outputs that hold forecast tables of their own

    stage = "evaluation"
    packages = GroupJob.packages

    def identity(self) -> Any:
        farm = self.farm_keys("name", "hemisphere", "forecast")
        return [self.kind, self.entrants, self.notes, self.measured, self.further, farm]

    def write(self, folder: Path, scratch: Path) -> None:
        first = self.entrants[0]
        data = self.load_data(first.prepared)
        tables = [self._replay(entrant) for entrant in self.entrants]
        tables += [pd.read_parquet(self.store.folder(ref) / FORECASTS) for ref in self.further]
        if all(entrant.name != BASELINE for entrant in self.entrants):
            tables.append(self._persistence(self.load_data(self.measured), first))
        table = pd.concat(tables, ignore_index=True)
        stations = list(first.searches)
        self._report(farm_folder(folder), table, data, stations)
        if len(stations) > 1:
            for station, rows in table[table["station"].isin(stations)].groupby("station", sort=False):
                self._report(folder / "stations" / safe_name(station), rows, data, [station])

    def _replay(self, entrant: Entrant) -> pd.DataFrame:
        data, cache, tables = self.load_data(entrant.prepared), self.store.component_cache, []
        for replays in entrant.periods:
            forecasters = {
                replay.station: Forecaster.load(
                    model_folder(self.store.folder(replay.trained), replay.station), cache
                )
                for replay in replays
            }
            tables.append(farm_table(data, forecasters, _origins(data, replays), entrant.name))
        return pd.concat(tables)

    def _persistence(self, data: FarmData, like: Entrant) -> pd.DataFrame:
        recipe, tables = Recipe.model_validate({"name": BASELINE, "model": {"name": BASELINE}}), []
        for replays in like.periods:
            forecasters: dict[str, Forecaster] = {}
            for replay in replays:
                forecasters |= fit_forecasters(data, [replay.station], recipe, replay.start)
            tables.append(farm_table(data, forecasters, _origins(data, replays), BASELINE))
        return pd.concat(tables)

    def _report(self, folder: Path, table: pd.DataFrame, data: FarmData, stations: list[str]) -> None:
        details = RunDetails(
            title=self.farm.name
            if stations == [self.farm.name] or stations[1:]
            else f"{self.farm.name}, {stations[0]}",
            kind=self.kind,
            notes=list(self.notes),
            optimistic=bool(self.farm.weather and self.farm.weather.reanalysis),
            readings=flagged_readings(data, stations),
        )
        # Curves, components and trials are those of the first recipe and station.
        entrant = next((each for each in self.entrants if each.name != BASELINE), self.entrants[0])
        replay = next(replay for replay in entrant.periods[0] if replay.station == stations[0])
        explanation = Explanation.load(explanation_folder(self.store.folder(replay.trained), replay.station))
        details.curves, details.explanations = explanation.curves, explanation.tables
        details.components = explanation.components
        for search in entrant.searches[replay.station]:
            trials, stage = read_json(self.store.folder(search) / TRIALS), search.name.partition("/")[0]
            details.trials += [trial | {"phase": f"{stage}: {trial['phase']}"} for trial in trials]
        folder.mkdir(parents=True)
        table.to_parquet(folder / FORECASTS, index=False)
        plots = len(stations) > 1 or len(entrant.searches) <= PLOTTED_STATIONS
        write_json(folder / SUMMARY, write_evaluation(folder, table, self.farm, details, plots))


def _origins(data: FarmData, replays: tuple[Replay, ...]) -> dict[str, np.ndarray]:
    """The scheduled origins; every step of a period so short that it has none."""
    origins = {replay.station: data.grid.scheduled(replay.start, replay.stop) for replay in replays}
    return {
        replay.station: origins[replay.station]
        if len(origins[replay.station])
        else np.arange(replay.start, replay.stop)
        for replay in replays
    }


@stage_task("evaluation")
def evaluation(job: EvaluationJob) -> str:
    return job.run()
