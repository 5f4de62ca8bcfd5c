from dataclasses import asdict

import numpy as np
import pytest

from tests.farms import make_data
from tests.noise import changed_from, noise
from windcast.data.splits import split_periods
from windcast.errors import ConfigError
from windcast.forecasting.fitting import fit_model
from windcast.forecasting.recipes import check_recipe, load_recipe
from windcast.forecasting.training_set import TrainingSet
from windcast.models.base import FitContext
from windcast.optimizers.search import run_search
from windcast.tuning.searches import ValidationLoss, search_modes, search_settings

POWER = noise(1000)  # trains on steps 0-799, validates on 800-899, calibrates on the rest


@pytest.fixture
def loss_of(tmp_path_factory):
    def build(power, model, **changes):
        recipe, (data, start) = load_recipe(model, changes=changes), make_data(power)
        data.save(folder := tmp_path_factory.mktemp("prepared"))
        periods = split_periods(data, ["a"], recipe, start + len(power))
        return ValidationLoss(folder, data.farm, recipe, ("a",), periods, None)

    return build


def ignore(step, loss):
    pass


@pytest.mark.parametrize("objective", ["mae", "rmse", "j"])
def test_objectives_equal_their_definitions_on_the_validation_rows(loss_of, objective):
    pairs = [(origin - 1, step) for origin in range(800, 900) for step in range(origin, min(origin + 4, 900))]
    forecast, actual = POWER[np.transpose(pairs)] / 100
    error = np.abs(forecast - actual)
    expected = {
        "mae": error.mean(),
        "rmse": np.sqrt(np.mean(error**2)),
        "j": 0.3 * error.mean() + 0.7 * error.sum() / actual.sum(),
    }
    loss = loss_of(POWER, "persistence", tuning={"objective": objective, "j_weight": 0.3})
    assert loss({}, ignore) == pytest.approx(expected[objective], rel=1e-5)


def test_the_pinball_objective_is_near_that_of_the_true_distribution(loss_of):
    # The deciles of a normal distribution have a pinball loss of 0.309 deviations.
    deviations = 0.1 * np.sqrt(1 - 0.81 ** np.arange(1, 5))
    assert loss_of(noise(8000), "linear")({}, ignore) == pytest.approx(0.309 * deviations.mean(), rel=0.1)


@pytest.mark.parametrize("decomposition", [{}, {"method": "vmd", "use": "sum", "window": 32, "modes": 2}])
def test_a_trial_sees_nothing_after_the_validation_rows(loss_of, decomposition):
    true, later, earlier = (
        loss_of(power, "linear", decomposition=decomposition)({}, ignore)
        for power in (POWER, changed_from(POWER, 900), changed_from(POWER, 899))
    )
    assert later == true != earlier


def test_all_trials_are_scored_on_the_same_origins(loss_of):
    power = POWER.copy()
    power[830:840] = np.nan  # a long look-back reaches this outage from most validation origins
    loss = loss_of(power, "persistence", tuning={"objective": "mae"})
    trials = [{}, {"features.lookback": 2}, {"features.lookback": 60}, {"features.max_windows": 100}]
    assert len({loss(values, ignore) for values in trials}) == 1


def test_a_search_starts_from_the_defaults_of_model_and_decomposition(loss_of):
    keys = ["model.l2", "decomposition.alpha", "decomposition.modes", "features.lookback", "features.stride"]
    space = {key: {"low": 1, "high": 9} for key in keys}
    loss = loss_of(POWER, "linear", tuning={"space": space}, decomposition={"method": "vmd", "modes": 3})
    assert loss.own_values() == dict(zip(keys, [10.0, 2000.0, 3, 24], strict=False))


@pytest.mark.parametrize("key", ["split.validation", "cleaning.stops", "seed"])
def test_a_setting_that_a_trial_cannot_judge_is_refused(key):
    recipe = load_recipe("linear", changes={"tuning.trials": 2, f"tuning.space.{key}": {"choices": [1]}})
    with pytest.raises(ConfigError, match=f"cannot search '{key}'"):
        check_recipe(recipe, 24)


def test_the_entropy_search_sees_training_rows_only():
    recipe = load_recipe("ngo-vmd-isao-lstm", "quick")

    def one_trial(objective, search, start):
        return {}, [objective({"modes": 4}, ignore)]

    def entropy(power):
        data, start = make_data(power)
        _, [value] = search_modes(data, ["a"], recipe, start + len(power), one_trial)
        return value

    assert entropy(changed_from(POWER, 800)) == entropy(POWER) != entropy(changed_from(POWER, 790))


SUMMED = {"method": "vmd", "use": "sum", "window": 32, "modes": 2}
BY_COMPONENT = {
    "strategy": "by-component",
    "objective": "rmse",
    "optimizer": "random",
    "trials": 3,
    "space": {"model.l2": {"low": 0.001, "high": 1e4, "log": True}},
}


def test_each_component_gets_the_settings_that_forecast_it_best(tmp_path):
    recipe = load_recipe("linear", changes={"decomposition": SUMMED, "tuning": BY_COMPONENT})
    data, start = make_data(POWER)
    data.save(tmp_path)

    def run(objective, search, first, *, before=0):
        result = run_search(objective, search, seed=0, start=first, workers=1, journal=tmp_path / "journal")
        return result.best, [asdict(trial) | {"number": before + trial.number} for trial in result.trials]

    chosen, trials = search_settings(tmp_path, data, ["a"], recipe, start + len(POWER), run)
    assert [trial["number"] for trial in trials] == list(range(9))
    tuned = recipe.with_values(chosen)
    training = TrainingSet(data, ["a"], tuned, split_periods(data, ["a"], tuned, start + len(POWER)))
    model, validation = fit_model(training, FitContext()), training.validation()
    for number, name in enumerate(["mode_1", "mode_2", "residual"]):
        own, part = [trial for trial in trials if trial["phase"] == name], model.parts[number]
        best = min(own, key=lambda trial: trial["value"])
        assert own[0]["values"] == {f"components.{name}.l2": 10.0}
        assert best["values"] == {f"components.{name}.l2": part.settings.l2}
        errors = (
            part.predict(model._inputs(validation.inputs, number)) - validation.component_targets[..., number]
        )
        assert best["value"] == pytest.approx(np.sqrt(np.nanmean(errors**2)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"components.mode_3.l2": 1.0}, "no component 'mode_3'"),
        ({"components.mode_1.l3": 1.0}, "unknown key 'model.l3'"),
        ({"components.mode_1.name": "elm"}, "not another model"),
        ({"components.mode_1.l2": 1.0, "decomposition.use": "inputs"}, "use: sum"),
        ({"tuning": BY_COMPONENT | {"objective": "pinball"}}, "needs the objective mae or rmse"),
        ({"tuning": BY_COMPONENT, "tuning.space.features.lookback": {"choices": [2]}}, "a model's settings"),
    ],
)
def test_what_a_component_cannot_have_is_refused(changes, message):
    with pytest.raises(ConfigError, match=message):
        check_recipe(load_recipe("linear", changes={"decomposition": SUMMED} | changes), 24)
