"""An archive of many files, as it grows and breaks."""

import numpy as np
import pandas as pd
import psutil
import pytest
from pandas.testing import assert_frame_equal

from tests.data.said import texts
from tests.reading.samples import as_csv, clean, farm_in
from tests.weather.grids.samples import SITE, as_grib, assert_close, one_run, read, speed_at_site
from windcast.config.recipe import Cleaning
from windcast.data.long_table import readings_from_table, table_from_readings
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.source_files import source_digests
from windcast.data.validation import validate
from windcast.errors import DataError
from windcast.weather.grids import files

WRITERS = {
    "netcdf4": lambda run, path: run.to_netcdf(path),
    "classic": lambda run, path: run.to_netcdf(path, format="NETCDF3_64BIT"),
    "grib": lambda run, path: path.write_bytes(as_grib(run)),
}


def archive(folder, count=3, kind="netcdf4"):
    for number in range(count):
        WRITERS[kind](one_run(number), folder / f"run{number}")


@pytest.fixture
def opened(monkeypatch):
    names, real = [], files.read_grid
    monkeypatch.setattr(
        files, "read_grid", lambda path, request: names.append(path.name) or real(path, request)
    )
    return names


def test_only_new_and_changed_files_are_opened(tmp_path, opened):
    archive(tmp_path)
    first = read(tmp_path, "run*")
    assert_frame_equal(read(tmp_path, "run*").frame, first.frame, check_exact=True)
    assert opened == ["run0", "run1", "run2"]
    one_run(3).to_netcdf(tmp_path / "run3")
    (one_run(1) * 2).to_netcdf(tmp_path / "run1")
    (tmp_path / "run0").unlink()
    expected = [2 * speed_at_site(one_run(1)), speed_at_site(one_run(2)), speed_at_site(one_run(3))]
    assert_close(read(tmp_path, "run*").frame["wind_speed_100"], np.concatenate(expected))
    assert opened[3:] == ["run1", "run3"]


def test_points_kept_for_one_site_do_not_serve_another(tmp_path):
    archive(tmp_path, 1)
    read(tmp_path, "run*")
    point = one_run().sel(latitude=55, longitude=357)
    frame = read(tmp_path, "run*", SITE | {"latitude": 55}).frame
    assert_close(frame["wind_speed_100"], np.hypot(point["u100"], point["v100"]))


def test_a_damaged_store_of_points_or_none_costs_only_time(tmp_path, monkeypatch):
    archive(tmp_path)
    first = read(tmp_path, "run*").frame
    (database,) = (tmp_path / "home/weather-points").iterdir()
    database.write_bytes(b"damaged" * 1000)
    assert_frame_equal(read(tmp_path, "run*").frame, first)
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "run0"))
    weather = read(tmp_path, "run*")
    assert_frame_equal(weather.frame, first)
    assert "cannot be kept" in texts(weather)[0]


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("length", [0, 100, -20])
def test_a_half_written_file_costs_only_itself(tmp_path, kind, length):
    archive(tmp_path, kind=kind)
    whole = (tmp_path / "run1").read_bytes()
    (tmp_path / "run1").write_bytes(whole[:length])
    weather = read(tmp_path, "run*")
    assert_close(weather.frame["wind_speed_100"], np.r_[speed_at_site(one_run(0)), speed_at_site(one_run(2))])
    assert len(texts(weather)) == 1 and "run1" in texts(weather)[0]
    with pytest.raises(DataError, match="run1"):
        read(tmp_path, "run1")
    (tmp_path / "run1").write_bytes(whole)
    assert len(read(tmp_path, "run*").frame) == 12


def test_files_of_another_area_or_of_a_reanalysis_are_skipped_and_a_new_grid_is_followed(tmp_path):
    archive(tmp_path, 1)
    one_run(1).assign_coords(latitude=np.arange(5)).to_netcdf(tmp_path / "run1")
    one_run(2).to_netcdf(tmp_path / "run2_era5")
    one_run(3).isel(latitude=[0, 2, 4]).to_netcdf(tmp_path / "run3")
    weather = read(tmp_path, "run*")
    assert_close(weather.frame["wind_speed_100"], np.r_[speed_at_site(one_run(0)), speed_at_site(one_run(3))])
    assert "reanalysis" in texts(weather)[0] and "outside the grid" in texts(weather)[1]


def test_two_models_under_one_path_are_noticed(tmp_path):
    archive(tmp_path, 1)
    one_run().to_netcdf(tmp_path / "run0_copy")
    assert not texts(read(tmp_path, "run*"))
    (one_run() + 1).to_netcdf(tmp_path / "run0_other")
    assert "files differ on the same run" in texts(read(tmp_path, "run*"))[0]


def gridded_farm(folder):
    (folder / "data.csv").write_text(as_csv(clean()))
    return farm_in(folder, {"weather": {"path": "run*", "delay": "4h"}, "site": SITE | {"hub_height": 120}})


def test_the_variables_of_a_grid_are_validated_and_its_changes_seen(tmp_path):
    run = one_run()
    run.assign(
        t2m=(run["u100"] + 280).assign_attrs(units="K").where(run["step"] > pd.Timedelta(0))
    ).to_netcdf(tmp_path / "run0")
    farm = gridded_farm(tmp_path)
    assert texts(validate(farm, Readings.read(farm))) == ["1 values (25.0 %) of 'temperature' are empty."]
    before = source_digests(farm)
    assert source_digests(farm) == before
    archive(tmp_path, 1)
    assert source_digests(farm) != before


@pytest.mark.parametrize("kind", ["netcdf4", "grib"])
def test_files_that_come_after_the_origin_change_nothing_before_it(tmp_path, kind):
    """At 15:00, with a delay of 4 hours, the runs of 00:00 and 06:00 are known and that of 12:00 is not."""
    farm, origin = gridded_farm(tmp_path), pd.Timestamp("2024-03-11 15:00Z")

    def seen(at=origin):
        data = prepare(farm, Cleaning(), Readings.read(farm))
        runs = data.weather_of("site")
        steps = data.grid.floor(origin) + np.arange(6)[None]
        values, _ = runs.as_of(np.array([at.value // 1000]), steps)
        return pd.DataFrame(values[0], columns=runs.names)

    for number in (0, 1):
        WRITERS[kind](one_run(number, leads=24), tmp_path / f"run{number}")
    live = seen()
    assert_close(live["speed"], speed_at_site(one_run(1, leads=24))[9:15] * 1.2 ** (1 / 7))
    for number, factor in [(2, 3), (3, 0)]:
        WRITERS[kind](one_run(number, leads=24) * factor, tmp_path / f"run{number}")
    assert_frame_equal(seen(), live, check_exact=True)
    assert not seen(origin + pd.Timedelta("1h")).equals(live)


@pytest.mark.parametrize("form", ["table", "netcdf"])
def test_named_components_reach_the_models_as_wind(tmp_path, form):
    run, keys = one_run(leads=24), {"columns": {"u100": "u100", "v100": "v100"}}
    if form == "table":
        run.assign_coords(step=range(24)).to_dataframe().to_csv(tmp_path / "run")
        keys |= {"issue_time": "time", "lead_hours": "step"}
    else:
        run.to_netcdf(tmp_path / "run")
    (tmp_path / "data.csv").write_text(as_csv(clean()))
    farm = farm_in(tmp_path, {"weather": {"path": "run", **keys}, "site": SITE})
    readings = Readings.read(farm)
    served, _ = readings_from_table(table_from_readings(readings), farm, "site", readings.interval)
    for each in (readings, served):
        runs = prepare(farm, Cleaning(), each).weather_of("site")
        assert_close(runs.values[:, runs.names.index("speed")], speed_at_site(run))


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("length", [100, -20])
def test_a_refused_file_is_closed_while_its_error_is_kept(tmp_path, kind, length):
    archive(tmp_path, 1, kind=kind)
    path = tmp_path / "run0"
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(DataError) as refused:
        read(tmp_path, "run0")
    assert str(path) not in {file.path for file in psutil.Process().open_files()}, refused
