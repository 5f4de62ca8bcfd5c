"""A job's cache key covers all the code that shapes its result."""

import ast
import pkgutil
import re
import sys
from functools import cache
from importlib import import_module
from importlib.metadata import packages_distributions

import pytest

from windcast import tasks
from windcast.storage import digests
from windcast.storage.digests import PACKAGE, code_version, library_version
from windcast.tasks.job import COMMON_PACKAGES, Job

WITHOUT_EFFECT = {
    *("pydantic", "pydantic-core", "pyyaml"),  # the values that they parse are in the key themselves
    *("filelock", "fsspec", "httpx", "paramiko", "sqlalchemy", "tenacity"),  # they move files and rows
    "huggingface-hub",  # the digest of the weights that it fetches is in the key
    *("distributed", "joblib", "prefect", "psutil", "threadpoolctl"),  # they decide where work runs
}
USED_BY_ONE_STAGE = {"great-expectations": "validation", "jinja2": "evaluation", "matplotlib": "evaluation"}
USED_BY_ONE_STAGE |= dict.fromkeys(("cfgrib", "eccodes", "xarray"), "validation")


def jobs_below(base):
    for job in base.__subclasses__():
        yield from [job] * hasattr(job, "stage")
        yield from jobs_below(job)


for module in pkgutil.iter_modules(tasks.__path__):
    import_module(f"{tasks.__name__}.{module.name}")
JOBS = {job.stage: job for job in jobs_below(Job)}
providers = cache(packages_distributions)


@cache
def imports_of(package):
    """Also those inside functions."""
    found = set()
    for file in (PACKAGE / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                found.add(node.module)
    return found


def uncovered(job, libraries):
    """The third-party modules that a job's code imports, but whose version its key lacks."""
    imported = {name.split(".")[0] for each in (*COMMON_PACKAGES, *job.packages) for name in imports_of(each)}
    elsewhere = {library for library, stage in USED_BY_ONE_STAGE.items() if stage != job.stage}
    covered = {name.lower() for name in libraries} | WITHOUT_EFFECT | elsewhere
    return {
        module
        for module in imported - sys.stdlib_module_names - {"windcast"}
        if not covered & {re.sub(r"[_.]", "-", name.lower()) for name in providers().get(module, [module])}
    }


@pytest.mark.parametrize("stage", JOBS)
def test_every_imported_library_is_in_the_key_or_has_no_effect(stage):
    assert uncovered(JOBS[stage], JOBS[stage].libraries) == set()


def test_a_library_that_is_left_out_is_noticed():
    job = JOBS["training"]
    fewer = set(job.libraries) - {"scikit-learn", "xgboost", "xgboost-cpu"}
    assert uncovered(job, fewer) == {"sklearn", "xgboost"}


def test_no_library_is_misspelled():
    missing = {name for job in JOBS.values() for name in job.libraries if library_version(name) is None}
    assert missing in ({"xgboost"}, {"xgboost-cpu"})  # a platform has one of the two builds


@pytest.mark.parametrize("stage", JOBS)
def test_a_jobs_packages_include_those_that_they_import(stage):
    packages = JOBS[stage].packages
    own = {name for each in packages for name in imports_of(each) if name.startswith("windcast.")}
    assert {name.split(".")[1] for name in own} <= {*packages, *COMMON_PACKAGES, "errors", "findings"}


def test_code_version_refuses_a_package_that_does_not_exist():
    with pytest.raises(ValueError, match="no package 'modles'"):
        code_version("data", "modles")


def test_code_version_follows_the_facts_that_a_package_keeps_as_yaml(tmp_path, monkeypatch):
    monkeypatch.setattr(digests, "PACKAGE", tmp_path)
    (tmp_path / "reading").mkdir()
    (tmp_path / "reading" / "__init__.py").touch()
    versions = set()
    for marker in (-999, -9999):
        (tmp_path / "reading" / "conventions.yaml").write_text(f"markers: [{marker}]")
        versions.add(code_version.__wrapped__("reading"))
    assert len(versions) == 2
