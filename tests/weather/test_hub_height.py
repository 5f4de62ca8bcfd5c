import numpy as np
import pandas as pd
import pytest

from tests.data.said import texts
from tests.reading.samples import farm_in
from windcast.reading.context import Context
from windcast.weather.sources import with_hub_wind

PLACE = {"latitude": 54, "longitude": 8}


def at_hub(site, **winds):
    farm = farm_in(".", {"site": site})
    context = Context(farm, farm.measurements, "weather")
    frame = pd.DataFrame({"station": "*"} | {name: np.atleast_1d(each) for name, each in winds.items()})
    return with_hub_wind(frame, context), texts(context)


@pytest.mark.parametrize("hub", [5, 10, 60, 100, 140, 250])
def test_a_power_law_is_recovered_at_any_height(hub):
    winds = {f"wind_speed_{height}": 6 * (height / 10) ** 0.2 for height in (10, 100, 200)}
    frame, notes = at_hub(PLACE | {"hub_height": hub}, **winds)
    assert frame["wind_speed_hub"][0] == pytest.approx(6 * (hub / 10) ** 0.2) and not notes


def test_the_heights_on_both_sides_count_and_the_nearest_gives_the_direction():
    frame, _ = at_hub(
        PLACE | {"hub_height": 40}, u10=0.0, v10=-2.0, u160=8.0, v160=0.0, u100=np.nan, v100=1.0
    )
    assert frame["wind_speed_hub"][0] == pytest.approx(4.0)
    frame, _ = at_hub(PLACE | {"hub_height": 80}, u10=0.0, v10=-2.0, u100=8.0, v100=0.0, wind_speed_120=20.0)
    assert frame["wind_speed_hub"][0] == pytest.approx(8 * 0.8 ** np.log10(4))
    assert frame["wind_direction_hub"][0] == pytest.approx(270)


def test_a_calm_or_a_marker_below_does_not_blow_up_the_wind_above():
    frame, _ = at_hub(PLACE | {"hub_height": 150}, wind_speed_10=[0, -999, 0], wind_speed_100=[4.0, 4.0, 0])
    assert list(frame["wind_speed_hub"]) == pytest.approx([4 * 1.5**0.6, 4 * 1.5 ** (1 / 7), 0])


def test_an_assumed_shear_and_an_unknown_height_are_said():
    frame, (note,) = at_hub(PLACE | {"hub_height": 100}, wind_speed_10=5.0)
    assert frame["wind_speed_hub"][0] == pytest.approx(6.947, abs=1e-3) and "1/7" in note
    frame, (note,) = at_hub(PLACE | {"hub_height": 100}, wind_speed=5.0)
    assert "wind_speed_hub" not in frame and "no height" in note


def test_stations_that_share_weather_get_their_own_heights():
    sites = {"low": PLACE | {"hub_height": 10}, "high": PLACE | {"hub_height": 100}}
    speeds = at_hub(sites, wind_speed_10=5.0, wind_speed_100=8.0)[0].set_index("station")["wind_speed_hub"]
    assert (speeds["low"], speeds["high"]) == (5, 8) and 5 < speeds["*"] < 8


def test_nothing_is_added_without_a_hub_height():
    assert list(at_hub(PLACE, wind_speed_10=5.0)[0]) == ["station", "wind_speed_10"]
