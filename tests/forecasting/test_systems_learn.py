"""On a simulated nonlinear map no linear first guess can carry a system, so its networks must."""

from functools import cache

import numpy as np
import pytest
import torch

from tests.farms import make_data
from tests.noise import SYSTEMS
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe

POINTS, SCORED, NOISE = 4700, 700, 0.03
ONE_STEP = {"forecast": {"step": "1h", "horizon": "1h", "every": "1h"}}


def next_mean(last, before):
    return 0.5 + 0.28 * np.sin(9 * last) + 0.2 * (before - 0.5)


@cache
def shares():
    values = [0.4, 0.6]
    for shock in np.random.default_rng(0).normal(0, NOISE, POINTS - 2):
        values.append(next_mean(values[-1], values[-2]) + shock)
    return np.array(values)


def fitted(name):
    """The forecaster with the settings that a search tries first, and a measure of its RMSE."""
    recipe = load_recipe(name, "quick")
    data, start = make_data(100 * shares(), changes=ONE_STEP, cleaning=recipe.cleaning.model_dump())
    origins = start + np.arange(POINTS - SCORED, POINTS)
    forecaster = fit_forecasters(data, ["a"], recipe, origins[0])["a"]
    return forecaster, lambda: rmse(forecaster.table(data, origins)["power"].to_numpy() / 100)


def rmse(forecast):
    return np.sqrt(np.mean((forecast - shares()[-SCORED:]) ** 2))


@cache
def linear_and_ideal():
    ideal = next_mean(shares()[-SCORED - 1 : -1], shares()[-SCORED - 2 : -2])
    return fitted("linear")[1](), rmse(ideal)


def way_to_the_ideal(error):
    linear, ideal = linear_and_ideal()
    assert linear > 3 * ideal
    return (linear - error) / (linear - ideal)


@pytest.mark.slow
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_networks_go_nine_tenths_of_the_way_from_linear_to_the_ideal(name):
    forecaster, error = fitted(name)
    assert 0.9 < way_to_the_ideal(error()) < 1.02

    model = forecaster.main.model
    for part in getattr(model, "parts", [model]):
        for weights in part.network.body.parameters():
            torch.nn.init.zeros_(weights)
    assert way_to_the_ideal(error()) < 0.1
