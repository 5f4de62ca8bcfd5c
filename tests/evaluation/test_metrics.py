import math

import numpy as np
import pytest
from sklearn import metrics as reference

from tests.evaluation.tables import no_warnings
from windcast.evaluation import metrics

POINT = [metrics.mae, metrics.mse, metrics.rmse, metrics.r2, metrics.wape, metrics.bias, metrics.objective_j]
RELATIVE = [metrics.mare, metrics.msre, metrics.rmspe]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (metrics.mae, reference.mean_absolute_error),
        (metrics.mse, reference.mean_squared_error),
        (metrics.rmse, reference.root_mean_squared_error),
        (metrics.r2, reference.r2_score),
        (metrics.mare, reference.mean_absolute_percentage_error),
    ],
)
def test_agrees_with_scikit_learn_and_ignores_missing_actuals(ours, theirs):
    actual, forecast = np.random.default_rng(0).uniform(0.1, 1, (2, 50))
    expected = theirs(actual[5:], forecast[5:])
    actual[:5] = np.nan
    assert ours(actual, forecast) == pytest.approx(expected)
    assert ours(actual.reshape(10, 5), forecast.reshape(10, 5)) == pytest.approx(expected)


def test_pinball_agrees_with_scikit_learn():
    rng = np.random.default_rng(1)
    actual, quantiles, levels = rng.random(40), np.sort(rng.random((40, 3))), [0.05, 0.5, 0.7]
    losses = [
        reference.mean_pinball_loss(actual[1:], quantiles[1:, i], alpha=a) for i, a in enumerate(levels)
    ]
    actual[0] = np.nan
    assert metrics.pinball(actual, quantiles, levels) == pytest.approx(np.mean(losses))
    assert metrics.pinball(actual.reshape(8, 5), quantiles.reshape(8, 5, 3), levels) == pytest.approx(
        np.mean(losses)
    )


def test_known_values():
    actual, forecast = [0.5, 0.25, 0.01, -0.04], [0.6, 0.2, 0.11, 0.01]
    assert metrics.bias(actual, forecast) == pytest.approx(0.05)
    assert metrics.wape(actual, forecast) == pytest.approx(0.3 / 0.8)
    assert metrics.objective_j(actual, forecast, 0.6) == pytest.approx(0.6 * 0.075 + 0.4 * 0.375)
    assert [metric(actual, forecast) for metric in RELATIVE] == pytest.approx([0.2, 0.04, 0.2])
    assert metrics.mare(actual, forecast, floor=0) == pytest.approx(10.4 / 3)


def test_brier_skill_is_over_the_base_rate():
    happened, stated = [1, 0, 0, 0], [0.8, 0.1, 0.3, 0.0]
    assert metrics.brier(happened, stated) == pytest.approx(reference.brier_score_loss(happened, stated))
    assert metrics.brier_skill(happened, stated) == pytest.approx(1 - 0.035 / (0.25 * 0.75))


@no_warnings
@pytest.mark.parametrize("metric", POINT + RELATIVE)
def test_nothing_to_score_and_a_missing_forecast_give_nan(metric):
    assert math.isnan(metric([], []))
    assert math.isnan(metric([np.nan], [1]))
    assert math.isnan(metric([0.5, 0.7], [0.5, np.nan]))


@no_warnings
def test_calm_weather_leaves_ratios_undefined_but_j_usable():
    for metric in [metrics.wape, metrics.r2, *RELATIVE]:
        assert math.isnan(metric([0, 0], [0.1, 0.3]))
    assert math.isnan(metrics.r2([0.1] * 3, [0.2] * 3))
    assert metrics.objective_j([0, 0], [0.1, 0.3]) == pytest.approx(0.2)


def test_a_column_of_forecasts_is_not_broadcast():
    with pytest.raises(ValueError, match="shape"):
        metrics.mae(np.zeros(3), np.zeros((3, 1)))
