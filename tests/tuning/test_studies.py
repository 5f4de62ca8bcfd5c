from itertools import product

import numpy as np
import pytest

from tests.noise import SYSTEMS, noise_data
from windcast.config.recipe import load_study, study_names
from windcast.errors import ConfigError
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import check_recipe, load_recipe
from windcast.tuning.entrants import study_entrants
from windcast.tuning.settings import scaled

SMALL = {
    "model.epochs": 1,
    "model.least_batches": 1,
    "model.hidden": 4,
    "model.trees": 2,
    "features.max_windows": 60,
}
GRID = study_entrants("tpe-vmd-tft", "quick", changes=SMALL).recipes


def by_name(*arguments, **options):
    return {recipe.name: recipe for recipe in study_entrants(*arguments, **options).recipes}


@pytest.mark.parametrize("budget", ["quick", "standard", "paper"])
@pytest.mark.parametrize("name", study_names())
def test_every_entrant_is_valid_and_differs_from_the_others(name, budget):
    entrants = study_entrants(name, budget)
    assert [recipe.name for recipe in entrants.recipes] == load_study(name).entrant_names
    for recipe in entrants.recipes:
        check_recipe(recipe, 24)
    settings = {recipe.model_dump_json(exclude={"name", "description"}) for recipe in entrants.recipes}
    assert len(settings) == len(entrants.recipes)


@pytest.mark.parametrize("name", SYSTEMS)
def test_each_system_leads_its_study_unchanged(name):
    assert study_entrants(name, "quick", 3).recipes[0] == load_recipe(name, "quick", 3)


def test_the_grid_has_all_24_pairs_and_tunes_both_parts():
    models = ["mlp", "lstm", "cnn-lstm", "rnn-lstm", "xgboost", "tft"]
    pairs = [(recipe.decomposition.method, recipe.model.name) for recipe in GRID]
    assert sorted(pairs) == sorted(product(["none", "eemd", "vmd", "mstl"], models))
    for recipe in GRID:
        parts = {key.split(".")[0] for key in recipe.tuning.space}
        assert parts == {"model"} | ({"decomposition"} if recipe.decomposition.enabled else set())


@pytest.mark.parametrize("recipe", GRID, ids=lambda recipe: recipe.name)
def test_each_pair_of_the_grid_fits_and_forecasts(recipe):
    data, start = noise_data(300)
    forecaster = fit_forecasters(data, ["a"], recipe, start + 280)["a"]
    table = forecaster.table(data, start + np.arange(280, 300))
    assert (table["source"] == "model").all()
    assert table["power"].std() > 0
    assert (table["q10"] < table["q90"]).all()
    names = forecaster.main.builder.inputs(data, np.array([start + 280])).past_names
    assert ("component_residual" in names) == recipe.decomposition.enabled


def test_a_change_reaches_the_entrants_that_have_its_part():
    changes = {"tuning.trials": 5, "decomposition.period": 12, "model.heads": 2, "features.lookback": 7}
    recipes = by_name("stl-iaoa-itransformer", changes=changes)
    system, svr = recipes["stl-iaoa-itransformer"], recipes["svr"]
    assert (system.tuning.trials, system.decomposition.period, system.model.heads) == (5, 12, 2)
    assert (svr.tuning.trials, svr.decomposition.settings, svr.model.settings) == (None, {}, {})
    assert {recipe.features.lookback for recipe in recipes.values()} == {7}


def test_an_entrants_budget_applies_only_under_that_budget():
    assert by_name("lstm-sco", "paper")["transformer"].model.layers == 3
    assert by_name("lstm-sco", "quick")["transformer"].model.layers == 2


def test_sensitivity_searches_again_only_for_the_optimizers_own_settings():
    only = ["tuning.options.mu+20%", "model.epochs-20%"]
    entrants = study_entrants("sensitivity", "paper", only=only)
    centre, epochs, mu = entrants.recipes
    assert (centre.model.epochs, epochs.model.epochs, epochs.tuning.enabled) == (100, 80, False)
    assert (mu.tuning.options["mu"], mu.tuning.enabled) == (pytest.approx(0.6), True)
    assert entrants.around_tuned == {"model.epochs-20%": ("model.epochs", 0.8)}


def test_a_small_whole_number_still_moves():
    recipe = load_recipe("lstm")
    assert [scaled(recipe, "model.layers", factor).model.layers for factor in (0.8, 1.2)] == [1, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "lstm-sc"}, "Did you mean 'lstm-sco'"),
        ({"name": "lstm-sco", "only": ["bi-lstm"]}, "Did you mean 'bilstm'"),
        ({"name": "lstm-sco", "changes": {"model.hiden": 3}}, "--set model.hiden"),
        ({"name": "lstm-sco", "changes": {"features.lookbak": 3}}, "Did you mean 'lookback'"),
        ({"name": "lstm-sco", "budget": "fast"}, "unknown budget"),
    ],
)
def test_a_wrong_name_is_refused_with_a_hint(options, message):
    with pytest.raises(ConfigError, match=message):
        study_entrants(**options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("recipe: linear", "exactly one of"),
        ("{recipe: linear, entrants: {persistence: {}}}", "another name"),
        ("{recipe: linear, entrants: {a: {features.lookback: 0}}}", "entrant a: features.lookback"),
        ("{recipe: linear, entrants: {a: {tuning: 3}}}", "entrant a: tuning"),
        ("{recipe: linear, sensitivity: {keys: [features.scaling]}}", "is not a number"),
    ],
)
def test_a_faulty_study_file_is_refused(tmp_path, text, message):
    (path := tmp_path / "own.yaml").write_text(text)
    with pytest.raises(ConfigError, match=message):
        study_entrants(str(path))
