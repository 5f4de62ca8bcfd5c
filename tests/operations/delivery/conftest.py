import pandas as pd
import pytest


@pytest.fixture(autouse=True)
def own_store(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_STORE", str(tmp_path / "store"))


@pytest.fixture
def clock(monkeypatch):
    """Sets the time, in Berlin. It moves on a little at each look, so that records keep their order."""

    def set_to(time):
        ticks = iter(pd.date_range(time, periods=10_000, freq="ms", tz="Europe/Berlin"))
        monkeypatch.setattr(pd.Timestamp, "now", lambda tz=None: next(ticks).tz_convert(tz))

    return set_to
