"""Registered models: one for each station and horizon."""

import errno
import shutil
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from windcast._support.credentials import redact
from windcast.config import Farm
from windcast.errors import ConfigError, WindcastError, causes_of
from windcast.forecasting.forecaster import Forecaster
from windcast.storage.home import safe_name
from windcast.tracking.client import local_path, open_client, require_made, sqlite_file, tracking_uri
from windcast.tracking.packaging import FORECASTER, write_pyfunc
from windcast.tracking.runs import NOT_FOUND, all_pages, ignoring

CHAMPION, CHALLENGER = "champion", "challenger"
# Tags of a version
PROMOTED_AT, DECISION, REASON = "windcast.promoted_at", "windcast.decision", "windcast.reason"
FIT = "windcast.fit"  # the name in the store of the output that it is from
ROLLED_BACK, KEPT = "rolled back", "kept as challenger"  # decisions
STATION = "windcast.station"  # a tag of a model


class UnusableError(WindcastError):
    """Stored files are gone, damaged or made for another farm file, so trying again will not help."""


def model_name(farm: Farm, station: str) -> str:
    """FARM.STATION, or FARM.STATION.HORIZON."""
    return name_prefix(farm, station) + (f".{safe_name(farm.horizon_name)}" if farm.horizon_name else "")


def name_prefix(farm: Farm, station: str | None = None) -> str:
    """What the names of a farm's models, or of one station's, start with."""
    return f"{safe_name(farm.name)}.{'' if station is None else safe_name(station)}"


# By name: each model's tags, the number of each alias, and under its number the newest version's fields.
Models = dict[str, dict[str, Any]]


def stations_among(models: Models, farm: Farm) -> list[str]:
    """The stations of those models that are for the farm's horizon."""
    stations = {name: about.get(STATION) for name, about in models.items()}
    return [station for name, station in stations.items() if station and model_name(farm, station) == name]


@dataclass(frozen=True)
class Version:
    name: str
    number: int
    run_id: str
    source: str
    tags: dict[str, str]

    @classmethod
    def of(cls, found: Any) -> "Version":
        """From MLflow's `ModelVersion`."""
        return cls(found.name, int(found.version), found.run_id or "", found.source or "", dict(found.tags))

    @property
    def uri(self) -> str:
        return f"models:/{self.name}/{self.number}"

    @property
    def fitted_until(self) -> pd.Timestamp:
        return pd.Timestamp(self.tags["windcast.fitted_until"])


class Registry:
    def __init__(self, uri: str | None = None, create: bool = True) -> None:
        self.uri = uri or tracking_uri()
        if not create and (database := sqlite_file(self.uri)):
            require_made(database)
        self.client = open_client(self.uri)

    def versions(self, name: str) -> list[Version]:
        """A model's versions, newest first."""
        found = self.client.search_model_versions(f"name = '{name}'", order_by=["version_number DESC"])
        return [Version.of(version) for version in found]

    def numbered(self, name: str, number: int) -> Version:
        versions = {version.number: version for version in self.versions(name)}
        if number not in versions:
            raise ConfigError(f"{name} has no version {number}. It has {sorted(versions)}.")
        return versions[number]

    def models(self, prefix: str) -> Models:
        """The models whose name starts like `prefix`."""
        models = Models()
        for model in all_pages(self.client.search_registered_models, f"name LIKE '{prefix}%'"):
            newest = {str(each.version): vars(Version.of(each)) for each in model.latest_versions or ()}
            models[model.name] = model.tags | model.aliases | newest
        return models

    def stations(self, farm: Farm) -> list[str]:
        """The stations that have a model for the farm's horizon."""
        return stations_among(self.models(name_prefix(farm)), farm)

    def former_champions(self, name: str) -> list[Version]:
        """The versions that were promoted and never rolled back, the most recently promoted first."""
        versions = [each for each in self.versions(name) if PROMOTED_AT in each.tags]
        kept = [each for each in versions if each.tags.get(DECISION) != ROLLED_BACK]
        return sorted(kept, key=lambda each: pd.Timestamp(each.tags[PROMOTED_AT]), reverse=True)

    def promote(self, version: Version) -> None:
        """Make it the champion. Moving the alias is one step, so there is one even if this is cut short.

        A challenger stays only if it was kept on purpose, and is another version.
        """
        self.set_alias(version, CHAMPION)
        self.tag(version, PROMOTED_AT, pd.Timestamp.now("UTC").isoformat())
        self.tag(version, DECISION, "promoted")
        if self.aliased(version.name, CHALLENGER) and not self.keeps_challenger(version.name):
            self.client.delete_registered_model_alias(version.name, CHALLENGER)

    def keeps_challenger(self, name: str) -> bool:
        """Whether the model has a challenger that a user asked for."""
        challenger = self.aliased(name, CHALLENGER)
        return challenger is not None and challenger.tags.get(DECISION) == KEPT

    def holding(self, fit: str) -> dict[str, Version]:
        """By model, the newest version that holds this very fit and still loads."""
        found, versions = all_pages(self.client.search_model_versions, f"tags.`{FIT}` = '{fit}'"), {}
        for version in sorted(map(Version.of, found), key=lambda each: each.number):
            with suppress(WindcastError):
                self.load(version)
                versions[version.name] = version
        return versions

    def aliased(self, name: str, alias: str) -> Version | None:
        with ignoring(NOT_FOUND, "INVALID_PARAMETER_VALUE"):
            return Version.of(self.client.get_model_version_by_alias(name, alias))
        return None

    def with_alias(self, name: str) -> set[int]:
        """The numbers of the model's versions that have an alias."""
        return {int(number) for number in self.client.get_registered_model(name).aliases.values()}

    def set_alias(self, version: Version, alias: str) -> None:
        self.client.set_registered_model_alias(version.name, alias, str(version.number))

    def tag(self, version: Version, key: str, value: str) -> None:
        self.client.set_model_version_tag(version.name, str(version.number), key, value)

    def register(
        self,
        name: str,
        run_id: str,
        folder: Path,
        example: pd.DataFrame,
        interval: pd.Timedelta,
        tags: Mapping[str, str],
    ) -> Version:
        """Log a saved forecaster as the run's pyfunc model, with windcast's code, and add it as a version."""
        run = self.client.get_run(run_id)
        if run.data.tags.get("windcast.kind") == "audit":
            raise WindcastError("The models of an audit are never registered. Use `windcast train`.")
        with tempfile.TemporaryDirectory() as scratch:
            write_pyfunc(Path(scratch), folder, example, interval)
            self.client.log_artifacts(run_id, scratch, "model")
        self.client.log_artifacts(run_id, str(folder), f"model/{FORECASTER}")
        with ignoring("RESOURCE_ALREADY_EXISTS"):
            self.client.create_registered_model(name, {STATION: tags[STATION]})
        source = f"{run.info.artifact_uri}/model"
        return Version.of(self.client.create_model_version(name, source, run_id, tags=dict(tags)))

    def load(self, version: Version) -> Forecaster:
        """The version's forecaster, read by the installed code; none of the stored code runs."""
        failure = f"Version {version.number} of {version.name} does not load"
        return self._read(lambda: f"{version.source}/{FORECASTER}", Forecaster.load, failure)

    def copy(self, version: Version, target: Path) -> None:
        """Copies the files of the version's forecaster to a new folder."""
        failure = f"Version {version.number} of {version.name} cannot be copied"
        self._read(lambda: f"{version.source}/{FORECASTER}", partial(shutil.copytree, dst=target), failure)

    def load_for(self, version: Version, farm: Farm) -> Forecaster:
        """Like `load`, but the model must also fit the farm file as it is now."""
        forecaster = self.load(version)
        if key := forecaster.mismatch(farm):
            raise UnusableError(
                f"Version {version.number} of {version.name} was fitted before {key} changed in the farm file"
            )
        return forecaster

    def forecasts_of(self, run_id: str) -> pd.DataFrame:
        """The forecasts that a run was scored on."""
        return self._read(
            lambda: f"{self.client.get_run(run_id).info.artifact_uri}/forecasts.parquet",
            pd.read_parquet,
            f"The forecasts of run {run_id} do not load",
        )

    def remove(self, version: Version) -> None:
        """Delete a version but not its run. Its files go first, so a second call finishes one cut short."""
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        with ignoring(NOT_FOUND):
            folder = self.client.get_run(version.run_id).info.artifact_uri
            sharers = self.client.search_model_versions(f"run_id = '{version.run_id}'")
            if version.source == f"{folder}/model" and len(sharers) == 1:
                get_artifact_repository(folder, tracking_uri=self.uri).delete_artifacts("model")
        with ignoring(NOT_FOUND):
            self.client.delete_model_version(version.name, str(version.number))

    def download(self, uri: str, folder: Path) -> Path:
        """The path of an artifact, which is downloaded into `folder` unless it is on this machine."""
        from mlflow.artifacts import download_artifacts

        if path := local_path(uri):
            path.stat()  # so that a missing file is told from a damaged one
            return path
        return Path(download_artifacts(uri, dst_path=str(folder), tracking_uri=self.uri))

    def _read(self, locate: Callable[[], str], read: Callable[[Path], Any], failure: str) -> Any:
        """Download the artifact at the URI that `locate` gives, and read it."""
        path = None
        with tempfile.TemporaryDirectory() as scratch:
            try:
                path = self.download(locate(), Path(scratch))
                return read(path)
            except Exception as error:  # a damaged file can fail in any library's own way
                kind = UnusableError if _is_lasting(error, downloaded=bool(path)) else WindcastError
                raise kind(redact(f"{failure}: {error}")) from error


def _is_lasting(error: BaseException, downloaded: bool) -> bool:
    """Whether the files are known to be gone, or came and make no sense, through no fault of this machine."""
    gone = False
    for cause in causes_of(error):
        if isinstance(cause, MemoryError | ImportError | TimeoutError | ConnectionError | PermissionError):
            return False
        if isinstance(cause, OSError) and cause.errno not in (None, errno.ENOENT):
            return False
        gone |= isinstance(cause, FileNotFoundError) or getattr(cause, "error_code", "") == NOT_FOUND
    return gone or downloaded
