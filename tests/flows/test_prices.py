"""Simulated prices through the commands, with a real Prefect server and a real MLflow store."""

import numpy as np
import pandas as pd
import pytest

from windcast.tracking.client import open_client, tracking_uri

pytestmark = pytest.mark.slow
PERIOD = "--from", "2024-02-05", "--to", "2024-02-09"


def test_prices_repeat_the_evaluation_alone_and_live_bids_are_the_backtests(windcast, write_farm, tmp_path):
    times = pd.date_range("2024-01-01", periods=24 * 45, freq="1h", tz="UTC")
    costs = np.random.default_rng(0).uniform(0, 60, (len(times), 2))
    prices = pd.DataFrame(costs, pd.Index(times, name="time"), ["short", "long"])
    prices.to_csv(tmp_path / "prices.csv")
    assert windcast("train", write_farm(), "--until", "2024-02-05").result["costs"] == []

    columns = {name: name for name in ("time", "short", "long")}
    farm = write_farm(prices={"path": "prices.csv", "currency": "EUR", **columns})
    result = windcast("backtest", farm, *PERIOD).result
    metrics = open_client(tracking_uri()).get_run(result["runs"][0]["run_id"]).data.metrics
    assert metrics["costs/bid/cost_EUR"] == result["costs"][0]["cost"]
    rows = pd.read_parquet(result["forecasts"]).query("recipe == 'linear'")
    rows = rows[rows["origin"] == "2024-02-07"]
    live = windcast("forecast", farm, "--at", "2024-02-07").result["forecast"]
    assert [row["bid"] for row in live] == pytest.approx(list(rows["bid"]))

    (2 * prices).to_csv(tmp_path / "prices.csv")
    printed = windcast("backtest", farm, *PERIOD, as_json=False)
    shown = printed.stdout
    assert "training: 1/1" in printed.stderr and "tuning" not in printed.stderr
    assert f"{2 * result['costs'][0]['cost']:.2f}" in shown and "1 computed" in shown
