"""Keeps two farms from sharing a name, and with it their champions and records."""

from pathlib import Path

import numpy as np
import pandas as pd

from windcast._support.credentials import without_logins
from windcast._support.time_limits import sources_limited_to
from windcast.config import Farm, load_farm
from windcast.config.origins import located
from windcast.data.readings import Readings
from windcast.data.source_files import local_files
from windcast.errors import ConfigError, InputError
from windcast.operations.status.records import known_farms

_PICKING_KEYS = {"power", "sheet", "only_rows", "except_rows"}  # one file may hold several farms


def require_own_name(farm: Farm, farm_file: Path | str | None) -> None:
    """Refuse a name that another farm file, which still exists, uses for other measurements."""
    known = known_farms([]).get(farm.name)
    if known is None or (farm_file and known.resolve() == Path(farm_file).expanduser().resolve()):
        return
    try:
        other = load_farm(known)
        places = _places(other)
    except InputError:  # that farm file or its data has been moved or deleted
        return
    if other.name == farm.name and not _same_measurements(farm, other, places):
        raise ConfigError(
            f"{farm_file or 'The farm'}: the name {farm.name!r} is taken by {known}, which has other"
            " measurements, and the two would share their models. Give this farm a 'name' of its own, or"
            " delete that file if this one replaces it."
        )


def _places(farm: Farm) -> set[object]:
    """The meter's files, URLs or query, whatever the password. A DataFrame has no place."""
    source = farm.measurements
    if source.sql:
        return {(source.sql.file(farm.folder) or str(source.sql), source.sql.query)}
    if source.is_on_disk:
        return {path.resolve() for path in local_files(source, farm.folder)}
    return {without_logins(located(pattern, farm.folder)) for pattern in source.patterns}


def _same_measurements(farm: Farm, other: Farm, others_places: set[object]) -> bool:
    """Whether both read the same from one place, or else mostly agree where both have a reading."""
    own_keys, others_keys = (each.measurements.model_dump(include=_PICKING_KEYS) for each in (farm, other))
    try:
        if own_keys == others_keys and _places(farm) == others_places:
            return True
        with sources_limited_to(farm.source_timeout.total_seconds()):  # a live forecast may be waiting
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
