import numpy as np
import pytest
from scipy.stats import norm

from tests.farms import make_data
from windcast.config.forecast import DECILES
from windcast.models.calibration import Tally, finished, recalibrate
from windcast.models.fitting import fit_forecasters
from windcast.models.quantiles import level_range, share_of_range
from windcast.models.recipes import load_recipe


def tally_of(quantiles, actual):
    rows = np.broadcast_to(quantiles, (len(actual), 1, 9))
    return Tally.of_rows(rows, DECILES, actual[:, None], 1.0)


def corrected(quantiles, tally):
    return recalibrate(quantiles[None, None], DECILES, tally, DECILES)[0, 0]


def test_a_narrow_and_biased_forecast_is_moved_to_the_truth():
    raw, truth = norm(0.48, 0.07).ppf(DECILES), norm(0.5, 0.1)
    tally = tally_of(raw, truth.rvs(20_000, random_state=0)).total()
    assert corrected(raw, tally) == pytest.approx(truth.ppf(DECILES), abs=0.004)


def test_a_refit_keeps_the_width_and_half_the_bias():
    raw = norm(0.49, 0.07).ppf(DECILES)
    found = corrected(raw, tally_of(raw, norm(0.5, 0.1).rvs(40_000, random_state=0)).total().after_refit())
    assert found == pytest.approx(norm(0.495, 0.1).ppf(DECILES), abs=0.003)


@pytest.mark.parametrize(("rows", "most"), [(0, 1e-9), (2, 0.06)])
def test_a_few_wild_rows_move_little(rows, most):
    raw = norm(0.5, 0.1).ppf(DECILES)
    assert np.abs(corrected(raw, tally_of(raw, np.full(rows, 0.7)).total()) - raw).max() < most


def test_a_right_mass_at_zero_stays():
    truth = norm(0.04, 0.1)  # 34 % of it lies below zero
    raw = truth.ppf(DECILES).clip(0)
    found = corrected(raw, tally_of(raw, truth.rvs(20_000, random_state=0).clip(0)).total())
    assert (found[:2] == 0).all()
    assert found == pytest.approx(raw, abs=0.005)


def test_near_misses_of_the_bounds_only_ever_widen():
    rows = np.array([[0.001, 0.001, 0.001], [0.999, 0.999, 0.999], [0.6, 0.5, 0.4]])
    assert finished(rows, [0.1, 0.5, 0.9]).tolist() == [[0, 0.001, 0.001], [0.999, 0.999, 1], [0.4, 0.5, 0.6]]


def test_an_origin_counts_only_targets_that_have_ended_within_reach():
    tally = Tally(np.ones((10, 3, 1)), np.ones((10, 3)))
    assert tally.known_at(np.arange(10), np.array([0, 2, 9]), 5).count.tolist() == [
        [0, 0, 0],
        [2, 1, 0],
        [5, 4, 3],
    ]


@pytest.mark.parametrize(("adapt", "low", "high"), [("0h", 0.4, 0.6), ("20d", 0.75, 0.83)])
def test_coverage_returns_after_the_errors_double(adapt, low, high):
    noise = np.random.default_rng(0).normal(size=4000) * np.repeat([5, 10], [1500, 2500])
    data, start = make_data(50 + noise)
    recipe = load_recipe("climatology", changes={"calibration.adapt": adapt})
    forecaster = fit_forecasters(data, ["a"], recipe, start + 1500)["a"]
    table = forecaster.forecast(data, start + np.arange(2200, 3990)).scored_table(data, "")
    quantiles, actual = (
        table[data.farm.forecast.quantile_columns].to_numpy() / 100,
        table["actual"].to_numpy() / 100,
    )
    levels = level_range(quantiles, DECILES, actual)
    inside = share_of_range(*levels, 0.9) - share_of_range(*levels, 0.1)
    assert low < inside.mean() < high
