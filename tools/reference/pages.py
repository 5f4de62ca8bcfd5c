"""Which pages are generated, and of what."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from tools.reference.commands import command_sections
from tools.reference.docstrings import own_doc, prose
from tools.reference.json_schema import farm_schema
from tools.reference.keys import as_written, key_list, key_sections
from tools.reference.plugins import plugin_sections
from tools.reference.python_api import api_sections
from windcast import decomposition
from windcast.config import Farm, Recipe, recipe, weather
from windcast.config.portfolio import PortfolioFile
from windcast.config.sources import ReadingKeys, Source
from windcast.evaluation import costs, outputs, reference_scores, scores
from windcast.models.networks.base import NetworkSettings
from windcast.models.networks.trainer import TrainerSettings

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
MARK = "*Generated from the code by `python -m tools.reference`. Edit the docstrings, not this page.*"


def _page(title: str, *parts: Iterable[str]) -> str:
    blocks = [f"# {title}", MARK, *(block for part in parts for block in part)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _weather_models() -> Iterator[str]:
    rows = ["| `model` | Wind at, m | Default `delay` | Whole runs from |", "|---|---|---|---|"]
    named = {f"`{name}`": facts for name, facts in weather.MODELS.items()}
    for name, facts in (named | {"Any other": weather.WeatherModel()}).items():
        heights = ", ".join(map(str, facts.heights))
        rows.append(f"| {name} | {heights} | {as_written(facts.delay)} | {facts.runs_since} |")
    yield from ("## Open-Meteo's models", "\n".join(rows))


def _portfolio_keys() -> Iterator[str]:
    yield from (own_doc(PortfolioFile), key_list(PortfolioFile, PortfolioFile.model_fields))
    yield "The sections have the same keys as in [the farm file](farm-file.md)."


def _built_in_recipes() -> Iterator[str]:
    yield "## Built-in recipes"
    for file in sorted(recipe.BUILT_IN.glob("*.yaml")):
        yield f"### {file.stem}"
        yield f"```yaml\n{file.read_text(encoding='utf-8')}```"


def _built_in_studies() -> Iterator[str]:
    yield "## Built-in studies"
    for each in map(recipe.load_study, recipe.study_names()):
        entrants = ", ".join(f"`{name}`" for name in each.entrant_names)
        yield from (f"### {each.name}", each.description, f"Entrants: {entrants}.")


def _scores() -> Iterator[str]:
    yield from ("## Metrics", prose(scores.score))
    yield from ("## Against references", own_doc(reference_scores))
    yield from ("## Imbalance costs", own_doc(costs))
    yield from ("## The report and its files", prose(outputs.write_evaluation))


def generated() -> dict[str, str]:
    """The text of each file, by its name in `FOLDER`."""
    of_tables = {Source: "Files and stations", ReadingKeys: "Reading keys"}
    of_networks = (NetworkSettings, TrainerSettings)
    return {
        "farm-file.md": _page("The farm file", key_sections(Farm, of_tables), _weather_models()),
        "portfolio-file.md": _page("The portfolio file", _portfolio_keys()),
        "recipes.md": _page("Recipes", key_sections(Recipe, {}), _built_in_recipes()),
        "studies.md": _page("Studies", key_sections(recipe.Study, {}), _built_in_studies()),
        "commands.md": _page("Commands", command_sections()),
        "python-api.md": _page("The Python API", api_sections()),
        "scores.md": _page("Scores and the report", _scores()),
        "models.md": _page(
            "Models",
            plugin_sections("windcast.models.zoo", "Settings of networks", of_networks),
        ),
        "decompositions.md": _page(
            "Decompositions", [own_doc(decomposition)], plugin_sections("windcast.decomposition.methods")
        ),
        "optimizers.md": _page("Optimizers", plugin_sections("windcast.optimizers.samplers")),
        "farm.schema.json": json.dumps(farm_schema(), indent=1, ensure_ascii=False) + "\n",
    }
