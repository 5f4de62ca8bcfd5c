from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests.farms import make_farm
from windcast.errors import ConfigError
from windcast.forecasting.scenarios import block_length, block_rows, scenario_rows

LEVELS = np.linspace(0, 100, 101)[:, None]  # a path at each whole power


def blocks(per, first, steps, stamps="start"):
    forecast = {"step": "30min", "horizon": "48h", "quantiles": [0.1, 0.9]}
    farm = make_farm({"timezone": "Europe/Berlin", "forecast": forecast, "measurements.stamps": stamps})
    starts = pd.date_range(first, periods=steps, freq="30min", tz=farm.timezone)
    rows = {"origin": starts[0], "time": starts + pd.Timedelta("30min") * int(stamps == "end"), "mean": 50.0}
    table = pd.concat([pd.DataFrame({"station": name, "source": "model"} | rows) for name in "ab"])
    table = table.reset_index(drop=True)
    table.loc[len(table) - 1, "source"] = "climatology"
    return block_rows(table, LEVELS.repeat(len(table), axis=1), farm, block_length(per, farm))


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_day_has_its_own_hours_and_a_part_of_one_says_so(stamps):
    rows = blocks("Day", "2024-10-26 18:00", 2 * (6 + 25 + 3), stamps)
    own = rows[rows["station"] == "b"]
    assert list(own["hours"]) == [6, 25, 3] and list(own["whole"]) == [False, True, False]
    assert list(own["start"].dt.strftime("%d %H")) == ["26 18", "27 00", "28 00"]
    assert own["time"].equals(own[stamps]) and list(own["source"]) == ["model", "model", "climatology"]
    for column, power in {"q10": 10, "energy": 50, "mean": 50, "q90": 90}.items():
        np.testing.assert_allclose(rows[column], power * rows["hours"])


@pytest.mark.parametrize(
    ("per", "day", "hours"),
    [("4h", "10-27", [5, 4]), ("1h", "10-27", [1] * 5), ("4h", "03-31", [3, 4]), ("2h", "03-31", [2, 1, 2])],
)
def test_blocks_follow_the_local_clock_through_its_changes(per, day, hours):
    rows = blocks(per, f"2024-{day}", 2 * sum(hours))
    assert list(rows["hours"]) == hours * 2 and rows["whole"].all()


@pytest.mark.parametrize("per", ["week", "45min", "5h", "0h", "2d"])
def test_a_block_is_whole_steps_and_divides_a_day(per):
    with pytest.raises(ConfigError, match="--per must be"):
        block_length(per, make_farm())
    assert block_length(timedelta(hours=4), make_farm()) == timedelta(hours=4)


def test_each_scenario_has_its_own_powers_in_the_rows_that_are_asked_for():
    table = pd.DataFrame({"station": list("aabb"), "lead": [1, 2] * 2, "power": 0.0, "source": "model"})
    rows = scenario_rows(table[2:], np.arange(8.0).reshape(2, 4))
    assert rows.to_numpy()[:, :4].tolist() == [[1, "b", 1, 2], [1, "b", 2, 3], [2, "b", 1, 6], [2, "b", 2, 7]]
