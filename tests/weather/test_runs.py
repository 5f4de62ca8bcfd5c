import numpy as np
import pandas as pd
import pytest

from tests.farms import START, make_farm
from tests.weather_sources import DAY, HOUR, data_of, runs
from windcast.config.grid import Grid
from windcast.data.asof import AsOf
from windcast.operations.forecasting import about_runs
from windcast.weather.runs import RunUsed, days_behind, runs_by_station, runs_used
from windcast.weather.variables import derive_variables

NOON = START + 20 * DAY + 12 * HOUR


def used(data, instant=NOON):
    return runs_used(data.farm, data.grid, data.weather_of("a"), data.grid.floor(instant))


def behind(data, instants):
    return days_behind(data.weather["*"], pd.DatetimeIndex(instants).as_unit("us").asi8)


def test_each_source_is_judged_by_its_own_rhythm_and_delay():
    often = runs("often", every=6)
    sources = (
        runs("daily", every=24),
        often[often["issue_time"] != NOON - 6 * HOUR],
        runs("gone", days=(0, 9)),
    )
    found = used(data_of(*sources, delays={"often": "4h"}))
    assert found == [
        RunUsed("daily", NOON - 12 * HOUR, 12, False),
        RunUsed("often", NOON - 12 * HOUR, 12, True),
        RunUsed("gone", None, None, True),
    ]
    assert list(map(str, about_runs({"a": found, "b": found}))) == [
        "Weather source 'often' is overdue for stations a, b: the forecast uses its old run of"
        " 2024-01-21T00:00+00:00, issued 12 hours before the origin.",
        "Weather source 'gone' is overdue for stations a, b: none of its runs covers this forecast.",
    ]


@pytest.mark.parametrize("hours", [(0, 6, 12, 18), (0, 6), (9,), range(6, 19)])
def test_runs_that_keep_their_times_are_never_overdue(hours):
    rows = runs("one", every=1, days=(0, 30))
    rows = rows[rows["issue_time"].dt.hour.isin(hours)].assign(
        received=lambda rows: rows["issue_time"] + 5 * HOUR
    )
    assert not behind(data_of(rows), pd.date_range(START + 8 * DAY, START + 29 * DAY, freq="h")).any()


def test_each_missed_run_adds_its_gap_and_an_empty_run_counts_as_missed():
    rows = runs("one")
    rows.loc[rows["issue_time"].between(NOON, NOON + 12 * HOUR), "wind_speed_100"] = np.nan
    assert behind(data_of(rows), NOON + np.array([-1, 0, 11, 12, 24]) * HOUR).tolist() == [0, 0.5, 0.5, 1, 0]


def test_a_run_is_known_once_received_even_after_its_successor():
    rows = runs("one").assign(wind_speed_100=lambda rows: rows["issue_time"].dt.hour + 1.0)
    rows = rows.assign(received=rows["issue_time"].where(rows["issue_time"] == NOON) + 14 * HOUR)
    data = data_of(rows, delays={"one": "1h"})
    issues = [used(data, NOON + hours * HOUR)[0].issue_time for hours in (1, 12, 13, 14)]
    assert issues == [NOON - 12 * HOUR] * 2 + [NOON + 12 * HOUR] * 2
    view = AsOf(data, "a", data.grid.floor(NOON) + np.array([13, 14]))
    assert view.weather(-5, -4)["speed"].ravel().tolist() == [1, 13]  # only the late run has these steps


def test_wind_at_the_hub_is_the_main_one():
    raw = {"wind_speed_10": 4.9, "wind_speed_100": 9.9, "wind_direction_100": 90.0, "wind_speed_hub": 11.0}
    derived = derive_variables({name: np.array([value]) for name, value in raw.items()})
    assert next(iter(derived)) == "speed"
    assert [derived[name][0] for name in ("speed", "speed_100", "direction_sin")] == [11, 9.9, 1]
    assert derived["shear"][0] == pytest.approx(np.log10(2))


def gaining(**columns):
    """Rows that gain 100 m after NOON, and how a source that lists no columns reads rows."""
    rows = runs("one", error=3, factor=0.6, column="wind_speed_10").assign(**columns)
    high = runs("one", error=0.2)["wind_speed_100"].where(rows["issue_time"] > NOON)
    farm = make_farm({"weather": {"name": "one", "path": "unused.nc", "delay": "0h"}})
    richer = rows.assign(wind_speed_100=high, wind_direction_100=high * 10)
    return richer, lambda rows: runs_by_station(farm, rows, Grid(farm))["*"]


@pytest.mark.parametrize(
    "columns", [{}, {"wind_speed_200": 9.0}, {"wind_speed_hub": 7.0, "wind_direction_10": 5.0}]
)
@pytest.mark.parametrize("days", [-1, 1, 30])
def test_a_height_that_a_source_gains_later_changes_nothing_that_live_had(columns, days):
    rows, read = gaining(**columns)
    live, backtest = read(rows[rows["issue_time"] <= NOON + days * DAY]), read(rows)
    assert live.height == backtest.height
    known = pd.DataFrame(live.values, columns=live.names)
    replayed = pd.DataFrame(backtest.values, columns=backtest.names)[: len(known)].dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(replayed, known, check_exact=True)


def test_a_later_height_near_the_hub_takes_over_on_the_scale_of_the_first():
    rows, read = gaining()
    found, newer = read(rows), (rows["issue_time"] > NOON + 10 * DAY).to_numpy()
    speed, high = found.values[newer, 0], rows["wind_speed_100"][newer]
    assert found.height == 10 and np.corrcoef(speed, high)[0, 1] > 0.99
    assert speed.mean() == pytest.approx(rows["wind_speed_10"][newer].mean(), rel=0.05)
    np.testing.assert_allclose(found.values[newer, found.names.index("speed_100_later")], high, rtol=1e-6)


def test_a_run_that_came_late_does_not_rescale_those_after_it():
    rows, read = gaining()
    is_late = rows["issue_time"] == NOON + DAY
    whole = read(rows.assign(received=(rows["issue_time"] + 3 * DAY).where(is_late)))
    np.testing.assert_array_equal(whole.values[~is_late], read(rows[~is_late]).values)


def test_a_height_that_replaces_the_first_is_scaled_by_the_power_law():
    rows, read = gaining()
    newer = rows["wind_speed_100"].notna()
    found = read(rows.assign(wind_speed_10=rows["wind_speed_10"].mask(newer)))
    np.testing.assert_allclose(
        found.values[newer, 0], rows["wind_speed_100"][newer] * 0.1 ** (1 / 7), rtol=1e-6
    )
