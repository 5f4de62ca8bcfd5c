"""How the suite runs: the longest files first, and in CI with no test skipped."""

import os

import pytest

# A worker takes a file at a time. One of these that began late would run alone at the end.
LONGEST = (
    "test_fleet.py",
    "test_one_machine.py",
    "test_containers.py",
    "test_real_farms.py",
    "test_examples.py",
    "test_whole_series.py",
)


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would put the files with the most tests first


def pytest_itemcollected(item):
    if "servers" in item.fixturenames:
        item.add_marker("slow")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    places = {name: place for place, name in enumerate(LONGEST)}
    items.sort(key=lambda item: (places.get(item.path.name, len(places)), item.path not in slow))


def pytest_sessionfinish(session):
    """CI has every tool and data set, so a skip there means that something went untested."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI", "").lower() in ("true", "1") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nA skipped test fails CI. The summary says what is missing.", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED
