"""What a registered model carries so that it serves without windcast installed."""

import re
import shutil
from importlib.metadata import requires
from pathlib import Path

from windcast.storage.digests import PACKAGE, library_version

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
# MLflow puts the copy first on sys.path, where it would hide the rest of an installed windcast.
_FIND_THE_REST = '\n__path__ = import_module("pkgutil").extend_path(__path__, __name__)\n'


def copy_code(folder: Path) -> Path:
    """Copy the part of the package that a forecast runs into `folder`, and return the copy."""

    def left_out(parent: str, _names: list[str]) -> tuple[str, ...]:
        return ("__pycache__", *(_UNUSED_PACKAGES if Path(parent) == PACKAGE else ()))

    copy = shutil.copytree(PACKAGE, folder / PACKAGE.name, ignore=left_out, copy_function=shutil.copyfile)
    with (copy / "__init__.py").open("a", encoding="utf-8") as file:
        file.write(_FIND_THE_REST)
    return copy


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
