"""Backtests and audits by the pipeline's own cached jobs, without the server, MLflow runs and reports.

Those would cost as much as a small fit, for every seed. The forecasts are the same as the flows'.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.config import Farm, Recipe
from windcast.data.dataset import FarmData
from windcast.data.splits import scoring_start
from windcast.data.validation import Validation
from windcast.evaluation.replay import training_forecasts
from windcast.flows.plan import make_plan
from windcast.flows.request import Request
from windcast.forecasting.fitting import station_groups
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.totals import farm_table
from windcast.storage.atomic import read_json
from windcast.storage.store import Ref, Store
from windcast.tasks.audit import AuditJob, Leak
from windcast.tasks.decomposition import DecompositionJob
from windcast.tasks.evaluation import FORECASTS
from windcast.tasks.group import CHOSEN, GroupJob
from windcast.tasks.job import Job
from windcast.tasks.preprocessing import PreprocessingJob
from windcast.tasks.training import TrainingJob, model_folder
from windcast.tasks.tuning import TuningJob
from windcast.tasks.validation import EXPECTATIONS, ValidationJob

TRAINING = "training.parquet"


@dataclass(frozen=True)
class _ReplayJob(GroupJob):
    stop: int
    trained: Ref

    stage = "replay"

    def identity(self) -> Any:
        return [super().identity(), self.stop, self.trained.digest]

    def write(self, folder: Path, scratch: Path) -> None:
        data, trained, name = self.load_data(self.prepared), self.store.folder(self.trained), self.recipe.name
        cache = self.store.component_cache
        forecasters = {each: Forecaster.load(model_folder(trained, each), cache) for each in self.stations}
        origins = dict.fromkeys(self.stations, data.grid.scheduled(self.until, self.stop))
        farm_table(data, forecasters, origins, name).to_parquet(folder / FORECASTS, index=False)
        training_forecasts(data, forecasters, name).to_parquet(folder / TRAINING, index=False)


@dataclass(frozen=True)
class Backtests:
    """Of one farm and period. Each model is fitted once, on what was known at the start."""

    store: Store
    farm: Farm
    stations: Sequence[str]  # all, if empty
    start: str
    stop: str

    def forecasts(self, recipe: Recipe) -> pd.DataFrame:
        return self._table([_ReplayJob(*fit) for fit in self._fits(recipe)])

    def training_forecasts(self, recipe: Recipe) -> pd.DataFrame:
        return self._table([_ReplayJob(*fit) for fit in self._fits(recipe)], TRAINING)

    def audited(self, recipe: Recipe, leak: Leak | None, ridge: bool) -> pd.DataFrame:
        return self._table([AuditJob(*fit, leak, ridge) for fit in self._fits(recipe)])

    def prepared(self, recipe: Recipe) -> Ref:
        return self._run(PreprocessingJob(self.store, self.farm, self._validated, recipe.cleaning))

    def groups(self, data: FarmData, recipe: Recipe) -> Iterator[tuple[list[str], int, int]]:
        """The stations that are fitted together, with their first origin and the end of their last."""
        plan = make_plan("backtest", Request(farm_file="", given=self.farm), self.start, self.stop)
        for group in station_groups(self.stations or sorted(data.series), recipe):
            [(until, stop)] = plan.periods(data, group, recipe)
            yield group, until, stop

    def _fits(self, recipe: Recipe) -> Iterator[tuple[Any, ...]]:
        """For each group, the fields that a job on its fitted model begins with."""
        prepared = self.prepared(recipe)
        data = FarmData.load(self.store.folder(prepared), self.farm)
        for group, until, stop in self.groups(data, recipe):
            common, chosen = (self.store, self.farm, prepared, tuple(group)), recipe
            search_until = scoring_start(data.until(data.known_until(until)), group, recipe)
            for search in (DecompositionJob, TuningJob):
                found = self.store.folder(self._run(search(*common, chosen, search_until)))
                chosen = chosen.with_values(read_json(found / CHOSEN))
            yield *common, chosen, until, stop, self._run(TrainingJob(*common, chosen, until))

    @cached_property
    def _validated(self) -> Ref:
        validated = self._run(ValidationJob(self.store, self.farm, None))
        Validation.load(self.store.folder(validated) / EXPECTATIONS).raise_errors()
        return validated

    def _run(self, job: Job) -> Ref:
        return self.store.produce(job.name, job.write)

    def _table(self, jobs: Sequence[Job], file: str = FORECASTS) -> pd.DataFrame:
        tables = [pd.read_parquet(self.store.folder(self._run(job)) / file) for job in jobs]
        return pd.concat(tables, ignore_index=True)
