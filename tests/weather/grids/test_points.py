import numpy as np
import pytest
import xarray as xr

from tests.weather.grids.samples import SITE, assert_close, one_run, read
from windcast.config.weather import Site
from windcast.errors import DataError
from windcast.weather.points import choose_points


def chosen(latitudes, longitudes, latitude, longitude, count=None):
    north, east = np.meshgrid(latitudes, longitudes, indexing="ij")
    return choose_points(north, east, {"*": Site(latitude=latitude, longitude=longitude)}, count)


def test_points_lie_on_both_sides_of_greenwich():
    choice = chosen(np.arange(90, -91, -0.25), np.arange(0, 360, 0.25), 20.1, -0.1)
    assert sorted(choice.places) == [[20, 0], [20, 359.75], [20.25, 0], [20.25, 359.75]]


@pytest.mark.parametrize("latitude", [0.5, 54.5, 80.5])
def test_the_middle_of_a_cell_is_inside_at_any_latitude(latitude):
    assert not chosen(np.arange(90), np.arange(60), latitude, 30.5).outside


@pytest.mark.parametrize(("latitude", "distance"), [(55.1, 0), (55.5, 55.6), (65, 1112)])
def test_a_site_beyond_the_edge_s_cell_is_outside(latitude, distance):
    choice = chosen(np.arange(53, 55.1, 0.25), np.arange(0, 3, 0.25), latitude, 1)
    assert f" {distance:,.0f} km" in choice.outside["*"][1] if distance else not choice.outside


def test_a_site_between_points_gets_their_weighted_speeds_and_spread(tmp_path):
    run = (
        one_run().isel(latitude=[0, 1], longitude=[0, 1]).assign_coords(latitude=[0, 0.1], longitude=[0, 0.1])
    )
    run["u100"][:], run["v100"][:] = [[4, -6], [8, -10]], 0
    run.to_netcdf(tmp_path / "run.nc")
    closeness = 1 / np.hypot([[0.02], [0.08]], [0.04, 0.06])
    site = {"latitude": 0.02, "longitude": 0.04}
    row = read(tmp_path, "run.nc", site).frame.iloc[0]
    assert_close(row["wind_speed_100"], np.average([[4, 6], [8, 10]], weights=closeness))
    assert_close(row["speed_spread"], np.std([4, 6, 8, 10]))
    assert_close(read(tmp_path, "run.nc", site, points=4).frame["wind_speed_100"], [7] * 4)
    assert_close(read(tmp_path, "run.nc", site, points=1).frame["wind_speed_100"], [4] * 4)


def test_each_station_has_its_own_points_and_hub(tmp_path):
    run = one_run(names=("u10", "v10", "u100", "v100"))
    run.to_netcdf(tmp_path / "run.nc")
    sites = {"low": SITE | {"hub_height": 10}, "high": {"latitude": 55, "longitude": 356, "hub_height": 100}}
    frame = read(tmp_path, "run.nc", sites).frame.set_index("station")
    for station, site in sites.items():
        point, height = (
            run.sel(latitude=site["latitude"], longitude=site["longitude"] % 360),
            site["hub_height"],
        )
        assert_close(frame.loc[station, "wind_speed_hub"], np.hypot(point[f"u{height}"], point[f"v{height}"]))
    with pytest.raises(DataError, match=r"site of 'far' \(latitude 57, .* outside the grid, 222 km"):
        read(tmp_path, "run.nc", sites | {"far": SITE | {"latitude": 57}})


def large_run(path, size):
    axis = np.linspace(0, 60, size + 1)
    speed = np.broadcast_to((axis[:, None] / 10 + axis / 100).astype("f4"), (4, size + 1, size + 1))
    fields = {"si10": (("step", "latitude", "longitude"), speed, {"units": "m/s"})}
    xr.Dataset(fields, dict(one_run().coords) | {"latitude": axis, "longitude": axis}).to_netcdf(path)


def test_a_large_grid_needs_a_site_and_serves_sites_far_apart(tmp_path):
    large_run(tmp_path / "run.nc", 120)
    with pytest.raises(DataError, match=r"14,641 grid points .* Add 'site"):
        read(tmp_path, "run.nc", None)
    sites = {f"{at:02}": {"latitude": at, "longitude": 60 - at} for at in range(1, 60, 2)}
    speeds = read(tmp_path, "run.nc", sites).frame.groupby("station")["wind_speed_10"].first()
    assert_close(speeds, [at / 10 + (60 - at) / 100 for at in range(1, 60, 2)])
