"""Stage 5: fit the recipe on the history before a cut-off."""

import time
from dataclasses import dataclass
from pathlib import Path

from windcast.config.grid import Grid
from windcast.findings import as_keys
from windcast.forecasting.by_station import STATIONS_A_PART
from windcast.forecasting.explanation import Explanation, member_tables
from windcast.forecasting.fitting import fit_forecasters
from windcast.models.base import FitContext
from windcast.models.registry import trains_network
from windcast.storage.atomic import write_json
from windcast.storage.home import safe_name
from windcast.storage.store import REPORTS
from windcast.tasks.group import GroupJob
from windcast.tasks.job import stage_task

ABOUT_FIT = f"{REPORTS}/fit.json"  # its findings, and the seconds that it took


def model_folder(output: Path, station: str) -> Path:
    return output / "stations" / safe_name(station)


def explanation_folder(output: Path, station: str) -> Path:
    return output / REPORTS / safe_name(station)


@dataclass(frozen=True)
class TrainingJob(GroupJob):
    stage = "training"

    @property
    def label(self) -> str:
        return f"{super().label}, until {Grid(self.farm).instant(self.until):%Y-%m-%d %H:%M}"

    @property
    def shares_work(self) -> bool:
        return len(self.stations) > STATIONS_A_PART

    @property
    def needs_gpu(self) -> bool:
        return trains_network(self.recipe)

    def write(self, folder: Path, scratch: Path) -> None:
        data = self.load_data(self.prepared)
        context = FitContext(checkpoints=scratch, component_cache=self.store.component_cache)
        began = time.monotonic()
        forecasters = fit_forecasters(data, self.stations, self.recipe, self.until, context)
        seconds = time.monotonic() - began
        of_members = member_tables(forecasters[self.stations[0]], data)
        for station, forecaster in forecasters.items():
            forecaster.save(model_folder(folder, station))
            Explanation.of(forecaster, data, of_members).save(explanation_folder(folder, station))
        findings = [finding for each in forecasters.values() for finding in each.findings]
        write_json(folder / ABOUT_FIT, as_keys(findings) | {"seconds": seconds})


@stage_task("training")
def training(job: TrainingJob) -> str:
    return job.run()
