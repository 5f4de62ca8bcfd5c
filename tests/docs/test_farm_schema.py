"""The JSON Schema accepts the farm files that windcast does, and marks the usual slips."""

import json

import pytest
import yaml
from jsonschema import Draft202012Validator

import windcast
from tests.docs.pages import ROOT, WRITTEN, blocks
from windcast.config import load_farm
from windcast.data.simulation import simulate_working_farm
from windcast.errors import ConfigError

SCHEMA = json.loads((ROOT / "docs/reference/farm.schema.json").read_text(encoding="utf-8"))
MEASUREMENTS = {"path": "meter.csv", "time": "Time", "power": "Export", "unit": "MW"}
FARM = {
    "name": "north-ridge",
    "capacity": "120 MW",
    "measurements": MEASUREMENTS,
    "forecast": {"step": "1h", "horizon": "24h"},
}
EXAMPLES = [
    pytest.param(block.text, id=f"{page}-{number}")
    for page in WRITTEN
    for number, block in enumerate(blocks(page, "yaml"))
    if block.file in (None, "farm.yaml")
]


def faults(file):
    """As an editor reads it, to which a date is text."""
    content = json.loads(json.dumps(yaml.safe_load(file.read_text(encoding="utf-8")), default=str))
    return [error.message for error in Draft202012Validator(SCHEMA).iter_errors(content)]


def write(folder, keys):
    (folder / "farm.yaml").write_text(yaml.safe_dump(FARM | keys))
    return folder / "farm.yaml"


def test_it_is_a_json_schema():
    Draft202012Validator.check_schema(SCHEMA)


@pytest.mark.parametrize("text", EXAMPLES)
def test_the_examples_of_the_manual_suit_windcast_and_the_schema(text, tmp_path):
    file = write(tmp_path, yaml.safe_load(text))
    load_farm(file)
    assert faults(file) == []


def test_the_farm_files_of_the_public_data_sets_pass(shared):
    files = sorted((shared / "farms").glob("*.yaml"))
    assert files
    assert {file.name: faults(file) for file in files if faults(file)} == {}


def test_shipped_simulated_and_drafted_farm_files_pass(tmp_path):
    simulated = simulate_working_farm(days=30).write(tmp_path, "csv")
    tables = [tmp_path / "measurements.csv", tmp_path / "weather.csv"]
    drafted = windcast.init(
        tables, tmp_path / "drafted.yaml", "UTC", "2000 kW", set="measurements.stamps=start"
    ).out
    for file in (ROOT / "config/scheduled-farm.yaml", simulated, drafted):
        assert faults(file) == []


@pytest.mark.parametrize(
    "keys",
    [
        {"timzone": "UTC"},
        {"measurements": MEASUREMENTS | {"stamps": "noon"}},
        {"measurements": MEASUREMENTS | {"unit": None}},
        {"measurements": {"path": "meter.csv"}},
        {"forecast": {"step": "hourly", "horizon": "24h"}},
        {"forecast": {"step": "1h"}},
        {"site": {"latitude": 95, "longitude": 7}},
        {"weather": [{"name": "icon", "path": "icon.nc", "dealy": "4h"}]},
        {"deliver": [{"unit": "MWh"}]},
    ],
    ids=str,
)
def test_slips_are_refused_by_both(keys, tmp_path):
    file = write(tmp_path, keys)
    assert faults(file)
    with pytest.raises(ConfigError):
        load_farm(file)
