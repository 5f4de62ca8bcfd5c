from dataclasses import replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import ndtri

from tests.models.signals import known_signal
from tests.noise import noise_data
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.recipes import load_recipe
from windcast.postprocessing.error_spread import ErrorRegression

LEVELS, COUNT = (0.1, 0.25, 0.5, 0.9), 4000


def inputs_with(last, swing):
    """Power that has gone up and down by `swing` at each step."""
    past = swing[:, None, None] * (np.arange(6) % 2)[:, None]
    return replace(known_signal(len(last)).inputs, past=past, last=last)


def test_quantiles_are_those_of_errors_that_grow_with_the_lead_and_the_unrest():
    random = np.random.default_rng(0)
    point, swing = random.uniform(0.3, 0.7, (COUNT, 1)).repeat(3, axis=1), random.choice([0.1, 1.0], COUNT)
    deviation = np.where(swing < 1, 0.01, 0.05)[:, None] * np.sqrt([1, 2, 3])
    inputs = inputs_with(point[:, 0], swing)
    fit = ErrorRegression.fit(point, inputs, point + deviation * random.normal(size=point.shape))
    true = point[..., None] + deviation[..., None] * ndtri(LEVELS)
    assert np.abs(fit.quantiles(point, inputs, LEVELS) - true).mean() < 0.003


def test_a_calm_gets_quantiles_of_zero_though_its_mean_is_above():
    random = np.random.default_rng(0)
    calm = random.random(COUNT) < 0.5
    point, inputs = np.full((COUNT, 3), 0.05), inputs_with(np.where(calm, 0.0, 0.05), np.ones(COUNT))
    actual = np.where(
        calm[:, None], random.random(point.shape) < 0.05, random.uniform(0.03, 0.07, point.shape)
    )
    actual[::7, 1] = np.nan
    quantiles = ErrorRegression.fit(point, inputs, actual).quantiles(point, inputs, LEVELS)
    assert quantiles[calm].max() < 0.01
    assert quantiles[~calm, :, 2] == pytest.approx(0.05, abs=0.003)


def test_a_stored_forecaster_keeps_its_regression(tmp_path):
    data, start = noise_data(400)
    recipe, origins = (
        load_recipe("linear", changes={"calibration.spread": "regression"}),
        start + np.arange(380, 400),
    )
    forecaster = fit_forecasters(data, ["a"], recipe, origins[0])["a"]
    forecaster.save(tmp_path)
    loaded = Forecaster.load(tmp_path)
    assert isinstance(loaded.main.spread, ErrorRegression)
    assert_frame_equal(loaded.table(data, origins), forecaster.table(data, origins))
