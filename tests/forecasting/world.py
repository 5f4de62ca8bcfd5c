"""A simulated farm that tests lay events over, and fit and forecast without any server."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.testing import assert_frame_equal

from tests.farms import START
from windcast.config import load_farm
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.simulation import RATED_KW
from windcast.evaluation.scores import score
from windcast.findings import at_station, findings_in
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table
from windcast.notices.notices import COLUMNS

FIT, BEGIN, END, LAST = 100, 105, 125, 140  # days
LINEAR = load_recipe("linear", changes={"calibration.adapt": "20d", "features.covariates": []})


def day(number):
    return START + pd.Timedelta(days=number)


class World:
    def __init__(self, file, changes=None, readings=None):
        self.file, self.farm = file, load_farm(file, {"measurements.columns": {}} | (changes or {}))
        self.readings = readings or Readings.read(self.farm)

    def changed(self, changes=None, **tables):
        return World(self.file, changes, replace(self.readings, **tables))

    def under(self, scale, limit, announced=None, first=BEGIN, last=END):
        """Station T1 restricted; `announced` is the day on which that was published."""
        rows = self.readings.measurements.copy()
        inside = rows["time"].between(day(first), day(last), "left") & (rows["station"] == "T1")
        rows.loc[inside, "power"] = np.minimum(rows["power"] * scale, limit * RATED_KW)
        if announced is None:
            return self.changed(measurements=rows)
        times = {"known_at": day(announced), "start": day(first), "end": day(last)}
        amounts = {"available": scale * RATED_KW, "limit": limit * RATED_KW}
        notice = pd.DataFrame([{"station": "T1", "asset": "x"} | times | amounts]).reindex(
            columns=list(COLUMNS)
        )
        return self.changed(measurements=rows, notices=notice.astype({"replaced_at": notice["end"].dtype}))

    def fit(self, recipe=LINEAR, stations=("T1",), until=FIT):
        data = prepare(self.farm, recipe.cleaning, self.readings)
        return fit_forecasters(data, stations, recipe, data.grid.floor(day(until)))

    def table(self, models, first=FIT, last=LAST, scored=True):
        data = prepare(self.farm, LINEAR.cleaning, self.readings)
        origins = data.grid.scheduled(data.grid.floor(day(first)), data.grid.floor(day(last)))
        return farm_table(data, models, dict.fromkeys(models, origins), "any" if scored else None)

    def live(self, models, when):
        known = World(self.file, readings=self.readings.known_at(self.farm, day(when)))
        known.farm = self.farm
        return known.table(models, when, when + 0.05, scored=False)

    def pinball(self, table):
        return score(table, self.farm)["pinball"]


def assert_live_is_the_backtest(world, models, table, when):
    live, row = world.live(models, when), table[table["origin"] == day(when)].reset_index(drop=True)
    assert_frame_equal(live, row[live.columns], atol=1e-5)
    return live


def said(table, station="T1"):
    """The kind and severity of each finding."""
    return [
        (each.kind, each.severity) for each in findings_in(table.attrs) if each.place == at_station(station)
    ]
