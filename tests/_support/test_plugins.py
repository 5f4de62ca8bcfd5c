"""A package that pip has installed adds models, optimizers, decompositions and recipes."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.models.test_adding_a_model import EXAMPLES, PAGE
from windcast.decomposition import ComponentCache, decomposition_names, make_decomposer
from windcast.errors import ConfigError
from windcast.forecasting.recipes import check_recipe, load_recipe, recipe_names
from windcast.models.registry import model_class, model_names
from windcast.optimizers import make_sampler, sampler_names
from windcast.tasks.preprocessing import PreprocessingJob
from windcast.tasks.training import TrainingJob
from windcast.tracking.registry import Registry

SEARCH = """
from windcast.optimizers.samplers._population import PopulationOptions, PopulationSampler

class TowardBest(PopulationSampler):
    Options = PopulationOptions

    def __init__(self, seed, n_trials, options):
        super().__init__(seed, n_trials, options.population or 2)

    def propose(self, population, move, rng):
        return population.best + rng.normal(0, 0.1, population.best.shape)

Sampler = TowardBest
"""
LEVEL = """
import numpy as np
from windcast.decomposition import Decomposer

class Level(Decomposer):
    def __init__(self, settings, steps_per_day):
        super().__init__("level", {}, ["mean"])

    def extract(self, windows):
        return np.broadcast_to(windows.mean(axis=1)[:, None, None], windows[:, None].shape)

build = Level
"""
RECIPES = """
from pathlib import Path

SPACE = {"model.neighbours": {"low": 5, "high": 30}}
RECIPE = TUNED = {
    "model": {"name": "analogs", "neighbours": 7},
    "features": {"lookback": 4},
    "decomposition": {"method": "level", "window": 16},
    "tuning": {"optimizer": "toward-best", "trials": 3, "space": SPACE},
    "budgets": {"quick": {"tuning.trials": 2}},
}
FILE = Path(__file__).with_name("few.yaml")
TEXT = str(FILE)
NUMBER = 3

def made():
    return FILE
"""
FILES = {
    "__init__.py": "",
    "analogs.py": EXAMPLES["analogs"],
    "search.py": SEARCH,
    "level.py": LEVEL,
    "recipes.py": RECIPES,
    "few.yaml": "model: {name: analogs, neighbours: 7}",
    "faulty.py": "import a_library_that_is_missing",
}
# Beside the manual's entry points.
FURTHER = {
    "models": "by_class=analogs:Analogs linear=analogs auto=analogs faulty=faulty empty=level "
    "odd=level:Level",
    "optimizers": "by-module=search faulty=faulty",
    "decompositions": "by-module=level faulty=faulty number=recipes:NUMBER",
    "recipes": "by-path=recipes:FILE by-text=recipes:TEXT by-function=recipes:made by-module=recipes "
    "mlp=recipes:FILE faulty-recipe=faulty:RECIPE number=recipes:NUMBER",
}


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    """The folder into which pip has installed the manual's package."""
    source, target = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("target")
    project = re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1]
    for group, entries in FURTHER.items():
        lines = re.sub(r"(\S+)=(\S+) ?", r'\1 = "my_wind.\2"\n', entries)
        project = project.replace(f'"windcast.{group}"]\n', f'"windcast.{group}"]\n{lines}')
    (source / "pyproject.toml").write_text(project + '[tool.setuptools.package-data]\nmy_wind = ["*.yaml"]\n')
    (source / "my_wind").mkdir()
    for name, text in FILES.items():
        (source / "my_wind" / name).write_text(text)
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "--target", target, source], check=True)
    return target


@pytest.fixture
def use(monkeypatch):
    """Puts a folder of installed packages on the path, as a new process would find it."""

    def forget():
        for name in [name for name in sys.modules if name.startswith("my_wind")]:
            del sys.modules[name]

    def switch(folder):
        forget()
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=":")

    yield switch
    forget()


def copy_of(target, folder, file=None, old="", new=""):
    shutil.copytree(target, folder, ignore=shutil.ignore_patterns("__pycache__"))
    for edited in folder.glob(file) if file else ():
        edited.write_text(edited.read_text().replace(old, new))
    return folder


def test_plugins_are_listed_and_keyed_without_being_imported(target, use):
    assert "analogs" not in model_names()
    use(target)
    assert {"analogs", "by-class", "lstm"} <= set(model_names())
    assert {"toward-best", "tpe"} <= set(sampler_names())
    assert {"level", "vmd"} <= set(decomposition_names())
    assert {"tuned-analogs", "analogs", "auto"} <= set(recipe_names())
    assert TrainingJob(*[None] * 6).code
    assert "my_wind" not in sys.modules


def test_an_entry_point_names_a_module_or_a_class(target, use):
    use(target)
    assert model_class("analogs") is model_class("by_class") is model_class("by-class")
    for name in ("toward-best", "by-module"):
        assert make_sampler(name, population=5).size == 5
    for name in ("level", "by-module"):
        assert make_decomposer(name, {}, 24)([[1.0, 3.0]]).tolist() == [[[2, 2], [-1, 1]]]
    with pytest.raises(ConfigError, match=r"unknown key 'decomposition\.modes'"):
        make_decomposer("level", {"modes": 3}, 24)


@pytest.mark.parametrize("name", ["tuned-analogs", "by-path", "by-text", "by-function", "by-module"])
def test_a_recipe_is_a_mapping_a_path_a_function_or_a_module(target, use, name):
    use(target)
    check_recipe(recipe := load_recipe(name, "quick"), 24)
    assert (recipe.name, recipe.model.name, recipe.model.settings) == (name, "analogs", {"neighbours": 7})
    assert load_recipe(name, "quick") == recipe  # the package's own mapping is left as it was


@pytest.mark.parametrize(
    ("using", "message"),
    [
        (lambda: model_class("faulty"), "'faulty'.*my_wind.faulty, from my.wind.*a_library_that_is_missing"),
        (lambda: model_class("empty"), "'empty'.*no attribute 'MODEL'"),
        (lambda: model_class("odd"), "not a subclass of windcast.models.base.Model"),
        (lambda: make_sampler("faulty"), "windcast.optimizers.*a_library_that_is_missing"),
        (lambda: make_decomposer("faulty", {}, 24), "windcast.decompositions.*a_library_that_is_missing"),
        (lambda: make_decomposer("number", {}, 24), "neither a module, a class nor a function"),
        (lambda: load_recipe("faulty-recipe"), "windcast.recipes.*a_library_that_is_missing"),
        (lambda: load_recipe("number"), "'number'.*not 'int'|'number'.*not int"),
    ],
)
def test_a_broken_plugin_fails_only_when_it_is_used(target, use, using, message):
    use(target)
    check_recipe(load_recipe("persistence"), 24)
    with pytest.raises(ConfigError, match=message):
        using()


def test_a_built_in_name_wins_and_the_clash_is_said(target, use, tmp_path, caplog):
    use(copy_of(target, tmp_path / "packages"))
    assert model_class("linear").__module__ == "windcast.models.zoo.linear"
    assert load_recipe("mlp").model.name == "mlp"
    assert load_recipe("auto").members
    assert set(re.findall(r"plug-in '(\w+)'.*is hidden by windcast's own", caplog.text)) == {
        "linear",
        "mlp",
        "auto",
    }
    assert caplog.text.count("'linear'") == 1


def test_a_name_that_two_plugins_claim_goes_to_neither(tmp_path, monkeypatch, caplog):
    for package in ("one", "two"):
        (folder := tmp_path / f"{package}-1.0.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
        (folder / "entry_points.txt").write_text(f"[windcast.models]\ntwin = {package}\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ConfigError, match="Unknown model 'twin'"):
        model_class("twin")
    assert "from one) is hidden by another" in caplog.text and "from two) is hidden by another" in caplog.text


def test_a_plugins_code_and_version_are_in_the_cache_key(target, use, tmp_path):
    def keys(folder, *edit):
        use(copy_of(target, tmp_path / folder, *edit))
        return TrainingJob(*[None] * 6).code, PreprocessingJob(*[None] * 4).code

    first, moved = keys("first"), keys("moved")
    edited = keys("edited", "my_wind/analogs.py", "default=20", "default=21")
    upgraded = keys("upgraded", "*.dist-info/METADATA", "\nVersion: 1.0", "\nVersion: 1.1")
    assert first == moved
    assert len({first[0], edited[0], upgraded[0]}) == 3
    assert first[1] == edited[1] == upgraded[1]


def test_an_edited_decomposition_gets_no_cached_components(target, use, tmp_path):
    def first_component(folder, *edit):
        use(copy_of(target, tmp_path / folder, *edit))
        cache = ComponentCache(make_decomposer("level", {}, 24), tmp_path / "cache")
        return cache.tails(np.array([[1.0, 3.0]]), keep=1)[0, 0, 0]

    assert first_component("first") == 2
    assert first_component("edited", "my_wind/level.py", ".mean(", ".max(") == 3


@pytest.mark.slow
def test_a_recipe_of_plugins_alone_trains_and_forecasts(target, use, windcast, write_farm):
    use(target)
    farm = write_farm(recipe="tuned-analogs")
    trained = windcast("train", farm).result
    client = Registry().client
    params = client.get_run(trained["runs"][0]["run_id"]).data.params
    assert (params["model.name"], params["decomposition.method"]) == ("analogs", "level")
    assert params["tuning.optimizer"] == "toward-best"
    assert len(client.search_runs([trained["experiment_id"]])) == 1 + 3  # with its trials
    assert [row["source"] for row in windcast("forecast", farm).result["forecast"]] == ["model"] * 6
