"""On simulated AR(1) noise the best forecast is known, so any gain over it is a leak."""

from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import ndtri

import windcast
from tests.farms import make_data
from tests.noise import MEAN, PHI, SPREAD, changed_from, noise
from tests.shrunk import shrunk_recipe
from windcast.config.forecast import DECILES, quantile_column
from windcast.decomposition import make_decomposer
from windcast.errors import ConfigError, WindcastError
from windcast.evaluation.audit import leaks, twins
from windcast.evaluation.details import FED_LIVE, RIDGE_TWIN, WHOLE_SERIES
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe, recipe_names
from windcast.forecasting.totals import farm_table

POWER, CUT_OFF, LEADS = noise(3200), 2000, 4
POSITIONS = np.arange(CUT_OFF, len(POWER), LEADS)  # horizons do not overlap, so their shocks are independent
CHANCE = 3.5  # standard errors


def linear(method="vmd", **decomposition):
    section = {"method": method, "window": 64} | decomposition
    return load_recipe("linear", changes={"decomposition": section, "features.max_windows": 1000})


def tables(recipe, power=POWER, audit=True):
    """The backtest table by the ending of its recipe's name."""
    data, start = make_data(power)
    honest = fit_forecasters(data, ["a"], recipe, start + CUT_OFF)
    found = {"": farm_table(data, honest, {"a": start + POSITIONS}, recipe.name)}
    if audit:
        leaky = twins.twin_forecasts(data, honest, start + CUT_OFF, start + POSITIONS, "whole_series")
        found |= {end: leaky[leaky["recipe"] == recipe.name + end] for end in (WHOLE_SERIES, FED_LIVE)}
    return found


def gain(table):
    """Standard errors by which the table beats the best forecast, in squared error and in pinball loss."""
    lead, levels = np.arange(1, LEADS + 1), np.array(DECILES)
    actual = POWER[POSITIONS[:, None] + lead - 1]
    best = MEAN + PHI**lead * (POWER[POSITIONS - 1, None] - MEAN)
    best_quantiles = best[..., None] + SPREAD * np.sqrt(1 - PHI ** (2 * lead))[:, None] * ndtri(levels)
    point = table["power"].to_numpy().reshape(actual.shape)
    quantiles = table[list(map(quantile_column, DECILES))].to_numpy().reshape(best_quantiles.shape)

    def pinball(values):
        error = actual[..., None] - values
        return np.maximum(levels * error, (levels - 1) * error).mean(axis=-1)

    gains = [(best - actual) ** 2 - (point - actual) ** 2, pinball(best_quantiles) - pinball(quantiles)]
    by_origin = np.mean(gains, axis=2)
    return by_origin.mean(axis=1) / by_origin.std(axis=1) * np.sqrt(len(POSITIONS))


@pytest.mark.parametrize(
    "recipe",
    [linear(), linear(use="sum"), linear("eemd", trials=4, modes=4), linear("stl", period=4)],
    ids=["vmd", "vmd summed", "eemd", "stl"],
)
def test_only_the_whole_series_score_beats_the_best_possible_forecast(recipe):
    found = tables(recipe)
    assert gain(found[""]).max() < CHANCE
    assert gain(found[WHOLE_SERIES]).min() > CHANCE
    assert gain(found[FED_LIVE]).max() < -CHANCE


@pytest.mark.slow
@pytest.mark.parametrize("name", recipe_names())
def test_no_recipe_beats_the_best_possible_forecast(name):
    recipe = shrunk_recipe(name).with_values({"features.max_windows": 2000})
    assert gain(tables(recipe, audit=False)[""]).max() < CHANCE


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ngo-vmd-isao-lstm", "tpe-vmd-tft"])
def test_the_published_hybrids_beat_it_once_they_leak(name):
    found = tables(load_recipe(name, "quick"))
    assert gain(found[""]).max() < CHANCE < gain(found[WHOLE_SERIES]).min()


def test_the_leaky_inputs_are_the_slices_of_one_decomposition_up_to_the_origin():
    data, start = make_data(POWER[:400])
    builder = leaks.whole_series_builder(data, linear("mstl", window=100), data.grid, "a", False)
    builder.fit(data, start + np.arange(100, 200), start + 200)
    tails = builder.components.tails(builder.view(data, np.array([start + 300])), 5, builder.power)
    periods = make_decomposer("mstl", {}, 24).periods(100)  # not those that 400 steps would get
    whole = make_decomposer("mstl", {"periods": periods}, 24)(POWER[None, :400] / 100)[0]
    np.testing.assert_allclose(tails[0], whole[:, 295:300].T, atol=1e-6)


def test_the_leaky_model_cannot_be_saved(monkeypatch, tmp_path):
    def save_instead(data, forecasters, origins, recipe):
        forecasters["a"].save(tmp_path)

    monkeypatch.setattr(twins, "farm_table", save_instead)
    with pytest.raises(WindcastError, match="cannot be saved"):
        tables(linear())
    assert not list(tmp_path.iterdir())


def test_an_audit_leaves_the_honest_model_as_it_was():
    recipe, (data, start) = linear(), make_data(changed_from(POWER, 2100))
    honest, origins = fit_forecasters(data, ["a"], recipe, start + CUT_OFF), start + POSITIONS[:20]
    twins.twin_forecasts(data, honest, start + CUT_OFF, origins, "whole_series")
    after = farm_table(data, honest, {"a": origins}, recipe.name)
    assert_frame_equal(after, tables(recipe, audit=False)[""].iloc[: len(after)])


def test_the_ridge_twin_finds_the_leak_that_a_weak_model_misses():
    recipe, (data, start) = linear().with_values({"model.l2": 1e9}), make_data(POWER)
    honest, origins = fit_forecasters(data, ["a"], recipe, start + CUT_OFF), start + POSITIONS
    assert gain(tables(recipe)[WHOLE_SERIES]).max() < 0
    leaky = twins.twin_forecasts(data, honest, start + CUT_OFF, origins, "whole_series", ridge=True)
    assert gain(leaky[leaky["recipe"] == "linear" + RIDGE_TWIN + WHOLE_SERIES]).min() > CHANCE
    causal = twins.twin_forecasts(data, honest, start + CUT_OFF, origins, ridge=True)
    assert gain(causal).max() < CHANCE


@pytest.mark.parametrize("delay", ["0h", "3h"])
def test_a_twin_without_a_leak_repeats_the_honest_forecasts(delay):
    data, start = make_data(POWER[:900], changes={"measurements.delay": delay})
    honest, origins = fit_forecasters(data, ["a"], linear(), start + 800), start + np.arange(800, 890)
    twin = twins.twin_forecasts(data, honest, start + 800, origins)
    assert_frame_equal(twin, farm_table(data, honest, {"a": origins}, "linear"))


def test_only_the_audit_imports_the_leaks():
    package = Path(windcast.__file__).parent
    users = {
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if path.parent.name != "audit" and "windcast.evaluation.audit" in path.read_text("utf-8")
    }
    assert users == {"tasks/audit.py", "flows/audit.py", "api/audit.py"}


def test_a_recipe_without_a_decomposition_has_nothing_to_audit():
    farm = make_data(POWER)[0].farm
    with pytest.raises(ConfigError, match="no decomposition"):
        leaks.require_leak(farm, load_recipe("linear"))
    with pytest.raises(ConfigError, match="is a blend"):
        leaks.require_leak(farm, linear().with_values({"members.other.model.name": "elm"}))
