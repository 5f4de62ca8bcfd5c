"""`init` with coordinates, replies of several models, and grids. All data is simulated."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import windcast
from tests.open_meteo import true_wind, utc, write_farm
from windcast.api.arguments import texts
from windcast.config import load_farm
from windcast.data.readings import Readings
from windcast.errors import ConfigError, DataError

TIMES = pd.date_range(utc("2024-06-01"), periods=96, freq="1h")
WIND = true_wind(TIMES).round(2)
ANSWERS = {"capacity": "10 MW", "set": "measurements.stamps=start"}
PLACE = {"latitude": 54.1, "longitude": 9.1}


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    write_farm(tmp_path, "2024-05-01", "2024-06-10")

    def init(*files, **options):
        keys = ["measurements.stamps=start", *texts(options.pop("set", None))]
        options = {"timezone": "UTC", "capacity": "10 MW"} | options
        result = windcast.init(["export.csv", *files], force=True, set=keys, **options)
        return load_farm(result.out), result

    return init


def write_reply(columns):
    units = {"time": "iso8601"} | dict.fromkeys(columns, "m/s")
    hourly = {"time": list(TIMES.strftime("%Y-%m-%dT%H:%M"))} | {
        name: list(each) for name, each in columns.items()
    }
    with open("reply.json", "w") as file:  # noqa: PTH123
        json.dump(PLACE | {"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly}, file)


def write_grid(name, run):
    wind = (
        ("step", "latitude", "longitude"),
        np.broadcast_to(WIND[:12, None, None], (12, 2, 2)),
        {"units": "m s-1"},
    )
    steps = pd.to_timedelta(range(12), unit="h")
    axes = {"time": pd.Timestamp(run), "step": steps, "latitude": [54.0, 54.25], "longitude": [9.0, 9.25]}
    xr.Dataset({"u100": wind, "v100": wind}, axes).to_netcdf(name)


def test_coordinates_give_a_fetched_day_ahead_forecast(init):
    farm, result = init(**PLACE, hub_height=90)
    assert (farm.site.latitude, farm.site.hub_height, farm.weather.open_meteo.model) == (
        54.1,
        90,
        "ecmwf_ifs",
    )
    assert (farm.forecast.at, farm.forecast.covers) == (["09:00"], "tomorrow")
    assert "CC BY 4.0" in result.text and "non-commercial" in result.warnings[-1]
    farm, _ = init(**PLACE, set=["weather.open_meteo.model=icon_eu", "forecast.horizon=6h"])
    assert (farm.weather.open_meteo.model, farm.forecast.leads) == ("icon_eu", 6)
    assert init()[0].weather is None


def test_an_export_without_readings_is_drafted_from_its_names(init, tmp_path):
    (tmp_path / "export.csv").write_text(
        "Timestamp,Wind speed,Power forecast,Reactive power,Active power (kW)\n"
    )
    with pytest.raises(DataError, match="--capacity"):
        init(**PLACE, capacity=None)
    farm, _ = init(**PLACE, capacity="12 MW")
    read = farm.measurements
    assert (read.time, read.power, read.unit) == ("Timestamp", "Active power (kW)", "kW")
    assert farm.weather.open_meteo and farm.forecast.covers


@pytest.mark.parametrize("place", [{"latitude": 54}, {"latitude": 95, "longitude": 9}, {"hub_height": 90}])
def test_a_wrong_site_is_refused(place, init):
    with pytest.raises(ConfigError, match="--latitude"):
        init(**place)


def test_a_delivery_day_takes_the_place_of_the_horizon(init):
    assert init(set=["forecast.covers=tomorrow", "forecast.at='10:00'"])[0].forecast.covers == "tomorrow"


def test_each_model_of_a_reply_becomes_a_source(init):
    late = [None] * 48 + list(WIND[48:])
    models = {"ecmwf_ifs025": late, "gfs_global": WIND + 1, "jma_msm": [None] * 96}
    write_reply({f"wind_speed_100m_{model}": wind for model, wind in models.items()})
    assert init("reply.json", **PLACE)[0].weather is None  # nothing says when it was known
    farm, _ = init("reply.json", set="weather.issued_daily_at=00:00")
    assert [source.name for source in farm.weather] == ["ecmwf_ifs025", "gfs_global"]
    wind = Readings.read(farm).weather.pivot(index="time", columns="source", values="wind_speed_100")
    np.testing.assert_allclose(wind, np.array([late, WIND + 1], dtype=float).T)


def test_of_previous_runs_the_day_that_serves_a_day_ahead_is_taken(init):
    write_reply({f"wind_speed_100m{day}": WIND for day in ("", "_previous_day1", "_previous_day2")})
    source = init("reply.json")[0].weather
    assert source.columns == {"wind_speed_100": "wind_speed_100m_previous_day2"}
    assert (source.issue_time, source.delay) == ("issue_time_previous_day2", pd.Timedelta("8h"))


def test_a_table_of_points_and_grid_files_are_sources(init):
    rows = pd.DataFrame({"issue_time": TIMES.floor("1D"), "valid_time": TIMES, "longitude": 9.0})
    points = [rows.assign(point=n, latitude=54 + n / 4, wind_speed_100=WIND + 2 * n) for n in (0, 1)]
    pd.concat(points).to_csv("points.csv", index=False)
    np.testing.assert_allclose(
        Readings.read(init("points.csv")[0]).weather["wind_speed_100"], WIND + 1, rtol=1e-6
    )

    write_grid("icon_0601.nc", "2024-06-01")
    write_grid("icon_0602.nc", "2024-06-02")
    farm, _ = init("icon_*.nc", **PLACE, set="weather.delay=3h")
    assert (farm.weather.path, farm.weather.delay) == ("icon_*.nc", pd.Timedelta("3h"))
    farm, result = init("icon_0601.nc", "points.csv", "icon_0602.nc", **PLACE)
    assert Readings.read(farm).weather.groupby("source").size().to_dict() == {"points": 96, "icon": 24}
    assert "delay: 8h #" in result.text
    with pytest.raises(DataError, match="measured power"):
        windcast.init("icon_*.nc", force=True)


def write_runs(name):
    runs = pd.DataFrame({"issue_time": TIMES.floor("1D"), "valid_time": TIMES, "wind_speed_100": WIND})
    runs.to_csv(name, index=False, date_format="%Y-%m-%d %H:%M")


def test_both_delays_are_written(init):
    write_runs("runs.csv")
    for result in (init("runs.csv")[1], init(**PLACE)[1]):
        assert "delay: 1h #" in result.text and "delay: 8h #" in result.text


def test_only_the_user_admits_a_reanalysis(init):
    pd.DataFrame({"time": TIMES, "wind_speed_100": WIND}).to_csv("era5.csv", index=False)
    write_grid("era5.nc", "2024-06-01")
    for file in ("era5.csv", "era5.nc"):
        farm, result = init(file, **PLACE)
        assert farm.weather is None and any("weather.reanalysis=true" in text for text in result.warnings)
        assert init(file, **PLACE, set="weather.reanalysis=true")[0].optimistic


def test_the_zone_of_weather_without_offsets_is_asked_for(init):
    write_runs("runs.csv")
    with pytest.raises(DataError, match=r"--set weather\.timezone"):
        init("runs.csv", timezone="Asia/Tokyo")
    farm, _ = init("runs.csv", timezone="Asia/Tokyo", set="weather.timezone=UTC")
    assert Readings.read(farm).weather["time"][0] == TIMES[0]


def test_the_farm_file_never_replaces_an_input(init, tmp_path):
    (stops := tmp_path / "stops.json").write_text("[]")
    for out in ("export.csv", "stops.json"):
        with pytest.raises(ConfigError, match="Choose another"):
            init(out=out, set="availability.path=stops.json")
    assert stops.read_text() == "[]"


def test_exports_of_one_name_give_farms_of_two(init, tmp_path, monkeypatch):
    for folder in ("north", "south"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "scada.csv").write_bytes((tmp_path / "export.csv").read_bytes())
    assert load_farm(windcast.init("north/scada.csv", "north/farm.yaml", **ANSWERS).out).name == "north-scada"
    monkeypatch.chdir("south")
    assert load_farm(windcast.init("scada.csv", **ANSWERS).out).name == "south-scada"


def test_wind_beside_a_lead_is_a_forecast_for_its_rows_time(init, tmp_path):
    lead = TIMES.hour + 28
    rows = {"time": TIMES, "lead_hour": lead, "azimuth": 10.0, "ws100": WIND, "power_mw": WIND / 2}
    pd.DataFrame(rows).to_csv(tmp_path / "export.csv", index=False)
    farm, _ = init()
    weather = Readings.read(farm).weather
    assert farm.measurements.columns == {}
    assert ((weather["time"] - weather["issue_time"]) / pd.Timedelta("1h")).tolist() == list(lead)


def test_an_ensembles_members_are_no_stations(init):
    rows = pd.DataFrame({"issue_time": TIMES.floor("1D"), "valid_time": TIMES})
    pd.concat(rows.assign(member=n, wind_speed_100m=WIND + n) for n in range(3)).to_csv(
        "runs.csv", index=False
    )
    weather = Readings.read(init("runs.csv")[0]).weather
    np.testing.assert_allclose(weather["wind_speed_100"], WIND + 1, rtol=1e-6)
