"""Registered models: one for each station and horizon."""

import shutil
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import requires
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from windcast.config import Farm
from windcast.credentials import redact
from windcast.errors import WindcastError
from windcast.models.forecaster import Forecaster
from windcast.storage.digests import PACKAGE
from windcast.storage.names import safe_name
from windcast.tracking.client import open_client, tracking_uri

if TYPE_CHECKING:
    from mlflow.entities.model_registry import ModelVersion

CHAMPION, CHALLENGER = "champion", "challenger"
PROMOTED_AT, DECISION = "windcast.promoted_at", "windcast.decision"  # tags of a version
ROLLED_BACK = "rolled back"
_ORCHESTRATION = ("prefect", "great-expectations", "sktime", "matplotlib", "typer")  # no forecast needs these


def model_name(farm: Farm, station: str) -> str:
    parts = (farm.name, station, *([farm.horizon_name] if farm.horizon_name else []))
    return ".".join(safe_name(part) for part in parts)


@dataclass(frozen=True)
class Version:
    name: str
    number: int
    run_id: str
    source: str
    tags: dict[str, str]

    @classmethod
    def of(cls, found: "ModelVersion") -> "Version":
        return cls(found.name, int(found.version), found.run_id or "", found.source or "", dict(found.tags))

    @property
    def uri(self) -> str:
        return f"models:/{self.name}/{self.number}"

    @property
    def fitted_until(self) -> pd.Timestamp:
        return pd.Timestamp(self.tags["windcast.fitted_until"])


class Registry:
    def __init__(self, uri: str | None = None) -> None:
        self.uri = uri or tracking_uri()
        self.client = open_client(self.uri)

    def versions(self, name: str) -> list[Version]:
        """Newest first."""
        found = self.client.search_model_versions(f"name = '{name}'", order_by=["version_number DESC"])
        return [Version.of(version) for version in found]

    def stations(self, farm: Farm, only: str | None = None) -> list[str]:
        """The stations that have a model for the farm's horizon. Asking for `only` one is quicker."""
        condition = f"name = '{model_name(farm, only)}'" if only else f"name LIKE '{safe_name(farm.name)}.%'"
        models = list(page := self.client.search_registered_models(condition))
        while page.token:
            models += (page := self.client.search_registered_models(condition, page_token=page.token))
        named = {model.name: model.tags.get("windcast.station") for model in models}
        return [station for name, station in named.items() if station and model_name(farm, station) == name]

    def former_champions(self, name: str) -> list[Version]:
        """The versions that were promoted and never rolled back, the most recently promoted first."""
        versions = [each for each in self.versions(name) if PROMOTED_AT in each.tags]
        kept = [each for each in versions if each.tags.get(DECISION) != ROLLED_BACK]
        return sorted(kept, key=lambda each: pd.Timestamp(each.tags[PROMOTED_AT]), reverse=True)

    def crown(self, version: Version) -> None:
        """Moving the alias is one step, so there is a champion whenever this is cut short."""
        self.set_alias(version, CHAMPION)
        self.tag(version, PROMOTED_AT, pd.Timestamp.now("UTC").isoformat())
        self.tag(version, DECISION, "promoted")

    def find(self, name: str, fit: str) -> Version | None:
        """The version that holds this very fit, if it still loads."""
        for version in self.versions(name):
            if version.tags.get("windcast.fit") == fit:
                with suppress(WindcastError):
                    self.load(version)
                    return version
        return None

    def aliased(self, name: str, alias: str) -> Version | None:
        from mlflow.exceptions import MlflowException

        try:
            return Version.of(self.client.get_model_version_by_alias(name, alias))
        except MlflowException as error:
            if error.error_code in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                return None
            raise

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
        import mlflow.pyfunc
        from mlflow.exceptions import MlflowException

        if self.client.get_run(run_id).data.tags.get("windcast.kind") == "audit":
            raise WindcastError("The models of an audit are never registered. Use `windcast train`.")
        # MLflow asks for type hints on `predict` past any filter, so its warnings are collected instead.
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(record=True):
            copy = shutil.copytree(folder, Path(scratch, "forecaster"))  # MLflow keeps the folder's name
            mlflow.pyfunc.save_model(
                path=str(Path(scratch, "model")),
                python_model=str(PACKAGE / "tracking" / "pyfunc_entry.py"),
                artifacts={"forecaster": str(copy)},
                code_paths=[str(PACKAGE)],
                pip_requirements=_requirements(),
                model_config={"interval_seconds": interval.total_seconds()},
                input_example=example,
                signature=False,  # a signature would refuse times with an offset, and whole numbers
            )
            self.client.log_artifacts(run_id, str(Path(scratch, "model")), "model")
        try:
            self.client.create_registered_model(name, {"windcast.station": tags["windcast.station"]})
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
        source = f"{self.client.get_run(run_id).info.artifact_uri}/model"
        return Version.of(self.client.create_model_version(name, source, run_id, tags=dict(tags)))

    def load(self, version: Version) -> Forecaster:
        """The version's forecaster, read by the installed code; none of the stored code runs."""
        with tempfile.TemporaryDirectory() as scratch:
            try:
                return Forecaster.load(self.download(f"{version.source}/artifacts/forecaster", Path(scratch)))
            except Exception as error:  # a damaged file can fail in any library's own way
                raise WindcastError(
                    f"Version {version.number} of {version.name} does not load: {redact(str(error))}"
                ) from error

    def load_for(self, version: Version, farm: Farm) -> Forecaster:
        """Like `load`, but the model must also fit the farm file as it is now."""
        forecaster = self.load(version)
        if key := forecaster.mismatch(farm):
            raise WindcastError(
                f"Version {version.number} of {version.name} was fitted before {key} changed in the farm file"
            )
        return forecaster

    def forecasts_of(self, run_id: str) -> pd.DataFrame:
        """The forecasts that a run was scored on."""
        with tempfile.TemporaryDirectory() as scratch:
            try:
                folder = self.client.get_run(run_id).info.artifact_uri
                return pd.read_parquet(self.download(f"{folder}/forecasts.parquet", Path(scratch)))
            except Exception as error:
                raise WindcastError(redact(f"The forecasts of run {run_id} do not load: {error}")) from error

    def download(self, uri: str, folder: Path) -> Path:
        from mlflow.artifacts import download_artifacts

        return Path(download_artifacts(uri, dst_path=str(folder), tracking_uri=self.uri))


def _requirements() -> list[str]:
    return [
        line
        for line in requires("windcast") or []
        if "extra ==" not in line and not line.startswith(_ORCHESTRATION)
    ]
