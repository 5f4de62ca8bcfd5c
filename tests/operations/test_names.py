import shutil

import pandas as pd
import pytest

from windcast.config import load_farm
from windcast.data.simulation import simulate_farm
from windcast.errors import ConfigError
from windcast.operations.records import note_farm, require_own_name


def check(file):
    require_own_name(load_farm(file), file)


@pytest.fixture
def north(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "home"))
    file = simulate_farm(1, days=4, seed=1).write(tmp_path / "north", "csv", name="scada")
    note_farm(load_farm(file), file)
    return file


def test_a_name_is_refused_while_another_file_uses_it_for_other_measurements(north, tmp_path):
    south = simulate_farm(1, days=4, seed=2).write(tmp_path / "south", "csv", name="scada")
    with pytest.raises(ConfigError, match=r"'scada' is taken by .*north"):
        check(south)
    north.unlink()
    check(south)


def test_a_copy_keeps_the_name_unless_it_reads_another_column(north, tmp_path):
    check(shutil.copy(north, north.with_name("copy.yaml")))
    copy = shutil.copytree(north.parent, tmp_path / "copy") / north.name
    meter = pd.read_csv(copy.with_name("measurements.csv"))
    meter.assign(other=meter["power"] * 0.8)[:-20].to_csv(copy.with_name("measurements.csv"), index=False)
    check(copy)
    with pytest.raises(ConfigError, match="is taken"):
        require_own_name(load_farm(copy, {"measurements.power": "other"}), copy)
