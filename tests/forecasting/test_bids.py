"""Bids of a simulated farm under announced limits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.forecasting.world import BEGIN, END, FIT, LINEAR, World, day
from windcast.data.preparation import prepare
from windcast.data.prices import Prices
from windcast.data.simulation import RATED_KW, simulate_farm
from windcast.forecasting.totals import farm_table

LIMIT = 0.2 * RATED_KW


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return World(simulate_farm(stations=1, days=END + 2).write(tmp_path_factory.mktemp("farm")))


@pytest.fixture(scope="module")
def model(world):
    return world.fit()


def bids(world, model):
    """The backtest of a farm that loses only by being long, so that it bids q90 where it may."""
    data = replace(prepare(world.farm, LINEAR.cleaning, world.readings), prices=Prices([], fixed=(0, 10)))
    origins = data.grid.scheduled(data.grid.floor(day(FIT)), data.grid.floor(day(END - 2)))
    return farm_table(data, model, {"T1": origins})


@pytest.mark.parametrize("said_by", ["notice", "meter"])
def test_a_limit_binds_the_bid_once_it_is_known_even_if_the_output_ignores_it(world, model, said_by):
    rows = world.readings.measurements
    if said_by == "notice":
        limited = world.changed(notices=world.under(1.0, 0.2, announced=BEGIN).readings.notices)
    else:
        limit = pd.Series(LIMIT, rows.index).where(rows["time"] >= day(BEGIN) - pd.Timedelta("3h"))
        limited = world.changed({"measurements.limit": "limit"}, measurements=rows.assign(limit=limit))
    table = bids(limited, model)
    ceiling = np.where(table["origin"] >= day(BEGIN), LIMIT, np.inf)
    assert table["bid"].to_numpy() == pytest.approx(np.minimum(table["q90"], ceiling))
    assert (table["q90"] > ceiling).any()


def test_a_limit_that_is_only_found_in_the_output_does_not(world, model):
    table = bids(world.under(1.0, 0.2), model)
    assert table["bid"].to_numpy() == pytest.approx(table["q90"])


def test_a_total_bids_from_its_own_distribution_whatever_quantiles_are_issued(tmp_path):
    file = simulate_farm(stations=2, days=FIT + 3).write(tmp_path)
    world = World(file, {"forecast.total": True, "forecast.quantiles": [0.5]})
    data = replace(prepare(world.farm, LINEAR.cleaning, world.readings), prices=Prices([], fixed=(10, 0)))
    models = world.fit(stations=("T1", "T2"))
    table = farm_table(data, models, dict.fromkeys(models, np.array([data.grid.floor(day(FIT))])))
    sums = table.groupby("station")[["bid", "q50"]].sum()
    assert sums["bid"][["T1", "T2"]].sum() < sums["bid"]["total"] < sums["q50"]["total"]
