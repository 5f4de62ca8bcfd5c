"""Stage 3: choose the decomposition's settings, and decompose the window before each origin."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from windcast.data.splits import split_periods
from windcast.forecasting.training_set import TrainingSet, uses_weather
from windcast.storage.atomic import write_json
from windcast.storage.store import REPORTS
from windcast.tasks.group import SearchJob
from windcast.tasks.job import stage_task

WINDOW_COUNTS = f"{REPORTS}/windows.json"


@dataclass(frozen=True)
class DecompositionJob(SearchJob):
    stage = "decomposition"

    @property
    def searches(self) -> bool:
        return self.recipe.decomposition.enabled and self.recipe.decomposition.search.enabled

    def recipe_identity(self) -> Any:
        if not self.recipe.decomposition.enabled:
            return None
        sections = self.recipe.model_dump(
            mode="json", include={"cleaning", "features", "decomposition", "split"}
        )
        seed = self.recipe.seed if self.recipe.decomposition.search.enabled else None
        return [sections, seed, uses_weather(self.farm, self.recipe)]

    def write(self, folder: Path, scratch: Path) -> None:
        from windcast.tuning.searches import search_modes, too_young

        data, cache = self.load_data(self.prepared), self.store.component_cache
        if not self.recipe.decomposition.enabled or too_young(data, self.stations, self.recipe, self.until):
            self.write_choice(folder, {}, [])
            write_json(folder / WINDOW_COUNTS, {"computed": 0, "reused": 0})
            return
        chosen, trials = search_modes(
            data, self.stations, self.recipe, self.until, partial(self.search, scratch=scratch)
        )
        # The components land in a cache keyed by each window's content, where later stages find them.
        periods = split_periods(data, self.stations, self.recipe, self.until)
        training = TrainingSet(data, self.stations, self.recipe.with_values(chosen), periods, cache)
        training.samples(periods.train, periods.stop)
        caches = [each.components.cache for each in training.builders.values() if each.components]
        counts = {kind: sum(getattr(each, kind) for each in caches) for kind in ("computed", "reused")}
        self.write_choice(folder, chosen, trials)
        write_json(folder / WINDOW_COUNTS, counts)


@stage_task("decomposition")
def decomposition(job: DecompositionJob) -> str:
    return job.run()
