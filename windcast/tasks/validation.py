"""Stage 1: read the files and check them."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.config.farm import SOURCE_KEYS
from windcast.config.references import ReferenceInput
from windcast.data.readings import Readings
from windcast.data.source_files import digest_readings, is_on_disk, local_files, source_digests
from windcast.data.validation import validate
from windcast.errors import TooLittleDataError, WindcastError
from windcast.findings import as_keys
from windcast.storage.atomic import write_json
from windcast.storage.digests import digest_file
from windcast.storage.store import REPORTS
from windcast.tasks.job import DATA_PACKAGES, Job, stage_task

EXPECTATIONS, STATIONS = f"{REPORTS}/validation.json", f"{REPORTS}/stations.json"


@dataclass(frozen=True)
class ValidationJob(Job):
    until: pd.Timestamp | None

    stage = "validation"
    shares_work = True  # it cannot know the stations before it has read them
    packages = DATA_PACKAGES
    libraries = (*Job.libraries, "great-expectations", "xarray", "netCDF4", "cfgrib", "eccodes", "zarr")

    @cached_property
    def _fetched(self) -> Readings | None:
        """The data of a farm that is not all on disk. It is read once, as a table may grow at any moment."""
        return None if is_on_disk(self.farm) else Readings.read(self.farm)

    def _contents(self) -> Any:
        if self._fetched:
            return digest_readings(self._fetched)
        notices = [path for each in self.farm.notice_sources for path in local_files(each, self.farm.folder)]
        return source_digests(self.farm) + [(str(path), digest_file(path)) for path in notices]

    def identity(self) -> Any:
        declared = sorted(self.farm.measurements.model_fields_set & {"stamps"})  # it settles a doubt
        # A reference is read on the forecast's steps, and fetched runs must span its horizon.
        follows_forecast = any(
            each.open_meteo or isinstance(each, ReferenceInput) for each in self.farm.weather_sources
        )
        keys = ["name", "timezone", *SOURCE_KEYS, *(["forecast"] if follows_forecast else [])]
        return [self._contents(), declared, self.until, self.farm_keys(*keys)]

    def write(self, folder: Path, scratch: Path) -> None:
        readings = self._fetched or Readings.read(self.farm)
        if not self._fetched and ValidationJob(self.store, self.farm, self.until).name != self.name:
            raise WindcastError("A data file changed while it was being read. Run the command again.")
        if self.until is not None:
            stations, readings = readings.stations, readings.known_at(self.farm, self.until)
            if readings.measurements.empty and readings.weather is not None and len(readings.weather):
                readings = replace(
                    Readings.unmeasured(self.farm, readings.weather, stations), notices=readings.notices
                )
            elif readings.measurements.empty:
                raise TooLittleDataError(
                    f"Too little data: nothing was measured by {self.until}. Choose a later time."
                )
        readings.save(folder)
        validate(self.farm, readings).save(folder / EXPECTATIONS)
        write_json(folder / STATIONS, {"stations": readings.stations, **as_keys(readings.findings)})


@stage_task("validation")
def validation(job: ValidationJob) -> str:
    return job.run()
