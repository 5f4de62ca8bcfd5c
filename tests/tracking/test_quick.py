"""A kept answer stands only while MLflow's SQLite file is unchanged."""

import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

from tests.operations.registered import Site
from windcast.errors import WindcastError
from windcast.tracking import quick
from windcast.tracking.client import local_path, own_database
from windcast.tracking.quick import QuickRegistry, remember_champions
from windcast.tracking.registry import CHAMPION, Registry


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quick")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCAST_HOME", str(folder / "home"))
        site = Site(folder)
        site.versions = [site.train(until)[0] for until in ("2024-03-15", "2024-03-18")]
        Registry().promote(site.versions[1])
    return site


@pytest.fixture
def site(trained, tmp_path, monkeypatch):
    """In a home of its own, with version 2 as the champion, which is remembered."""
    monkeypatch.setenv("WINDCAST_HOME", str(shutil.copytree(trained.folder / "home", tmp_path / "home")))
    Registry()
    remember_champions(trained.farm)
    return trained


def champion(site):
    return QuickRegistry().aliased(site.versions[0].name)


def test_a_forecast_imports_mlflow_only_once_after_a_change(site):
    def forecast():
        script = "import sys, windcast; print(windcast.forecast(sys.argv[1], station='T1').attrs['models'])"
        script += "; print('mlflow' in sys.modules)"
        said = subprocess.check_output([sys.executable, "-c", script, site.file], text=True)
        return [each.number for each in site.versions if each.uri in said], said.endswith("True\n")

    assert forecast() == ([2], False)
    Registry().set_alias(site.versions[0], CHAMPION)
    assert [forecast(), forecast()] == [([1], True), ([1], False)]


def test_a_kept_answer_is_the_clients(site, monkeypatch):
    monkeypatch.setattr(QuickRegistry, "ask", None)
    assert champion(site) == Registry().aliased(site.versions[0].name, CHAMPION)
    assert QuickRegistry().stations(site.farm) == ["T1"] and QuickRegistry().stations(site.farm, "T2") == []


def test_one_question_finds_every_champion_that_is_its_models_newest_version(site, monkeypatch):
    name = site.versions[0].name
    expected = Registry().aliased(name, CHAMPION)
    Registry().set_alias(site.versions[1], "other")  # so that no kept answer stands
    monkeypatch.setattr(Registry, "aliased", None)
    registry = QuickRegistry()
    assert registry.stations(site.farm) == ["T1"]
    monkeypatch.setattr(Registry, "models", None)
    assert (registry.aliased(name), registry.aliased(name, "challenger")) == (expected, None)


@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_each_move_of_the_alias_is_seen_at_once(site, journal):
    with closing(sqlite3.connect(own_database())) as another_program:
        another_program.execute(f"PRAGMA journal_mode = {journal}")
        another_program.execute("PRAGMA schema_version")
        for version in site.versions * 3:
            Registry().set_alias(version, CHAMPION)
            assert champion(site).number == version.number
            remember_champions(site.farm)


def test_a_file_that_was_written_within_a_coarse_tick_is_not_trusted(site, monkeypatch):
    os.utime(own_database(), (1000, 1000))
    monkeypatch.setattr(time, "time", lambda: 1001.5)
    assert quick._stamp(own_database()) is None
    monkeypatch.setattr(time, "time", lambda: 1003.0)
    assert quick._stamp(own_database())


def test_a_restored_file_is_read_by_a_process_that_had_the_old_one_open(site, tmp_path):
    backup = shutil.copy2(own_database(), tmp_path / "backup.db")
    Registry().set_alias(site.versions[0], CHAMPION)
    remember_champions(site.farm)
    assert champion(site).number == 1
    backup.replace(own_database())
    assert champion(site).number == 2


def test_a_moved_home_or_a_lost_file_leaves_no_answer_standing(site, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str((tmp_path / "home").rename(tmp_path / "moved")))
    assert local_path(champion(site).source).is_relative_to(tmp_path / "moved")
    own_database().unlink()
    with pytest.raises(WindcastError, match="no MLflow database"):
        champion(site)
