import numpy as np
import pytest

from tests.farms import make_data, make_farm
from tests.noise import noise
from windcast.evaluation.audit.leaks import leaks_of
from windcast.evaluation.audit.twins import twin_forecasts
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table

POWER, CUT_OFF = noise(1300), 1000
ERROR = 1.0  # kW, of a channel that tells the power of its own step
ECHO = POWER + np.random.default_rng(1).normal(0, ERROR, len(POWER))


def errors(model="linear", changes=None, ridge=False, farm=None, **channels):
    """The RMSE of the honest model, and that with the leak."""
    data, start = make_data(POWER, changes=farm, **channels)
    honest = fit_forecasters(data, ["a"], load_recipe(model, "quick", changes=changes), start + CUT_OFF)
    origins = start + np.arange(CUT_OFF, len(POWER) - 4)
    leaky = twin_forecasts(data, honest, start + CUT_OFF, origins, "measured_inputs", ridge)
    tables = farm_table(data, honest, {"a": origins}, model), leaky
    return [np.sqrt(np.mean((table["power"] - table["actual"]) ** 2)) for table in tables]


@pytest.mark.parametrize(
    "options",
    [
        {"ridge": True},
        {"model": "arimax"},
        {"changes": {"features.selection": "stepwise-p"}},
        {"ridge": True, "farm": {"measurements.delay": "2h"}},
    ],
    ids=["ridge twin", "arimax", "dropped by selection", "late meter"],
)
def test_the_error_falls_to_that_of_the_leaked_channel(options):
    honest, leaky = errors(**options, echo=ECHO)
    assert leaky == pytest.approx(ERROR, rel=0.2)
    assert honest > 4 * ERROR


def test_neither_power_nor_a_channel_that_the_recipe_leaves_out_is_leaked():
    angle = np.random.default_rng(2).uniform(0, 360, len(POWER))
    changes = {"features.covariates": ["wind_direction"]}
    honest, leaky = errors(changes=changes, echo=ECHO, wind_direction=angle)
    assert leaky == pytest.approx(honest, rel=0.02)
    assert leaky != honest


@pytest.mark.parametrize(
    ("recipe", "with_columns", "without"),
    [
        ("bo-lstm", ["measured_inputs"], []),
        ("tpe-vmd-tft", ["whole_series", "measured_inputs"], ["whole_series"]),
        ("lstm-sco", [], []),
        ("auto", [], []),
    ],
)
def test_an_audit_takes_the_leaks_that_farm_and_recipe_allow(recipe, with_columns, without):
    farm = make_farm({"measurements.columns": {"wind_speed": "ws"}})
    assert leaks_of(farm, load_recipe(recipe)) == with_columns
    assert leaks_of(make_farm(), load_recipe(recipe)) == without
