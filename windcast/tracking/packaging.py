"""What a registered model carries so that it serves without windcast installed."""

import re
import tempfile
import warnings
from functools import cache
from importlib.metadata import requires
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import pandas as pd

from windcast.storage.digests import PACKAGE, files_in, library_version

FORECASTER = "artifacts/forecaster"  # within a model
_UNUSED_PACKAGES = (
    "api",
    "cli",
    "estimator",
    "evaluation",
    "flows",
    "operations",
    "runtime",
    "tasks",
    "tuning",
)
_UNUSED_LIBRARIES = (
    *("alembic", "cronsim", "distributed", "great-expectations", "matplotlib", "prefect", "prefect-dask"),
    *("aiohttp", "cryptography", "prometheus-client", "sktime", "typer"),
)
# The copy comes first on sys.path, where it would hide the rest of an installed windcast.
_FIND_THE_REST = b'\n__path__ = import_module("pkgutil").extend_path(__path__, __name__)\n'


def write_pyfunc(target: Path, forecaster: Path, example: pd.DataFrame, interval: pd.Timedelta) -> None:
    """Writes all files of an MLflow model except those of the `forecaster`, which belong in FORECASTER."""
    from mlflow.models import Model

    own = files_in(forecaster)
    is_pretrained = any(file.name == "checkpoint.json" for file in own)
    shared, about = _shared_parts(interval.total_seconds(), is_pretrained)
    # MLflow's own encoder takes longer than all the rest of a registration.
    table = example.to_json(orient="split", index=False, double_precision=15).encode()
    names = about["saved_input_example_info"]
    files = shared | {
        Path(names["artifact_path"]): table,
        Path(names["serving_input_path"]): b'{"dataframe_split": %b}' % table,
    }
    (target / "code").mkdir()
    for name, content in files.items():
        (target / name).write_bytes(content)
    size = sum(file.stat().st_size for file in own + files_in(target))
    Model(**about, model_size_bytes=size).save(target / "MLmodel")


@cache
def _shared_parts(interval_seconds: float, is_pretrained: bool) -> tuple[dict[Path, bytes], dict[str, Any]]:
    """The files, and the keys of `MLmodel`, that are the same for all stations."""
    import mlflow.pyfunc

    # MLflow asks for type hints on `predict` past any filter, so its warnings are collected instead.
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(record=True):
        folder, empty = Path(scratch, "model"), Path(scratch, "forecaster")  # MLflow keeps the folder's name
        empty.mkdir()
        mlflow.pyfunc.save_model(
            path=folder,
            python_model=Path(__file__).with_name("pyfunc_entry.py"),
            artifacts={"forecaster": str(empty)},
            code_paths=[_archive_code(f"{scratch}/windcast.zip")],
            pip_requirements=pinned_requirements(is_pretrained),
            model_config={"interval_seconds": interval_seconds},
            input_example=pd.DataFrame({"power": [0.0]}),
            signature=False,  # a signature would refuse times with an offset, and whole numbers
            mlflow_model=(model := mlflow.models.Model()),
        )
        files = {file.relative_to(folder): file.read_bytes() for file in files_in(folder)}
    return files, {"flavors": model.flavors, "saved_input_example_info": model.saved_input_example_info}


def _archive_code(path: str) -> str:
    """Packs the part of the package that a forecast runs. One file is far quicker to upload than hundreds."""
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for file in files_in(PACKAGE):
            name = file.relative_to(PACKAGE.parent)
            if name.parts[1] not in _UNUSED_PACKAGES and "__pycache__" not in name.parts:
                ending = _FIND_THE_REST if name.parts[1] == "__init__.py" else b""
                archive.writestr(name.as_posix(), file.read_bytes() + ending)
    return path


def pinned_requirements(pretrained: bool = False) -> list[str]:
    """What a forecast needs, at the installed versions. Another platform's build keeps its range."""
    pins = []
    for line in requires("windcast") or []:
        if pretrained:
            line = line.removesuffix("; extra == 'pretrained'")
        name, marker = re.split(r"[^\w.-]", line)[0], "".join(line.partition(";")[1:])
        if "extra ==" not in marker and name not in _UNUSED_LIBRARIES:
            version = library_version(name)
            pins.append(f"{name}=={version.partition('+')[0]}{marker}" if version else line)
    return pins
