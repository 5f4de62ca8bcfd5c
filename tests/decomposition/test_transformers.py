import numpy as np
import pandas as pd
import pytest

from tests.decomposition.signals import simulated_power
from windcast import decomposition
from windcast.errors import InputError

METHODS = ["vmd", "eemd", "stl", "mstl"]
POWER = pd.Series(simulated_power(80), pd.date_range("2024-01-01", periods=80, freq="h", tz="UTC"), name="kw")


def transformer_class(method):
    return getattr(decomposition, f"{method.capitalize()}Transformer")


@pytest.mark.parametrize("method", METHODS)
def test_each_row_ends_the_decomposition_of_its_own_past(method):
    transformer = transformer_class(method)(window=48)
    rows = transformer.fit_transform(POWER)
    pd.testing.assert_index_equal(rows.index, POWER.index)
    expected = getattr(decomposition, method)([POWER.iloc[13:61]])[0, :, -1]
    np.testing.assert_array_equal(rows.iloc[60], expected)
    pd.testing.assert_frame_equal(transformer.transform(POWER.iloc[:30]), rows.iloc[:30], check_exact=True)
    pd.testing.assert_series_equal(transformer.inverse_transform(rows), POWER, atol=1e-12)


def test_several_columns_go_there_and_back():
    frame = pd.DataFrame({"a": POWER, "b": 1 - POWER})
    transformer = decomposition.VmdTransformer(window=16, modes=1)
    rows = transformer.fit_transform(frame)
    assert list(rows) == ["a__mode_1", "a__residual", "b__mode_1", "b__residual"]
    pd.testing.assert_frame_equal(transformer.inverse_transform(rows), frame)


def test_a_forecaster_can_work_on_the_components():
    from sktime.forecasting.naive import NaiveForecaster

    forecaster = decomposition.VmdTransformer(window=16, modes=2) * NaiveForecaster()
    np.testing.assert_allclose(forecaster.fit(POWER).predict([1, 2]), [POWER.iloc[-1]] * 2)


def test_a_gap_is_named_by_its_time():
    with pytest.raises(InputError, match="2024-01-01 05:00"):
        decomposition.StlTransformer().fit_transform(POWER.mask(POWER.index == POWER.index[5]))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_sktime_accepts_it(method):
    from sktime.utils.estimator_checks import check_estimator

    results = check_estimator(transformer_class(method), verbose=False)
    assert len(results) > 50
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}
