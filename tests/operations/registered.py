"""A simulated farm whose models are fitted, registered and judged as a training run does, less Prefect."""

import shutil
import tempfile
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pandas as pd

from windcast.config import load_farm
from windcast.config.grid import Grid
from windcast.data.long_table import example_table
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.simulation import simulate_farm
from windcast.data.splits import end_of_data, scoring_start
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table
from windcast.operations.promotion import consider
from windcast.tracking.registry import CHAMPION, Registry, model_name
from windcast.tracking.runs import Tracker

FORECAST = {"step": "1h", "horizon": "12h", "every": "12h"}
WORSE = {"model.l2": 2000}  # still beats persistence


class Site:
    def __init__(self, folder):
        self.folder, self.simulated = folder, simulate_farm(2, days=90)
        self.write()

    def write(self, **keys):
        self.file = self.simulated.write(
            self.folder, **{"name": self.folder.name, "forecast": FORECAST} | keys
        )
        self.farm = load_farm(self.file)

    def champion(self, station="T1", alias=CHAMPION):
        found = Registry().aliased(model_name(self.farm, station), alias)
        return found and found.number

    def train(
        self, until="2024-03-15", recipe="linear", station="T1", changes=None, changed_keys=(), promote=True
    ):
        """The version, the decision on it, and the model."""
        farm, recipe, registry = self.farm, load_recipe(recipe, changes=changes), Registry()
        readings = Readings.read(farm).known_at(farm, pd.Timestamp(until, tz="UTC"))
        data = prepare(farm, recipe.cleaning, readings)
        start, end = scoring_start(data, [station], recipe), end_of_data(data, [station])
        origins = {station: data.grid.scheduled(start, end)}
        self.held_out = pd.concat(
            farm_table(data, fit_forecasters(data, [station], each, start), origins, each.name)
            for each in {"persistence": load_recipe("persistence"), recipe.name: recipe}.values()
        )
        model, tracker = fit_forecasters(data, [station], recipe, end)[station], Tracker.for_farm(farm.name)
        tracker.end(run_id := tracker.start("train", {}))
        tags = {"windcast.recipe": recipe.name, "windcast.station": station}
        tags["windcast.fitted_until"] = Grid(farm).instant(end).isoformat()
        with tempfile.TemporaryDirectory() as scratch:
            self.held_out.to_parquet(table := Path(scratch, "forecasts.parquet"))
            tracker.log_file(run_id, table)
            tracker.client.log_text(run_id, f"<h1>The report of {recipe.name}</h1>", "report.html")
            model.save(folder := Path(scratch, "model"))
            example = example_table(farm, recipe, readings, station)
            version = registry.register(
                model_name(farm, station), run_id, folder, example, readings.interval, tags
            )
        farm = farm if promote else farm.model_copy(update={"promote": False})
        prepared = partial(prepare, farm, readings=readings)
        return version, consider(registry, version, self.held_out, farm, prepared, changed_keys), model


def damage(version):
    shutil.rmtree(Path(url2pathname(urlsplit(version.source).path), "artifacts", "forecaster", "model"))
