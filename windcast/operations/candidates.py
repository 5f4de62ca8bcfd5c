"""Who forecasts for a station: its champion, or the next in line that works."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windcast._support.credentials import redact
from windcast.config import Farm
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.periods import require_history
from windcast.errors import InputError, TooLittleDataError, WindcastError
from windcast.findings import Finding, at_station, degraded
from windcast.forecasting.fallbacks import MODEL, baseline_recipe, baselines_in_order
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.operations.status.records import last_forecasts
from windcast.tracking.last_champions import any_kept, is_kept, keep_champion, last_champion, last_version
from windcast.tracking.local import local_path
from windcast.tracking.quick import QuickRegistry
from windcast.tracking.registry import Version, model_name

EARLIER_CHAMPION = "earlier_champion"
DOWNLOAD_SECONDS = 120


class UntrainedError(InputError):
    """None of the stations that were asked for has a registered model."""


@dataclass(frozen=True)
class Candidate:
    forecaster: Forecaster
    source: str  # what the `source` column says where the forecaster's own inputs are all there
    version: Version | None = None

    @property
    def name(self) -> str:
        return self.version.uri if self.version else self.source

    def has_seen(self, origin: pd.Timestamp) -> bool:
        """Whether it was fitted on data after `origin`."""
        return self.version is not None and self.version.fitted_until > origin


class Candidates:
    """Keeps the models that it has loaded, so a server loads each once."""

    def __init__(self, farm: Farm) -> None:
        self.farm = farm
        self.tracker_down = False
        self._loaded: dict[str, Candidate] = {}  # by station
        self._registry = QuickRegistry()

    def trained_stations(self, only: str | None, findings: list[Finding]) -> list[str]:
        """The stations with a registered model, or while MLflow cannot say, those of the last forecast.

        Call this first: it decides whether `registered` asks MLflow. Asking for `only` one is quicker.
        """
        self._registry, self.tracker_down = QuickRegistry(), False
        try:
            trained = self._registry.stations(self.farm, only)
        except Exception as error:  # a database fails in its driver's own way
            if self._registry.has_no_database and not any_kept(self.farm):
                raise UntrainedError(str(error)) from None
            self._give_up(error, findings)
            trained = list(last_forecasts(self.farm))
        if isinstance(self.farm.capacity, dict):  # a station without a capacity has left the farm
            return [station for station in trained if station in self.farm.capacity]
        return trained

    def registered(self, station: str, findings: list[Finding]) -> Iterator[Candidate]:
        """The station's champion and then its earlier ones, as far as they load and fit the farm file."""
        champion_tried, place = False, at_station(station)
        try:
            for source, version in () if self.tracker_down else self._in_line(station, findings):
                try:
                    self._loaded[station] = Candidate(self._load(station, source, version), source, version)
                except WindcastError as error:
                    findings.append(degraded("unusable_model", f"{str(error).rstrip('.')}.", place))
                    continue
                champion_tried |= source == MODEL
                yield self._loaded[station]
        except Exception as error:
            self._give_up(error, findings)
        if self.tracker_down and not champion_tried and (last := self._last_known(station)):
            findings.append(
                degraded("tracker_down", f"{last.name} answers, as the last known champion.", place)
            )
            yield last

    def _give_up(self, error: Exception, findings: list[Finding]) -> None:
        self.tracker_down = True
        cause = "" if isinstance(error, WindcastError) else "MLflow cannot be read: "
        findings.append(degraded("tracker_down", f"{cause}{redact(str(error))}"))

    def _in_line(self, station: str, findings: list[Finding]) -> Iterator[tuple[str, Version]]:
        name = model_name(self.farm, station)
        if champion := self._registry.champion(name):
            yield MODEL, champion
        else:
            text = (
                "it has no champion, and a model that was not promoted is not served. Run `windcast train`."
            )
            findings.append(degraded("no_champion", text, at_station(station)))
        former = self._registry.ask(lambda registry: registry.former_champions(name))
        yield from (
            (EARLIER_CHAMPION, each) for each in former if not champion or each.number != champion.number
        )

    def _last_known(self, station: str) -> Candidate | None:
        name, known = model_name(self.farm, station), self._loaded.get(station)
        if known and known.version and (is_kept(known.version) or last_version(name) is None):
            return known
        with suppress(OSError):
            if (kept := last_champion(name)) and not kept[1].mismatch(self.farm):
                self._loaded[station] = Candidate(kept[1], MODEL, kept[0])
        return self._loaded.get(station)

    def _load(self, station: str, source: str, version: Version) -> Forecaster:
        known = self._loaded.get(station)
        if known and known.version and known.version.source == version.source:
            forecaster = known.forecaster
        else:
            forecaster = self._read(version)
        if source == MODEL and not is_kept(version):
            with suppress(OSError):  # a home that cannot be written is said when the forecast is kept
                keep_champion(version, forecaster.save)
        return forecaster

    def _read(self, version: Version) -> Forecaster:
        """In place or from the kept copy. MLflow's client fetches what is neither, or says what is wrong."""
        with suppress(Exception):
            forecaster = None
            if folder := local_path(version.source):
                forecaster = Forecaster.load(folder / "artifacts" / "forecaster")
            elif (
                is_kept(version)
                and (kept := last_champion(version.name))
                and kept[0].number == version.number
            ):
                forecaster = kept[1]
            if forecaster and not forecaster.mismatch(self.farm):
                return forecaster
        return self._registry.ask(lambda registry: registry.load_for(version, self.farm), DOWNLOAD_SECONDS)


def fitted_baselines(data: FarmData, station: str, origin: int) -> Iterator[Candidate]:
    for name in baselines_in_order(AsOf(data, station, np.array([origin]))):
        recipe = baseline_recipe(name)
        with suppress(TooLittleDataError):
            require_history(data, [station], recipe)
            yield Candidate(fit_forecasters(data, [station], recipe, origin)[station], name)
