"""Stage 4: search the recipe's space for the settings with the least validation error."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from windcast.models.periods import split_periods
from windcast.models.registry import trains_network
from windcast.optimizers.search import Objective
from windcast.tasks.group import SearchJob
from windcast.tasks.job import stage_task
from windcast.tuning.objective import ValidationLoss


@dataclass(frozen=True)
class TuningJob(SearchJob):
    stage = "tuning"

    @property
    def needs_gpu(self) -> bool:
        return self.recipe.tuning.enabled and trains_network(self.recipe)

    @property
    def searches(self) -> bool:
        return self.recipe.tuning.enabled

    def localized(self, objective: Objective) -> Objective:
        assert isinstance(objective, ValidationLoss)
        prepared = self.store.folder(self.prepared)
        return replace(objective, prepared=prepared, component_cache=self.store.component_cache)

    def recipe_identity(self) -> Any:
        return super().recipe_identity() if self.recipe.tuning.enabled else None

    def write(self, folder: Path, scratch: Path) -> None:
        if not self.recipe.tuning.enabled:
            self.write_choice(folder, {}, [])
            return
        periods = split_periods(self.load_data(self.prepared), self.stations, self.recipe, self.until)
        prepared, cache = self.store.folder(self.prepared), self.store.component_cache
        loss = ValidationLoss(prepared, self.farm, self.recipe, self.stations, periods, cache)
        self.write_choice(folder, *self.search(loss, self.recipe.tuning, loss.own_values(), scratch))


@stage_task("tuning")
def tuning(job: TuningJob) -> str:
    return job.run()
