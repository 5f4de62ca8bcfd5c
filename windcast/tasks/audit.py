"""The audit's extra stage. Its output is a table of forecasts; the model that made them is thrown away."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from windcast.evaluation.whole_series import leaky_forecasts
from windcast.models.forecaster import Forecaster
from windcast.models.registry import trains_network
from windcast.storage.store import Ref
from windcast.tasks.evaluation import FORECASTS
from windcast.tasks.group import GroupJob
from windcast.tasks.job import stage_task
from windcast.tasks.training import model_folder


@dataclass(frozen=True)
class AuditJob(GroupJob):
    stop: int  # the origins from `until` to this one are replayed
    honest: Ref

    stage = "audit"

    @property
    def needs_gpu(self) -> bool:
        return trains_network(self.recipe)

    def identity(self) -> Any:
        return [super().identity(), self.stop, self.honest.digest]

    def write(self, folder: Path, scratch: Path) -> None:
        data, trained = self.load_data(self.prepared), self.store.folder(self.honest)
        honest = {station: Forecaster.load(model_folder(trained, station)) for station in self.stations}
        origins = data.grid.scheduled(self.until, self.stop)
        table = leaky_forecasts(data, honest, self.until, origins, self.store.component_cache)
        table.to_parquet(folder / FORECASTS, index=False)


@stage_task("audit")
def audit(job: AuditJob) -> str:
    return job.run()
