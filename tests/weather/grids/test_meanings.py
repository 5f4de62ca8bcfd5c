"""Fields that look like the wind and are not, and what only the farm file can settle."""

import fsspec
import numpy as np
import pytest
import xarray as xr

from tests.data.said import texts
from tests.sources import web_server
from tests.weather.grids.samples import as_grib, assert_close, one_run, read, speed_at_site
from windcast.errors import ConfigError, DataError
from windcast.weather.grids import files

GRIB_1 = {"sample": "regular_ll_sfc_grib1"}
NO_WIND = {
    "percentile": {"productDefinitionTemplateNumber": 6, "percentileValue": 90},
    "probability": {"productDefinitionTemplateNumber": 5},
    "spread": {"productDefinitionTemplateNumber": 2, "derivedForecast": 4},
    "error": {"typeOfGeneratingProcess": 7},
    "spread in GRIB 1": GRIB_1 | {"dataType": "es"},
    "probability in GRIB 1": GRIB_1 | {"dataType": "ep"},
}


@pytest.mark.parametrize("kind", NO_WIND)
@pytest.mark.parametrize("keys", [{}, {"columns": {"u100": "100u", "v100": "100v"}}])
def test_statistics_of_an_ensemble_are_no_wind(tmp_path, kind, keys):
    wind, other = as_grib(one_run(), **GRIB_1 if "1" in kind else {}), as_grib(one_run() * 3, **NO_WIND[kind])
    for name, content in {"after": wind + other, "before": other + wind}.items():
        (tmp_path / name).write_bytes(content)
        weather = read(tmp_path, name, **keys)
        assert_close(weather.frame["wind_speed_100"], speed_at_site(one_run()))
        assert not texts(weather)
    (tmp_path / "alone").write_bytes(other)
    with pytest.raises(DataError, match="Percentiles, probabilities and spreads"):
        read(tmp_path, "alone", **keys)


@pytest.mark.parametrize(
    "about", [{"GRIB_dataType": "es"}, {"cell_methods": "realization: standard_deviation"}]
)
def test_a_spread_in_netcdf_is_no_wind(tmp_path, about):
    run = one_run()
    run.assign(si10=run["u100"].assign_attrs(about)).to_netcdf(tmp_path / "run")
    assert "wind_speed_10" not in read(tmp_path, "run").frame


@pytest.mark.parametrize("form", ["name", "dimension"])
def test_the_temperature_at_no_height_is_the_ground_s(tmp_path, form):
    run = one_run()
    for height, kelvin in ((0, 300), (2, 280)):
        field = xr.full_like(run["u100"], kelvin).assign_attrs(units="K", standard_name="air_temperature")
        run[f"air_temperature_{height}m"] = (
            field.expand_dims({f"height{height}": [height]}) if form == "dimension" else field
        )
    run.to_netcdf(tmp_path / "run")
    assert_close(read(tmp_path, "run").frame["temperature"], [280] * 4)


@pytest.mark.parametrize("labels", [([0, 1], [2, 3]), ([0], [1]), (["c", "p1"], ["p2"]), ([1.0], [2.0, 3.0])])
@pytest.mark.parametrize(("dim", "keys"), [("ensemble_member", {}), ("draw", {"member": "draw"})])
def test_members_in_several_files_are_averaged(tmp_path, labels, dim, keys):
    factors = []
    for number, own in enumerate(labels):
        factors += [1 + 0.5 * (len(factors) + at) for at in range(len(own))]
        members = [
            one_run().map(lambda field, by=by: field.copy(data=field.data * by))
            for by in factors[-len(own) :]
        ]
        xr.concat(members, dim).assign_coords({dim: own}).to_netcdf(tmp_path / f"part{number}")
    weather = read(tmp_path, "part*", **keys)
    assert_close(weather.frame["wind_speed_100"], np.mean(factors) * speed_at_site(one_run()))
    assert not texts(weather)


def test_wind_without_a_unit_is_degraded_until_the_farm_file_states_it(tmp_path):
    one_run().drop_attrs().to_netcdf(tmp_path / "run")
    assert "wind_unit" in texts(read(tmp_path, "run"), "degraded")[0]
    stated = read(tmp_path, "run", wind_unit="km/h")
    assert_close(stated.frame["wind_speed_100"], speed_at_site(one_run()) / 3.6)
    assert not texts(stated)


def turned_grid(degrees):
    """A wind along the x axis of a grid on the equator that is turned anticlockwise."""
    x, y = np.meshgrid([-0.1, 0, 0.1], [-0.1, 0, 0.1])
    place, dims = (x + 1j * y) * np.exp(1j * np.radians(degrees)), ("step", "y", "x")
    fields = {
        name: (dims, np.full((4, 3, 3), value), {"units": "m/s"})
        for name, value in (("u100", 5.0), ("v100", 0.0))
    }
    coordinates = {"latitude": (dims[1:], place.imag), "longitude": (dims[1:], place.real)}
    return xr.Dataset(fields, dict(one_run().coords) | coordinates)


@pytest.mark.parametrize(("about", "assumed"), [({}, 270), ({"GRIB2_grid_template": 30}, 250)])
def test_axes_that_no_file_states_are_degraded_until_the_farm_file_does(tmp_path, about, assumed):
    turned_grid(20).assign_attrs(about).to_netcdf(tmp_path / "run")
    for axes, direction in {None: assumed, "grid": 250, "earth": 270}.items():
        weather = read(tmp_path, "run", {"latitude": 0, "longitude": 0}, wind_axes=axes)
        assert_close(weather.frame["wind_direction_100"], [direction] * 4)
        assert ["wind_axes" in text for text in texts(weather, "degraded")] == [True] * (not axes)


def test_axes_matter_only_on_a_turned_grid_and_need_its_neighbours(tmp_path):
    turned_grid(0).to_netcdf(tmp_path / "straight")
    assert not texts(read(tmp_path, "straight", {"latitude": 0, "longitude": 0}))
    point = turned_grid(20).isel(x=1, y=1)
    point["u100"].attrs["standard_name"] = "x_wind"
    point.to_netcdf(tmp_path / "point")
    assert "directions may be off" in texts(read(tmp_path, "point", None), "degraded")[0]
    assert not texts(read(tmp_path, "point", None, wind_axes="earth"))


def test_grids_at_a_url_are_fetched_once_for_each_version(tmp_path, monkeypatch):
    store, opened, real = fsspec.filesystem("memory"), [], files.read_grid
    monkeypatch.setattr(files, "read_grid", lambda file, request: opened.append(file) or real(file, request))
    store.pipe({f"{tmp_path}/0.grib": as_grib(one_run()), f"{tmp_path}/1.nc": bytes(one_run(1).to_netcdf())})
    for _ in range(2):
        speeds = read(tmp_path, f"memory://{tmp_path}/*").frame["wind_speed_100"]
        assert_close(speeds, np.r_[speed_at_site(one_run()), speed_at_site(one_run(1))])
    store.pipe(f"{tmp_path}/0.grib", as_grib(one_run(2, leads=6)))
    assert len(read(tmp_path, f"memory://{tmp_path}/*").frame) == 10 and len(opened) == 3
    with pytest.raises(ConfigError, match="Zarr store at a URL"):
        read(tmp_path, f"memory://{tmp_path}/runs.zarr")


def test_a_grid_that_is_replaced_on_a_web_server_is_read_again(tmp_path):
    with web_server(tmp_path) as server:
        for number in (0, 1):
            (tmp_path / "run.nc").write_bytes(bytes(one_run(number).to_netcdf()))
            speeds = read(tmp_path, f"{server.url}/run.nc").frame["wind_speed_100"]
            assert_close(speeds, speed_at_site(one_run(number)))
