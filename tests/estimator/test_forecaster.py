import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from windcast import WindForecaster
from windcast.errors import ConfigError, DataError

STEPS, AHEAD = 600, [1, 2, 3]
HOURS = pd.date_range(
    "2024-03-10", periods=STEPS + 30, freq="h", tz="Europe/Berlin"
)  # crosses a clock change


def simulated(index=HOURS):
    """Power in kW and the forecast wind behind it."""
    random = np.random.default_rng(0)
    wind = (8 + lfilter([1], [1, -0.5], random.normal(0, 2, len(index)))).clip(0)
    power = (2000 / (1 + np.exp(8 - wind)) + random.normal(0, 30, len(index))).clip(0, 2000)
    return pd.Series(power, index, name="kW"), pd.DataFrame({"wind_speed": wind}, index)


@pytest.mark.parametrize("recipe", ["linear", "xgboost"])
def test_uses_forecast_weather(recipe):
    y, X = simulated()
    forecaster = WindForecaster(recipe, capacity=2000, budget="quick").fit(y[:STEPS], X[:STEPS], range(1, 13))
    ahead = slice(STEPS, STEPS + 12)
    forecast = forecaster.predict(X=X[ahead])
    assert forecast.index.equals(y[ahead].index)
    with pytest.warns(UserWarning, match="history_only"):
        blind = forecaster.predict()
    assert (forecast - y[ahead]).abs().mean() < 80 < (blind - y[ahead]).abs().mean()
    assert (forecast.attrs["degraded"], blind.attrs["degraded"]) == (False, True)
    assert forecaster.predict_quantiles(alpha=[0.1]).attrs["findings"] == blind.attrs["findings"]
    quantiles = forecaster.predict_quantiles(X=X[ahead], alpha=[0.001, 0.33, 0.5, 0.999]).to_numpy()
    assert (np.diff(quantiles) >= 0).all() and quantiles.min() >= 0 and quantiles.max() <= 2000
    interval = forecaster.predict_interval(X=X[ahead], coverage=0.998).to_numpy()
    np.testing.assert_allclose(interval, quantiles[:, [0, 3]])


@pytest.mark.parametrize(
    "index",
    [
        HOURS,
        pd.RangeIndex(5, STEPS + 35),
        pd.period_range("2024-01-01", periods=STEPS + 30, freq="10min"),
        pd.period_range("1950-01", periods=STEPS + 30, freq="M"),
        pd.date_range("1950-01-01", periods=STEPS + 30, freq="MS"),
        pd.date_range("2024-01-01 00:07", periods=STEPS + 30, freq="15min"),
    ],
)
def test_any_index_and_updates(index):
    y = simulated(index)[0] - 500
    forecaster = WindForecaster("persistence").fit(y.iloc[:STEPS], fh=AHEAD)
    assert forecaster.predict().to_list() == pytest.approx([y.iloc[STEPS - 1]] * 3, abs=1e-3)
    for stop, refit in ((STEPS + 5, False), (STEPS + 10, True)):
        forecast = forecaster.update(y.iloc[stop - 5 : stop], update_params=refit).predict()
        assert list(forecast.index) == list(index[stop : stop + 3])
        assert forecast.to_list() == pytest.approx([y.iloc[stop - 1]] * 3, abs=1e-3)


def test_a_recipes_search_is_run():
    y, X = simulated()
    search = {"optimizer": "random", "trials": 3, "space": {"model.l2": {"low": 1.0, "high": 10.0}}}
    errors = []
    for settings in ({"model.l2": 1e9}, {"model.l2": 1e9, "tuning": search}):
        forecaster = WindForecaster("linear", settings=settings).fit(y[:STEPS], X[:STEPS], range(1, 13))
        errors.append((forecaster.predict(X=X[STEPS:]) - y).abs().mean())
    assert errors[1] < errors[0] / 2


def test_missing_rows_are_gaps_like_missing_values():
    y = simulated()[0]
    holed = y.mask(np.arange(len(y)) % 50 == 7)
    first, second = (WindForecaster("linear").fit(s, fh=AHEAD).predict() for s in (holed, holed.dropna()))
    pd.testing.assert_series_equal(first, second, check_freq=False)


def test_a_short_series_gets_persistence_and_says_so():
    with pytest.warns(UserWarning, match="persistence instead"):
        forecaster = WindForecaster("linear", capacity=100).fit(pd.Series([10.0, 20.0] * 6), fh=1)
    assert forecaster.predict().to_list() == pytest.approx([20])
    assert forecaster.predict().attrs["degraded"]
    assert forecaster.predict_interval(coverage=0.8).iloc[0].to_list() == pytest.approx([10, 30])


def test_a_longer_horizon_than_was_fitted_is_fitted_anew():
    y = simulated()[0]
    with pytest.warns(UserWarning, match="fits anew"):
        late = WindForecaster("linear").fit(y, fh=1).predict(AHEAD)
    pd.testing.assert_series_equal(late, WindForecaster("linear").fit(y, fh=AHEAD).predict())


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"recipe": "linaer"}, ConfigError, "Did you mean 'linear'"),
        ({"settings": {"model.l3": 1}}, ConfigError, "unknown key"),
        ({"capacity": 2}, DataError, "one unit"),
        ({"capacity": -1}, ConfigError, "positive"),
    ],
)
def test_bad_input_names_its_cause(options, error, message):
    with pytest.raises(error, match=message):
        WindForecaster(**{"recipe": "linear"} | options).fit(simulated()[0])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_passes_sktimes_checks():
    from sktime.utils.estimator_checks import check_estimator

    results = check_estimator(WindForecaster, verbose=False)
    assert len(results) > 500
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}
