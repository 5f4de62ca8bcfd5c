import numpy as np
import pytest

from tests.farms import make_data
from tests.noise import MEAN, PHI, changed_from, noise
from windcast.data.splits import split_periods
from windcast.decomposition import vmd
from windcast.forecasting.fitting import fit_model
from windcast.forecasting.predictor import model_for
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.training_set import TrainingSet
from windcast.models.base import FitContext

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


SILENT = {"model.l2": 1e12, "model.hidden": 2}  # an ELM that adds nothing to its first guess


def rmse(forecast, samples):
    return np.sqrt(np.nanmean((forecast - samples.target) ** 2))


def test_a_joint_first_guess_is_as_good_as_the_best_forecast_and_separate_ones_are_not():
    training, _ = training_set(noise(4000), "elm", **SILENT)
    train, validation = training.train(), training.validation()
    best = MEAN / 100 + PHI ** np.arange(1, 5) * (validation.inputs.last[:, None] - MEAN / 100)
    model = fit_model(training, FitContext())
    assert rmse(model.predict(validation.inputs), validation) < 1.02 * rmse(best, validation)
    model.guess = None
    model.refit(train, FitContext())
    assert rmse(model.predict(validation.inputs), validation) > 1.04 * rmse(best, validation)


def test_the_joint_guess_finds_a_cycle_that_the_last_reading_cannot():
    cycle = 50 + 30 * np.sin(np.arange(600) * 0.9) + np.random.default_rng(0).normal(size=600)
    training, _ = training_set(cycle, "elm", **SILENT)
    validation = training.validation()
    assert rmse(fit_model(training, FitContext()).predict(validation.inputs), validation) < 0.03


def test_the_last_part_is_fitted_to_the_error_of_the_sum(monkeypatch):
    training, _ = training_set(POWER, "elm")
    model, validation = model_for(training.builders["a"], (0.5,)), training.validation()
    last, given = model.parts[-1], []
    fit = last.fit
    monkeypatch.setattr(last, "fit", lambda *each: given.append(each[1]) or fit(*each))
    model.fit(training.train(), validation, FitContext())
    own_error = last.predict(given[0].inputs) - given[0].target
    np.testing.assert_allclose(own_error, model.predict(validation.inputs) - validation.target, atol=1e-6)


def test_the_joint_guess_is_refitted_and_stored(tmp_path):
    training, _ = training_set(POWER, "elm")
    model, inputs = fit_model(training, FitContext()), training.validation().inputs
    first = model.guess
    model.refit(training.everything(), FitContext())
    assert model.guess.penalty == first.penalty
    assert not np.allclose(model.guess.of_total, first.of_total)
    model.save(tmp_path)
    (loaded := model_for(training.builders["a"], model.levels)).load(tmp_path)
    np.testing.assert_array_equal(loaded.predict(inputs), model.predict(inputs))
