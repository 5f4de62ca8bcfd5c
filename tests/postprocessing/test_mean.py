"""The calibrated mean, against errors whose true mean is known."""

import numpy as np
import pytest
from scipy.special import ndtri

from tests.farms import make_data
from windcast.config.forecast import DECILES
from windcast.postprocessing.calibration import Replay
from windcast.postprocessing.mean import products, shares_of_terms, shift_of_mean
from windcast.postprocessing.quantiles import quantiles_at
from windcast.postprocessing.track_record import TrackRecord

SCORES = ndtri(DECILES)


def calibrated_and_true_mean(real_skew, recent_factor):
    """Forecasts with a long upper tail. The truth has `real_skew` of its effect, and lately a factor."""
    data, start = make_data(np.ones(10))
    leads, per_day = data.grid.leads, data.grid.steps_per_day
    random = np.random.default_rng(0)
    origins = start + np.arange(0, 400 * per_day, leads)
    median = random.uniform(0.2, 0.5, (len(origins), leads))
    tail = random.uniform(0.0, 0.2, median.shape)
    quantiles = median[..., None] + 0.05 * SCORES + tail[..., None] * SCORES.clip(min=0)
    own_mean = quantiles_at(quantiles, DECILES, (np.arange(50) + 0.5) / 50).mean(axis=-1)
    truth = median + real_skew * (own_mean - median)
    late = origins >= start + 370 * per_day
    truth[late] *= recent_factor
    actual = truth + random.normal(0, 0.02, truth.shape)
    record = TrackRecord(origins[~late], quantiles[~late], start, actual[~late].ravel())
    replay = Replay(origins[late], SCORES, 30 * per_day, leads)
    shares = shares_of_terms(
        data, origins[-1:], record, replay, products(quantiles[late], DECILES, actual[late])
    )
    shift = shift_of_mean(quantiles[late], DECILES, shares)
    return own_mean[late] + shift - truth[late], own_mean[late] - truth[late]


@pytest.mark.parametrize("real_skew", [0.0, 1.0])
def test_the_mean_keeps_as_much_skew_as_the_errors_have(real_skew):
    error, _ = calibrated_and_true_mean(real_skew, 1.0)
    assert np.abs(error).mean() < 0.002  # the skew is 0.04


def test_the_mean_follows_a_recent_bias():
    error, uncalibrated = calibrated_and_true_mean(1.0, 0.85)
    assert 0 < error.mean() < 0.5 * uncalibrated.mean()
