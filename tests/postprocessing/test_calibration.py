import numpy as np
import pytest
from scipy.stats import norm

from tests.farms import make_data
from windcast.config.forecast import DECILES
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe
from windcast.postprocessing.calibration import after_refit, count_levels, finished, raw_scores, sum_known
from windcast.postprocessing.quantiles import level_range, read_at_scores, share_of_range


def counts_of(quantiles, actual):
    rows = np.broadcast_to(quantiles, (len(actual), 1, 9))
    return count_levels(rows, DECILES, actual[:, None], 1.0, lenient=True).sum(axis=0)


def corrected(quantiles, counts, stretch=1.0):
    return read_at_scores(quantiles, DECILES, raw_scores(counts, stretch * norm.ppf(DECILES))[0]).clip(0, 1)


def test_a_narrow_and_biased_forecast_is_moved_to_the_truth():
    raw, truth = norm(0.48, 0.07).ppf(DECILES), norm(0.5, 0.1)
    counts = counts_of(raw, truth.rvs(20_000, random_state=0))
    assert corrected(raw, counts) == pytest.approx(truth.ppf(DECILES), abs=0.004)


def test_a_refit_keeps_the_width_and_half_the_bias():
    raw = norm(0.49, 0.07).ppf(DECILES)
    found = corrected(raw, after_refit(counts_of(raw, norm(0.5, 0.1).rvs(40_000, random_state=0))))
    assert found == pytest.approx(norm(0.495, 0.1).ppf(DECILES), abs=0.003)


@pytest.mark.parametrize(("rows", "most"), [(0, 1e-9), (2, 0.06)])
def test_a_few_wild_rows_move_little(rows, most):
    raw = norm(0.5, 0.1).ppf(DECILES)
    assert np.abs(corrected(raw, counts_of(raw, np.full(rows, 0.7))) - raw).max() < most


def test_a_right_mass_at_zero_stays():
    truth = norm(0.04, 0.1)  # 34 % of it lies below zero
    raw = truth.ppf(DECILES).clip(0)
    found = corrected(raw, counts_of(raw, truth.rvs(20_000, random_state=0).clip(0)))
    assert (found[:2] == 0).all()
    assert found == pytest.approx(raw, abs=0.005)


def test_near_misses_of_the_bounds_only_ever_widen():
    rows = np.array([[0.001, 0.001, 0.001], [0.999, 0.999, 0.999], [0.6, 0.5, 0.4]])
    assert finished(rows, [0.1, 0.5, 0.9], ceiling=np.ones(3)).tolist() == [
        [0, 0.001, 0.001],
        [0.999, 0.999, 1],
        [0.4, 0.5, 0.6],
    ]


def test_an_origin_counts_only_targets_that_have_ended_within_reach():
    data, _ = make_data(np.ones(10))
    sums = sum_known(data, np.ones((10, 3, 1)), np.arange(10), np.array([0, 2, 9]), reach=5)
    assert sums[..., 0].tolist() == [[0, 0, 0], [2, 1, 0], [5, 4, 3]]


def coverage(power, **calibration):
    """Of q10 to q90, from a month after a fit on the first 1,500 hours."""
    data, start = make_data(power)
    recipe = load_recipe("climatology", changes={"calibration": calibration})
    forecaster = fit_forecasters(data, ["a"], recipe, start + 1500)["a"]
    table = forecaster.forecast(data, start + np.arange(2200, len(power) - 10)).scored_table(data, "")
    quantiles = table[data.farm.forecast.quantile_columns].to_numpy() / 100
    levels = level_range(quantiles, DECILES, table["actual"].to_numpy() / 100)
    return (share_of_range(*levels, 0.9) - share_of_range(*levels, 0.1)).mean()


def test_coverage_returns_after_the_errors_double():
    power = 50 + np.random.default_rng(0).normal(size=4000) * np.repeat([5, 10], [1500, 2500])
    assert 0.4 < coverage(power, adapt="0h") < 0.6
    assert 0.75 < coverage(power, adapt="20d") < 0.83


def test_tracking_restores_the_coverage_that_a_drifting_bias_costs():
    hours = np.arange(6000)
    power = 50 + 5 * np.random.default_rng(0).normal(size=len(hours)) + 10 * np.sin(hours / 75)
    assert coverage(power, adapt="8d") < 0.75
    assert 0.78 < coverage(power, adapt="8d", track_coverage=True) < 0.82


def test_tracking_leaves_right_intervals_alone():
    power = 50 + 5 * np.random.default_rng(0).normal(size=6000)
    assert coverage(power, adapt="10d", track_coverage=True) == pytest.approx(0.8, abs=0.01)


def test_a_stretch_scales_the_interval_about_the_median():
    raw = norm(0.5, 0.1).ppf(DECILES)
    found = corrected(raw, counts_of(raw, np.zeros(0)), stretch=0.5)
    assert found == pytest.approx(norm(0.5, 0.05).ppf(DECILES), abs=0.001)
