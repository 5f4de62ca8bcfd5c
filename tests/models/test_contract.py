"""What every model must do. A new file in the zoo is tested by being there."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.models.signals import WEATHER_EFFECT, fitted, known_signal, median, unfitted
from windcast.features.inputs import Samples
from windcast.models.base import FitContext
from windcast.models.registry import model_class, model_names

# A pretrained model learns nothing and takes other inputs, so it has tests of its own.
LEARNERS = [name for name in model_names() if not model_class(name).is_pretrained]
pytestmark = pytest.mark.parametrize("name", LEARNERS)
TEST = known_signal(300, seed=2)


@cache
def trained(name):
    return fitted(name, known_signal(320), known_signal(100, seed=1))


def briefly(name, train, **options):
    lengths = {key: 2 for key in ("epochs", "trees") if key in model_class(name).Settings.model_fields}
    return fitted(name, train, **lengths, **options)


def assert_well_formed(model, inputs):
    output = model.predict(inputs)
    assert output.shape == (len(inputs), inputs.leads, len(model.levels))[: 3 if model.gives_quantiles else 2]
    assert np.isfinite(output).all()


def test_learns_a_known_signal(name):
    if model_class(name).is_baseline:  # it uses no weather or covariates, and must find a steady level
        steady = Samples(replace(TEST.inputs, last=0.3 + TEST.inputs.last / 100), 0.3 + TEST.target / 100)
        assert np.abs(median(fitted(name, steady), steady.inputs) - steady.target).mean() < 0.003
        return
    # The best forecast scores 0.3 of the weather's effect; without weather or history, above 0.8 of it.
    error = np.abs(median(trained(name), TEST.inputs) - TEST.target).mean()
    assert error < 0.55 * WEATHER_EFFECT
    if trained(name).gives_quantiles:
        quantiles = np.sort(trained(name).predict(TEST.inputs))
        assert 0.5 < np.mean((quantiles[..., 0] <= TEST.target) & (TEST.target <= quantiles[..., -1])) < 0.97


def test_saves_and_loads_without_pickle(name, tmp_path):
    trained(name).save(tmp_path)
    loaded = unfitted(name)
    loaded.load(tmp_path)
    np.testing.assert_array_equal(loaded.predict(TEST.inputs), trained(name).predict(TEST.inputs))
    assert not [path for path in tmp_path.rglob("*") if path.suffix in (".pkl", ".pt", ".pth", ".joblib")]
    for title, table in trained(name).explain(TEST.inputs).items():
        assert table.equals(loaded.explain(TEST.inputs)[title])


def test_a_forecast_does_not_depend_on_its_batch(name):
    together = trained(name).predict(TEST.inputs)
    for rows in (slice(0, 1), slice(123, 124), slice(50, 57), np.arange(300)[::-1]):
        apart = trained(name).predict(TEST.inputs.take(rows))
        np.testing.assert_allclose(apart, together[rows], rtol=0, atol=1e-12)


def test_the_same_seed_gives_the_same_forecast(name):
    first, second = (briefly(name, known_signal(60), seed=7) for _ in range(2))
    np.testing.assert_array_equal(first.predict(TEST.inputs), second.predict(TEST.inputs))


def test_refit_learns_from_the_new_rows(name):
    old, new = known_signal(60), known_signal(90, seed=3)
    new = Samples(replace(new.inputs, last=new.inputs.last + 0.3), new.target + 0.3)
    model = briefly(name, old)
    model.refit(new, FitContext())
    assert median(model, new.inputs).mean() == pytest.approx(new.target.mean(), abs=0.06)


def test_copes_with_holes_stations_raw_units_and_many_levels(name):
    samples = known_signal(20, lookback=5, leads=4, stations=3)
    target = 3 * samples.target - 2  # like a component's
    target[::3, 0] = target[:, 2] = np.nan
    past = samples.inputs.past * np.float32([1, 500]) + np.float32([0, 100_000])
    inputs = replace(samples.inputs, past=past, last=3 * samples.inputs.last - 2)
    model = briefly(name, Samples(inputs, target), levels=tuple(level / 100 for level in range(1, 100)))
    assert_well_formed(model, inputs)
    assert np.nanmean(np.abs(median(model, inputs) - target)) < 1.0
    assert all(table.notna().all(axis=None) for table in model.explain(inputs).values())


def test_copes_with_one_step_of_a_constant_series(name):
    inputs = known_signal(20, lookback=1, leads=1).inputs
    inputs = replace(inputs, past=0 * inputs.past[..., :1], past_names=("power",), last=np.zeros(20))
    model = briefly(name, Samples(inputs, np.zeros((20, 1))))
    assert_well_formed(model, inputs)
    assert np.abs(median(model, inputs)).max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("count", "lookback", "leads"), [(20, 512, 432), (200_000, 4, 2)])
def test_copes_with_large_shapes(name, count, lookback, leads):
    samples = known_signal(count, lookback, leads)
    assert_well_formed(briefly(name, samples), samples.inputs.take(slice(20)))
