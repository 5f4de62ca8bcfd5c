"""A reference as an input: corrected without any weather, and never read before it was delivered."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.references import add_vendor
from tests.shrunk import shrunk_recipe
from windcast.config import load_farm
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.simulation import RATED_KW, simulate_farm
from windcast.evaluation.details import RunDetails
from windcast.evaluation.reference_columns import References
from windcast.evaluation.results import evaluate
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.totals import farm_table

CUT_OFF = pd.Timestamp("2024-02-01 12:00", tz="UTC")
FORECAST = {"step": "1h", "horizon": "36h", "every": "12h"}
RECIPE = shrunk_recipe("auto").with_values({"members.vmd": None})


def vendor_farm(folder, with_weather=False, **vendor):
    simulated = simulate_farm(1, days=45)
    references = add_vendor(folder, simulated.measurements, RATED_KW, input=True, **vendor)
    path = simulated.write(folder, forecast=FORECAST, references=references)
    return load_farm(path, {} if with_weather else {"weather": None})


def prepared(farm, live=False):
    return prepare(farm, RECIPE.cleaning, Readings.read(farm, live))


def fitted(data):
    return fit_forecasters(data, ["T1"], RECIPE, data.grid.floor(CUT_OFF))


def forecast(data, models, origins=(CUT_OFF,)):
    return farm_table(data, models, {"T1": np.array([data.grid.floor(each) for each in origins])}, "auto")


@pytest.mark.slow
def test_a_vendor_that_forecasts_too_low_is_corrected(tmp_path):
    farm = vendor_farm(tmp_path, gain=0.7, error=0.03)
    data = prepared(farm)
    table = forecast(data, fitted(data), pd.date_range(CUT_OFF, periods=12, freq="D"))
    table, _ = References(farm, ["T1"]).beside(table)
    row = evaluate(table, farm, RunDetails()).against_references.iloc[0]
    assert (table["source"] == "model").all()
    assert row["skill_pinball"] > 0.5 and abs(row["nbias"]) < abs(row["reference_nbias"]) / 4


@pytest.mark.parametrize("with_weather", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_only_what_was_delivered_by_the_origin_is_read(tmp_path, with_weather):
    """Issued at 11:00, tomorrow's values arrive a minute after the origin."""
    farm, file = vendor_farm(tmp_path, with_weather, delay="61min"), tmp_path / "vendor.csv"
    rows, data = pd.read_csv(file, parse_dates=["time"]), prepared(farm)
    models = fitted(data)
    true = forecast(data, models)

    def with_other_values(since):
        changed = rows.copy()
        changed.loc[rows["time"] >= since, ["kW", "P10", "P90"]] = [900, 100, 1900]
        changed.to_csv(file, index=False)
        return prepared(farm)

    undelivered = with_other_values(CUT_OFF.ceil("D"))
    assert_frame_equal(forecast(undelivered, fitted(undelivered)), true, check_exact=True)
    assert not forecast(with_other_values(CUT_OFF), models)["power"].equals(true["power"])

    file.unlink()
    without = forecast(prepared(farm, live=True), models)
    assert without["power"].notna().all() and (without["source"] == "model").any() == with_weather
