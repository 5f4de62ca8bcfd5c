import json

import pytest

from tests.farms import make_farm
from windcast.data.inputs import require_not_input
from windcast.errors import ConfigError

TIMES = {"time": "time", "issue_time": "issued"}
SOURCES = {
    "measurements.path": {"a": "meter/a.csv", "b": "meter/missing.csv", "c": ["sites/*/c_*.csv"]},
    "weather": [
        {"name": "files", "path": "runs/**/*.csv", "columns": {"wind_speed": "speed"}, **TIMES},
        {"name": "grid", "path": "grid.zarr"},
        {"name": "fetched", "open_meteo": {"model": "icon_eu"}},
    ],
    "site": {"latitude": 54, "longitude": 9},
    "availability": {"path": "notices [new]\\list.json"},
    "references": {"vendor": {"path": "linked/*.csv", "power": "power", "unit": "kW", **TIMES}},
    "recipe": "own.yaml",
}


@pytest.fixture
def farm(tmp_path):
    for name in ("meter/a.csv", "far/c_1.csv", "grid.zarr/zarr.json", "sites/x", "vendor/x", "old.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("data")
    (tmp_path / "farm.yaml").write_text("name: test")
    (tmp_path / "farm.json").write_text(json.dumps({"capacity": "1 MW", "measurements": {}}), "utf-16")
    (tmp_path / "bid.json").write_text(json.dumps([{"capacity": 1, "measurements": 2}]))
    links = {
        "soft.csv": "meter/a.csv",
        "to_farm.csv": "farm.yaml",
        "linked": "vendor",
        "sites/east": "../far",
    }
    for link, target in links.items():
        (tmp_path / link).symlink_to(target)
    (tmp_path / "hard.csv").hardlink_to(tmp_path / "meter/a.csv")
    return make_farm(SOURCES | {"folder": tmp_path})


@pytest.mark.parametrize(
    "name",
    [
        *("meter/a.csv", "far/../meter/a.csv", "soft.csv", "hard.csv", "meter/missing.csv"),
        *("runs/new.csv", "runs/2024/06/new.csv", "sites/west/c_2.csv", "far/c_2.csv", "vendor/new.csv"),
        *("notices [new]/list.json", "grid.zarr/u/0.csv", "open-meteo/icon_eu_54_9/runs/1.parquet"),
        *("farm.yaml", "to_farm.csv", "farm.json", "own.yaml"),
    ],
)
def test_no_output_lands_on_what_is_read(tmp_path, farm, name):
    with pytest.raises(ConfigError, match="Choose another path"):
        require_not_input(tmp_path / name, farm)


def test_outputs_may_lie_beside_inputs(tmp_path, farm):
    beside = ("old.csv", "bid.json", "meter/out.csv", "runs/out.parquet", "runs/.home/out.csv", "runs.csv")
    names = (*beside, "far/out.csv", "vendor/deeper/out.csv", "open-meteo/out.csv")
    assert [require_not_input(tmp_path / name, farm) for name in names] == [None] * len(names)
