from datetime import timedelta

import pytest

from windcast.data.simulation import simulate_farm
from windcast.flows.request import Request


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({"forecast.step": "30min"}, ["forecast"]),
        ({"capacity": "1 MW", "weather.delay": "1min"}, ["capacity", "weather"]),
        ({"measurements.delay": "0h"}, ["measurements"]),
        ({"horizons.long.horizon": "48h"}, []),
        ({"forecast.step": "60min", "measurements.delay": "1h"}, []),
        ({"model.l2": 5, "recipe": "linear", "retention.versions": 2}, []),
    ],
)
def test_only_settings_that_make_another_farm_count_as_changed(changes, keys, tmp_path):
    own = {"measurements.delay": None, "horizons": {"long": {"step": "1h", "horizon": "24h"}}}
    file = simulate_farm(1, days=2).write(tmp_path, forecast={"step": "1h", "horizon": "6h"}, **own)
    request = Request(farm_file=str(file), changes=changes)
    assert request.changed_keys(timedelta(hours=1)) == keys
