"""Whose a path is: no output may land on another delivery's file, or on a farm's input."""

import re
from contextlib import suppress
from datetime import timedelta
from functools import cached_property
from pathlib import Path

import pandas as pd

from windcast.config import Farm, load_farm
from windcast.config.delivery import without_credentials
from windcast.data.inputs import Inputs
from windcast.errors import ConfigError, WindcastError
from windcast.operations.delivery.destination import Destination
from windcast.operations.delivery.files import OutgoingFile, Record, destination_of
from windcast.operations.delivery.records import PathHistory, last_delivered
from windcast.operations.messages import listed
from windcast.operations.status.records import known_farms

ABANDONED_AFTER = timedelta(days=2)  # then another delivery may take a path over, for a later period
# They differ in every digit, and so show which characters of a path stand for its date.
_UNLIKE_DAYS = (pd.Timestamp("2000-10-10T00:00Z"), pd.Timestamp("1999-01-21T11:11Z"))


class Owners:
    """Refuses the files of one forecast that would land on something else."""

    def __init__(self, farm: Farm) -> None:
        self._farm, self._inputs = farm, Inputs(farm)
        self._taken: dict[str, OutgoingFile] = {}  # by place

    def require_free(self, file: OutgoingFile, last: Record | None) -> None:
        """`last` is the newest file that any farm has delivered there."""
        destination = file.destination
        self.require_no_input(destination, is_ours=last is not None)
        if (first := self._taken.setdefault(destination.place, file)) is not file:
            raise _shared(first.about, file.about)
        if last and self._is_anothers(last, file.about) and not destination.is_gone():
            raise _shared(last, file.about)

    def require_no_input(self, destination: Destination, is_ours: bool = True) -> None:
        """A file that no delivery has written may also be the input of another farm."""
        if isinstance(path := destination.target, Path):
            self._inputs.require_apart(path)
            if not is_ours and path.exists():
                for other in self._known.values():
                    Inputs(other).require_apart(path)

    def _is_anothers(self, old: Record, new: Record) -> bool:
        """A farm, horizon or delivery that was renamed or removed gives its paths up."""
        is_idle = pd.Timestamp.now("UTC") - pd.Timestamp(old["sent_at"]) > ABANDONED_AFTER
        if is_idle and pd.Timestamp(old.get("end", old["origin"])) <= pd.Timestamp(new["start"]):
            return False
        if old["farm"] != new["farm"]:
            return old["farm"] not in self._known or self._known[old["farm"]].name == old["farm"]
        if old["horizon"] != new["horizon"]:
            return old["horizon"] in (None, *self._farm.horizons)
        others = {without_credentials(each.to) for each in self._farm.deliver} - {new["delivery"]}
        return old.get("delivery") in others

    @cached_property
    def _known(self) -> dict[str, Farm]:
        """The farms of this store as their files are now, by the name under which they were noted."""
        farms = {}
        with suppress(OSError):
            for name, file in known_farms([]).items():
                with suppress(WindcastError):
                    farms[name] = load_farm(file)
        return farms


def _shared(first: Record, second: Record) -> ConfigError:
    return ConfigError(
        f"it is the file of {_sender(first)}, and {_sender(second)} would erase it."
        " Give each a path of its own, with {farm}, {horizon} or {station} in it."
    )


def _sender(record: Record) -> str:
    horizon = f", horizon {record['horizon']}" if record["horizon"] else ""
    delivery = f", to {record['delivery']}" if "delivery" in record else ""
    return f"farm {record['farm']!r} ({listed(record['stations'])}{horizon}{delivery})"


def require_not_delivered(path: Path) -> None:
    """Refuse to write to a file that a farm has delivered."""
    if not path.exists():
        return
    destination = Destination(path.resolve())
    records = PathHistory(destination, "").since_last_delivered([])
    if last := last_delivered(destination, records):
        raise ConfigError(
            f"{path} was delivered by {last['farm']!r}, and was left as it is. Choose another path."
        )


def require_not_deliverable(path: Path, farm: Farm) -> None:
    """Refuse a path that a delivery writes on some day: its recipient would take any file there for a bid."""
    for horizon in [farm, *map(farm.for_horizon, farm.horizons)]:
        for delivery in horizon.deliver:
            one, other = (
                destination_of(horizon, delivery, farm.name, day, day).place for day in _UNLIKE_DAYS
            )
            pattern = "".join(re.escape(a) if a == b else r"\d" for a, b in zip(one, other, strict=False))
            if re.fullmatch(pattern, str(path.resolve())):
                raise ConfigError(f"{path} is where {farm.name!r} delivers its files. Choose another path.")
