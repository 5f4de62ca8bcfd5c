"""Stage 2: clean the readings and put them on the grid."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from windcast.config.farm import SOURCE_KEYS
from windcast.config.recipe import Cleaning
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.storage.store import Ref
from windcast.tasks.job import DATA_PACKAGES, Job, stage_task


@dataclass(frozen=True)
class PreprocessingJob(Job):
    validated: Ref
    cleaning: Cleaning

    stage = "preprocessing"
    packages = DATA_PACKAGES

    def identity(self) -> Any:
        farm = self.farm_keys("timezone", *SOURCE_KEYS)
        # Outlier limits and filling act in the as-of view, later.
        cleaning = self.cleaning.model_dump(mode="json", exclude={"outliers", "fill"})
        return [self.validated.digest, farm, self.farm.forecast.step, cleaning]

    def write(self, folder: Path, scratch: Path) -> None:
        prepare(self.farm, self.cleaning, Readings.load(self.store.folder(self.validated))).save(folder)


@stage_task("preprocessing")
def preprocessing(job: PreprocessingJob) -> str:
    return job.run()
