"""A forecaster's form on disk. It holds no pickle, and every earlier format still opens."""

from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from windcast.config import Farm, Recipe
from windcast.config.grid import Grid
from windcast.errors import WindcastError
from windcast.features.physical import PhysicalCurve
from windcast.forecasting.blend import Blend
from windcast.forecasting.feeds.guard import Profiles
from windcast.forecasting.predictor import load_predictor
from windcast.postprocessing.availability.status import Availability
from windcast.postprocessing.track_record import TrackRecord
from windcast.storage.atomic import read_json, write_json

FORMAT = 3
ABOUT = "forecaster.json"
BLEND = "blend/blend.json"
RECORD = "record.npz"
HELD_OUT = "held_out.npy"
NOT_STORED = {"folder", "file", "source_timeout", "schedule", "monitor", "horizons", "deliver", "retention"}


class JsonFields(BaseModel):
    """The fields of a `Forecaster` that stand in its JSON as they are. Defaults are for earlier formats."""

    format: int
    recipe: Recipe
    station: str
    # Since format 2:
    curve: PhysicalCurve | None = None
    curve_share: float = 0.0
    availability: Availability | None = None
    cut_out: float | None = None
    notes: list[str] = []
    # Since format 3:
    wind_profiles: Profiles = {}


def write_forecaster(forecaster: Any, folder: Path) -> None:
    farm = forecaster.farm
    blend = forecaster.blend
    for name, predictor in {"model": forecaster.main, **forecaster.fallbacks}.items():
        predictor.save(folder / name)
    if blend:
        for number, member in enumerate(blend.members.values()):
            member.save(folder / f"blend/{number}")
        arrays = {"weights": blend.weights.tolist(), "smoothing": blend.smoothing.tolist()}
        write_json(folder / BLEND, {"members": list(blend.members), "own_inputs": blend.own_inputs, **arrays})
    np.savez_compressed(folder / RECORD, **vars(forecaster.record))
    if forecaster.held_out is not None:
        np.save(folder / HELD_OUT, forecaster.held_out)
    about = JsonFields(**vars(forecaster)).model_dump(mode="json") | {
        "farm": farm.model_dump(mode="json", exclude=NOT_STORED),
        "fitted_until": Grid.of(farm).instant(forecaster.fitted_until).isoformat(),
        "standbys": list(forecaster.fallbacks),
        "blended": bool(blend),
    }
    write_json(folder / ABOUT, about)


def read_fields(folder: Path, cache: Path | None) -> dict[str, Any]:
    """The fields of the `Forecaster` in `folder`."""
    about = read_json(folder / ABOUT)
    if about["format"] > FORMAT:
        raise WindcastError(
            f"This model has format {about['format']}, newer than {FORMAT}. Upgrade windcast."
        )
    fields = JsonFields(**about)
    farm = Farm.model_validate(about["farm"])
    grid = Grid.of(farm)
    record = np.load(folder / RECORD)
    context = grid, fields.station, cache
    blend = None
    if about["blended"]:
        stored = read_json(folder / BLEND)
        members = {
            name: load_predictor(folder / f"blend/{number}", *context)
            for number, name in enumerate(stored["members"])
        }
        blend = Blend(
            members, stored["own_inputs"], np.array(stored["weights"]), np.array(stored["smoothing"])
        )
    return dict(
        fields,
        farm=farm.with_meter_delay(farm.measurements.delay or timedelta(0)),  # format 1 has none
        fitted_until=grid.floor(pd.Timestamp(about["fitted_until"])),
        main=load_predictor(folder / "model", *context),
        fallbacks={name: load_predictor(folder / name, *context) for name in about["standbys"]},
        blend=blend,
        held_out=np.load(folder / HELD_OUT) if fields.recipe.calibration.enabled else None,
        record=TrackRecord(record["origins"], record["deciles"], record["start"], record["measured"]),
    )
