"""Who forecasts for a station: its champion, or the next in line that works."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from windcast.config import Farm, Recipe
from windcast.credentials import redact
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.errors import TooLittleDataError, WindcastError
from windcast.models.fitting import fit_forecasters
from windcast.models.forecaster import Forecaster
from windcast.models.periods import require_history
from windcast.models.standby import CLIMATOLOGY, LAST_READING_HELPS, MODEL
from windcast.tracking.client import require_reachable, tracking_uri
from windcast.tracking.registry import CHAMPION, DECISION, ROLLED_BACK, Registry, Version, model_name

EARLIER_CHAMPION, UNPROMOTED, PERSISTENCE = "earlier_champion", "unpromoted_model", "persistence"


@dataclass(frozen=True)
class Member:
    forecaster: Forecaster
    source: str  # what the `source` column says where the forecaster's own inputs are all there
    version: Version | None = None

    @property
    def name(self) -> str:
        return self.version.uri if self.version else self.source


class Lineup:
    """Keeps the models that it has loaded, so a server loads each once and outlasts an outage of MLflow."""

    def __init__(self, farm: Farm) -> None:
        self.farm = farm
        self._loaded: dict[str, Member] = {}  # by station
        self._registry: Registry | None = None

    def trained_stations(self, wanted: Sequence[str], warnings: list[str]) -> list[str] | None:
        """None if MLflow cannot say. Call this first: it decides whether `registered` asks MLflow."""
        try:
            require_reachable(tracking_uri())
            self._registry = Registry()
            return self._registry.stations(self.farm, wanted[0] if len(wanted) == 1 else None)
        except Exception as error:  # a database fails in its driver's own way
            self._registry = None
            cause = "" if isinstance(error, WindcastError) else "MLflow cannot be read: "
            warnings.append(f"{cause}{redact(str(error))[:400]}")
            return None

    def registered(self, station: str, warnings: list[str]) -> Iterator[Member]:
        """The station's models that load and fit the farm file, best first."""
        if self._registry is None:
            yield from filter(None, [self._loaded.get(station)])
            return
        try:
            for source, version in _in_line(self._registry, model_name(self.farm, station)):
                try:
                    self._loaded[station] = Member(self._load(station, version), source, version)
                except WindcastError as error:
                    warnings.append(f"Station {station}: {str(error).rstrip('.')}.")
                    continue
                yield self._loaded[station]
        except Exception as error:
            warnings.append(f"Station {station}: MLflow cannot be read: {redact(str(error))[:400]}")

    def _load(self, station: str, version: Version) -> Forecaster:
        assert self._registry is not None
        known = self._loaded.get(station)
        if known and known.version and known.version.source == version.source:
            return known.forecaster
        return self._registry.load_for(version, self.farm)


def _in_line(registry: Registry, name: str) -> Iterator[tuple[str, Version]]:
    if champion := registry.aliased(name, CHAMPION):
        yield MODEL, champion
    former = registry.former_champions(name)
    yield from ((EARLIER_CHAMPION, each) for each in former if not champion or each.number != champion.number)
    if not champion and not former:
        newest = [each for each in registry.versions(name) if each.tags.get(DECISION) != ROLLED_BACK][:1]
        yield from ((UNPROMOTED, each) for each in newest)


def fitted_on_the_spot(data: FarmData, station: str, origin: int) -> Iterator[Member]:
    """Persistence while the last reading says something about the whole horizon, then climatology."""
    fresh = not AsOf(data, station, np.array([origin])).in_outage[0]
    helps = fresh and data.farm.forecast.horizon <= LAST_READING_HELPS
    for name in (PERSISTENCE, CLIMATOLOGY) if helps else (CLIMATOLOGY,):
        recipe = Recipe.model_validate(
            {"name": name, "model": {"name": name}, "features": {"weather": False}}
        )
        with suppress(TooLittleDataError):
            require_history(data, [station], recipe)
            yield Member(fit_forecasters(data, [station], recipe, origin)[station], name)
