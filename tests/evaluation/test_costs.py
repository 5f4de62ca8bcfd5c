"""Imbalance costs of simulated forecasts, against sums that are written out."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.evaluation.tables import make_farm, make_table
from tests.evaluation.test_references import beside, two_forecasts
from windcast.config.prices import PriceSpec
from windcast.data.prices import read_prices
from windcast.evaluation.costs import cost_rows
from windcast.evaluation.outputs import write_evaluation


def priced(farm, **keys):
    return farm.model_copy(update={"prices": PriceSpec(**keys)})


def cost(rows, column, short=40, long=10):
    lack = rows[column] - rows["actual"]
    return (short * lack.clip(lower=0) - long * lack.clip(upper=0)).sum() / rows["actual"].sum()


def costs_of(table, farm):
    return pd.DataFrame(cost_rows(table, farm, read_prices(farm))).set_index(["scope", "bidder"])


def test_overlapping_forecasts_of_stations_and_total_cost_what_their_rows_do(tmp_path):
    farm = priced(make_farm(total=True), short=40, long=10, currency="EUR")
    table = make_table(farm, stations=("A", "B")).eval("bid = q20")
    summary = write_evaluation(tmp_path, table, farm, plots=False)
    costs = pd.DataFrame(json.loads(json.dumps(summary["costs"], allow_nan=False)))
    for is_total, rows in table.groupby(table["station"] == "total"):
        ours, last = (rows[rows["recipe"] == name] for name in ("best", "persistence"))
        found = costs[(costs["scope"] == "total") == is_total].set_index("bidder")
        wanted = {"bid": cost(ours, "q20"), "median": cost(ours, "q50"), "persistence": cost(last, "power")}
        assert found["cost"].to_dict() == pytest.approx(wanted)
        assert found["difference"].to_numpy() == pytest.approx(found["cost"] - wanted["bid"])
    median = costs.iloc[1]
    assert 0 < median["difference_low"] < median["difference"] < median["difference_high"]
    assert len(pd.read_csv(tmp_path / "costs.csv")) == 6
    assert "Imbalance costs, farm total" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("quantiles", "column"), [({0.2: "q20", 0.9: "q90"}, "q20"), ({}, "power")])
def test_a_vendor_bids_by_our_rule_on_the_rows_that_it_has(tmp_path, quantiles, column):
    farm, table, vendor = two_forecasts()
    table, vendor = table.eval("bid = q20"), vendor.iloc[300:]
    farm, joined, _ = beside(tmp_path, priced(farm, short=40, long=10), table, vendor, quantiles=quantiles)
    row = costs_of(joined, farm).loc["stations", "reference_v"]
    ours = cost(table[table["recipe"] == "ours"].iloc[300:], "bid")
    assert (row["rows"], row["cost"]) == pytest.approx((900, cost(vendor, column)))
    assert row["difference"] == pytest.approx(row["cost"] - ours)


def test_costs_may_be_negative_and_rows_without_a_price_are_counted(tmp_path):
    farm = make_farm(every="6h")
    table = make_table(farm).eval("bid = q10")
    ours = table[table["recipe"] == "best"]
    prices = ours[["time"]].assign(short=np.where(np.arange(len(ours)) < 100, np.nan, -30), long=30)
    farm = priced(farm, frame=prices, time="time", short="short", long="long")
    median = costs_of(table, farm).loc["stations", "median"]
    assert (median["rows"], median["unpriced"]) == (1100, 100)
    assert median["cost"] == pytest.approx(cost(ours[100:], "q50", -30, 30))
    assert median["difference_low"] < median["difference"] < median["difference_high"] < 0

    later = table.assign(time=table["time"] + pd.Timedelta("400D"))
    summary = write_evaluation(tmp_path, later, farm, plots=False)
    assert {(row["rows"], row["unpriced"], row["cost"]) for row in summary["costs"]} == {(0, 1200, None)}
    assert not summary["warnings"]
