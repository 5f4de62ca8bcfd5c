"""Joint paths and their totals, from simulated errors whose dependence is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from windcast.config.forecast import DECILES
from windcast.forecasting.tables import Forecast
from windcast.forecasting.totals import joint_paths, total_of
from windcast.postprocessing.track_record import TrackRecord

LEADS, SPREAD = 12, 0.08
LEVELS = [0.01, 0.04, *DECILES, 0.96, 0.99]
LAGS = np.abs(np.subtract.outer(np.arange(LEADS), np.arange(LEADS)))


def simulated_errors(memory=0.8, correlation=0.5, stations=2, origins=400, seed=0):
    """(stations, origins, leads) Standard normal."""
    across = correlation + (1 - correlation) * np.eye(stations)
    covariance = np.kron(across, memory**LAGS)
    errors = np.random.default_rng(seed).multivariate_normal(np.zeros(len(covariance)), covariance, origins)
    return errors.reshape(origins, stations, LEADS).swapaxes(0, 1)


def record_of(errors, first=0, median=0.5):
    """Of forecasts that do not overlap, from the origin with the number `first` on."""
    deciles = np.broadcast_to(median, errors.shape)[..., None] + SPREAD * norm.ppf(DECILES)
    origins = (first + np.arange(len(errors))) * LEADS
    return TrackRecord(origins, deciles, first * LEADS, 0.5 + SPREAD * errors.ravel())


def forecast_of(record, median=0.5, ceiling=1.0, capacity=1.0, levels=LEVELS, origins=(90_000,)):
    ones = np.ones((len(origins), LEADS))
    median = median * ones
    distribution = (median[..., None] + SPREAD * norm.ppf(levels)).clip(0, ceiling)
    deciles = distribution[..., np.searchsorted(levels, DECILES)]
    return Forecast(
        "a",
        ["a"],
        capacity,
        record,
        findings=[],
        origins=np.array(origins),
        point=median,
        quantiles=deciles,
        levels=levels,
        distribution=distribution,
        mean=median,
        possible=np.nan * ones,
        ceiling=ceiling * ones,
        announced=ceiling * ones,
        sources=np.zeros(ones.shape, int),
        deciles=deciles,
    )


def forecasts_of(errors):
    return [forecast_of(record_of(own)) for own in errors]


def width(total):
    return (total.quantiles[..., -1] - total.quantiles[..., 0]).mean()


def normal_width(correlation, stations=2):
    """Of q10 to q90, for the mean of the stations."""
    return 2 * norm.ppf(0.9) * SPREAD * np.sqrt((1 + (stations - 1) * correlation) / stations)


def test_few_paths_have_the_issued_quantiles_with_their_masses_and_ceiling():
    record = record_of(simulated_errors()[0])
    calm = forecast_of(record, median=-SPREAD * norm.ppf(0.3))
    gale = forecast_of(record, median=1 - SPREAD * norm.ppf(0.6))
    limited = forecast_of(record, ceiling=0.5)
    paths = joint_paths([calm, gale, limited], 300)
    for own, forecast in zip(paths, [calm, gale, limited], strict=True):
        np.testing.assert_allclose(np.quantile(own, DECILES, axis=0).T, forecast.quantiles[0], atol=0.001)
    assert (paths[0] == 0).mean() == pytest.approx(0.3)
    assert (paths[1] == 1).mean() == pytest.approx(0.4)
    assert (paths[2] == 0.5).mean() == pytest.approx(0.5)
    assert (paths.min(), paths.max(), paths[2].max()) == (0, 1, 0.5)


@pytest.mark.parametrize(("memory", "correlation"), [(0.0, 0.9), (0.6, 0.0), (0.95, 0.5)])
def test_paths_have_the_correlations_of_the_errors(memory, correlation):
    paths = joint_paths(forecasts_of(simulated_errors(memory, correlation, origins=2000)), 2000)
    found = np.corrcoef(np.hstack(paths).T)
    exact = np.kron([[1, correlation], [correlation, 1]], memory**LAGS)
    assert np.abs(found - exact).mean() < 0.05
    change = np.abs(np.diff(paths)).mean()
    assert change == pytest.approx(SPREAD * np.sqrt(4 / np.pi * (1 - memory)), rel=0.08)


def test_each_station_keeps_its_own_roughness():
    errors = [simulated_errors(memory, origins=2000, seed=seed)[0] for seed, memory in enumerate([0.3, 0.9])]
    paths = joint_paths(forecasts_of(errors), 1000)
    found = [np.corrcoef(own[:, 1:].ravel(), own[:, :-1].ravel())[0, 1] for own in paths]
    assert found == pytest.approx([0.3, 0.9], abs=0.05)


def test_stations_may_agree_more_at_far_leads():
    near, far = (simulated_errors(0.0, correlation) for correlation in (0.0, 0.8))
    forecasts = forecasts_of(np.where(np.arange(LEADS) < 3, near, far))
    widths = np.ptp(total_of("sum", forecasts, DECILES).quantiles[0], axis=-1)
    assert widths[[1, -1]] == pytest.approx([normal_width(0.0), normal_width(0.8)], rel=0.06)


def test_a_bias_in_the_record_is_not_taken_for_dependence():
    forecasts = forecasts_of(simulated_errors(0.5, 0.0) + 0.7)
    assert width(total_of("sum", forecasts, DECILES)) == pytest.approx(normal_width(0.0), rel=0.05)


def test_gaps_in_the_record_do_not_make_paths_rough():
    errors = simulated_errors(0.9)
    whole = joint_paths(forecasts_of(errors), 500)
    errors[np.random.default_rng(0).random(errors.shape) < 0.1] = np.nan
    with_gaps = joint_paths(forecasts_of(errors), 500)
    assert np.abs(np.diff(with_gaps)).mean() == pytest.approx(np.abs(np.diff(whole)).mean(), rel=0.2)


def test_paths_of_a_jumpy_forecast_change_like_the_power():
    errors = simulated_errors(0.7)[0]
    median = 0.5 + 0.03 * np.random.default_rng(1).standard_normal(errors.shape)
    forecast = forecast_of(record_of(errors, median=median), median[:40], origins=range(40))
    paths = np.array([joint_paths([forecast.take(np.array([row]))], 50) for row in range(40)])
    assert np.abs(np.diff(paths)).mean() == pytest.approx(SPREAD * np.abs(np.diff(errors)).mean(), rel=0.1)


def test_paths_score_better_than_independent_leads():
    import scoringrules  # slow to import

    [paths] = joint_paths(forecasts_of(simulated_errors(stations=1)), 100)
    independent = np.random.default_rng(0).permuted(paths, axis=0)
    actual = 0.5 + SPREAD * simulated_errors(stations=1, origins=100, seed=1)[0]
    for score in (scoringrules.es_ensemble, scoringrules.vs_ensemble):
        assert sum(score(real, paths) - score(real, independent) for real in actual) < 0


def test_a_stop_of_uncertain_end_does_not_flicker():
    running = forecast_of(record_of(simulated_errors(0.5)[0]))
    chance = np.repeat([0.8, 0.6, 0.4, 0.2], 3)[None]
    distribution = np.where(np.array(LEVELS) <= chance[..., None], 0.0, running.distribution)
    [paths] = joint_paths([replace(running, distribution=distribution, stopped=chance)], 200)
    is_stopped = (paths == 0).astype(int)
    np.testing.assert_allclose(is_stopped.mean(axis=0), chance[0])
    assert np.diff(is_stopped).max() == 0


def test_the_origin_seeds_the_paths():
    forecasts = forecasts_of(simulated_errors())
    later = [replace(each, origins=each.origins + 1) for each in forecasts]
    np.testing.assert_array_equal(joint_paths(forecasts, 50), joint_paths(forecasts, 50))
    assert not np.array_equal(joint_paths(forecasts, 50), joint_paths(later, 50))
    assert joint_paths(forecasts, 1).ravel() == pytest.approx(0.5)


def test_a_total_has_the_quantiles_of_the_summed_paths():
    records = [record_of(own) for own in simulated_errors(stations=3)]
    forecasts = [
        forecast_of(records[0], median=0.03, capacity=5),
        forecast_of(records[1], ceiling=0.5, capacity=2, levels=sorted([*LEVELS, 0.25])),
        forecast_of(records[2], median=0.95, capacity=3),
    ]
    levels = [0.05, 0.1, 0.5, 0.75, 0.9]
    total = total_of("sum", forecasts, levels)
    summed = np.average(joint_paths(forecasts, 5000), axis=0, weights=[5, 2, 3])
    np.testing.assert_allclose(total.quantiles[0], np.quantile(summed, levels, axis=0).T, atol=0.007)
    assert (total.station, total.capacity) == ("sum", 10)
    np.testing.assert_allclose([total.ceiling, total.announced], 0.9)


def test_the_total_of_one_station_is_that_station():
    forecast = forecast_of(record_of(simulated_errors()[0]), median=0.05)
    np.testing.assert_allclose(total_of("sum", [forecast], DECILES).quantiles, forecast.quantiles, atol=1e-9)


def test_a_total_does_not_depend_on_its_batch():
    medians = np.random.default_rng(0).random((2, 30, LEADS))
    forecasts = [
        forecast_of(record_of(errors), median, origins=range(30))
        for errors, median in zip(simulated_errors(), medians, strict=True)
    ]
    alone = total_of("sum", [each.take(slice(7, 8)) for each in forecasts], DECILES)
    np.testing.assert_array_equal(alone.quantiles, total_of("sum", forecasts, DECILES).quantiles[7:8])


@pytest.mark.parametrize(
    ("other", "correlation"),
    [
        (lambda errors: record_of(errors[:0]), 0.5),
        (lambda errors: record_of(errors * np.nan), 0.5),
        (lambda errors: record_of(errors, median=np.nan), 0.5),
        (lambda errors: record_of(errors, first=1000), 0.5),
        (lambda errors: record_of(errors[:1]), 0.5),
        (lambda errors: record_of(errors[-60:], first=340), 0.95),
    ],
    ids=["empty", "unmeasured", "fallbacks", "at another time", "one origin", "young"],
)
def test_records_that_share_little_give_sane_paths_and_totals(other, correlation):
    errors = simulated_errors(correlation=0.95)
    forecasts = [forecast_of(record_of(errors[0])), forecast_of(other(errors[1]))]
    total = total_of("sum", forecasts, DECILES, ramps=True)
    assert width(total) == pytest.approx(normal_width(correlation), rel=0.05)
    paths = joint_paths(forecasts, 1000)
    assert np.corrcoef(paths.reshape(2, -1))[0, 1] == pytest.approx(correlation, abs=0.08)
    assert 0.6 < np.corrcoef(paths[1, :, 5], paths[1, :, 6])[0, 1] < 0.9


def test_many_independent_stations_are_not_tied_by_the_prior():
    errors = np.random.default_rng(0).standard_normal((50, 100, LEADS))
    total = total_of("sum", forecasts_of(errors), DECILES)
    assert width(total) == pytest.approx(normal_width(0.0, 50), rel=0.08)


def test_paths_follow_the_errors_since_the_fit_and_totals_stay_as_they_were():
    rough, lasting = simulated_errors(0.2, origins=60), simulated_errors(0.95, origins=60, seed=1)
    fitted = forecasts_of(rough)
    later = [
        replace(each, longer_record=record_of(errors))
        for each, errors in zip(fitted, np.hstack([rough, lasting]), strict=True)
    ]
    paths = [joint_paths(each, 2000) for each in (fitted, later)]
    before, after = (np.corrcoef(each[0, :, 5], each[0, :, 6])[0, 1] for each in paths)
    assert before < 0.4 and after > 0.75
    assert paths[1].mean(axis=0).std(axis=0).mean() == pytest.approx(
        paths[0].mean(axis=0).std(axis=0).mean(), rel=0.05
    )
