"""The tree stays one that a newcomer can find their way in."""

import ast
import re
from pathlib import Path

import pytest

import windcast

PACKAGE = Path(windcast.__file__).parent
PUBLIC_IN_PYTHON = {"_exit", "_replace", "_asdict", "_fields", "_make", "_set_running_loop"}


def foreign_private_names(sources):
    """The attributes with one leading underscore that the sources use and nowhere define."""
    used, defined = set(), set(PUBLIC_IN_PYTHON)
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        match node:
            case (
                ast.FunctionDef(name=name)
                | ast.AsyncFunctionDef(name=name)
                | ast.Name(id=name, ctx=ast.Store())
                | ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store())
            ):
                defined.add(name)
            case ast.Attribute(value=ast.Name(id="self")):  # a subclass may use what it inherits
                continue
            case ast.Attribute(attr=name) if name.startswith("_") and not name.endswith("__"):
                used.add(name)
    return used - defined


def test_no_private_attribute_of_a_library_is_used():
    assert foreign_private_names(["dask.manager._ip = study._storage"]) == {"_ip", "_storage"}
    files = PACKAGE.rglob("*.py")
    assert foreign_private_names(file.read_text(encoding="utf-8") for file in files) == set()


# By kind: its pattern, code that it must catch, and the files that may have it.
BACK_DOORS = {
    "an import hook": (
        r"meta_path|path_hooks|__import__\b.* = ",
        ["sys.meta_path.insert(0, finder)", "builtins.__import__ = mine"],
        set(),
    ),
    "an attribute reached by its name as text": (
        r"(?s)import [^\n]*\b(\w+)\b.*vars\(\1\)|(vars\(\w+\)\[|__dict__\[|attr\((?!self,)[\w.]+, )'_[a-z]",
        [
            'vars(log)["_handlers"]',
            'from dask import inproc; vars(inproc)["ip"] = 1',
            'getattr(worker, "_client")',
        ],
        set(),
    ),
    "a private name imported from a library": (
        r"(?m)^ *(from|import) (?!windcast|__future__)(.*[ .])?_[a-zA-Z]",
        ["from prefect._internal import x", "from mlflow.utils import _parse", "import sklearn._loss"],
        set(),
    ),
    "a stand-in for a library's object": (
        r"def __getattr__.*\n.*getattr\(self\.",
        ["class Client:\n    def __getattr__(self, name): return getattr(self._client, name)"],
        set(),
    ),
    "a write to the environment": (
        r"environ(\[[^]]+\](, .+)? = |\.(setdefault|update|pop|clear)\(| \|= )|del os\.environ|putenv",
        [
            'os.environ["A"] = "1"',
            'os.environ["A"], b = c',
            'os.environ.setdefault("A", "1")',
            "os.environ |= a",
        ],
        {"_support/environment.py"},
    ),
    # MLflow has no public way to name its newest schema, or to delete a run's artifacts.
    "a module of MLflow's own": (
        r"db_migrations|mlflow\.(store|utils|protos|server\.\w)|from mlflow\.server import (?!app\b)",
        ["from mlflow.server import constants", "from mlflow.utils.rest_utils import http_request"],
        {"tracking/schema.py", "tracking/registry.py"},
    ),
    # Nor to move the artifacts of a home.
    "a table of MLflow's": (
        r"\b(FROM|JOIN|UPDATE|INTO) (registered_model|model_version|experiments|runs|tags)",
        ['query = "SELECT value FROM registered_model_tags"'],
        {"tracking/client.py"},
    ),
}


@pytest.mark.parametrize("kind", BACK_DOORS)
def test_no_library_is_entered_by_a_back_door(kind):
    pattern, examples, allowed = BACK_DOORS[kind]

    def is_in(source):
        return re.search(pattern, ast.unparse(ast.parse(source)))

    assert all(map(is_in, examples))
    files = [file for file in PACKAGE.rglob("*.py") if is_in(file.read_text(encoding="utf-8"))]
    assert {file.relative_to(PACKAGE).as_posix() for file in files} <= allowed
