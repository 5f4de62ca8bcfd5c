import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from tests.data.said import texts
from tests.reading.samples import as_csv, clean, farm_in
from windcast.data.readings import Readings
from windcast.data.source_files import source_files
from windcast.data.validation import validate
from windcast.errors import DataError
from windcast.weather.sources import read_weather


def weather(folder, rows, zone="UTC", stamps="start", **keys):
    (folder / "weather.csv").write_text(as_csv(rows))
    source = {"path": "weather.csv", "columns": {"wind_speed": "wind"}, "timezone": zone} | keys
    return read_weather(farm_in(folder, {"weather": source, "timezone": zone}, stamps=stamps)).frame


def runs(start="2024-03-11", zone="UTC"):
    issues = pd.date_range(start, periods=4, freq="12h", tz=zone, unit="us")
    rows = pd.MultiIndex.from_product([issues, range(1, 37)], names=["issued", "lead"]).to_frame(index=False)
    return rows.assign(time=rows["issued"] + pd.to_timedelta(rows["lead"], unit="h"), wind=rows.index / 10)


def test_no_weather(tmp_path):
    assert read_weather(farm_in(tmp_path)) is None


@pytest.mark.parametrize("keys", [{"time": "time"}, {"lead_hours": "lead"}])
@pytest.mark.parametrize(("start", "zone"), [("2024-03-11", "UTC"), ("2024-10-26", "Europe/Berlin")])
def test_overlapping_runs_are_all_kept(tmp_path, keys, start, zone):
    rows = runs(start, zone)
    frame = weather(tmp_path, rows[::-1], zone, issue_time="issued", **keys)
    assert list(frame) == ["station", "issue_time", "time", "wind_speed"]
    assert (
        frame.to_numpy().tolist()
        == rows.assign(station="*")[["station", "issued", "time", "wind"]].to_numpy().tolist()
    )


@pytest.mark.parametrize(
    ("stamps", "first_issue"), [("start", "2024-03-30 06:00"), ("end", "2024-03-29 06:00")]
)
def test_daily_issues_follow_the_local_clock(tmp_path, stamps, first_issue):
    rows = clean("2024-03-30 06:00", 60, zone="Europe/Berlin")
    frame = weather(tmp_path, rows, "Europe/Berlin", stamps, time="time", issued_daily_at="6:00")
    issued = frame["issue_time"].dt.tz_convert("Europe/Berlin")
    assert issued[0] == pd.Timestamp(first_issue, tz="Europe/Berlin")
    assert set(issued.dt.hour) == {6}
    assert issued.value_counts().sort_index().tolist() == (
        [23, 24, 13] if stamps == "start" else [1, 23, 24, 12]
    )


def test_issue_in_the_repeated_hour_is_the_later_one(tmp_path):
    rows = pd.DataFrame({"issued": "2024-10-27 02:00", "lead": [1, 2], "wind": 5})
    frame = weather(tmp_path, rows, "Europe/Berlin", issue_time="issued", lead_hours="lead")
    assert set(frame["issue_time"]) == {pd.Timestamp("2024-10-27 01:00", tz="UTC")}


def test_reanalysis_has_no_issue_time(tmp_path):
    frame = weather(tmp_path, clean().assign(id=7), time="time", station="id", reanalysis=True)
    assert len(frame) == 80 and frame["issue_time"].isna().all() and set(frame["station"]) == {"7"}
    assert str(frame["issue_time"].dtype) == "datetime64[us, UTC]"


@pytest.mark.parametrize("lead", [None, 1e9])
def test_missing_or_endless_lead_stops(tmp_path, lead):
    rows = runs().astype({"lead": float})
    rows.loc[2, "lead"] = lead
    with pytest.raises(DataError, match=r"row 4: the lead .*weather\.bad_rows"):
        weather(tmp_path, rows, issue_time="issued", lead_hours="lead")
    assert (
        len(weather(tmp_path, rows, issue_time="issued", lead_hours="lead", bad_rows="skip")) == len(rows) - 1
    )


def listed(folder, *names):
    """Each source has a variable of its own."""
    (folder / "data.csv").write_text(as_csv(clean()))
    keys = {"issue_time": "issued", "time": "time"}
    sources = [
        keys | {"name": name, "path": f"{name}.csv", "columns": {f"wind_speed_{10 + at}": "wind"}}
        for at, name in enumerate(names)
    ]
    return farm_in(folder, {"weather": sources})


def test_a_missing_or_unreadable_source_costs_only_itself(tmp_path):
    (tmp_path / "good.csv").write_text(as_csv(runs()))
    (tmp_path / "broken.csv").write_text("<html>Service unavailable</html>")
    farm = listed(tmp_path, "gone", "good", "broken")
    read = read_weather(farm)
    assert list(read.frame) == ["station", "issue_time", "time", "source", "wind_speed_11"]
    assert set(read.frame["source"]) == {"good"} and len(read.frame) == len(runs())
    assert "'gone' cannot be read" in texts(read)[0] and "'broken' cannot be read" in texts(read)[1]
    assert [path.name for path in source_files(farm)] == ["data.csv", "good.csv", "broken.csv"]


def test_a_lone_source_or_all_of_several_must_be_there(tmp_path):
    for read, names in [(source_files, ["gone"]), (read_weather, ["gone"]), (read_weather, ["gone", "too"])]:
        with pytest.raises(DataError, match=r"gone\.csv does not exist"):
            read(listed(tmp_path, *names))


def test_each_source_is_validated_on_its_own_variables(tmp_path):
    (tmp_path / "one.csv").write_text(as_csv(runs()))
    (tmp_path / "two.csv").write_text(as_csv(runs().assign(wind=lambda rows: rows["wind"] + 61)))
    farm = listed(tmp_path, "one", "two")
    assert texts(validate(farm, Readings.read(farm))) == [
        "3 values of 'wind' in 'two' lie outside 0 to 75 and are ignored."
    ]


@pytest.mark.parametrize(("start", "zone"), [("2024-03-11", "UTC"), ("2024-10-26", "Europe/Berlin")])
def test_a_lead_beside_the_valid_time_gives_the_issue(tmp_path, start, zone):
    rows = runs(start, zone)
    rows.drop(columns="issued").to_csv(tmp_path / "leads.csv")
    frame = weather(tmp_path, rows, zone, path="leads.csv", time="time", lead_hours="lead")
    assert frame.iloc[:, 1:].to_numpy().tolist() == rows[["issued", "time", "wind"]].to_numpy().tolist()


def ensemble():
    """The speeds' mean is 4.79, the directions' is north, and the components cancel."""
    members = pd.DataFrame(
        {
            "member": ["c", "01", "02"],
            "wind": [6.85, 2.95, 4.57],
            "from": [350, 10, 0],
            "u": [5, -5, 0],
            "v": [0, 0, 5],
        }
    )
    return runs().drop(columns="wind").merge(members, how="cross")


def test_members_give_their_mean_speed_direction_and_spread(tmp_path):
    keys = {"issue_time": "issued", "time": "time", "member": "member"}
    frame = weather(tmp_path, ensemble(), **keys)
    assert len(frame) == len(runs())
    np.testing.assert_allclose(
        frame[["wind_speed", "speed_spread"]], [[4.79, np.std([6.85, 2.95, 4.57])]] * len(frame)
    )
    frame = weather(
        tmp_path, ensemble(), **keys, columns={"wind_direction": "from", "u100": "u", "v100": "v"}
    )
    np.testing.assert_allclose(np.cos(np.radians(frame["wind_direction"])), 1)
    np.testing.assert_allclose(frame["wind_speed_100"], 5)


def test_members_of_several_stations_with_a_marker_and_without_their_key(tmp_path):
    rows = pd.concat([ensemble().assign(id="a"), ensemble().assign(id="b").replace({"wind": {6.85: 999}})])
    keys = {"issue_time": "issued", "time": "time", "station": "id"}
    speeds = weather(tmp_path, rows, **keys, member="member").groupby("station")["wind_speed"].mean()
    assert speeds.tolist() == pytest.approx([4.79, 3.76])
    with pytest.raises(DataError, match="conflicting duplicates"):
        weather(tmp_path, rows, **keys)


def points(grid):
    """The wind is the latitude, less 50."""
    rows = runs().drop(columns="wind").merge(pd.DataFrame(grid, columns=["Lat", "Lon"]), how="cross")
    return rows.assign(wind=rows["Lat"] - 50)


def read_points(folder, **keys):
    source = {"issue_time": "issued", "time": "time", "columns": {"wind_speed": "wind"}, "points": 2} | keys
    return read_weather(
        farm_in(folder, {"weather": source, "site": {"latitude": 54.1, "longitude": -3}})
    ).frame


@pytest.mark.parametrize("origin", ["frame", "sql", "parquet", "url"])
def test_a_table_of_points_reads_the_same_from_any_origin(tmp_path, origin):
    rows = points([(54, -3), (54.5, -3), (56, -3)])
    rows.to_parquet(tmp_path / "rows")
    with closing(sqlite3.connect(tmp_path / "db")) as connection:
        rows.to_sql("runs", connection)
    keys = {
        "frame": {"frame": rows},
        "sql": {"sql": {"url": f"sqlite:///{tmp_path}/db", "query": "select * from runs"}},
        "parquet": {"path": "rows"},
        "url": {"path": (tmp_path / "rows").as_uri()},
    }
    assert read_points(tmp_path, **keys[origin])["wind_speed"].tolist() == [4.25] * len(runs())


def test_points_that_later_runs_bring_leave_the_earlier_runs_alone(tmp_path):
    old, new = points([(53.5, -3), (55, -3)]), points([(54, -3), (54.25, -3)])
    rows = pd.concat([old[old["issued"] < "2024-03-12"], new[new["issued"] >= "2024-03-12"]])
    speeds = read_points(tmp_path, frame=rows).groupby("issue_time")["wind_speed"].mean()
    assert speeds.tolist() == [4.25, 4.25, 4.125, 4.125]
