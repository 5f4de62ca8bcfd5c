"""The same simulated wind, as different producers write it."""

import bz2
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.data.said import texts
from tests.weather.grids.samples import (
    AT_SITE,
    RUN,
    SITE,
    as_grib,
    assert_close,
    grib_message,
    one_run,
    read,
    speed_at_site,
)
from windcast.errors import ConfigError, DataError


def by_valid_time(run, **attributes):
    times = xr.Variable("step", (run["time"] + run["step"]).to_numpy(), attributes)
    return run.drop_vars("time").assign_coords(time=times).swap_dims(step="time").drop_vars("step")


def met_norway(run):
    dataset = by_valid_time(run, standard_name="time").rename(u100="x_wind_z", v100="y_wind_z")
    dataset = xr.concat([dataset / 2, dataset], xr.Variable("height3", [20, 100], {"units": "m"}))
    for axis in "xy":
        dataset[f"{axis}_wind_z"].attrs = {"standard_name": f"{axis}_wind", "units": "m/s"}
    return dataset.assign(start=((), RUN, {"standard_name": "forecast_reference_time"}))


def wgrib2(run):
    dataset = by_valid_time(run, reference_time=RUN.timestamp(), reference_time_type=3)
    return dataset.rename(u100="UGRD_100maboveground", v100="VGRD_100maboveground")


def in_knots(run):
    speed = (np.hypot(run["u100"], run["v100"]) * 3600 / 1852).assign_attrs(units="kt")
    hours = xr.Variable("step", range(4), {"units": "hours"})
    dataset = xr.Dataset({"WindSpeed:100": speed}).assign_coords(step=hours)
    return dataset.rename(step="valid_datetime", time="ref_datetime").expand_dims("ref_datetime")


def own_heights(run):
    """Names that say nothing, and a scalar coordinate for each variable's height."""
    dataset = xr.Dataset(
        coords={f"z{at}": ((), at, {"standard_name": "height", "units": "m"}) for at in (10, 100)}
    )
    for number, (height, factor) in enumerate([(10, 0.5), (100, 1)]):
        for at, (axis, towards) in enumerate({"u": "eastward", "v": "northward"}.items()):
            name = f"var{165 + 2 * number + at}"
            dataset[name] = (run[f"{axis}100"] * factor).assign_attrs(standard_name=f"{towards}_wind")
            dataset[name].encoding["coordinates"] = f"z{height} time"
    return dataset


LAYOUTS = {
    "a height for each variable": own_heights,
    "cfgrib": lambda run: run.assign_coords(valid_time=run["time"] + run["step"]),
    "runs and steps": lambda run: run.expand_dims("time").transpose("longitude", "step", "latitude", "time"),
    "short names": lambda run: run.rename(
        latitude="lat", longitude="lon", time="init_time", step="lead_time"
    ),
    "a list of points": lambda run: run.stack(point=["latitude", "longitude"]).reset_index("point"),
    "a stray height": lambda run: run.assign_coords(heightAboveGround=10),
    "a scalar height": lambda run: run.rename(u100="u", v100="v").assign_coords(heightAboveGround=100),
    "MET Norway": met_norway,
    "wgrib2": wgrib2,
    "knots": in_knots,
}


def assert_is_the_run(weather, run):
    assert_close(weather.frame["wind_speed_100"], speed_at_site(run))
    assert set(weather.frame["issue_time"]) == {RUN.tz_localize("UTC")}
    assert list(weather.frame["time"]) == list(pd.date_range(RUN, periods=4, freq="h", tz="UTC"))
    assert not texts(weather)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_netcdf(tmp_path, layout):
    LAYOUTS[layout](one_run()).to_netcdf(tmp_path / "run.nc")
    assert_is_the_run(read(tmp_path, "run.nc"), one_run())


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("version", "path"), [(2, "runs.zarr"), (3, "**/*.zarr")])
def test_a_zarr_store_is_read_again_when_it_grows(tmp_path, version, path):
    runs = [one_run(number).expand_dims("time") for number in range(2)]
    hours = {"time": {"units": "hours since 2024-01-01"}}
    runs[0].to_zarr(tmp_path / "runs.zarr", zarr_format=version, encoding=hours)
    assert_is_the_run(read(tmp_path, path), runs[0])
    runs[1].to_zarr(tmp_path / "runs.zarr", append_dim="time")
    assert_close(read(tmp_path, path).frame["wind_speed_100"], speed_at_site(xr.concat(runs, "time")))


@pytest.mark.parametrize("edition", [1, 2])
def test_grib_leaves_no_index_and_ignores_those_of_others(tmp_path, edition):
    (folder := tmp_path / "gfs").mkdir()
    upper_air = grib_message(one_run()["u100"][0] * 3, "u", typeOfLevel="isobaricInhPa", level=100)
    runs = as_grib(one_run(), sample=f"regular_ll_sfc_grib{edition}")
    (folder / "gfs.t00z.f003").write_bytes(runs + upper_air)
    (folder / "gfs.t00z.f003.idx").write_text("1:0:d=2024031100:UGRD")
    assert_is_the_run(read(tmp_path, "gfs/*"), one_run())
    assert len(list(folder.iterdir())) == 2


def test_dwd_packs_each_component_and_lead_apart(tmp_path):
    run = one_run()
    for lead, name in pd.MultiIndex.from_product([range(4), run.data_vars]):
        message = grib_message(run[name][lead], f"100{name[0]}", lead=lead)
        (tmp_path / f"icon_{lead:03}_{name}.grib2.bz2").write_bytes(bz2.compress(message))
    assert_is_the_run(read(tmp_path, "*.grib2.bz2"), run)


def test_masked_points_give_way_to_their_neighbours(tmp_path):
    values = np.full(one_run()["u100"][0].shape, 6.0)
    values[2, 3] = 9999
    (tmp_path / "run.grib").write_bytes(grib_message(values, "100si", lead=1, bitmapPresent=1))
    assert_close(read(tmp_path, "run.grib").frame["wind_speed_100"], [6])


@pytest.mark.parametrize("transposed", [False, True])
def test_herbie_saves_one_lead_of_a_projected_grid(tmp_path, transposed):
    """The x axis points 30 degrees south of east, so wind along it comes from 300 degrees."""
    y, x = np.mgrid[-2:3, -2:3] * 0.02
    east, north = x * np.cos(np.pi / 6) + y / 2, y * np.cos(np.pi / 6) - x / 2
    place = {
        "latitude": (("y", "x"), 54 + north),
        "longitude": (("y", "x"), 357 + east / np.cos(np.radians(54))),
    }
    about = {"units": "m s**-1", "GRIB_uvRelativeToGrid": 1, "GRIB_typeOfLevel": "heightAboveGround"}
    for lead in (1, 2):
        step = pd.Timedelta(hours=lead)
        when = {"time": RUN, "step": step, "valid_time": RUN + step, "heightAboveGround": 80.0}
        wind = {"u": (("y", "x"), x * 0 + 4 * lead, about), "v": (("y", "x"), x * 0, about)}
        dataset = xr.Dataset(wind, place | when | {"gribfile_projection": np.nan})
        (dataset.transpose() if transposed else dataset).to_netcdf(tmp_path / f"subset_ab__hrrr.f0{lead}.nc")
    frame = read(tmp_path, "subset_*").frame
    np.testing.assert_allclose(frame[["wind_speed_80", "wind_direction_80"]], [[4, 300], [8, 300]], atol=0.02)
    assert list(frame["time"].dt.hour) == [1, 2]


def test_members_are_averaged_by_speed_and_widen_the_spread(tmp_path):
    calm = one_run() * 0
    members = [calm.assign(u100=calm["u100"] + speed) for speed in (-4, 8)]
    xr.concat(members, "number").to_netcdf(tmp_path / "ensemble.nc")
    grib = [as_grib(each, productDefinitionTemplateNumber=1, number=at) for at, each in enumerate(members)]
    (tmp_path / "ensemble.grib").write_bytes(b"".join(grib))
    for path in ("ensemble.nc", "ensemble.grib"):
        assert_close(read(tmp_path, path).frame[["wind_speed_100", "speed_spread"]], [[6, 2]] * 4)


def test_units_become_si(tmp_path):
    run = one_run()
    ones = run["u100"] * 0 + 1
    stated = {"t2m": (10, "degC"), "sp": (1000, "hPa"), "r2": (0.8, "1"), "si10": (36, "km h-1")}
    run = run.assign(
        {name: (ones * value).assign_attrs(units=unit) for name, (value, unit) in stated.items()}
    )
    run.to_netcdf(tmp_path / "run.nc")
    row = read(tmp_path, "run.nc").frame.iloc[0]
    assert_close(list(row[["temperature", "pressure", "humidity", "wind_speed_10"]]), [283.15, 1e5, 80, 10])
    run.assign(si10=ones.assign_attrs(units="Beaufort")).to_netcdf(tmp_path / "run.nc")
    with pytest.raises(DataError, match="wind_speed_10 is in 'Beaufort'"):
        read(tmp_path, "run.nc")


def test_the_farm_file_can_name_variables_and_times(tmp_path):
    run = one_run().rename(u100="zonal", v100="meridional", time="cycle", step="ahead")
    run.assign_coords(ahead=range(4)).to_netcdf(tmp_path / "run.nc")
    with pytest.raises(DataError, match=r"zonal, meridional\. Name them under columns"):
        read(tmp_path, "run.nc")
    keys = {"columns": {"u100": "zonal", "v100": "meridional"}, "issue_time": "cycle", "lead_hours": "ahead"}
    assert_is_the_run(read(tmp_path, "run.nc", **keys), one_run())
    with pytest.raises(DataError, match="no values for 'pressure'"):
        read(tmp_path, "run.nc", **keys | {"columns": keys["columns"] | {"pressure": "msl"}})


def test_a_time_that_may_be_the_run_or_the_valid_time_must_be_settled(tmp_path):
    run = one_run().expand_dims("time")
    run["time"].attrs["standard_name"] = "time"
    run.to_netcdf(tmp_path / "run.nc")
    with pytest.raises(DataError, match="Set 'issue_time: time' or 'time: time'"):
        read(tmp_path, "run.nc")
    assert_is_the_run(read(tmp_path, "run.nc", issue_time="time"), run)
    assert set(read(tmp_path, "run.nc", time="time").frame["time"]) == {RUN.tz_localize("UTC")}


def test_runs_joined_under_the_first_one_s_time_are_refused(tmp_path):
    run = one_run().assign_coords(step=pd.to_timedelta([0, 30, 60, 90], unit="D"))
    met_norway(run).to_netcdf(tmp_path / "year.nc")
    with pytest.raises(DataError, match="reaches over 50 days ahead"):
        read(tmp_path, "year.nc")


REANALYSES = {
    "no run": lambda path: by_valid_time(one_run()).to_netcdf(path),
    "its title": lambda path: one_run().assign_attrs(title="MERRA-2 single levels").to_netcdf(path),
    "its class": lambda path: path.write_bytes(
        as_grib(one_run(), sample="regular_ll_sfc_grib1", marsClass="l5")
    ),
    "its status": lambda path: path.write_bytes(as_grib(one_run(), productionStatusOfProcessedData=3)),
    "analyses": lambda path: path.write_bytes(
        b"".join(
            as_grib(one_run().isel(step=[at]).assign_coords(time=RUN + pd.Timedelta(hours=at)))
            for at in range(4)
        )
    ),
}


@pytest.mark.parametrize("sign", REANALYSES)
def test_a_reanalysis_is_never_taken_for_a_forecast(tmp_path, sign):
    REANALYSES[sign](tmp_path / "data")
    with pytest.raises(DataError, match="set 'reanalysis: true'"):
        read(tmp_path, "data")
    frame = read(tmp_path, "data", reanalysis=True).frame
    assert_close(frame["wind_speed_100"], speed_at_site(one_run()))
    assert frame["issue_time"].isna().all()


def test_a_zip_of_era5_with_two_experiment_versions(tmp_path):
    run = by_valid_time(one_run())
    is_final = run["time"] < RUN + pd.Timedelta("2h")
    packed = {name: {"dtype": "int16", "scale_factor": 1e-3, "_FillValue": -32767} for name in run.data_vars}
    xr.concat([run.where(is_final), run.where(~is_final)], "expver").to_netcdf(
        tmp_path / "a.nc", encoding=packed
    )
    run.rename(u100="tp", v100="ssrd").to_netcdf(tmp_path / "b.nc")
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.write(tmp_path / "a.nc", "instant.nc")
        archive.write(tmp_path / "b.nc", "accum.nc")
    frame = read(tmp_path, "download.zip", reanalysis=True).frame
    assert_close(frame["wind_speed_100"], speed_at_site(one_run()))


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    one_run().to_netcdf(tmp_path / "run.nc")
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ConfigError, match=r"needs xarray.*windcast\[weather\]"):
        read(tmp_path, "run.nc")


def point_table(run):
    return (
        run.to_dataframe()
        .reset_index()
        .assign(valid=lambda rows: rows["time"] + rows["step"])
        .drop(columns="step")
    )


TABLE_KEYS = {"issue_time": "time", "time": "valid", "columns": {"u100": "u100", "v100": "v100"}}


@pytest.mark.parametrize("form", ["csv", "parquet", "a file a point"])
def test_tables_with_coordinates(tmp_path, form):
    rows = point_table(one_run()).rename(columns={"latitude": "Lat (°N)", "longitude": "lon"})
    if form == "parquet":
        rows.to_parquet(tmp_path / "table")
    else:
        parts = rows.groupby(["Lat (°N)", "lon"]) if form == "a file a point" else [("", rows)]
        for name, part in parts:
            part.to_csv(tmp_path / f"table{name}.csv", index=False)
    assert_is_the_run(read(tmp_path, "table*", **TABLE_KEYS), one_run())
    with pytest.raises(DataError, match="outside the grid, 556 km"):
        read(tmp_path, "table*", SITE | {"latitude": 60}, **TABLE_KEYS)


def test_tables_that_were_read_before_keep_their_meaning(tmp_path):
    point_table(one_run()).to_csv(tmp_path / "grid.csv", index=False)
    frame = read(tmp_path, "grid.csv", None, duplicates="first", **TABLE_KEYS).frame
    assert_close(frame["u100"], one_run()["u100"][:, 0, 0])
    point_table(one_run().sel(AT_SITE)).to_csv(tmp_path / "point.csv", index=False)
    assert list(read(tmp_path, "point.csv", None, **TABLE_KEYS).frame)[3:] == ["u100", "v100"]


def test_two_values_for_one_point_are_refused(tmp_path):
    pd.concat([point_table(one_run()), point_table(one_run() + 1)]).to_csv(tmp_path / "grid.csv", index=False)
    with pytest.raises(DataError, match=r"u100 .* row 30, but .* row 170"):
        read(tmp_path, "grid.csv", **TABLE_KEYS)
    frame = read(tmp_path, "grid.csv", duplicates="first", **TABLE_KEYS).frame
    assert_close(frame["wind_speed_100"], speed_at_site(one_run()))


def test_a_table_without_its_keys_is_told_what_to_give(tmp_path):
    point_table(one_run()).to_csv(tmp_path / "grid.csv")
    with pytest.raises(DataError, match="For a table, give time and columns"):
        read(tmp_path, "grid.csv")


@pytest.mark.parametrize("order", [["valid"], ["latitude", "longitude"]])
def test_a_table_is_a_grid_in_any_order_of_rows(tmp_path, order):
    point_table(one_run()).sort_values(order, kind="stable").to_csv(tmp_path / "grid.csv", index=False)
    assert_is_the_run(read(tmp_path, "grid.csv", duplicates="last", **TABLE_KEYS), one_run())


def test_a_field_marked_as_an_analysis_is_a_forecast_only_if_it_has_a_lead(tmp_path):
    (tmp_path / "run.grib").write_bytes(as_grib(one_run(), dataType="an"))
    assert_is_the_run(read(tmp_path, "run.grib"), one_run())
    (tmp_path / "run.grib").write_bytes(as_grib(one_run(leads=1), dataType="an"))
    with pytest.raises(DataError, match="holds analyses"):
        read(tmp_path, "run.grib")


def test_an_empty_column_or_coordinate_of_a_table(tmp_path):
    rows = point_table(one_run()).assign(t2m=np.nan)
    rows.loc[0, "latitude"] = np.nan
    rows.to_csv(tmp_path / "grid.csv", index=False)
    keys = TABLE_KEYS | {"columns": TABLE_KEYS["columns"] | {"temperature": "t2m"}}
    with pytest.raises(DataError, match=r"row 2: it has no latitude .*bad_rows"):
        read(tmp_path, "grid.csv", **keys)
    weather = read(tmp_path, "grid.csv", bad_rows="skip", **keys)
    assert_close(weather.frame["wind_speed_100"], speed_at_site(one_run()))
    assert "skipped" in texts(weather)[0] and "temperature is empty" in texts(weather)[1]


def test_a_grid_that_is_masked_at_the_site_is_refused(tmp_path):
    (one_run() * np.nan).to_netcdf(tmp_path / "run.nc")
    with pytest.raises(DataError, match="every value at the farm's points is empty"):
        read(tmp_path, "run.nc")
