from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest
import torch
from sklearn.metrics import mean_pinball_loss

from tests.models.signals import fitted, known_signal, unfitted
from windcast.errors import ConfigError
from windcast.models.base import FitContext
from windcast.models.networks import trainer
from windcast.models.networks.trainer import Trainer, make_loss, seeded

TRAIN, VALIDATION = known_signal(64), known_signal(40, seed=1)
SMALL = {"hidden": 8, "epochs": 6}


class Killed(Exception):
    pass


def lstm(context=None, train=TRAIN, **settings):
    return fitted("lstm", train, VALIDATION, context, **SMALL | settings)


def forecast(model):
    return model.predict(VALIDATION.inputs)


@pytest.fixture
def epochs_run(monkeypatch):
    """The epochs that are computed rather than restored, with a checkpoint after each."""
    monkeypatch.setattr(trainer, "SECONDS_BETWEEN", 0.0)
    seen, descend = [], Trainer._descend
    monkeypatch.setattr(Trainer, "_descend", lambda *given: seen.append(given[-1]) or descend(*given))
    return seen


def kill_in_fourth_epoch(folder):
    def report(epoch, loss):
        if epoch == 3:
            raise Killed

    with pytest.raises(Killed):
        lstm(FitContext(report, folder))


def test_pinball_matches_scikit_learn_and_skips_holes():
    output, target = torch.randn(9, 2, 2, generator=torch.Generator().manual_seed(0)), torch.zeros(9, 2)
    target[:, 1] = torch.nan
    losses = [mean_pinball_loss(target[:, 0], output[:, 0, n], alpha=a) for n, a in enumerate((0.2, 0.9))]
    assert float(make_loss("pinball", (0.2, 0.9))(output, target)) == pytest.approx(np.mean(losses))


def test_going_past_a_target_on_a_bound_is_free():
    target, output = torch.tensor([[0.0, 1.0, 0.5]]), torch.tensor([[[-0.2], [1.3], [-0.1]]])
    assert float(make_loss("mae", bounded=True)(output, target)) == pytest.approx(0.6 / 3)


def test_stops_early_keeps_the_best_weights_and_reports():
    reports = []
    context = FitContext(lambda *report: reports.append(report))
    model = lstm(context, epochs=200, patience=3, learning_rate=0.05, loss="mse", hidden=32)
    losses = model.curves["validation_loss"]
    assert len(losses) == len(model.curves["train_loss"]) == np.argmin(losses) + 4 < 200
    assert reports == list(enumerate(losses))
    assert not model.gives_quantiles
    assert np.mean((forecast(model) - VALIDATION.target) ** 2) == pytest.approx(min(losses), rel=1e-4)


def test_refit_on_the_same_rows_repeats_the_best_length():
    model = lstm(epochs=200, patience=2, learning_rate=0.05)
    before = forecast(model)
    model.refit(TRAIN, FitContext())
    np.testing.assert_array_equal(forecast(model), before)


@pytest.mark.parametrize(("least", "sizes"), [(1, [24, 24, 16]), (8, [24] * 8)])
def test_a_short_series_is_passed_over_until_an_epoch_has_its_steps(monkeypatch, least, sizes):
    drawn, draw = [], Trainer._draw
    monkeypatch.setattr(Trainer, "_draw", lambda *given: drawn.append(draw(*given)) or drawn[-1])
    lstm(epochs=1, batch_size=24, least_batches=least)
    assert [len(batch) for batch in drawn[0]] == sizes
    assert torch.cat(drawn[0]).bincount().tolist() == [sum(sizes) // len(TRAIN)] * len(TRAIN)


def test_a_killed_fit_continues_to_the_same_result(tmp_path, epochs_run):
    kill_in_fourth_epoch(tmp_path)
    resumed = lstm(FitContext(checkpoints=tmp_path))
    assert epochs_run == [0, 1, 2, 3, 3, 4, 5]
    unbroken = lstm()
    assert resumed.curves == unbroken.curves
    np.testing.assert_array_equal(forecast(resumed), forecast(unbroken))


@pytest.mark.parametrize("damage", [lambda b: b[:100], lambda b: b"", lambda b: b[:-9] + b"\x55" + b[-8:]])
def test_a_damaged_checkpoint_is_ignored(tmp_path, epochs_run, damage):
    kill_in_fourth_epoch(tmp_path)
    (path,) = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    lstm(FitContext(checkpoints=tmp_path))
    assert epochs_run[4:] == list(range(6))


@pytest.mark.parametrize("other", [{"train": known_signal(64, seed=5)}, {"loss": "mae"}, {"seed": 1}])
def test_the_checkpoint_of_another_fit_is_ignored(tmp_path, epochs_run, other):
    kill_in_fourth_epoch(tmp_path)
    lstm(FitContext(checkpoints=tmp_path), **other)
    assert epochs_run[4:] == list(range(6))


def test_fits_in_threads_repeat_and_leave_torch_as_it_was():
    state = torch.get_rng_state()
    alone = [forecast(lstm(seed=seed)) for seed in (1, 2)]
    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(list(pool.map(lambda seed: forecast(lstm(seed=seed)), (1, 2))), alone)
    assert not np.allclose(*alone)
    assert torch.equal(torch.get_rng_state(), state)


def test_sco_lowers_the_error_that_adam_starts_from():
    still = {"epochs": 1, "learning_rate": 1e-9, "loss": "mse"}
    random, searched = lstm(**still), lstm(start="sco", sco_iterations=60, **still)
    errors = [np.mean((model.predict(TRAIN.inputs) - TRAIN.target) ** 2) for model in (random, searched)]
    curve = searched.curves["sco_mse"]
    assert len(curve) == 61
    assert [curve[0], curve[-1]] == pytest.approx(errors, rel=1e-4)
    assert errors[1] < errors[0]


def test_asking_for_a_missing_gpu_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(ConfigError, match="no CUDA device"):
        lstm(device="cuda")


def test_a_fit_on_cuda_allows_only_deterministic_kernels_while_it_lasts(monkeypatch):
    monkeypatch.setattr(torch.random, "fork_rng", lambda devices: nullcontext())  # it needs the hardware
    monkeypatch.setenv("CUBLAS_WORKSPACE_CONFIG", ":16:8")
    with seeded(0, device=torch.device("cuda", 0)):
        assert torch.are_deterministic_algorithms_enabled()
    with seeded(0):
        assert not torch.are_deterministic_algorithms_enabled()


def test_an_unknown_setting_gets_a_suggestion():
    with pytest.raises(ConfigError, match="Did you mean 'hidden'"):
        unfitted("lstm", hiden=3)
