"""Keeps two farms from sharing a name, and with it their champions and records."""

from pathlib import Path

import numpy as np
import pandas as pd

from windcast.config import Farm, load_farm
from windcast.data.readings import Readings
from windcast.errors import ConfigError, InputError
from windcast.operations.status.records import known_farms
from windcast.reading.files import files_of

_PICKING_KEYS = {"power", "sheet", "only_rows", "except_rows"}  # one file may hold several farms


def require_own_name(farm: Farm, farm_file: Path | str) -> None:
    """Refuse a name that another farm file, which still exists, uses for other measurements."""
    known = known_farms([]).get(farm.name)
    if known is None or known.resolve() == Path(farm_file).expanduser().resolve():
        return
    try:
        other = load_farm(known)
        files = _files(other)
    except InputError:  # that farm file or its data has been moved or deleted
        return
    if other.name == farm.name and not _same_measurements(farm, other, files):
        raise ConfigError(
            f"{farm_file}: the name {farm.name!r} is taken by {known}, which has other measurements, and the"
            " two would share their models. Give this farm a 'name' of its own, or delete that file if this"
            " one replaces it."
        )


def _files(farm: Farm) -> set[Path]:
    return {path.resolve() for _, path in files_of(farm.measurements, farm.folder)}


def _same_measurements(farm: Farm, other: Farm, others_files: set[Path]) -> bool:
    """Whether both read the same from one file, or else mostly agree where both have a reading."""
    own_keys, others_keys = (each.measurements.model_dump(include=_PICKING_KEYS) for each in (farm, other))
    try:
        if own_keys == others_keys and _files(farm) == others_files:
            return True
        both = _power(farm).merge(_power(other), on=["station", "time"])
    except InputError:
        return False
    own, others = both["power_x"], both["power_y"]
    return bool(len(both)) and np.isclose(own, others, rtol=1e-3).mean() > 0.5


def _power(farm: Farm) -> pd.DataFrame:
    """The readings above zero, in kW or pu. All farms agree in a calm."""
    lenient = farm.measurements.model_copy(update={"duplicates": "last", "bad_rows": "skip"})
    meter_alone: dict[str, object] = {
        "measurements": lenient,
        "weather": None,
        "references": {},
        "availability": None,
    }
    rows = Readings.read(farm.model_copy(update=meter_alone)).measurements[["station", "time", "power"]]
    kilowatt = 1 if farm.unit == "pu" else farm.in_own_unit("1 kW")
    return rows[rows["power"] > 0].assign(power=lambda kept: kept["power"] / kilowatt)
