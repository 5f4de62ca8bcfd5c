"""Merging issued forecasts, and removing old model versions."""

from datetime import timedelta

import pandas as pd
import pytest

from tests.operations.registered import damage
from windcast.api import prune
from windcast.config import load_farm
from windcast.data.simulation import simulate_farm
from windcast.errors import ConfigError, WindcastError
from windcast.operations import issued
from windcast.operations.by_hand import roll_back
from windcast.operations.candidates import Candidate
from windcast.operations.forecasting import LiveForecast
from windcast.operations.retention import tidy
from windcast.storage.remote import Remote
from windcast.storage.store import Store
from windcast.tracking.client import local_path
from windcast.tracking.registry import Registry

START = pd.Timestamp("2024-01-30", tz="UTC")
ORIGINS = pd.date_range(START, periods=12, freq="6h")


@pytest.fixture(params=["folder", "url"])
def farm(request, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "home"))
    if request.param == "url":
        monkeypatch.setenv("WINDCAST_STORE", (tmp_path / "far").as_uri())
    farm = load_farm(simulate_farm(1, days=3).write(tmp_path))
    for origin in ORIGINS:
        issue(farm, origin)
    return farm


def issue(farm, origin, power=1.5, **columns):
    table = pd.DataFrame({"station": "T1", "origin": origin, "lead": [1, 2], "power": power, **columns})
    issued.keep(
        LiveForecast(farm, table, origin, {"T1": Candidate(None, "persistence")}, [], {}, True), table
    )


def read(farm, start=START, stop=START + timedelta(days=9)):
    warnings = []
    table = issued.issued_between(farm, start, stop, warnings)
    assert not warnings
    return table.reset_index(drop=True)


def stored():
    store = Store.default()
    return len(store.remote.sizes("issued") if store.remote else list(store.root.rglob("*.parquet")))


def test_merging_changes_no_forecast(farm, tmp_path, monkeypatch):
    issue(farm, ORIGINS[1], power=2.5)
    issue(farm, ORIGINS[2], q10=0.5)
    before, part = read(farm), read(farm, ORIGINS[1], ORIGINS[6])
    assert tidy(farm, None, None)["merged_files"] == 0
    assert tidy(farm, None, timedelta(0), dry_run=True)["merged_files"] == 13 and stored() == 14
    assert issued.compact(farm, ORIGINS[-1]) == 9  # its day has not ended
    tidy(farm, None, timedelta(0))
    assert stored() == 4
    if Store.default().remote:
        monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "another machine"))
    pd.testing.assert_frame_equal(read(farm), before, check_like=True)
    pd.testing.assert_frame_equal(read(farm, ORIGINS[1], ORIGINS[6]), part, check_like=True)


def test_a_forecast_that_is_issued_again_after_merging_counts_as_the_last(farm):
    issue(farm, ORIGINS[1], power=2.5)
    tidy(farm, None, timedelta(0))
    issue(farm, ORIGINS[1])  # the same as the first, whose file is gone
    for _ in range(2):
        assert list(read(farm, ORIGINS[1], ORIGINS[2])["power"]) == [1.5, 1.5, 2.5, 2.5, 1.5, 1.5]
        tidy(farm, None, timedelta(0))


def test_merging_survives_a_kill_and_a_forecast_meanwhile(farm, monkeypatch):
    before, discard = read(farm), Store.discard

    def discard_one(store, name):
        issue(farm, ORIGINS[0], power=9.0)
        discard(store, name)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "discard", discard_one)
        tidy(farm, None, timedelta(0))
    halfway = read(farm)
    pd.testing.assert_frame_equal(halfway[:-2], before)
    assert list(halfway["power"][-2:]) == [9.0, 9.0]
    tidy(farm, None, timedelta(0))
    pd.testing.assert_frame_equal(read(farm), halfway)
    assert stored() == 3


def test_a_reader_misses_nothing_that_is_merged_under_it(farm, monkeypatch):
    before, files = read(farm), issued._files

    def list_then_merge(month):
        listed = files(month)
        monkeypatch.setattr(issued, "_files", files)
        tidy(farm, None, timedelta(0))
        return listed

    monkeypatch.setattr(issued, "_files", list_then_merge)
    pd.testing.assert_frame_equal(read(farm), before)


@pytest.mark.parametrize("farm", ["url"], indirect=True)
def test_a_forecast_lists_nothing_and_sends_what_an_outage_left(farm, monkeypatch):
    def down(*_):
        raise WindcastError("down")

    with monkeypatch.context() as listing:
        listing.setattr(Remote, "sizes", down)
        with monkeypatch.context() as outage, pytest.raises(WindcastError):
            outage.setattr(Remote, "put", down)
            issue(farm, ORIGINS[0], power=7.0)
        issue(farm, ORIGINS[1], power=8.0)
    assert stored() == 14


def test_old_versions_go_but_never_the_champion_or_its_rollback(site):
    registry = Registry()
    versions = [site.train()[0] for _ in range(5)]
    name = versions[0].name
    registry.promote(versions[3])  # so the champions were 1, 2, 3, 5 and 4
    damage(versions[4])
    registry.set_alias(versions[0], "pinned")
    assert prune(farm=site.file, keep_versions=1, dry_run=True).removed_versions == 1
    assert len(registry.versions(name)) == 5
    with pytest.raises(ConfigError, match="has no `retention`"):
        prune(farm=site.file)
    site.write(retention={"versions": 1})
    assert prune(farm=site.file, keep_versions=5).removed_versions == 0
    prune(farm=site.file)
    assert [each.number for each in registry.versions(name)] == [5, 4, 3, 1]
    assert not local_path(versions[1].source).exists() and len(registry.forecasts_of(versions[1].run_id))
    assert roll_back(site.farm)["models"][0]["to"] == 3
    for wrong in ({"farm": site.file, "keep_versions": 0}, {"keep_versions": 1}):
        with pytest.raises(ConfigError):
            prune(**wrong)
