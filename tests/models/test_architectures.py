"""Each method's own numerics, against an independent implementation or a known value."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.optimize import approx_fprime
from scipy.signal import lfilter
from sklearn import svm
from statsmodels.tsa.arima.model import ARIMA

from tests.models.signals import WEATHER_EFFECT, fitted, known_signal, unfitted
from windcast.features.inputs import Samples
from windcast.models.base import FitContext
from windcast.models.first_guess import GUESS, first_guess, fit_first_guess
from windcast.models.networks.trainer import seeded
from windcast.models.tabular import horizon_columns, table
from windcast.models.zoo.anfis import premise_gradient, rule_strengths
from windcast.models.zoo.arimax import Process, fit_process
from windcast.models.zoo.tft import InterpretableAttention, VariableSelection


def windows_of(series, lookback, leads=3):
    """Samples with no inputs but `series` (n, lookback + leads)."""
    inputs = known_signal(len(series), lookback, leads).inputs
    past = series[:, :lookback, None].astype(np.float32)
    inputs = replace(inputs, past=past, past_names=("power",), last=series[:, lookback - 1])
    return Samples(inputs, series[:, lookback:])


def arma(ar, ma, shape):
    return lfilter([1, *ma], [1, *-np.array(ar)], np.random.default_rng(0).normal(size=shape))


def test_the_first_guess_fades_like_the_process():
    samples = windows_of(arma([0.8], [], (4000, 33))[:, -4:], lookback=1)
    weights = fit_first_guess(samples)[GUESS]
    np.testing.assert_allclose(weights[:, 1], [0.8, 0.64, 0.512], atol=0.03)
    assert np.ptp(first_guess(fit_first_guess(samples, enabled=False), samples.inputs), axis=0).max() == 0


def test_neighbouring_wind_is_the_mean_to_either_side():
    inputs = known_signal(2, leads=8).inputs
    columns, wind = horizon_columns(inputs), inputs.future[..., 0]
    np.testing.assert_allclose(columns["weather_speed_after_3"][:, 2], wind[:, 3:6].mean(axis=1), atol=1e-6)
    np.testing.assert_allclose(columns["weather_speed_before_1"], wind[:, [0, *range(7)]], atol=1e-6)
    np.testing.assert_array_equal(table(inputs, np.array([3, 12])).values, table(inputs).values[[3, 12]])


def test_arma_estimates_match_statsmodels():
    series = arma([0.6, -0.2], [0.5, 0.3], 3000)
    ours, _ = fit_process(series[None], np.ones((1, 3000, 1)), 2, 0, 2, skip=2)
    theirs = ARIMA(series, order=(2, 0, 2)).fit()
    np.testing.assert_allclose([*ours.ar, *ours.ma], [*theirs.arparams, *theirs.maparams], atol=0.01)


@pytest.mark.parametrize("d", [0, 1, 2])
def test_the_arima_filter_forecasts_like_statsmodels(d):
    series = arma([0.9], [], 200)
    process = Process(d, np.array([0.5, -0.2]), np.array([0.4, 0.1]), np.zeros(1), skip=4)
    theirs = ARIMA(series, order=(2, d, 2), trend="n").filter([0.5, -0.2, 0.4, 0.1, 1.0]).forecast(5)
    np.testing.assert_allclose(process.forecast(series[None], np.ones((1, 205, 1)))[0], theirs, atol=1e-6)


@pytest.mark.parametrize(
    ("ar", "ma", "order"), [([0.5, -0.4], [], (2, 0, 0)), ([], [0.6], (0, 0, 1)), ([1.0], [], (0, 1, 0))]
)
def test_bic_finds_the_true_order(ar, ma, order):
    process = fitted("arimax", windows_of(arma(ar, ma, (20, 303)), lookback=300)).process
    assert (len(process.ar), process.d, len(process.ma)) == order


def test_svr_forecasts_like_scikit_learn():
    values = np.random.default_rng(0).normal(size=(200, 4))
    rows, model = (values[:150], np.sin(values[:150, 0])), unfitted("svr", c=2.0, gamma=1.0)
    model.arrays = model.fit_rows(rows, None, FitContext())
    theirs = svm.SVR(C=2.0, gamma=0.25).fit(*rows).predict(values[150:])
    np.testing.assert_allclose(model.predict_rows(values[150:]), theirs, atol=1e-10)


def test_elm_without_penalty_interpolates_as_many_rows_as_it_has_units():
    values = np.random.default_rng(0).normal(size=(8, 5))
    model = unfitted("elm", hidden=8, l2=0)
    model.arrays = model.fit_rows((values, np.arange(8.0)), None, FitContext())
    np.testing.assert_allclose(model.predict_rows(values), np.arange(8.0), atol=1e-6)


def test_the_anfis_gradient_matches_finite_differences():
    random = np.random.default_rng(0)
    premises, sets, answers, target = (random.normal(size=s) for s in ((30, 2), (2, 2, 3), (30, 9), 30))

    def loss(flat):
        output = (rule_strengths(premises, flat.reshape(sets.shape)) * answers).sum(axis=1)
        return 0.5 * np.sum((output - target) ** 2)

    slope = premise_gradient(premises, sets, answers, target)
    np.testing.assert_allclose(slope.ravel(), approx_fprime(sets.ravel(), loss), atol=1e-4)


def test_anfis_puts_its_sets_on_the_input_that_bends():
    values = np.random.default_rng(0).normal(size=(2000, 6))
    target, model = np.abs(values[:, 4]) + values[:, 1], unfitted("anfis", l2=0.01)
    model.arrays = model.fit_rows((values, target), (values, target), FitContext())
    assert model.arrays["columns"][0] == 4
    assert model.curves["train_loss"][-1] < model.curves["train_loss"][0] < 0.02


@torch.no_grad()
def test_tabulated_variable_networks_match_running_them_at_every_step():
    with seeded(0):
        selection, values = VariableSelection(5, 16, 0.0, context=False), 2 * torch.randn(1, 200, 5)
    mixed, weights = selection(values)
    exact = (selection.transform(values[0].T[..., None]) * weights[0].T[..., None]).sum(dim=0)
    assert (mixed[0] - exact).abs().max() < 0.02 * exact.abs().max()


@torch.no_grad()
def test_the_attention_shown_is_the_attention_used():
    with seeded(0):
        attention, sequence = InterpretableAttention(8, 2), torch.randn(3, 7, 8)
    by_weights = attention.output(attention.weights(sequence, 4) @ attention.value(sequence))
    torch.testing.assert_close(attention(sequence, 4), by_weights)


def test_tft_explains_variables_and_attends_to_no_later_position():
    samples = known_signal(40, stations=2)
    tables = fitted("tft", samples, epochs=2, hidden=10).explain(samples.inputs)
    assert list(tables["past_variables"]["name"]) == ["power", "gust"]
    assert list(tables["static_variables"]["name"]) == ["mean_power", "power_spread", "station"]
    for side in ("past", "future", "static"):
        assert tables[f"{side}_variables"]["weight"].sum() == pytest.approx(1)
    attention = tables["attention"]
    np.testing.assert_allclose(attention.sum(axis=1), 1)
    np.testing.assert_array_equal(attention > 0, attention.columns.values <= attention.index.values[:, None])


@pytest.mark.parametrize("normalise", [True, False])
def test_a_normalising_itransformer_follows_each_windows_level_and_scale(normalise):
    samples = known_signal(20)
    model = fitted("itransformer", samples, epochs=1, normalise=normalise)
    batch, project = next(model.batches(samples.inputs)), model.network.body.project
    moved = batch["past"] * torch.tensor([3.0, 7.0]) + torch.tensor([5.0, -2.0])
    expected = 3 * project(batch["past"], batch["future"]) + 5
    assert torch.allclose(project(moved, batch["future"]), expected, atol=0.01) == normalise


@pytest.mark.parametrize("name", ["lstm", "bilstm"])
def test_an_lstm_without_a_decoder_learns_from_history_and_weather(name):
    model = fitted(name, known_signal(320), decoder=False, loss="mse", learning_rate=0.02)
    test = known_signal(300, seed=2)
    assert np.abs(model.predict(test.inputs) - test.target).mean() < 0.4 * WEATHER_EFFECT


def test_tree_importances_name_the_two_causes():
    samples = known_signal(400)
    importances = fitted("xgboost", samples, known_signal(100, seed=1)).explain(samples.inputs)["importances"]
    assert set(importances["name"][:2]) == {"weather_speed", "gust_last"}


def test_trees_and_classical_models_import_nothing_heavy_of_their_own():
    code = (
        "import sys; from windcast.models.zoo import anfis, arimax, elm, svr;"
        "assert not {'sklearn', 'statsmodels'} & set(sys.modules);"
        "from windcast.models.zoo import xgboost; assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
