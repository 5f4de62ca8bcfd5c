import pytest
import yaml

from windcast.config import Farm, load_farm
from windcast.errors import ConfigError

HOURLY = {"step": "1h", "horizon": "6h", "every": "1h"}


@pytest.fixture
def load(tmp_path):
    measurements = {"path": "unused.csv", "time": "time", "power": "power", "unit": "kW"}
    farm = {"name": "test", "capacity": "100 kW", "measurements": measurements, "forecast": HOURLY}
    (tmp_path / "farm.yaml").write_text(yaml.safe_dump(farm))
    return lambda changes: load_farm(tmp_path / "farm.yaml", changes)


@pytest.mark.parametrize(
    ("delivery", "message"),
    [
        ("{date}.csv", "{date} is not known"),
        ("{farm.name}.csv", "is not known"),
        ("{farm:>9}.csv", "take a layout"),
        ("{day.csv", "brace is not matched"),
        ("out/", "name a file"),
        ("out.xlsx", "or give 'format'"),
        ("sftp://me:hunter/2@host/out.csv", "percent-encode"),
        ("sftp://me:hunter2@{station}/out.csv", "not in its host"),
        ({"to": "sftp://me:hunter2@host/a.csv", "columns": ["q95"]}, "no column 'q95'"),
        ({"to": "a.csv", "columns": {"power": "P", "mean": "P"}}, "same header"),
        ({"to": "a.csv", "decimal": "comma", "separator": "comma"}, "both a comma"),
        ({"to": "a.json", "decimal": "comma"}, "are for CSV"),
        ({"to": "a.csv", "unit": "%"}, "a power or an energy"),
        ({"to": "a.csv", "timezone": "Berlin"}, "Europe/Berlin"),
        ({"to": "a.csv", "seperator": ";"}, "Did you mean 'separator'"),
        (["a.csv", {"to": "a.csv", "unit": "MW"}], "two deliveries go to 'a.csv'"),
    ],
)
def test_a_delivery_that_cannot_work_is_refused_with_the_farm_file(load, delivery, message):
    with pytest.raises(ConfigError, match=message) as refusal:
        load({"deliver": delivery})
    assert "hunter" not in str(refusal.value)


def test_a_farm_in_pu_has_no_megawatts(load):
    with pytest.raises(ConfigError, match="a farm in pu has no MWh"):
        load({"capacity": "1 pu", "measurements.unit": "pu", "deliver": {"to": "a.csv", "unit": "MWh"}})


def test_a_horizon_has_its_own_deliveries_or_those_that_name_it(load):
    horizons = {"plain": HOURLY, "own": HOURLY | {"deliver": "own.csv"}, "none": HOURLY | {"deliver": []}}
    farm = load({"deliver": ["a.csv", "{horizon}.csv"], "horizons": horizons})
    paths = [[each.to for each in farm.for_horizon(name).deliver] for name in (None, *horizons)]
    assert paths == [["a.csv", "{horizon}.csv"], ["{horizon}.csv"], ["own.csv"], []]
    assert Farm.model_validate(farm.model_dump(mode="json")) == farm
    # What a model stores of its horizon.
    assert farm.for_horizon("own").model_dump()["forecast"] == farm.model_dump()["forecast"]
    with pytest.raises(ConfigError, match="two deliveries"):
        load({"deliver": "own.csv", "horizons": horizons})


def test_setting_a_gate_replaces_the_keys_that_it_stands_for(load):
    spec = load({"forecast.at": "09:00", "forecast.covers": "tomorrow"}).forecast
    assert (spec.at, spec.leads) == (["09:00"], 40)


def test_a_step_that_a_clock_change_would_split_is_refused(load):
    forecast = {"step": "3h", "covers": "tomorrow"}
    assert load({"forecast": forecast, "timezone": "Asia/Shanghai"}).forecast.leads == 16
    with pytest.raises(ConfigError, match="move by 1h"):
        load({"forecast": forecast, "timezone": "Europe/Berlin"})
