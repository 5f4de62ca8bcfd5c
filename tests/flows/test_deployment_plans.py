"""What `deploy` refuses before it asks a server."""

import pytest

from windcast.config import load_farm
from windcast.data.simulation import simulate_farm
from windcast.errors import ConfigError
from windcast.flows.deployments import plan_deployments
from windcast.flows.request import Request
from windcast.operations.records import note_farm


@pytest.fixture
def farm(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "home"))

    def write(folder, seed=0, **keys):
        keys = {"name": folder, "recipe": "linear"} | keys
        file = simulate_farm(1, days=5, seed=seed).write(tmp_path / folder, "csv", **keys)
        return Request(farm_file=str(file))

    return write


def test_a_name_that_another_farm_uses_is_refused(farm):
    north, south = farm("north", name="scada"), farm("south", seed=1, name="scada")
    with pytest.raises(ConfigError, match="both named 'scada'"):
        plan_deployments([north, south])
    note_farm(load_farm(north.farm_file), north.farm_file)
    with pytest.raises(ConfigError, match="'scada' is taken"):
        plan_deployments([south])
    assert len(plan_deployments([north])) == 1


def test_the_newest_forecast_lands_on_no_farms_input(farm, tmp_path):
    farms = [farm("north", name="measurements"), farm("south")]
    for folder in ("north", "south"):
        with pytest.raises(ConfigError, match="is an input"):
            plan_deployments(farms, tmp_path / folder)
    assert len(plan_deployments(farms, tmp_path / "out")) == 2


def test_the_newest_forecast_lands_on_no_delivered_file(farm, tmp_path):
    with pytest.raises(ConfigError, match="is where 'north' delivers"):
        plan_deployments([farm("north", deliver="../out/{farm}.csv")], tmp_path / "out")
    with pytest.raises(ConfigError, match="would both write"):
        plan_deployments([farm("north", deliver="../out/south.csv"), farm("south")], tmp_path / "out")


@pytest.mark.parametrize("to", ["../out/bid_{day}.csv", "../{horizon}.csv", "memory://bids/bid.csv"])
def test_two_farms_may_not_deliver_to_one_path(farm, to):
    with pytest.raises(ConfigError, match="'north' and 'south' would both write"):
        plan_deployments([farm("north", deliver=to), farm("south", deliver=to)])


@pytest.mark.parametrize("to", ["../out/{farm}_{day}.csv", "bid.csv"])
def test_paths_that_differ_by_farm_or_folder_pass(farm, to):
    assert len(plan_deployments([farm("north", deliver=to), farm("south", deliver=to)])) == 2


def test_a_mistyped_webhook_is_refused(farm):
    with pytest.raises(ConfigError, match=r"URL 1 of monitor\.webhook"):
        plan_deployments([farm("north", monitor={"webhook": "slak://a/b/c"})])


def test_one_path_of_two_accounts_passes(farm):
    farms = [farm(name, deliver=f"sftp://{name}@127.0.0.1:1/bid.csv") for name in ("north", "south")]
    assert len(plan_deployments(farms)) == 2


def test_a_setting_with_which_no_training_would_be_promoted_is_refused(farm):
    request = farm("north")
    with pytest.raises(ConfigError, match="--set of forecast"):
        plan_deployments([request.model_copy(update={"changes": {"forecast.horizon": "3h"}})])
    assert plan_deployments([request.model_copy(update={"changes": {"monitor.quiet": "1d"}})])
