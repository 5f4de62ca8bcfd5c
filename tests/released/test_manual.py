"""All that the manual of release 0.1.0 shows, and all that its deployments name, is still there."""

import inspect
import re
from pathlib import Path
from pkgutil import resolve_name

import pytest
import yaml
from prefect.flows import load_flow_from_entrypoint
from typer.main import get_command

from tools.reference.json_schema import farm_schema
from windcast._support.plugins import plugin_names
from windcast.cli.app import app
from windcast.data.simulation import simulate_farm
from windcast.forecasting.recipes import recipe_names
from windcast.operations.fleet import Fleet
from windcast.operations.http_api import create_app

SHOWN = yaml.safe_load(Path(__file__).with_name("manual.yaml").read_text())


def lacking(shown, present):
    """Of each entry's words, those that are gone. An entry that is gone is listed too."""
    gone = {name: set(words.split()) - set(present.get(name, ())) for name, words in shown.items()}
    return {name: words for name, words in gone.items() if words or name not in present}


def parameters_of(function):
    """Written as in manual.yaml."""
    signs = {inspect.Parameter.KEYWORD_ONLY: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return [
        signs.get(each.kind, "") + name + "=" * (each.default is not each.empty)
        for name, each in inspect.signature(function).parameters.items()
        if name != "self"
    ]


@pytest.mark.parametrize("module", SHOWN["python"])
def test_python_names_take_the_calls_that_they_took(module):
    for line in SHOWN["python"][module].splitlines():
        name, arguments = re.fullmatch(r"([\w.]+)(?:\((.*)\))?", line).groups()
        found = resolve_name(f"{module}:{name}")
        if arguments is None:
            continue
        shown, today = arguments.split(), parameters_of(found)
        required = {each for each in today if not each.endswith("=") and not each.startswith("**")}
        assert required <= set(shown), line
        assert {each.strip("*=") for each in shown} <= {each.strip("*=") for each in today}, line
        in_order = [each.rstrip("=") for each in shown if not each.startswith("*")]
        assert [each.rstrip("=") for each in today[: len(in_order)]] == in_order, line


def test_commands_keep_their_flags():
    root = get_command(app)
    flags = {
        name: [flag for option in command.params for flag in (*option.opts, *option.secondary_opts)]
        for name, command in ({"windcast": root} | root.commands).items()
    }
    assert lacking(SHOWN["commands"], flags) == {}


def test_routes_keep_their_parameters(tmp_path):
    served = create_app(Fleet([simulate_farm(1, days=2).write(tmp_path)]), None)
    routes = {
        path: [each["name"] for each in methods["get"].get("parameters", [])]
        for path, methods in served.openapi()["paths"].items()
        if "get" in methods
    }
    assert lacking(SHOWN["routes"], routes) == {}


def keys_by_section(schema):
    """A section in a list or under a name of the user's has the path of that list or mapping."""
    found = {}

    def visit(node, path):
        if "$ref" in node:
            visit(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        alike = [*node.get("anyOf", []), *node.get("oneOf", []), *node.get("allOf", [])]
        for inner in (*alike, node.get("items"), node.get("additionalProperties")):
            if isinstance(inner, dict):
                visit(inner, path)
        for key, inner in node.get("properties", {}).items():
            found.setdefault(path, {})[key] = None
            visit(inner, f"{path}.{key}")

    visit(schema, "farm")
    return found


def test_the_farm_file_keeps_its_keys():
    assert lacking(SHOWN["keys"], keys_by_section(farm_schema())) == {}


def test_plugins_are_found_in_the_same_groups(tmp_path, monkeypatch):
    (package := tmp_path / "my_wind-1.0.dist-info").mkdir()
    (package / "METADATA").write_text("Name: my-wind\nVersion: 1.0\n")
    groups = ("models", "optimizers", "decompositions", "recipes")
    entries = [f"[windcast.{group}]\nmy-{group} = my_wind\n" for group in groups]
    (package / "entry_points.txt").write_text("".join(entries))
    monkeypatch.syspath_prepend(tmp_path)
    assert "my-models" in plugin_names("windcast.models.zoo")
    assert "my-optimizers" in plugin_names("windcast.optimizers.samplers")
    assert "my-decompositions" in plugin_names("windcast.decomposition.methods")
    assert "my-recipes" in recipe_names()


@pytest.mark.parametrize("entry_point", SHOWN["deployments"])
def test_a_stored_deployment_finds_its_flow(entry_point):
    flow = load_flow_from_entrypoint(entry_point)
    name, *parameters = SHOWN["deployments"][entry_point].split()
    assert flow.name == name and set(parameters) <= set(inspect.signature(flow.fn).parameters)
    request = {"farm_file": "/farm.yaml", "recipes": ["linear"], "stations": ["T1"], "horizon": "day"}
    request |= {"seed": 1, "budget": "quick", "changes": {"model.l2": 1}}
    assert flow.validate_parameters({"request": request})["request"].seed == 1
