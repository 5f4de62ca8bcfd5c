"""The audit's extra stage. Its output is a table of forecasts; the model that made them is thrown away."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from windcast.evaluation.audit.leaks import Leak
from windcast.evaluation.audit.twins import twin_forecasts
from windcast.forecasting.forecaster import Forecaster
from windcast.models.registry import trains_network
from windcast.storage.store import Ref
from windcast.tasks.evaluation import FORECASTS
from windcast.tasks.group import GroupJob
from windcast.tasks.job import stage_task
from windcast.tasks.training import model_folder


@dataclass(frozen=True)
class AuditJob(GroupJob):
    """One fit: of the recipe's own model or of its ridge twin, with a leak or without."""

    stop: int  # the origins from `until` to this one are replayed
    honest: Ref
    leak: Leak | None = "whole_series"
    ridge: bool = False

    stage = "audit"

    @property
    def label(self) -> str:
        return f"{super().label}, {self.leak or 'causal'}" + ", ridge twin" * self.ridge

    @property
    def needs_gpu(self) -> bool:
        return trains_network(self.recipe) and not self.ridge

    def identity(self) -> Any:
        return [super().identity(), self.stop, self.honest.digest, self.leak, self.ridge]

    def write(self, folder: Path, scratch: Path) -> None:
        data, trained = self.load_data(self.prepared), self.store.folder(self.honest)
        honest = {
            station: Forecaster.load(model_folder(trained, station)).whole() for station in self.stations
        }
        origins, cache = data.grid.scheduled(self.until, self.stop), self.store.component_cache
        table = twin_forecasts(data, honest, self.until, origins, self.leak, self.ridge, cache)
        table.attrs.clear()  # the honest replay has the same findings
        table.to_parquet(folder / FORECASTS, index=False)


@stage_task("audit")
def audit(job: AuditJob) -> str:
    return job.run()
