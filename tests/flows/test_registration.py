"""The example input that a version is registered with."""

from dataclasses import replace

import pandas as pd

from windcast.data.long_table import example_table
from windcast.data.readings import Readings
from windcast.flows.registration import _examples


def test_an_example_has_only_the_stations_that_its_model_reads(site, tmp_path):
    *_, model = site.train()
    model.save(tmp_path / "model")
    readings = Readings.read(site.farm)
    whole = example_table(site.farm, model.recipe, readings, "T1", model.neighbours, model.longest_window)
    weather = pd.concat([readings.weather, readings.weather.assign(station="far")], ignore_index=True)
    example_for = _examples(site.farm, replace(readings, weather=weather))
    pd.testing.assert_frame_equal(example_for(tmp_path / "model"), whole)
