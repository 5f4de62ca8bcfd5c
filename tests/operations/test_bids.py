"""Bids in live forecasts of a simulated farm, with simulated prices."""

import pandas as pd
import pytest

import windcast
from windcast.errors import DataError
from windcast.operations.forecasting import live_forecast

AT = pd.Timestamp("2024-03-25", tz="UTC")
TABLE = {"path": "prices.csv", "time": "time", "short": "short", "long": "long"}


def write_prices(site, last):
    times = pd.date_range(end=last, periods=24 * 20, freq="1h")
    pd.DataFrame({"time": times, "short": 30, "long": 70}).to_csv(site.folder / "prices.csv", index=False)


def test_a_trained_farm_bids_once_it_has_prices_and_bids_the_median_when_they_fail(site):
    site.train()

    def bids(column):
        live = live_forecast(site.farm, AT, ["T1"])
        assert live.table["bid"].to_numpy() == pytest.approx(live.table[column].to_numpy())
        return [(each.kind, each.severity) for each in live.findings]

    assert "bid" not in live_forecast(site.farm, AT, ["T1"]).table
    site.write(prices={"short": 40, "long": 10})
    assert bids("q20") == []
    site.write(prices=TABLE)
    assert bids("q50") == [("unread_prices", "degraded")]
    with pytest.raises(DataError, match=r"prices\.csv"):
        windcast.check(site.file)
    write_prices(site, AT)
    assert bids("q70") == []
    write_prices(site, AT - pd.Timedelta(days=31))
    assert bids("q50") == [("stale_prices", "degraded")]
