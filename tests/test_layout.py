"""The tree stays one that a newcomer can find their way in."""

import ast
from pathlib import Path

import windcast

PUBLIC_IN_PYTHON = {"_exit", "_replace", "_asdict", "_fields", "_set_running_loop"}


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
    files = Path(windcast.__file__).parent.rglob("*.py")
    assert foreign_private_names(file.read_text(encoding="utf-8") for file in files) == set()
