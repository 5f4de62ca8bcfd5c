"""A forecaster's form on disk. It holds no pickle, and every earlier format still opens."""

from dataclasses import asdict
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm, Recipe
from windcast.config.grid import Grid
from windcast.errors import WindcastError
from windcast.features.physical import PhysicalCurve
from windcast.forecasting.blend.mixture import Blend
from windcast.forecasting.fallbacks import MODEL
from windcast.forecasting.feeds.wind import WindProfile
from windcast.forecasting.predictor import Predictor
from windcast.postprocessing.availability.model import Availability
from windcast.postprocessing.calibration import LevelCounts
from windcast.postprocessing.track_record import TrackRecord
from windcast.storage.atomic import read_json, write_json

FORMAT = 3
ABOUT = "forecaster.json"
_NOT_STORED = {"folder", "file", "source_timeout", "schedule", "monitor", "horizons", "deliver", "retention"}
_AS_THEY_ARE = ("format", "curve_share", "cut_out", "notes")


def write_forecaster(forecaster: Any, folder: Path) -> None:
    for name, predictor in {MODEL: forecaster.main, **forecaster.fallbacks}.items():
        predictor.save(folder / name)
    if forecaster.blend is not None:
        forecaster.blend.save(folder / "blend")
    forecaster.record.save(folder / "record.npz")
    if (counts := forecaster.held_out) is not None:
        np.save(folder / "held_out.npy", np.column_stack([counts.count, counts.below]))
    about = {
        "farm": forecaster.farm.model_dump(mode="json", exclude=_NOT_STORED),
        "recipe": forecaster.recipe.model_dump(mode="json"),
        "station": forecaster.station,
        "fitted_until": Grid.of(forecaster.farm).instant(forecaster.fitted_until).isoformat(),
        "standbys": list(forecaster.fallbacks),
        "blended": forecaster.blend is not None,
        "curve": forecaster.curve and asdict(forecaster.curve),
        "availability": forecaster.availability and forecaster.availability.state(),
        "wind_profiles": {
            site: {source: asdict(profile) for source, profile in profiles.items()}
            for site, profiles in forecaster.wind_profiles.items()
        },
    }
    write_json(folder / ABOUT, about | {name: getattr(forecaster, name) for name in _AS_THEY_ARE})


def read_fields(folder: Path, cache: Path | None) -> dict[str, Any]:
    """Those of a `Forecaster`. Format 1 has no availability, curve, cut-out or notes, and 2 no profiles."""
    about = read_json(folder / ABOUT)
    if about["format"] > FORMAT:
        raise WindcastError(
            f"This model has format {about['format']}, newer than {FORMAT}. Upgrade windcast."
        )
    farm, station = Farm.model_validate(about["farm"]), about["station"]
    farm = farm.with_meter_delay(farm.measurements.delay or timedelta(0))  # format 1 has none
    grid, recipe = Grid.of(farm), Recipe.model_validate(about["recipe"])
    predictors = {
        name: Predictor.load(folder / name, grid, station, cache) for name in (MODEL, *about["standbys"])
    }
    fields = {
        "farm": farm,
        "recipe": recipe,
        "station": station,
        "fitted_until": grid.floor(pd.Timestamp(about["fitted_until"])),
        "main": predictors.pop(MODEL),
        "fallbacks": predictors,
        "held_out": None,
        "blend": Blend.load(folder / "blend", grid, station, cache) if about["blended"] else None,
        "record": TrackRecord.load(folder / "record.npz"),
    }
    fields["wind_profiles"] = {
        site: {source: WindProfile.restore(profile) for source, profile in profiles.items()}
        for site, profiles in about.get("wind_profiles", {}).items()
    }
    if recipe.calibration.enabled:
        counts = np.load(folder / "held_out.npy")
        fields["held_out"] = LevelCounts(counts[:, 1:], counts[:, 0])
    if about.get("curve"):
        fields["curve"] = PhysicalCurve(**about["curve"])
    if about.get("availability"):
        fields["availability"] = Availability.restore(about["availability"])
    return fields | {name: about[name] for name in _AS_THEY_ARE if name in about}
