"""The manual stays true: its links lead somewhere, and its commands, code and YAML work."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from tests.commands import run_windcast
from windcast.cli.app import app
from windcast.config import Farm, Recipe, load_farm
from windcast.config.strict import schemas_in
from windcast.data.simulation import simulate_farm
from windcast.models.recipes import check_recipe, load_recipe

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
SERVERS = ("worker", "serve", "ui")  # these never return; tests/operations runs them


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), flags=re.S | re.M)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("windcast ")]


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        file = PAGES[page].parent / target if target else PAGES[page]
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_every_key_and_command_is_documented():
    def keys(schema):
        for name, field in schema.model_fields.items():
            yield name
            for inner in schemas_in(field.annotation):
                yield from keys(inner)

    code = re.findall(r"`([^`\n]+)`", "".join(page.read_text() for page in PAGES.values()))
    named = set(re.findall(r"\w+", " ".join(code)))
    wanted = {*keys(Farm), *keys(Recipe), *typer.main.get_command(app).commands} - {"folder", "horizon_name"}
    assert wanted - named == set()


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_commands_parse(page):
    for name, *arguments in commands(page):
        assert typer.main.get_command(app).commands[name].make_context(name, arguments).params


def test_the_reference_examples_are_valid(tmp_path):
    for name, text in zip(("farm.yaml", "recipe.yaml"), blocks("reference.md", "yaml"), strict=True):
        (tmp_path / name).write_text(text)
    assert load_farm(tmp_path / "farm.yaml").for_horizon("intraday").forecast.leads == 6
    check_recipe(recipe := load_recipe("recipe.yaml", "quick", folder=tmp_path), 24)
    assert recipe.tuning.trials == 4


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python") and p != "adding-a-model.md"])
def test_python_examples_run(page, tmp_path):
    """The model of adding-a-model.md has a test of its own."""
    script = "\n".join(blocks(page, "python"))
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_commands_run(page, tmp_path, request):
    """In the page's order, on a simulated farm of the year that the page speaks of."""
    runnable = [command for command in commands(page) if command[0] not in SERVERS]
    words = " ".join(word for command in runnable for word in command)
    start, days = ("2018-09-01", 125) if "2018-" in words else ("2024-01-01", 220)
    simulated = simulate_farm(stations=1, days=days, start=start)
    forecast = {"step": "1h", "horizon": "6h", "every": "24h"}
    simulated.write(tmp_path, name="my-farm", recipe="linear", forecast=forecast)
    simulated.measurements.to_csv(tmp_path / "my_export.csv", index=False)
    if "init" in words.split():
        (tmp_path / "farm.yaml").unlink()
    if "rollback" in words.split():  # it needs earlier champions
        runnable[:0] = [["train", "farm.yaml", "--until", f"2024-07-{day}"] for day in (10, 20, 30)]
    if "FARMS/" in words:
        (tmp_path / "FARMS").symlink_to(request.getfixturevalue("shared") / "farms")
    for command in runnable:
        arguments = ["farm.yaml" if word == "FARM" else word for word in command if word != "--json"]
        outcome = run_windcast(*arguments, home=tmp_path / ".windcast", cwd=tmp_path)
        assert outcome.code == 0, (command, outcome.stderr)
