import math

import numpy as np
import pytest

from benchmarks.replication import significance as simulated
from benchmarks.replication.significance import Setting
from windcast.evaluation.inference import (
    correlated_lags,
    diebold_mariano,
    lags_of,
    ratio_interval,
    ratio_interval_over_seeds,
)


@pytest.mark.parametrize("setting", [Setting(30, 1), Setting(720, 24), Setting(180, 4, 0.8)], ids=str)
def test_equal_recipes_are_told_apart_in_3_to_8_per_cent(setting):
    assert 0.03 <= simulated.rejections(setting, 1000) <= 0.08


def test_so_they_are_where_differences_outlast_the_horizon():
    assert 0.03 <= simulated.rejections_of_lasting_differences(Setting(180, 1, 0.8), 1000) <= 0.08


def test_a_real_gain_is_found():
    assert simulated.rejections(Setting(720, 4), 100, ratio=0.5) > 0.9


@pytest.mark.parametrize("setting", [Setting(30, 1), Setting(720, 24), Setting(180, 1, 0.9)], ids=str)
def test_intervals_hold_the_true_ratio(setting):
    assert 0.91 < simulated.coverage(setting, 400) < 0.985


def test_intervals_over_seeds_hold_it_where_seeds_matter_most():
    assert 0.91 < simulated.coverage_over_seeds(Setting(720, 1), 400, spread=0.3) < 0.985


def test_seeds_that_agree_leave_the_interval_over_time():
    losses, baseline = Setting(180, 1).losses(np.random.default_rng(0), 0.8)
    alike = ratio_interval_over_seeds(np.tile(losses, (3, 1)), np.tile(baseline, (3, 1)))
    assert alike == pytest.approx(ratio_interval(losses, baseline))
    assert np.isnan(ratio_interval_over_seeds(losses[None], baseline[None])).all()


def test_lags_follow_the_memory_of_the_series():
    random = np.random.default_rng(0)
    assert lags_of(Setting(20_000, 1).errors(random), 1) == correlated_lags(20_000, 1)
    # An AR(1) series has a memory of 2 phi / (1 - phi^2).
    lags = [lags_of(series, 1) for series in Setting(50_000, 1, 0.9).errors(random, 15)]
    assert np.median(lags) == pytest.approx(8 * 1.8 / 0.19, rel=0.2)


def test_differences_that_never_vary_need_no_variance():
    assert diebold_mariano(np.zeros(50)) == (0, 1)
    assert diebold_mariano(np.full(50, -0.1)) == (-math.inf, 0)
    assert np.isnan(ratio_interval(np.ones(50), np.zeros(50))).all()
