"""Tables of simulated prices: how they are read, and what an origin knows of them."""

import numpy as np
import pandas as pd
import pytest

from tests.farms import START, make_farm
from windcast.config import load_farm
from windcast.data.prices import read_prices
from windcast.errors import ConfigError, DataError

HOUR, DAY = pd.Timedelta("1h"), pd.Timedelta("1D")
COLUMNS = {"time": "time", "short": "short", "long": "long"}
MARKET = {"time": "time", "day_ahead": "short", "imbalance": "long"}


def table(short, long=1.0, step="1h", **more):
    times = pd.date_range(START, periods=len(short), freq=step)
    return pd.DataFrame({"time": times, "short": short, "long": long, **more})


def read(frame, changes=None, columns=COLUMNS, **keys):
    farm = make_farm({"prices": {"frame": frame} | columns | keys} | (changes or {}))
    return read_prices(farm, required=True)


def rows(origin, *hours, zone="UTC"):
    times = pd.Series([START + hour * HOUR for hour in hours]).dt.as_unit("us").dt.tz_convert(zone)
    return pd.DataFrame({"origin": (START + origin * HOUR).tz_convert(zone), "time": times})


def test_market_prices_become_costs_on_our_steps_and_gaps_are_ordinary():
    market = table([50, 50, -20, -20, 30, 30], [80, 60, -50, -30, np.nan, 0], "30min", surplus=10)
    prices = read(market, columns=MARKET)
    np.testing.assert_array_equal(prices.settled(rows(0, 0, 1, 2)), [[20, -20], [-20, 20], [np.nan] * 2])
    assert not prices.findings
    dual = read(market, columns=MARKET, imbalance_long="surplus")
    assert dual.settled(rows(0, 0, 1)).tolist() == [[20, 40], [-20, -30]]


def test_a_longer_price_holds_for_each_step_whichever_end_is_stamped():
    prices = read(table([1, 2, 3], step="2h"), {"measurements.stamps": "end"}, stamps="start")
    assert prices.settled(rows(0, 1, 2, 3, 4))[:, 0].tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize(
    ("keys", "first_known"),
    [
        ({}, 49),
        ({"delay": "0h"}, 1),
        ({"issued": {"at": "13:00", "timezone": "Europe/Paris"}}, -12),
        ({"known_at": "published", "delay": "1h"}, -4),
        ({"known_at": "published", "columns": MARKET}, 1),
    ],
)
def test_when_the_first_price_is_known(keys, first_known):
    prices = read(table([3, 4], published=START - 5 * HOUR), **keys)
    before, after = rows(first_known - 1, 0), rows(first_known, 0)
    assert np.isnan(prices.expected(before)).all()
    assert [each.kind for each in prices.findings_for(before)] == ["stale_prices"]
    assert (prices.expected(after) == prices.settled(after)).all() and not prices.findings_for(after)


def test_the_usual_cost_is_the_recent_mean_of_that_hour_or_else_of_all():
    hours = np.arange(24 * 40)
    short = np.select([hours < 24 * 12, hours % 24 == 5, hours % 24 == 6], [500, 33, np.nan], 10)
    prices = read(table(short), {"timezone": "Asia/Tokyo"}, delay="0h")
    assert prices.expected(rows(960, 964, 965, 966, zone="Asia/Tokyo"))[:, 0].tolist() == [10, 33, 11]


def test_a_revision_counts_from_when_it_is_known():
    first = table([8, 8], published=START - HOUR)
    prices = read(pd.concat([first, first.assign(short=2, published=START + DAY)]), known_at="published")
    assert prices.expected(rows(23, 0, 48))[:, 0].tolist() == [8, 8]
    assert prices.expected(rows(24, 0, 48))[:, 0].tolist() == [2, 2]
    assert prices.settled(rows(0, 0))[0, 0] == 2


def test_prices_that_an_origin_did_not_know_change_nothing_for_it():
    random = np.random.default_rng(0)
    frame = table(*random.normal(20, 30, (2, 2000)), "30min")
    frame["published"] = frame["time"] + HOUR * random.integers(-40, 40, len(frame))
    asked = pd.concat([rows(origin, *range(origin, origin + 48)) for origin in (700, 724)], ignore_index=True)
    expected = read(frame, known_at="published").expected(asked)
    is_known = frame["published"] <= asked["origin"][0]
    for other in frame[is_known], frame.assign(short=frame["short"].where(is_known, 900)):
        alone = read(other, known_at="published", interval="30min").expected(asked[:48])
        np.testing.assert_array_equal(alone, expected[:48])


@pytest.mark.parametrize("as_file", [True, False])
def test_a_row_that_is_not_published_yet_has_no_price(tmp_path, as_file):
    frame = table([1, 2, np.nan], published=[START, START, pd.NaT])
    frame.to_csv(tmp_path / "prices.csv")
    keys = {"path": str(tmp_path / "prices.csv")} if as_file else {}
    prices = read(None if as_file else frame, known_at="published", **keys)
    assert len(prices.runs) == 2 and not prices.findings


def test_a_bad_row_costs_a_live_read_only_that_row():
    farm = make_farm({"prices": {"frame": table(["1", "2", "3x3", "4"]), **COLUMNS}})
    live, whole = read_prices(farm, live=True), read_prices(farm)
    assert len(live.runs) == 3 and [each.kind for each in live.findings] == ["bad_rows"]
    assert whole.runs is None and [each.kind for each in whole.findings] == ["unread_prices"]


def test_prices_for_a_kwh_are_refused():
    with pytest.raises(DataError, match="each kWh"):
        read(table([1, 2]).rename(columns={"short": "Short (ct/kWh)"}), short="Short (ct/kWh)")


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"short": 40}, "give short and long"),
        ({"short": "40 EUR", "long": 15}, "plain numbers"),
        ({"path": "p.csv", "time": "t", "short": 40, "long": "l"}, "plain numbers"),
        ({"path": "p.csv", "short": "s", "long": "l"}, "under time"),
        ({"path": "p.csv", **COLUMNS, **MARKET}, "give short and long"),
        ({"path": "p.csv", **COLUMNS, "station": "zone"}, "only_rows"),
        ({"path": "p.csv", **COLUMNS, "known_at": "k", "issued": {"at": "12:00"}}, "Keep one"),
    ],
)
def test_keys_that_make_no_prices_are_refused(keys, said):
    with pytest.raises(ConfigError, match=said):
        load_farm(make_farm(), {"prices": keys})


def test_a_delivery_has_no_bid_without_prices():
    with pytest.raises(ConfigError, match="needs 'prices'"):
        load_farm(make_farm(), {"deliver": {"to": "out.csv", "columns": ["time", "bid"]}})
