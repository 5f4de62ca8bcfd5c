import pandas as pd
import pytest

from tests.reading.samples import as_csv, clean, farm_in
from windcast.data.reading import read_weather
from windcast.errors import DataError


def weather(folder, rows, zone="UTC", stamps="start", **keys):
    (folder / "weather.csv").write_text(as_csv(rows))
    source = {"path": "weather.csv", "columns": {"wind_speed": "wind"}} | keys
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
