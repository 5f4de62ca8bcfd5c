from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.data.said import texts
from tests.reading.samples import as_csv, farm_in
from windcast.config import load_farm
from windcast.errors import DataError
from windcast.reading.context import Context
from windcast.weather.rows import read_tables
from windcast.weather.sources import read_weather, without_bad_runs

ISSUES = pd.date_range("2024-03-11", periods=6, freq="12h", tz="UTC", unit="us")


def runs(leads=24, stations=("*",), names=("u100", "v100", "wind_speed_10")):
    index = pd.MultiIndex.from_product([stations, ISSUES, pd.to_timedelta(range(leads), unit="h")])
    rows = index.to_frame(index=False, name=["station", "issue_time", "time"])
    random = np.random.default_rng(0)
    winds = {name: random.uniform(1, 12, len(rows)).round(1) for name in names}
    return rows.assign(time=rows["issue_time"] + rows["time"], **winds)


def screened(rows):
    farm = farm_in(Path())
    context = Context(farm, farm.measurements, "weather")
    return without_bad_runs(rows, context), texts(context)


def spoiled(rows, number, fault):
    rows, at = rows.copy(), rows["issue_time"] == ISSUES[number]
    copy = rows.loc[rows["issue_time"] == ISSUES[number - 1], ["u100", "v100"]].to_numpy()
    rows.loc[at, ["u100", "v100"]] = {"all zero": 0.0, "never changes": 4.5, "repeats": copy}[fault]
    return rows


@pytest.mark.parametrize("fault", ["all zero", "never changes", "repeats"])
def test_a_bad_run_is_dropped_and_named(fault):
    rows = runs()
    kept, (note,) = screened(spoiled(rows, 3, fault))
    assert_frame_equal(kept, rows[rows["issue_time"] != ISSUES[3]].reset_index(drop=True))
    assert fault in note and "2024-03-12 12:00" in note


def test_only_the_station_with_the_fault_loses_the_run():
    rows = runs(stations=("a", "b"))
    rows.loc[(rows["station"] == "b") & (rows["issue_time"] == ISSUES[0]), ["u100", "v100"]] = 0.0
    kept, (note,) = screened(rows)
    assert kept.groupby("station")["issue_time"].nunique().to_dict() == {"a": 6, "b": 5}
    assert "for b" in note


def test_a_run_that_lacks_the_main_height_is_judged_by_the_next():
    rows = runs()
    rows.loc[rows["issue_time"] == ISSUES[2], ["u100", "v100", "wind_speed_10"]] = [np.nan, np.nan, 0.0]
    rows.loc[rows["issue_time"] == ISSUES[4], ["u100", "v100", "wind_speed_10"]] = np.nan
    assert set(ISSUES) - set(screened(rows)[0]["issue_time"]) == {ISSUES[2]}


def test_later_runs_change_no_verdict():
    rows = runs()
    for number, fault in [(0, "never changes"), (2, "repeats"), (3, "all zero"), (5, "never changes")]:
        rows = spoiled(rows, number, fault)
    whole = screened(rows)[0]
    for issue in ISSUES:
        early = screened(rows[rows["issue_time"] <= issue])[0]
        assert_frame_equal(early, whole[whole["issue_time"] <= issue])


@pytest.mark.parametrize(("leads", "calm"), [(24, [0.0] * 22 + [0.1, 0.0]), (6, [0.0] * 6), (6, [7.0] * 6)])
def test_a_rounded_calm_or_a_short_steady_wind_is_kept(leads, calm):
    rows = runs(leads, names=["wind_speed_100"])
    rows.loc[rows["issue_time"] == ISSUES[3], "wind_speed_100"] = calm
    kept, notes = screened(rows)
    assert len(kept) == len(rows) and not notes


def test_a_source_of_daily_means_is_kept():
    rows = runs(names=["wind_speed"])
    rows["wind_speed"] = rows.groupby("issue_time")["wind_speed"].transform("mean")
    assert len(screened(rows)[0]) == len(rows)


def test_a_source_of_nothing_but_zeros_is_refused(tmp_path):
    (tmp_path / "runs.csv").write_text(as_csv(runs().assign(u100=0)))
    keys = {"issue_time": "issue_time", "time": "time", "columns": {"wind_speed": "u100"}}
    with pytest.raises(DataError, match="every run is all zero"):
        read_weather(farm_in(tmp_path, {"weather": {"path": "runs.csv", **keys}}))


def test_the_run_before_stands_in_for_a_run_of_zeros(shared):
    weather = read_weather(load_farm(shared / "cases/right-today/14d-weather-zero-run/farm.yaml"))
    noon = weather.frame[weather.frame["time"] == "2024-01-15 12:00Z"].iloc[-1]
    assert (noon["u100"], noon["v100"]) == (5.85, 7.77)
    assert texts(weather) == ["weather: dropped 1 run whose wind is all zero: 2024-01-15 00:00 UTC."]


@pytest.mark.parametrize("name", ["gefcom2012", "gefcom2014", "icon_eu", "gfs"])
def test_real_runs_lose_nothing(shared, name):
    if name.startswith("gefcom"):
        farm = load_farm(shared / f"farms/{name}.yaml")
    else:
        source = {
            "path": f"../data/hornsea1/{name}_runs_2024-10.csv",
            "issue_time": "ref_datetime",
            "time": "valid_datetime",
            "columns": {"wind_speed_100": "WindSpeed:100"},
        }
        farm = load_farm(shared / "farms/hornsea1.yaml", {"weather": source})
    rows = read_tables(Context(farm, farm.weather, "weather"))
    kept, notes = screened(rows)
    assert kept.equals(rows) and not notes
