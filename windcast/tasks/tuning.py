"""Stage 4: search the recipe's space for the settings with the least validation error."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from windcast.models.registry import trains_network
from windcast.tasks.group import SearchJob
from windcast.tasks.job import stage_task

if TYPE_CHECKING:
    from windcast.optimizers.trials import Objective


@dataclass(frozen=True)
class TuningJob(SearchJob):
    stage = "tuning"

    @property
    def needs_gpu(self) -> bool:
        return self.recipe.tuning.enabled and trains_network(self.recipe)

    @property
    def searches(self) -> bool:
        return self.recipe.tuning.enabled

    def localized(self, objective: "Objective") -> "Objective":
        from windcast.tuning.searches import ValidationLoss

        assert isinstance(objective, ValidationLoss)
        prepared = self.store.folder(self.prepared)
        return replace(objective, prepared=prepared, component_cache=self.store.component_cache)

    def recipe_identity(self) -> Any:
        return super().recipe_identity() if self.recipe.tuning.enabled else None

    def write(self, folder: Path, scratch: Path) -> None:
        if not self.recipe.tuning.enabled:
            self.write_choice(folder, {}, [])
            return
        from windcast.tuning.searches import search_settings

        data, run = self.load_data(self.prepared), partial(self.search, scratch=scratch)
        prepared, cache = self.store.folder(self.prepared), self.store.component_cache
        choice = search_settings(prepared, data, self.stations, self.recipe, self.until, run, cache)
        self.write_choice(folder, *choice)


@stage_task("tuning")
def tuning(job: TuningJob) -> str:
    return job.run()
