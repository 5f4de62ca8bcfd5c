"""Each real file, against what ecCodes or xarray alone finds in it."""

import eccodes
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.data.said import texts
from tests.weather.grids.samples import assert_close, read
from windcast.config import load_farm
from windcast.errors import DataError
from windcast.weather.sources import read_weather


@pytest.fixture
def folder(shared):
    return shared / "data/weather"


def nearest(path, latitude, longitude):
    """The site at the nearest grid point, and each field's value there."""
    values = {}
    with path.open("rb") as file:
        while message := eccodes.codes_grib_new_from_file(file):
            try:
                (point,) = eccodes.codes_grib_find_nearest(message, latitude, longitude)
                values[eccodes.codes_get(message, "shortName")] = point["value"]
                site = {"latitude": point["lat"], "longitude": point["lon"]}
            except eccodes.OutOfAreaError:
                pass
            eccodes.codes_release(message)
    return site, values


def assert_wind(row, height, east, north):
    assert_close(row[f"wind_speed_{height}"], np.hypot(east, north))
    assert row[f"wind_direction_{height}"] == pytest.approx(
        np.degrees(np.arctan2(-east, -north)) % 360, abs=0.05
    )


def turned(along, across, parallel, degrees_east):
    """East and north on a tangent Lambert grid."""
    angle = np.sin(np.radians(parallel)) * np.radians(degrees_east)
    return along * np.cos(angle) + across * np.sin(angle), across * np.cos(angle) - along * np.sin(angle)


@pytest.mark.parametrize("place", [(45.6, -120.7), (42.0, -72.0)])
def test_rap_winds_are_turned_from_the_lambert_grid(folder, place):
    points = [nearest(path, *place) for path in sorted(folder.glob("rap.*.grib2"))]
    site = points[0][0]
    weather = read(folder, "rap.*.grib2", site)
    assert list(weather.frame["time"]) == list(pd.date_range("2020-05-13 01:00Z", periods=2, freq="h"))
    assert set(weather.frame["issue_time"]) == {pd.Timestamp("2020-05-13 00:00Z")} and not texts(weather)
    for (_, row), (_, values) in zip(weather.frame.iterrows(), points, strict=True):
        assert_wind(row, 10, *turned(values["10u"], values["10v"], 25, site["longitude"] % 360 - 265))
        assert_close(row["temperature"], values["2t"])


def test_global_gfs_west_of_greenwich_with_one_component(folder):
    _, values = nearest(folder / "gfs_1deg_u10_2021050906.grib2", 54, -3)
    weather = read(folder, "gfs_1deg_u10_2021050906.grib2")
    assert_close(weather.frame["u10"], [values["10u"]])
    assert weather.frame["time"][0] == pd.Timestamp("2021-05-09 06:00Z")
    assert "without the other component" in texts(weather)[0] and "no run reaches" in texts(weather)[1]


def test_ifs_serves_a_station_from_each_of_its_two_grids(folder):
    path = folder / "ifs_two_areas_2024022000.grib"
    points = {"britain": nearest(path, 53.9, 1.8), "india": nearest(path, 26.0, 73.0)}
    frame = read(folder, path.name, {station: site for station, (site, _) in points.items()}).frame
    for station, (_, values) in points.items():
        row = frame.set_index("station").loc[station]
        for height in (10, 100, 200):
            assert_wind(row, height, values[f"{height}u"], values[f"{height}v"])
        assert_close(row["temperature"], values["2t"])
    with pytest.raises(DataError, match=r"outside the grid, 1,112 km"):
        read(folder, path.name, {"latitude": 70, "longitude": 0})


def test_wgrib2_has_its_run_in_an_attribute(folder):
    frame = read(folder, "gfs_wgrib2_2019071500.nc", {"latitude": 32.25, "longitude": -110.5}).frame
    with xr.open_dataset(folder / "gfs_wgrib2_2019071500.nc") as dataset:
        point = dataset.sel(latitude=32.25, longitude=-110.5)
        assert list(frame["time"].dt.tz_localize(None)) == list(point.indexes["time"])
        assert_close(frame[["wind_speed_10", "temperature"]], np.c_[point["si10"], point["t2m"]])
    assert set(frame["issue_time"]) == {pd.Timestamp("2019-07-15 00:00Z")} and len(frame) == 173


@pytest.mark.parametrize(("y", "x"), [(12, 30), (0, 50)])
def test_arome_winds_are_turned_from_its_projection(folder, y, x):
    with xr.open_dataset(folder / "arome_norway_2013111100.nc") as dataset:
        point = {
            name: each.item() for name, each in dataset.isel(y=y, x=x, time=0, sigma=0).variables.items()
        }
    site = {name: point[name] for name in ("latitude", "longitude")}
    row = read(folder, "arome_norway_2013111100.nc", site).frame.iloc[0]
    assert_wind(row, 10, *turned(point["x_wind_10m"], point["y_wind_10m"], 63, point["longitude"] - 15))
    assert_close(
        [row["temperature"], row["humidity"]], [point["air_temperature_2m"], point["relative_humidity_2m"]]
    )
    assert (row["issue_time"], row["time"]) == (
        pd.Timestamp("2013-11-11 00:00Z"),
        pd.Timestamp("2013-11-11 12:00Z"),
    )


def test_era5_is_read_only_as_a_reanalysis(folder, tmp_path):
    site = {"latitude": 22.5, "longitude": 91.75}
    (tmp_path / "data.nc").symlink_to(folder / "era5_cds_2025-05.nc")
    for keys in ({}, {"issued_daily_at": "00:00"}):
        with pytest.raises(DataError, match="'reanalysis: true'"):
            read(tmp_path, "data.nc", site, **keys)
    frame = read(tmp_path, "data.nc", site, reanalysis=True).frame
    with xr.open_dataset(folder / "era5_cds_2025-05.nc") as dataset:
        point = dataset.sel(site)
        assert_wind(frame.iloc[5], 10, point["u10"][5].item(), point["v10"][5].item())
        assert list(frame["time"].dt.tz_localize(None)) == list(point.indexes["valid_time"])
    assert frame["issue_time"].isna().all()


def test_the_four_points_of_a_table_are_averaged(shared):
    weather = read_weather(load_farm(shared / "cases/right-today/14c-weather-grid/farm.yaml"))
    noon = weather.frame[weather.frame["time"] == "2024-01-08 12:00Z"].iloc[0]
    assert_close(
        [noon["wind_speed_100"], noon["speed_spread"]], [10.68, np.std([10.76, 10.45, 10.69, 10.82])]
    )
    assert texts(weather) == ["weather: no 'site' is given, so all 4 grid points are averaged."]
