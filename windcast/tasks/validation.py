"""Stage 1: read the files and check them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.data.reading import source_files
from windcast.data.readings import Readings
from windcast.data.validation import validate
from windcast.errors import TooLittleDataError, WindcastError
from windcast.storage.atomic import write_json
from windcast.storage.digests import digest_file
from windcast.storage.store import REPORTS
from windcast.tasks.job import Job, stage_task

REPORT, STATIONS = f"{REPORTS}/validation.json", f"{REPORTS}/stations.json"


@dataclass(frozen=True)
class ValidationJob(Job):
    until: pd.Timestamp | None

    stage = "validation"
    packages = ("data",)
    libraries = ("great-expectations",)

    def identity(self) -> Any:
        files = [(str(path), digest_file(path)) for path in source_files(self.farm)]
        return [files, self.until, self.farm_keys("name", "timezone", "capacity", "measurements", "weather")]

    def write(self, folder: Path, scratch: Path) -> None:
        readings = Readings.read(self.farm)
        if ValidationJob(self.store, self.farm, self.until).name != self.name:
            raise WindcastError("A data file changed while it was being read. Run the command again.")
        if self.until is not None:
            readings = readings.known_at(self.farm, self.until)
            if readings.measurements.empty:
                raise TooLittleDataError(
                    f"Too little data: nothing was measured by {self.until}. Choose a later time."
                )
        readings.save(folder)
        validate(self.farm, readings).save(folder / REPORT)
        write_json(folder / STATIONS, {"stations": readings.stations, "notes": readings.notes})


@stage_task("validation")
def validation(job: ValidationJob) -> str:
    return job.run()
