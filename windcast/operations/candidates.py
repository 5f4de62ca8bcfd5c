"""Who forecasts for a station: its champion, or the next in line that works."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from windcast._support.credentials import redact
from windcast.config import Farm
from windcast.errors import InputError, WindcastError
from windcast.findings import Finding, at_station, degraded
from windcast.forecasting.fallbacks import CLIMATOLOGY, HISTORY_ONLY, MODEL, PERSISTENCE, STALE, WEATHER_ONLY
from windcast.forecasting.forecaster import Forecaster
from windcast.operations.records import last_forecasts
from windcast.tracking.client import is_missing, local_path
from windcast.tracking.last_champions import any_kept, is_kept, keep_champion, last_champion
from windcast.tracking.quick import QuickRegistry
from windcast.tracking.registry import CHAMPION, Registry, Version, model_name

EARLIER_CHAMPION = "earlier_champion"
BEST_SOURCE_FIRST = MODEL, EARLIER_CHAMPION, WEATHER_ONLY, HISTORY_ONLY, STALE, PERSISTENCE, CLIMATOLOGY
DOWNLOAD_SECONDS = 120


class UntrainedError(InputError):
    """None of the stations that were asked for has a registered model."""


@dataclass(frozen=True)
class Candidate:
    """A model that may answer for a station. A baseline has no `version`."""

    forecaster: Forecaster
    source: str  # what the `source` column says where the forecaster's own inputs are all there
    version: Version | None = None

    @property
    def name(self) -> str:
        return self.version.uri if self.version else self.source

    @property
    def key(self) -> tuple:
        """What tells its forecast from others at the same origin."""
        source = self.version.source if self.version else self.source
        return self.forecaster.station, source, *self.forecaster.unavailable

    def has_seen(self, origin: pd.Timestamp) -> bool:
        """Whether it was fitted on data after `origin`."""
        return self.version is not None and self.version.fitted_until > origin


def earlier_champions(registry: Registry, name: str) -> list[Version]:
    """The versions that were champion before the present one and not rolled back, the latest first."""
    champion = registry.aliased(name, CHAMPION)
    return [
        each for each in registry.former_champions(name) if not champion or each.number != champion.number
    ]


class Candidates:
    """A farm's registered models. It keeps those that it has loaded, so a server loads each once.

    With a `version`, which is a number or an alias, that one alone may answer.
    """

    def __init__(self, farm: Farm, version: int | str | None = None) -> None:
        self.farm, self.version = farm, version
        self._loaded: dict[str, Candidate] = {}  # by station

    def trained_stations(self, only: str | None, findings: list[Finding]) -> list[str]:
        """The stations with a registered model, or while MLflow cannot say, those of the last forecast.

        Call this first: it decides whether `registered` asks MLflow. Asking for `only` one is quicker.
        """
        self._registry, self.tracker_down, rated = QuickRegistry(), False, self.farm.capacity
        try:
            trained = self._registry.stations(self.farm, only)
        except Exception as error:  # a database fails in its driver's own way
            if is_missing(self._registry.uri) and not any_kept(self.farm):
                raise UntrainedError(str(error)) from None
            findings.append(self._give_up_on_tracker(error))
            trained = list(last_forecasts(self.farm))
        # A station without a capacity has left the farm.
        return [station for station in trained if isinstance(rated, str) or station in rated]

    def registered(self, station: str, findings: list[Finding]) -> Iterator[Candidate]:
        """The station's champion and then its earlier ones, as far as they load and fit the farm file."""
        name, place, champion_tried = model_name(self.farm, station), at_station(station), False
        if self.version is not None:
            yield self._asked_for(name, self.version)
            raise WindcastError(f"{findings[-1]}")  # the caller has said why it fails

        def loaded(version: Version, source: str) -> Iterator[Candidate]:
            try:
                candidate = Candidate(self._load(station, version, source), source, version)
                self._loaded[station] = candidate
                yield candidate
            except WindcastError as error:
                findings.append(degraded("unusable_model", f"{str(error).rstrip('.')}.", place))

        try:
            if not self.tracker_down:
                if champion := self._registry.aliased(name):
                    for candidate in loaded(champion, MODEL):
                        champion_tried = True
                        yield candidate
                else:
                    text = "it has no champion, and a model that was not promoted is not served."
                    findings.append(
                        degraded("no_champion", f"{text} Run `windcast train` or `promote`.", place)
                    )
                for version in self._registry.ask(lambda registry: earlier_champions(registry, name)):
                    yield from loaded(version, EARLIER_CHAMPION)
        except Exception as error:
            findings.append(self._give_up_on_tracker(error))
        if self.tracker_down and not champion_tried and (last := self._last_known(station, name)):
            text = f"{last.name} answers, as the last known champion."
            findings.append(degraded("tracker_down", text, place))
            yield last

    def _asked_for(self, name: str, asked: int | str) -> Candidate:
        if isinstance(asked, int):
            version: Version | None = self._registry.ask(lambda registry: registry.numbered(name, asked))
        else:
            version = self._registry.aliased(name, asked)
        if not version:
            raise InputError(f"{name} has no {asked}.")
        return Candidate(self._read(version), MODEL, version)

    def _give_up_on_tracker(self, error: Exception) -> Finding:
        self.tracker_down = True
        cause = "" if isinstance(error, WindcastError) else "MLflow cannot be read: "
        return degraded("tracker_down", cause + redact(str(error)))

    def _last_known(self, station: str, name: str) -> Candidate | None:
        """The champion's copy in the home, or else the model that answered last."""
        known = self._loaded.get(station)
        if not (known and known.version and is_kept(known.version)):
            with suppress(OSError):
                if (kept := last_champion(name)) and not kept[1].mismatch(self.farm):
                    self._loaded[station] = Candidate(kept[1], MODEL, kept[0])
        return self._loaded.get(station)

    def _load(self, station: str, version: Version, source: str) -> Forecaster:
        """The version's forecaster. A copy of a champion is kept for when MLflow is down."""
        known = self._loaded.get(station)
        is_whole = known and not known.forecaster.unavailable  # else its weights may have come since
        if is_whole and known and known.version and known.version.source == version.source:
            forecaster = known.forecaster
        else:
            forecaster = self._read(version)
        if source == MODEL and not is_kept(version):
            with suppress(OSError):  # a home that cannot be written is said when the forecast is kept
                keep_champion(version, forecaster.save)
        return forecaster

    def _read(self, version: Version) -> Forecaster:
        """Reads a version in place or from the kept copy. Else MLflow fetches it, or says what is wrong."""
        with suppress(Exception):
            forecaster = None
            if folder := local_path(version.source):
                forecaster = Forecaster.load(folder / "artifacts/forecaster")
            elif (kept := last_champion(version.name)) and kept[0].source == version.source:
                forecaster = kept[1]
            if forecaster and not forecaster.mismatch(self.farm):
                return forecaster
        return self._registry.ask(lambda registry: registry.load_for(version, self.farm), DOWNLOAD_SECONDS)
