import numpy as np
import pytest

from tests.noise import SYSTEMS, noise_data
from tests.shrunk import shrunk_recipe
from windcast.decomposition import make_decomposer
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import check_recipe, load_recipe
from windcast.models.networks.base import Shape
from windcast.models.registry import make_model
from windcast.tuning.settings import value_of

PAPERS = {
    "bo-lstm": {
        "features.selection": "stepwise-p",
        "tuning.optimizer": "gp",
        "tuning.trials": 20,
        "tuning.objective": "j",
        "tuning.j_weight": 0.6,
    },
    "ngo-vmd-isao-lstm": {
        "decomposition.use": "sum",
        "decomposition.tolerance": 1e-7,
        "decomposition.search.optimizer": "ngo",
        "decomposition.search.options.population": 10,
        "decomposition.search.trials": 10 + 30 * 2 * 10,
        "tuning.optimizer": "isao",
        "tuning.strategy": "by-component",
        "tuning.options.population": 10,
        "tuning.trials": 10 + 30 * 10,
        "split.test": 0.2,
    },
    "tpe-vmd-tft": {
        "decomposition.use": "inputs",
        "features.scaling": "minmax",
        "model.loss": "pinball",
        "tuning.strategy": "alternating",
    },
    "lstm-sco": {
        "features.lookback": 4,
        "model.start": "sco",
        "model.sco_iterations": 100,
        "model.layers": 2,
        "model.hidden": 100,
        "model.epochs": 50,
        "model.batch_size": 16,
        "split.test": 0.3,
    },
    "stl-iaoa-itransformer": {
        "cleaning.outliers": "boxplot",
        "decomposition.robust": True,
        "model.normalise": True,
        "decomposition.use": "sum",
        "tuning.options": {"population": 50, "alpha": 5, "mu": 0.5},
        "model.epochs": 100,
        "model.batch_size": 32,
        "split.test": 0.02,
    },
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_paper_budget_has_the_papers_settings(name):
    recipe = load_recipe(name, "paper")
    assert {key: value_of(recipe, key) for key in PAPERS[name]} == PAPERS[name]
    assert value_of(recipe, "model.epoch_steps") is None  # an epoch has every window


def test_the_paper_lstm_has_the_weights_of_two_layers_of_100_units():
    shape = Shape(lookback=4, leads=1, past=1, future=3, static=2, stations=1, outputs=1)
    layers = make_model(load_recipe("lstm-sco", "paper"), (0.5,)).build(shape)
    papers = 4 * 100 * (1 + 100 + 1) + 4 * 100 * (100 + 100 + 1) + 101
    assert sum(each.numel() for each in layers.parameters()) == pytest.approx(papers, rel=0.01)


def test_bo_lstm_searches_the_papers_ranges():
    space = load_recipe("bo-lstm", "paper").tuning.space
    ranges = [(10, 300), (1e-4, 5e-3), (10, 500), (0, 0.5), (5, 30)]
    assert [(each.low, each.high) for each in space.values()] == ranges


@pytest.mark.parametrize("name", SYSTEMS)
def test_every_budget_runs_the_same_stages(name):
    def stages(budget):
        recipe = load_recipe(name, budget)
        for steps_per_day in (24, 144):
            check_recipe(recipe, steps_per_day)
        searches = [
            (s.enabled, s.optimizer, list(s.space)) for s in (recipe.tuning, recipe.decomposition.search)
        ]
        return recipe.cleaning, recipe.features.selection, recipe.decomposition.method, searches

    assert stages("quick") == stages("standard") == stages("paper")


@pytest.mark.parametrize("steps_per_day", [24, 48, 96, 144, 288])
def test_the_season_of_stl_is_a_day(steps_per_day):
    section = load_recipe("stl-iaoa-itransformer", "quick").decomposition
    assert make_decomposer("stl", section.settings, steps_per_day).periods(section.window) == (steps_per_day,)


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize(("step", "horizon", "steps"), [("10min", "10min", 17 * 144), ("1h", "24h", 17 * 24)])
def test_seventeen_days_of_power_alone_are_enough(name, step, horizon, steps):
    forecast = {"step": step, "horizon": horizon}
    data, start = noise_data(steps, interval=step, changes={"forecast": forecast})
    forecaster = fit_forecasters(data, ["a"], shrunk_recipe(name), start + steps)["a"]
    table = forecaster.table(data, np.array([start + steps]))
    assert (table["source"] == "model").all()
    assert table["power"].between(15, 85).all()
