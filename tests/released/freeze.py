"""Freezes today's stored formats: python -m tests.released.freeze

Run it when `FORMAT` has risen. An archive that was released is never written again.
"""

import tarfile
import tempfile
from pathlib import Path

import numpy as np

from tests.shrunk import shrunk_recipe
from windcast.config import load_farm
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.simulation import simulate_farm
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import FORMAT
from windcast.forecasting.recipes import recipe_names
from windcast.models.registry import models_of

FORECAST = {"step": "1h", "horizon": "3h", "every": "6h", "ramp": {"share": 0.2, "within": "2h"}}
STATION = "T1"


def forecast_of(forecaster, farm_file):
    """A day after the fit, so that an adapting calibration takes part."""
    farm = forecaster.as_fitted(load_farm(farm_file))
    data = prepare(farm, forecaster.recipe.cleaning, Readings.read(farm))
    return forecaster.table(data, np.array([forecaster.fitted_until + 24]))


def freeze(folder):
    farm_file = simulate_farm(stations=1, days=22, step="1h").write(folder, forecast=FORECAST)
    farm = load_farm(farm_file)
    for name in recipe_names():
        recipe = shrunk_recipe(name)
        if any(model.is_pretrained for model in models_of(recipe)):  # its weights are not in what is stored
            continue
        data = prepare(farm, recipe.cleaning, Readings.read(farm))
        forecaster = fit_forecasters(data, [STATION], recipe, data.series[STATION].start + 20 * 24)[STATION]
        forecaster.save(folder / "models" / name)
        forecast_of(forecaster, farm_file).to_csv(folder / "models" / f"{name}.csv", index=False)


def without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        freeze(Path(scratch))
        with tarfile.open(Path(__file__).with_name(f"format-{FORMAT}.tar.xz"), "x:xz") as archive:
            archive.add(scratch, arcname=".", filter=without_owner)
