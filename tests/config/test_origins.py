from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import windcast
from windcast.config import Farm, load_farm
from windcast.config.farm import file_of
from windcast.errors import ConfigError
from windcast.forecasting.changes import drift, mismatch
from windcast.reading.measurements import read_measurements

TIMES = pd.date_range("2024-03-29", periods=96, freq="h", tz="UTC")
METER = pd.DataFrame({"t": TIMES, "p": np.arange(96.0)})
SQL = {"url": "postgresql://reader:first@127.0.0.1/scada?password=first", "query": "select 1"}


def keys_of(**origin):
    meter = {"time": "t", "power": "p", "unit": "kW", "delay": "0h"} | origin
    return {
        "name": "a",
        "capacity": "100 kW",
        "measurements": meter,
        "forecast": {"step": "1h", "horizon": "6h"},
    }


@pytest.mark.parametrize(
    ("origin", "message"),
    [
        ({}, "say where the data is"),
        ({"path": "a.csv", "frame": METER}, "path and frame each say"),
        ({"frame": "meter.csv"}, "give a pandas DataFrame"),
        ({"frame": METER["p"]}, "give a pandas DataFrame"),
        ({"sql": {"url": "scada.db", "query": "select 1"}}, "sqlite:///scada.db"),
        ({"sql": {"url": SQL["url"]}}, "'measurements.sql.query' is missing"),
        ({"sql": SQL, "station_in_name": "{station}"}, "is for files"),
    ],
)
def test_a_source_has_one_origin(origin, message):
    with pytest.raises(ConfigError, match=message):
        load_farm(keys_of(**origin))


@pytest.mark.parametrize(
    ("frame", "time"),
    [
        (METER.set_index("t"), "t"),
        (METER.set_index("t").rename_axis(None), "index"),
        (METER.set_index("t").tz_convert("Europe/Berlin"), "t"),
        (METER.set_index("t").tz_localize(None).to_period(), "t"),
        (METER.assign(s="a").set_index(["s", "t"]), "t"),
        (METER.set_axis([7] * 96), "t"),
        (METER.convert_dtypes(), "t"),
        (METER.convert_dtypes(dtype_backend="pyarrow"), "t"),
        (METER.astype("category"), "t"),
        (METER.astype(object), "t"),
        (METER.assign(t=TIMES.as_unit("ns"), blob=b"\xff", lists=[[1]] * 96, flag=True), "t"),
    ],
)
def test_a_frame_of_any_make_is_read(frame, time):
    rows = read_measurements(windcast.Farm(**keys_of(frame=frame, time=time))).frame
    assert (rows["time"].tolist(), rows["power"].tolist()) == (TIMES.tolist(), METER["p"].tolist())


def test_a_farm_keeps_its_frame_as_it_was_given():
    power = np.arange(96.0)
    farm = load_farm(keys_of(frame=pd.DataFrame({"t": TIMES, "p": power}, copy=False)))
    power[:] = 0
    assert farm == load_farm(keys_of(frame=METER)) != load_farm(keys_of(frame=METER[1:]))


def test_stored_keys_hold_no_row_or_password_and_fit_any_origin():
    origins = [{"frame": METER}, {"sql": SQL}, {"path": "https://reader:first@127.0.0.1/a.csv?token=first"}]
    for origin in origins:
        stored = load_farm(keys_of(**origin)).model_dump(mode="json", exclude={"folder"})
        assert "first" not in str(stored) and "95" not in str(stored)
        fitted = Farm.model_validate(stored)
        for other in [*origins, {"frame": METER[1:]}, {"sql": SQL | {"url": "postgresql://a:b@127.0.0.1/c"}}]:
            farm = load_farm(keys_of(**other))
            assert mismatch(fitted, farm) is None and not drift(fitted, farm, "a")


def test_a_dict_and_a_farm_take_changes_and_path_objects(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = keys_of(path={"A": (Path("a.csv"), tmp_path / "b.csv")})
    for given in (keys, Farm(**keys)):
        farm = load_farm(given, {"forecast.horizon": "12h"})
        assert (farm.folder, farm.forecast.leads) == (tmp_path, 12)
        assert farm.measurements.path == {"A": ["a.csv", str(tmp_path / "b.csv")]}
    assert load_farm(keys, {"measurements.frame": METER}).measurements.origins == ["frame"]
    assert keys["forecast"]["horizon"] == "6h"
    gated = Farm(**keys_of(sql=SQL) | {"forecast": {"step": "1h", "at": "09:00", "covers": "tomorrow"}})
    assert load_farm(gated, {"name": "a"}) == load_farm(gated)
    with pytest.raises(ConfigError, match=r"not a DataFrame.*measurements\.frame"):
        load_farm(METER)


def test_a_farm_has_a_file_only_while_it_is_what_the_file_says(tmp_path):
    (file := tmp_path / "farm.yaml").write_text(yaml.safe_dump(keys := keys_of(path="a.csv")))
    assert file_of(file) == file_of(load_farm(file)) == file
    assert file_of(keys) is file_of(Farm(**keys)) is file_of(load_farm(file, {"name": "b"})) is None
