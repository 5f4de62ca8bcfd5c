"""The contract that every sampler in windcast/optimizers/samplers meets."""

import math
import pickle
import subprocess
import sys

import numpy as np
import optuna
import pytest
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

from windcast.errors import ConfigError
from windcast.optimizers import make_sampler, sampler_names
from windcast.optimizers.samplers._population import PopulationSampler

every_sampler = pytest.mark.parametrize("name", sampler_names())
MODEL_BASED = ("gp", "tpe")


def budget(name, trials):
    """A Gaussian process costs a hundred times as much a trial as the others."""
    return min(trials, 9) if name == "gp" else trials


def bowl(trial):
    return (trial.suggest_float("x", -5, 5) - 2.7) ** 2 + (trial.suggest_float("y", -5, 5) + 1.9) ** 2


def optimized(name, objective, trials, seed=0, direction="minimize", **arguments):
    study = optuna.create_study(sampler=make_sampler(name, seed=seed, n_trials=trials), direction=direction)
    study.optimize(objective, n_trials=trials, **arguments)
    return study


def points(study):
    return [tuple(trial.params.values()) for trial in study.trials]


def test_the_published_methods_are_all_there():
    assert set(sampler_names()) >= {"gp", "tpe", "ngo", "sao", "isao", "aoa", "iaoa", "sco", "random"}


@every_sampler
def test_values_have_their_kind_and_range(name):
    def objective(trial):
        rate = trial.suggest_float("rate", 1e-5, 1e-1, log=True)
        units = trial.suggest_int("units", 1, 300, log=True)
        lags = trial.suggest_int("lags", 5, 30, step=5)
        dropout = trial.suggest_float("dropout", 0, 0.5, step=0.1)
        cell = trial.suggest_categorical("cell", ["lstm", None, 3])
        assert 1e-5 <= rate <= 1e-1 and type(units) is int and 1 <= units <= 300
        assert lags in range(5, 31, 5) and round(dropout * 10, 9) in range(6) and cell in ("lstm", None, 3)
        assert trial.suggest_int("fixed", 2, 2) == 2
        return abs(math.log10(rate) + 3) + units / 300 + lags / 30 + dropout + (cell is None)

    study = optimized(name, objective, budget(name, 40))
    assert len({trial.params["rate"] for trial in study.trials}) > 2


@every_sampler
def test_the_seed_decides_and_maximising_mirrors_minimising(name):
    trials = budget(name, 24)
    first = points(optimized(name, bowl, trials))
    assert first == points(optimized(name, lambda trial: -bowl(trial), trials, direction="maximize"))
    assert first[0] != points(optimized(name, bowl, 1, seed=1))[0]


@pytest.mark.parametrize("name", [name for name in sampler_names() if name != "random"])
def test_later_trials_close_in_on_a_shifted_optimum(name):
    # The median over a uniform draw from this box is 22.
    trials, seeds = {"gp": (14, 1), "tpe": (40, 3)}.get(name, (120, 3))
    studies = [optimized(name, bowl, trials, seed) for seed in range(seeds)]
    assert np.median([trial.value for study in studies for trial in study.trials[-trials // 3 :]]) < 8
    assert np.median([study.best_value for study in studies]) < 0.3


@every_sampler
def test_a_resumed_study_is_the_uninterrupted_one(name, tmp_path):
    trials = budget(name, 21)
    for stretch in (2, 5, trials - 7):  # the first stop is within the start-up points
        study = optuna.create_study(
            storage=JournalStorage(JournalFileBackend(str(tmp_path / "journal"))),
            study_name="resumed",
            sampler=make_sampler(name, n_trials=trials),
            load_if_exists=True,
        )
        study.optimize(bowl, n_trials=stretch)
    assert points(study) == points(optimized(name, bowl, trials))
    assert len(set(points(study))) == trials


@every_sampler
def test_failed_pruned_nan_and_abandoned_trials(name):
    def objective(trial):
        value = bowl(trial)
        if trial.number < 2 or trial.number % 6 == 4:
            raise RuntimeError("diverged")
        if trial.number % 6 == 3:
            trial.report(value, 0)
            raise optuna.TrialPruned
        return {5: math.nan, 7: math.inf}.get(trial.number, value)

    trials = budget(name, 30)
    study = optuna.create_study(sampler=make_sampler(name, n_trials=trials))
    bowl(study.ask())  # left running, as by a kill
    study.optimize(objective, n_trials=trials, catch=[RuntimeError])
    assert {trial.state for trial in study.trials} == set(TrialState) - {TrialState.WAITING}
    assert len(set(points(study))) == trials + 1
    assert math.isfinite(study.best_value)


@every_sampler
def test_a_study_in_which_all_fails_keeps_looking(name):
    assert len(set(points(optimized(name, lambda trial: bowl(trial) * math.nan, 12)))) == 12


@every_sampler
def test_spaces_defined_by_the_run(name):
    def objective(trial):
        layers = trial.suggest_int("layers", 1, 3)
        widths = [trial.suggest_int(f"width{layer}", 4, 64) for layer in range(layers)]
        heads = trial.suggest_int("heads", 1, widths[0])
        assert heads <= widths[0]
        return abs(sum(widths) - 70) + heads

    study = optimized(name, objective, budget(name, 40))
    assert len({len(trial.params) for trial in study.trials}) > 1


@every_sampler
def test_threads_enqueued_trials_and_running_past_the_plan(name):
    trials = budget(name, 40)
    study = optuna.create_study(sampler=make_sampler(name, n_trials=trials // 4))
    study.enqueue_trial({"x": 2.7, "y": -1.9})
    study.enqueue_trial({"x": 0.0})
    study.optimize(bowl, n_trials=trials, n_jobs=2)
    assert study.best_value == 0 and study.trials[1].params["x"] == 0
    assert [trial.state for trial in study.trials] == [TrialState.COMPLETE] * trials
    assert len(set(points(study))) > 0.7 * trials


@pytest.mark.parametrize("name", [name for name in sampler_names() if name not in (*MODEL_BASED, "random")])
def test_a_population_takes_each_trial_in_once(name, monkeypatch):
    """Rebuilding it from all trials at each move would make a study's time quadratic."""
    taken, take = [], PopulationSampler._take

    def counting(self, trial, sign):
        taken.append(trial.number)
        take(self, trial, sign)

    monkeypatch.setattr(PopulationSampler, "_take", counting)
    optuna.create_study(sampler=make_sampler(name, n_trials=300)).optimize(bowl, 300)
    assert len(taken) == len(set(taken)) > 250


@every_sampler
def test_a_used_sampler_pickles(name):
    study = optimized(name, bowl, 5)
    copy = pickle.loads(pickle.dumps(study))
    assert bowl(copy.ask()) == bowl(study.ask())


def test_a_population_does_not_carry_over_to_another_study():
    sampler = optimized("ngo", lambda trial: -bowl(trial), 20).sampler
    study = optuna.create_study(sampler=sampler)
    study.optimize(bowl, n_trials=20)
    assert points(study) == points(optimized("ngo", bowl, 20))


def test_the_gaussian_process_leaves_a_region_that_fails():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return math.nan if x > 0.7 else -x

    study = optimized("gp", objective, 12)
    assert sum(trial.params["x"] > 0.95 for trial in study.trials) <= 2


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("iaoaa", {}, "Did you mean 'iaoa'"),
        ("_population", {}, "Unknown optimizer"),
        ("ngo", {"populaton": 5}, "Did you mean 'population'"),
        ("sao", {"population": 1}, "population"),
        ("tpe", {"n_trials": 0}, "n_trials"),
        ("random", {"seed": -1}, "seed"),
    ],
)
def test_bad_names_and_options(name, arguments, message):
    with pytest.raises(ConfigError, match=message):
        make_sampler(name, **arguments)


def test_importing_loads_no_torch_and_leaves_logging_alone():
    code = (
        "import sys, optuna, windcast.optimizers.search, windcast.optimizers.sco;"
        "windcast.optimizers.make_sampler('tpe');"
        "assert 'torch' not in sys.modules and optuna.logging.get_verbosity() == optuna.logging.INFO"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
