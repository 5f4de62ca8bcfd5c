"""Lists the public surface of the installed windcast: python tests/released/surface.py FILE

It was run once on each released commit. A list that was released is never written again.
"""

import ast
import inspect
import json
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

import typer

import windcast

SCRIPTS = ("__main__", "pyfunc_entry")  # importing these runs them


def arguments_of(function):
    """As in a `def`: `name`, `name=` if it has a default, `*` before keywords, `*rest` and `**rest`."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return None
    words = []
    for each in parameters:
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        words.append(stars + each.name + "=" * (each.default is not each.empty))
    return " ".join(words)


def public(names):
    return [name for name in names if not name.startswith("_")]


def own_names(module):
    """What the module defines or exports, without what it only imports."""
    names = list(getattr(module, "__all__", []))
    for node in ast.parse(inspect.getsource(module)).body:
        for each in node.body if isinstance(node, ast.With) else [node]:
            if isinstance(each, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
                names.append(each.name)
            elif isinstance(each, ast.Assign | ast.AnnAssign):
                stored = [n for n in ast.walk(each) if isinstance(getattr(n, "ctx", None), ast.Store)]
                names += [n.id for n in stored if isinstance(n, ast.Name) and hasattr(module, n.id)]
    return public(dict.fromkeys(names))


def members_of(cls):
    """Methods with their arguments; None for a property or field."""
    members = dict.fromkeys(public(vars(cls).get("__annotations__", {})))
    for name in public(vars(cls)):
        is_method = isinstance(vars(cls)[name], staticmethod | classmethod)
        is_method |= inspect.isfunction(vars(cls)[name])
        members[name] = arguments_of(getattr(cls, name)) if is_method else None
    return members


def describe(value):
    if inspect.isclass(value) and value.__module__.startswith("windcast"):
        return {"arguments": arguments_of(value), "members": members_of(value)}
    function = getattr(value, "fn", value)  # of a Prefect flow or task
    return arguments_of(function) if inspect.isfunction(function) else None


def flags():
    from windcast.cli.app import app

    commands = typer.main.get_command(app).commands
    return {
        name: [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
        for name, command in commands.items()
    }


def routes():
    from windcast.operations.http_api import create_app

    return {
        f"{method.upper()} {path}": [each["name"] for each in about.get("parameters", [])]
        for path, methods in create_app(None, None).openapi()["paths"].items()
        for method, about in methods.items()
    }


def modules():
    found = [each.name for each in pkgutil.walk_packages(windcast.__path__, "windcast.")]
    names = ["windcast", *(name for name in found if "._" not in name or name.endswith("._base"))]
    loaded = {name: import_module(name) for name in names if not name.endswith(SCRIPTS)}
    return {
        name: {own: describe(getattr(module, own)) for own in own_names(module)}
        for name, module in loaded.items()
    }


if __name__ == "__main__":
    with Path(sys.argv[1]).open("x") as file:
        json.dump({"modules": modules(), "flags": flags(), "routes": routes()}, file, indent=1)
