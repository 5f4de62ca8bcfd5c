"""Stage 6: replay each origin with the model fitted before it, score it against persistence, and report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import pandas as pd
from pydantic import TypeAdapter
from pydantic_core import to_json

from windcast._support.batches import batches
from windcast._support.workers import side_by_side
from windcast.config import Farm
from windcast.data.dataset import FarmData
from windcast.data.prices import Prices, read_prices
from windcast.data.source_files import digest_tables, local_files
from windcast.errors import InputError, WindcastError
from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.details import RunDetails
from windcast.evaluation.outputs import write_evaluation
from windcast.evaluation.reference_columns import References
from windcast.evaluation.replay import Fitted, replay
from windcast.findings import Finding, as_keys
from windcast.forecasting.by_station import STATIONS_A_PART
from windcast.forecasting.explanation import Explanation
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.training_set import cache_for
from windcast.models.registry import models_of
from windcast.reading.references import read_reference
from windcast.storage.atomic import read_json
from windcast.storage.digests import digest_file
from windcast.storage.home import safe_name
from windcast.storage.store import Ref
from windcast.tasks.group import TRIALS, Fit, GroupJob
from windcast.tasks.job import Job, stage_task
from windcast.tasks.training import explanation_folder, model_folder

FORECASTS, SUMMARY, REPORT = "forecasts.parquet", "summary.json", "report.html"
FITS, STORED_FITS = "fits.json", TypeAdapter(list[Fit])  # from which a portfolio replays its farms together
PLOTTED_STATIONS = 12  # a larger farm gets plot files for the whole only; each station keeps its report


def output_name(output: Path) -> str:
    """The name by which the store finds an output: its stage and its digest."""
    return "/".join(output.parts[-2:])


def farm_folder(output: Path) -> Path:
    return output / "farm"


def station_folder(output: Path, station: str) -> Path:
    """The folder of a station's results. A lone station's are the farm's."""
    own = output / "stations" / safe_name(station)
    return own if own.parent.exists() else farm_folder(output)


def write_results(folder: Path, table: pd.DataFrame, farm: Farm, details: RunDetails, plots: bool) -> None:
    """Writes the report and its files, the summary and the forecasts."""
    summary = write_evaluation(folder, table, farm, details, plots)
    (folder / SUMMARY).write_bytes(to_json(summary, indent=1))
    table.to_parquet(folder / FORECASTS, index=False)


def _station_files(
    reports: Sequence[tuple[str, pd.DataFrame, RunDetails]], farm: Farm, plots: bool
) -> dict[str, bytes]:
    """The results of some stations, by their path. Another machine cannot write into the output's folder."""
    with TemporaryDirectory() as scratch:
        for station, table, details in reports:
            write_results(Path(scratch, safe_name(station)), table, farm, details, plots)
        files = filter(Path.is_file, Path(scratch).rglob("*"))
        return {file.relative_to(scratch).as_posix(): file.read_bytes() for file in files}


@dataclass(frozen=True)
class EvaluationJob(Job):
    kind: Literal["train", "backtest", "audit"]
    fits: Sequence[Fit]  # those of one recipe follow each other, and have as many periods
    findings: list[Finding]  # of the earlier stages
    further: Sequence[Ref] = ()  # outputs that hold forecast tables of their own
    study: bool = False  # its report also has training scores, and the figures that papers have

    stage = "evaluation"
    packages = GroupJob.packages
    libraries = (*GroupJob.libraries, "jinja2", "matplotlib")

    @property
    def station_count(self) -> int:
        return len({station for fit in self.fits for station in fit.stations})

    @property
    def shares_work(self) -> bool:
        return self.station_count > STATIONS_A_PART

    @property
    def needs_gpu(self) -> bool:
        return any(model.is_pretrained for fit in self.fits for model in models_of(fit.recipe))

    @cached_property
    def prices(self) -> Prices | None:
        """Read once, so that the cache key and the output rest on the same rows."""
        return read_prices(self.farm)

    def load_data(self, prepared: Ref) -> FarmData:
        return replace(super().load_data(prepared), prices=self.prices)

    def identity(self) -> Any:
        farm = self.farm_keys("name", "hemisphere", "forecast", "references", "prices")
        prices = self.prices and [digest_tables([self.prices.runs]), as_keys(self.prices.findings)]
        files = {name: self._reference_digests(name) for name in self.farm.references}
        fits = [
            (
                fit.name,
                fit.stations,
                fit.prepared,
                fit.measured,
                fit.periods,
                fit.searches,
                [*fit.trained.values()],
            )
            for fit in self.fits
        ]
        return [self.kind, fits, as_keys(self.findings), self.further, self.study, farm, files, prices]

    def _reference_digests(self, name: str) -> list[tuple[str, str]] | str:
        """The digests of a reference's files or rows; or why there are none, which the report will say."""
        source = self.farm.references[name]
        try:
            if source.is_on_disk:
                return [(str(path), digest_file(path)) for path in local_files(source, self.farm.folder)]
            stations = list(self.load_data(self.fits[0].measured).series)
            return digest_tables([read_reference(self.farm, name, stations).frame])
        except (InputError, OSError) as error:
            return str(error)

    def write(self, folder: Path, scratch: Path) -> None:
        measured = self.load_data(self.fits[0].measured)
        references = References(self.farm, list(measured.series))
        if self.farm.references and replace(self).name != self.name:
            raise WindcastError("A reference changed while it was being read. Run the command again.")
        further = [pd.read_parquet(self.store.folder(ref) / FORECASTS) for ref in self.further]
        (folder / FITS).write_bytes(STORED_FITS.dump_json(list(self.fits)))
        run = RunDetails(kind=self.kind, findings=self.findings, prices=self.prices)
        replayed = replay(self.fitted(), measured, further, references, run, self.study)
        reports = (
            (shown[0], table, self._explained(details, shown[0])) for shown, table, details in replayed
        )
        _, table, details = next(reports)
        write_results(farm_folder(folder), table, self.farm, details, plots=True)
        of_stations, plots = list(reports), self.station_count <= PLOTTED_STATIONS
        parts = batches(len(of_stations), STATIONS_A_PART)
        calls = [partial(_station_files, of_stations[part], self.farm, plots) for part in parts]
        for files in side_by_side(calls):
            for name, content in files.items():
                (file := folder / "stations" / name).parent.mkdir(parents=True, exist_ok=True)
                file.write_bytes(content)

    def fitted(self) -> Iterator[Fitted]:
        """The forecasters of all stations, for one recipe and period at a time."""
        for name, group in groupby(self.fits, lambda fit: fit.name):
            fits = list(group)
            data = self.load_data(fits[0].prepared)
            for number in range(len(fits[0].periods)):
                forecasters, steps = {}, {}
                for fit in fits:
                    start, stop = fit.periods[number]
                    output = self.store.folder(fit.trained[start])
                    cache = cache_for(fit.stations, self.store.component_cache)
                    for station in fit.stations:
                        forecasters[station] = Forecaster.load(model_folder(output, station), cache).whole()
                        steps[station] = range(start, stop)
                yield Fitted(name, data, forecasters, steps)

    def _explained(self, details: RunDetails, station: str) -> RunDetails:
        """The details with the curves, components and trials of the first recipe's first fit of a station."""
        own = [fit for fit in self.fits if station in fit.stations]
        fit = next((each for each in own if each.name != BASELINE), own[0])
        output = self.store.folder(fit.trained[fit.cut_offs[0]])
        found = Explanation.load(explanation_folder(output, station))
        trials = [
            trial | {"phase": f"{search.name.partition('/')[0]}: {trial['phase']}"}
            for search in fit.searches
            for trial in read_json(self.store.folder(search) / TRIALS)
        ]
        return replace(
            details,
            curves=found.curves,
            explanations=found.tables,
            components=found.components,
            trials=trials,
        )


@stage_task("evaluation")
def evaluation(job: EvaluationJob) -> str:
    return job.run()
