import numpy as np
import pytest

from tests.farms import make_data
from tests.systems.noise import changed_from, noise
from windcast.decomposition import vmd
from windcast.models.base import FitContext
from windcast.models.fitting import fit_model
from windcast.models.periods import split_periods
from windcast.models.recipes import load_recipe
from windcast.models.training_set import TrainingSet

POWER = noise(600)


def training_set(power, model="linear", **changes):
    decomposition = {"method": "vmd", "use": "sum", "window": 32, "modes": 3}
    recipe = load_recipe(model, changes={"decomposition": decomposition, "features.lookback": 8} | changes)
    data, start = make_data(power)
    return TrainingSet(data, ["a"], recipe, split_periods(data, ["a"], recipe, start + len(power))), start


def parts_at(power, position):
    training, start = training_set(power)
    samples = training.train()
    return samples.component_targets[list(samples.inputs.origins).index(start + position)]


def test_a_components_target_comes_from_the_window_that_ends_with_it():
    windows = np.array([POWER[end - 32 : end] for end in range(201, 205)]) / 100
    np.testing.assert_allclose(parts_at(POWER, 200), vmd(windows, modes=3)[..., -1], atol=1e-5)
    true, changed = parts_at(POWER, 200), parts_at(changed_from(POWER, 202), 200)
    assert (true == changed).all(axis=1).tolist() == [True, True, False, False]


def test_targets_sum_to_the_power_even_where_the_box_plot_removed_it():
    power = POWER.copy()
    power[100::50] = 99.0
    samples = training_set(power, **{"cleaning.outliers": "boxplot"})[0].train()
    assert np.nanmax(samples.target) == pytest.approx(0.99)
    assert samples.inputs.component_last.sum(axis=1).max() < 0.9
    np.testing.assert_allclose(samples.component_targets.sum(axis=-1), samples.target, atol=1e-6)


def test_persistence_of_each_component_sums_to_persistence():
    training, _ = training_set(POWER, "persistence")
    inputs = training.validation().inputs
    forecast = fit_model(training, FitContext()).predict(inputs)
    np.testing.assert_allclose(forecast, np.tile(inputs.last[:, None], 4), atol=1e-6)


def test_pruning_hears_of_the_error_of_the_sum():
    training, _ = training_set(POWER)
    heard = {}
    model = fit_model(training, FitContext(report=heard.__setitem__))
    validation = training.validation()
    assert list(heard) == [0, 1, 2]  # after the last of four parts there is nothing left to save
    model.parts[-1] = fit_model(training_set(POWER, "persistence")[0], FitContext()).parts[-1]
    error = model.predict(validation.inputs) - validation.target
    assert heard[2] == pytest.approx(np.sqrt(np.nanmean(error**2)), rel=1e-5)
