"""The right reading of each real file, and a farm file from `init` that reads it."""

import numpy as np
import pandas as pd
import pytest

import windcast
from tests.reading.samples import noted, read
from windcast.config import load_farm
from windcast.data.source_files import source_files
from windcast.errors import DataError
from windcast.reading.measurements import read_measurements
from windcast.weather.sources import read_weather

HOUR = pd.Timedelta("1h")


def utc(text):
    return pd.Timestamp(text, tz="UTC")


@pytest.fixture
def drafted(shared, tmp_path):
    def draft(capacity, *files, timezone="UTC", **keys):
        paths = [shared / "data" / file for file in files]
        return load_farm(
            windcast.init(paths, tmp_path / "farm.yaml", timezone, capacity, set=keys, force=True).out
        )

    return draft


def test_gefcom2014(shared):
    farm = load_farm(shared / "farms/gefcom2014.yaml")
    frame, weather = read_measurements(farm).frame, read_weather(farm).frame
    assert len(source_files(farm)) == 20
    assert frame["station"].value_counts().to_dict() == {str(zone): 16_800 for zone in range(1, 11)}
    assert frame["time"].agg(["min", "max"]).tolist() == [utc("2012-01-01 01:00"), utc("2013-12-01")]
    assert len(weather) == 10 * (16_800 + 744)
    assert set((weather["time"] - weather["issue_time"]) / HOUR) == set(range(1, 25))
    with_december = load_farm(
        shared / "farms/gefcom2014.yaml",
        {"measurements.path": [farm.measurements.path, "../data/gefcom2014/solution15_W.csv"]},
    )
    frame = read_measurements(with_december).frame
    assert (len(frame), frame["power"].isna().sum()) == (175_440, 175)


def test_gefcom2014_init_leaves_wind_of_unknown_issue_out_of_the_weather(drafted):
    farm = drafted("1 pu", "gefcom2014/Task15_W_Zone1.csv", "gefcom2014/Task15_W_Zone2.csv")
    source = farm.measurements
    assert (source.station, source.power, source.stamps, farm.capacity) == (
        "ZONEID",
        "TARGETVAR",
        "end",
        "1 pu",
    )
    assert farm.weather is None
    farm = drafted("1 pu", "gefcom2014/Task15_W_Zone1.csv", **{"weather.issued_daily_at": "00:00"})
    assert farm.weather.columns == {"u10": "U10", "v10": "V10", "u100": "U100", "v100": "V100"}


def test_gefcom2012(shared, drafted):
    farm = load_farm(shared / "farms/gefcom2012.yaml")
    frame, weather = read_measurements(farm).frame, read_weather(farm).frame
    assert frame["station"].value_counts().to_dict() == dict.fromkeys(["wf1", "wf2", "wf3"], 18_757)
    assert frame.iloc[1].tolist() == ["wf1", utc("2009-07-01 01:00"), 0.085]
    assert weather.iloc[1].tolist() == ["wf1", utc("2009-07-01"), utc("2009-07-01 02:00"), 2.18, -0.99]
    assert (len(weather), weather["u10"].isna().sum()) == (3 * 104_832, 3 * 11_160)
    farm = drafted("1 pu", "gefcom2012/*.csv", **{"measurements.stamps": "end"})
    assert len(farm.measurements.power) == 7
    assert (list(farm.weather.path), farm.weather.lead_hours) == (["wp1", "wp2", "wp3"], "hors")


def test_yalova(shared, drafted):
    farm = drafted("3600 kW", "yalova/T1.csv")
    frame = read_measurements(farm).frame
    given = read_measurements(load_farm(shared / "farms/yalova.yaml")).frame
    pd.testing.assert_frame_equal(frame.drop(columns="station"), given.drop(columns="station"))
    assert (farm.capacity, farm.weather, len(frame), (frame["power"] < 0).sum()) == (
        "3600 kW",
        None,
        50_530,
        57,
    )
    assert frame["power"].max() == pytest.approx(3618.7, abs=0.05)
    steps = frame["time"].diff()
    assert (steps / pd.Timedelta("10min") - 1).sum() == 2030
    assert steps.max() / (24 * HOUR) == pytest.approx(4.3, abs=0.05)


def test_la_haute_borne_plant(shared, drafted):
    power = read_measurements(load_farm(shared / "farms/la-haute-borne.yaml")).frame["power"]
    assert [len(power), power.mean(), power.max()] == pytest.approx([52_561, 1.2563, 8.0073], abs=5e-5)
    farm = drafted("8.2 MW", "la_haute_borne/plant.csv", "la_haute_borne/era5.csv")
    assert (farm.measurements.unit, farm.capacity, farm.weather) == ("kWh", "8.2 MW", None)


def test_la_haute_borne_turbines(shared, drafted):
    given = load_farm(shared / "farms/la-haute-borne-turbines.yaml")
    frame = read_measurements(given).frame
    assert (len(frame), frame["station"].nunique(), frame["time"].min()) == (9999, 4, utc("2014-01-01"))
    assert (
        drafted("2050 kW", "la_haute_borne/turbines.csv").measurements.columns == given.measurements.columns
    )


def test_engie_export(drafted):
    result = read_measurements(
        drafted("2050 kW", "la_haute_borne/engie_export_9_rows.csv", **{"measurements.stamps": "start"})
    )
    frame = result.frame.set_index("time")
    assert (
        len(frame) == 9 and frame.index.is_monotonic_increasing and result.interval == pd.Timedelta("10min")
    )
    assert frame.loc[utc("2013-01-07 00:20"), ["power", "pitch"]].tolist() == [-1.38, 41.16]


def test_homer(drafted):
    farm = drafted("1300 kW", "homer/scada.parquet")
    frame = read_measurements(farm).frame
    assert frame["station"].value_counts().to_dict() == {"HMR_T01": 4464, "HMR_T02": 4464}
    assert (frame["time"][0], farm.measurements.power) == (utc("2023-07-01"), "ActivePowerMean")
    assert frame["power"].isna().mean() == pytest.approx(0.2, abs=0.05)


def test_smard(drafted):
    farm = drafted("60000 MW", "smard/*.csv", timezone=None)
    frame = read_measurements(farm).frame
    onshore = frame[frame["station"] == "Onshore"].set_index("time")["power"]
    assert (farm.timezone, len(onshore), set(np.diff(onshore.index))) == ("Europe/Berlin", 26_304, {HOUR})
    assert onshore.sum() == pytest.approx(332_552_799, abs=1)
    assert onshore[utc("2022-10-30 00:00") : utc("2022-10-30 01:00")].tolist() == [9547.50, 9392.25]


def test_hackberry(drafted):
    farm = drafted("166 MW", "hackberry/*.csv", timezone="America/Chicago")
    power = read_measurements(farm).frame.set_index("time")["power"]
    assert (farm.measurements.stamps, len(power), set(np.diff(power.index))) == ("end", 13_871, {HOUR})
    assert power.sum() == pytest.approx(730_707.46, abs=0.01)
    assert power[utc("2019-11-03 07:00") : utc("2019-11-03 08:00")].tolist() == [121.1328, 138.596]


def test_sdwpf(shared, drafted):
    with pytest.raises(DataError, match="day_one"):
        read(
            shared / "data/sdwpf",
            path="0001out.csv",
            time=["Day", "Tmstamp"],
            station="TurbID",
            power="Patv",
            columns={},
        )
    frame = read_measurements(
        drafted("1550 kW", "sdwpf/0001out.csv", **{"measurements.day_one": "2020-01-01"})
    ).frame
    assert (frame["station"].nunique(), len(frame), frame["time"][1]) == (
        134,
        134 * 288,
        utc("2020-01-15 00:10"),
    )
    assert frame["temperature"].agg(["min", "max"]).tolist() == pytest.approx([-272.7, 394], abs=0.5)


def test_workbook_dated_3912(drafted):
    result = read_measurements(drafted("400 MW", "odd/Mali wind farm.xlsx"))
    assert result.frame["station"].value_counts().tolist() == [35_136] * 5
    assert result.frame["time"][1] == utc("3912-01-01 00:15") and noted(result, "year 3912")


def test_japanese_headers(drafted):
    frame = read_measurements(drafted("20 MW", "odd/wind power data 15min.csv")).frame
    assert (len(frame), frame["time"][0]) == (7332, utc("2006-01-13 15:00"))
    assert frame["wind_direction"].max() > 360 and frame["power"].iloc[-1] == 19.8319


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("odd/original data.xlsx", "sheet 'Sheet1' has no data rows"),
        ("la_haute_borne/era5.csv", "--power"),
        ("la_haute_borne/static-information.csv", "--power|like a time"),
        ("la_haute_borne/data_description.csv", "like a time"),
        ("gefcom2014/gefcom2014-wind-scores.csv", "like a time"),
    ],
)
def test_files_without_measurements(drafted, file, message):
    with pytest.raises(DataError, match=message):
        drafted("1 MW", file)
