"""Stage 6: replay each origin with the model fitted before it, score it against persistence, and report."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from windcast.config.open_meteo import credits_for
from windcast.config.references import parse_variable
from windcast.data.dataset import FarmData
from windcast.data.source_files import digest_tables, local_files
from windcast.errors import InputError, WindcastError
from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.details import RunDetails
from windcast.evaluation.outputs import write_evaluation
from windcast.evaluation.reference_columns import References
from windcast.evaluation.restrictions import readings_with_restrictions
from windcast.evaluation.training_rows import training_forecasts
from windcast.findings import Finding, as_keys, concerning, findings_in
from windcast.forecasting.explanation import Explanation
from windcast.forecasting.fallbacks import baseline_recipe
from windcast.forecasting.farm_table import farm_table
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.reading.references import read_reference
from windcast.storage.atomic import read_json, write_json
from windcast.storage.digests import digest_file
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
    findings: tuple[Finding, ...]  # of the earlier stages
    measured: Ref  # prepared by the default cleaning, so that persistence is the same beside any recipe
    further: tuple[Ref, ...] = ()  # outputs that hold forecast tables of their own
    study: bool = False  # its report also has training scores, and the figures that papers have

    stage = "evaluation"
    packages = GroupJob.packages
    libraries = (*GroupJob.libraries, "jinja2", "matplotlib")

    def identity(self) -> Any:
        farm = self.farm_keys("name", "hemisphere", "forecast", "references")
        files = {name: self._reference_digests(name) for name in self.farm.references}
        findings = as_keys(self.findings)
        return [self.kind, self.entrants, findings, self.measured, self.further, self.study, farm, files]

    def _reference_digests(self, name: str) -> list[tuple[str, str]] | str:
        """Of a reference's files or rows; or why there are none, which the report will say."""
        source = self.farm.references[name]
        try:
            if source.is_on_disk:
                return [(str(path), digest_file(path)) for path in local_files(source, self.farm.folder)]
            stations = list(self.load_data(self.measured).series)
            return digest_tables([read_reference(self.farm, name, stations).frame])
        except (InputError, OSError) as error:
            return str(error)

    def write(self, folder: Path, scratch: Path) -> None:
        first = self.entrants[0]
        data = self.load_data(first.prepared)
        references = References(self.farm, list(data.series))
        if self.farm.references and replace(self).name != self.name:
            raise WindcastError("A reference changed while it was being read. Run the command again.")
        tables = [table for entrant in self.entrants for table in self._replay(entrant)]
        tables += [pd.read_parquet(self.store.folder(ref) / FORECASTS) for ref in self.further]
        if all(entrant.name != BASELINE for entrant in self.entrants):
            tables += self._persistence(self.load_data(self.measured), first)
        of_feeds = [finding for table in tables for finding in findings_in(table.attrs)]
        table, of_references = references.beside(pd.concat(tables, ignore_index=True))
        findings = [*self.findings, *of_feeds, *of_references]
        stations = list(first.searches)
        training = pd.concat(map(self._replay_training, self.entrants)) if self.study else None
        self._report(farm_folder(folder), table, data, stations, findings, training)
        if len(stations) > 1:
            for station, rows in table[table["station"].isin(stations)].groupby("station", sort=False):
                unknown = [name for name in rows if parse_variable(name) and rows[name].isna().all()]
                own = folder / "stations" / safe_name(station)
                self._report(
                    own, rows.drop(columns=unknown), data, [station], concerning([station], findings)
                )

    def _replay(self, entrant: Entrant) -> list[pd.DataFrame]:
        data = self.load_data(entrant.prepared)
        return [
            farm_table(data, self._forecasters(replays), _origins(data, replays), entrant.name)
            for replays in entrant.periods
        ]

    def _replay_training(self, entrant: Entrant) -> pd.DataFrame:
        first_fit = self._forecasters(entrant.periods[0])
        return training_forecasts(self.load_data(entrant.prepared), first_fit, entrant.name)

    def _forecasters(self, replays: tuple[Replay, ...]) -> dict[str, Forecaster]:
        return {
            replay.station: Forecaster.load(
                model_folder(self.store.folder(replay.trained), replay.station), self.store.component_cache
            )
            for replay in replays
        }

    def _persistence(self, data: FarmData, like: Entrant) -> list[pd.DataFrame]:
        recipe, tables = baseline_recipe(BASELINE), []
        for replays in like.periods:
            forecasters: dict[str, Forecaster] = {}
            for replay in replays:
                forecasters |= fit_forecasters(data, [replay.station], recipe, replay.start)
            tables.append(farm_table(data, forecasters, _origins(data, replays), BASELINE))
        return tables

    def _report(
        self,
        folder: Path,
        table: pd.DataFrame,
        data: FarmData,
        stations: list[str],
        findings: list[Finding],
        training: pd.DataFrame | None = None,
    ) -> None:
        details = RunDetails(
            title=self.farm.name
            if stations == [self.farm.name] or stations[1:]
            else f"{self.farm.name}, {stations[0]}",
            kind=self.kind,
            findings=findings,
            optimistic=self.farm.optimistic,
            credits=credits_for(self.farm.weather_sources),
            readings=readings_with_restrictions(data, stations),
            training=training,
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
    origins = {}
    for replay in replays:
        scheduled = data.grid.scheduled(replay.start, replay.stop)
        origins[replay.station] = scheduled if len(scheduled) else np.arange(replay.start, replay.stop)
    return origins


@stage_task("evaluation")
def evaluation(job: EvaluationJob) -> str:
    return job.run()
