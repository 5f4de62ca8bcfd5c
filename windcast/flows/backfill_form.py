"""The choices that Prefect's form for a backfill offers."""

from contextlib import suppress
from typing import Any

from windcast.config import Farm
from windcast.config.calendar import SEASONS
from windcast.data.readings import Readings
from windcast.errors import InputError


def with_choices(schema: dict[str, Any], farm: Farm) -> dict[str, Any]:
    """The flow's parameter schema, with lists to pick from in place of free JSON."""
    fields = dict(schema["properties"])
    for name, choices in (("seasons", list(SEASONS)), ("stations", _stations(farm))):
        if choices:
            kept = {key: fields[name][key] for key in ("title", "position")}
            items = {"type": "string", "enum": choices}
            fields[name] = kept | {"type": "array", "items": items, "description": "None means all."}
    return schema | {"properties": fields}


def _stations(farm: Farm) -> list[str]:
    if isinstance(farm.capacity, dict):
        return list(farm.capacity)
    with suppress(InputError):  # the data may be mended or arrive before the first run
        return list(Readings.read(farm.model_copy(update={"weather": None, "references": {}})).stations)
    return []
