import pytest

from tests.operations.registered import Site


@pytest.fixture(scope="session")
def library_home(tmp_path_factory):
    """One MLflow database for all tests that need no server. Each has a farm of its own name."""
    return tmp_path_factory.mktemp("home")


@pytest.fixture
def site(library_home, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(library_home))
    return Site(tmp_path)
