"""Stage 3: choose the decomposition's settings, and decompose the window before each origin."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from windcast.models.periods import split_periods
from windcast.models.training_set import TrainingSet, uses_weather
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
        section, stations = self.recipe.decomposition, list(self.stations)
        chosen: dict[str, Any] = {}
        trials: list[dict[str, Any]] = []
        counts = {"computed": 0, "reused": 0}
        if section.enabled:
            data = self.load_data(self.prepared)
            periods = split_periods(data, stations, self.recipe, self.until)
            if section.search.enabled:
                from windcast.tuning.entropy import ModeEntropy

                entropy = ModeEntropy.on_training_period(data, stations, self.recipe, periods)
                best, trials = self.search(entropy, section.search, section.settings, scratch)
                chosen = {f"decomposition.{key}": value for key, value in best.items()}
            # The components land in a cache keyed by each window's content, where later stages find them.
            training = TrainingSet(
                data, stations, self.recipe.with_values(chosen), periods, self.store.component_cache
            )
            training.samples(periods.train, periods.stop)
            for builder in training.builders.values():
                assert builder.components is not None
                counts["computed"] += builder.components.cache.computed
                counts["reused"] += builder.components.cache.reused
        self.write_choice(folder, chosen, trials)
        write_json(folder / WINDOW_COUNTS, counts)


@stage_task("decomposition")
def decomposition(job: DecompositionJob) -> str:
    return job.run()
