"""Bids in live forecasts of a simulated farm, with simulated prices."""

import pandas as pd
import pytest

import windcast
from windcast.errors import DataError
from windcast.operations.forecasting import live_forecast
from windcast.operations.issuing import issue
from windcast.operations.monitoring import Monitor
from windcast.tracking.runs import Tracker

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


def test_the_bid_is_delivered_in_the_unit_and_monitored_as_it_was_issued(site):
    site.train()

    def issued(at):
        issue(live := live_forecast(site.farm, at, ["T1"], deliver=True), site.file, ["T1"], [])
        return live.table

    issued(AT - pd.Timedelta("1D"))  # it has no bid
    site.write(prices={"short": 40, "long": 10}, deliver={"to": "out.csv", "unit": "MWh"})
    table = issued(AT)
    assert pd.read_csv(site.folder / "out.csv")["bid"].to_numpy() == pytest.approx(table["bid"] / 1000)

    site.write(prices={"short": 5, "long": 5})
    check = Monitor(site.farm).check(AT + pd.Timedelta("2D"), ["T1"])
    power = site.simulated.measurements.query("station == 'T1'").set_index("time")["power"]
    actual = power[table["time"]].to_numpy()
    last = power[AT - site.farm.meter_delay(pd.Timedelta("1h")) - pd.Timedelta("1h")]
    offers = {"bid": table["bid"], "median": table["q50"], "persistence": last}
    wanted = {name: 5 * abs(offer - actual).sum() / actual.sum() for name, offer in offers.items()}
    assert {row["bidder"]: row["cost"] for row in check.costs} == pytest.approx(wanted)
    metrics = Tracker.for_farm(site.farm.name).client.get_run(check.stations[0].run_id).data.metrics
    assert metrics["live/costs/median/cost"] == pytest.approx(wanted["median"])
