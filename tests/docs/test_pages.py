"""The manual stays true to the code: its links, options, imports and YAML, and its generated pages."""

import re

import pytest
import typer
import yaml

from tests.docs.pages import PAGES, ROOT, WRITTEN, blocks, windcast_commands
from tools.reference.pages import generated
from tools.reference.python_api import public_names
from windcast.cli.app import app
from windcast.config.recipe import load_study
from windcast.forecasting.recipes import check_recipe, load_recipe

COMMANDS = typer.main.get_command(app).commands


@pytest.fixture(scope="module")
def reference():
    return generated()


def test_the_reference_is_current(reference):
    files = {name: (ROOT / "docs/reference" / name).read_text(encoding="utf-8") for name in reference}
    assert [name for name in reference if files[name] != reference[name]] == [], "Run `make reference`."


def test_every_key_is_described(reference):
    pages = "".join(reference[name] for name in ("farm-file.md", "recipes.md", "studies.md"))
    assert re.findall(r"^- \*\*(\S+)\*\* \([^()]*\)\.$", pages, flags=re.M) == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    """As plain Markdown. MkDocs checks those of the site."""
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        file = (ROOT / page).parent / target if target else ROOT / page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_paths_that_pages_and_code_name_exist():
    texts = [*PAGES.values(), *(file.read_text(encoding="utf-8") for file in ROOT.glob("windcast/**/*.py"))]
    pattern = r"(?<![\w/.])(?:tests|benchmarks|docs|config)/[\w/@-]+\.(?:py|md|yaml|env|sh|sql|service)\b"
    named = {path for text in texts for path in re.findall(pattern, text)}
    assert len(named) > 10
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_architecture_names_files_of_the_source():
    named = re.findall(r"`(?!tests/)([\w/]+\.py)`", PAGES["docs/architecture.md"])
    assert len(named) > 30
    assert [path for path in named if not (ROOT / "windcast" / path).exists()] == []


@pytest.mark.parametrize("page", [page for page in PAGES if windcast_commands(page)])
def test_commands_parse(page):
    for name, *arguments in windcast_commands(page):
        assert COMMANDS[name].make_context(name, arguments).params


def test_examples_import_only_public_names():
    public = public_names()
    code = "".join(block.text for page in WRITTEN for block in blocks(page))
    imports = re.findall(r"from (windcast\S*) import (\w+(?:, \w+)*)", code)
    assert imports
    assert [(m, name) for m, names in imports for name in names.split(", ") if name not in public[m]] == []


def test_the_example_recipe_and_study_load(tmp_path):
    for block in blocks("docs/guides/backtests.md", "yaml"):
        (tmp_path / block.file).write_text(block.text)
    check_recipe(recipe := load_recipe("recipe.yaml", "quick", folder=tmp_path), 24)
    assert recipe.tuning.trials == 4
    written = yaml.safe_load((tmp_path / "study.yaml").read_text())
    assert list(load_study(str(tmp_path / "study.yaml")).entrant_names) == list(written["entrants"])
