import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_pinball_loss

from tests.evaluation.tables import make_farm, make_table
from tests.references import COLUMNS
from windcast.config.references import Reference
from windcast.evaluation.details import RunDetails
from windcast.evaluation.outputs import write_evaluation
from windcast.evaluation.reference_columns import References
from windcast.evaluation.results import evaluate, verdict
from windcast.evaluation.scores import leaderboard

QUANTILES = {0.05: "q10", 0.1: "q10", 0.9: "q90"}


def beside(folder, farm, table, rows, stations=("A",), **keys):
    """The farm with `rows` of a forecast table as its reference, the table with its columns, and notes."""
    rows.rename(columns={"power": "kW"}).to_csv(folder / "vendor.csv", index=False)
    reference = Reference(**COLUMNS | {"issue_time": "origin"} | keys)
    farm = farm.model_copy(update={"folder": folder, "references": {"v": reference}})
    return farm, *References(farm, stations).beside(table)


def two_forecasts(stations=("A",), **forecast):
    """A farm, our table, and that of a noisier vendor."""
    farm = make_farm(**{"every": "6h"} | forecast)
    table = make_table(farm, stations=stations, recipes=("ours", "idle", "vendor"))
    return farm, table[table["recipe"].isin(["ours", "persistence"])], table[table["recipe"] == "vendor"]


def test_a_reference_with_gaps_is_scored_on_shared_rows_and_levels_alone(tmp_path):
    farm, table, vendor = two_forecasts()
    vendor = vendor.iloc[300:]
    with_reference, joined, _ = beside(tmp_path, farm, table, vendor, quantiles=QUANTILES)
    summary = write_evaluation(tmp_path / "out", joined, with_reference, plots=False)
    [row] = json.loads(json.dumps(summary["references"], allow_nan=False))
    ours = table[table["recipe"] == "ours"].iloc[300:]
    for rows, prefix in ((ours, ""), (vendor, "reference_")):
        losses = [mean_pinball_loss(rows["actual"], rows[f"q{q}"], alpha=q / 100) for q in (10, 50, 90)]
        assert row[prefix + "pinball"] == pytest.approx(np.mean(losses) / 2000)
        assert row[prefix + "mae"] == pytest.approx((rows["power"] - rows["actual"]).abs().mean())
        assert row[prefix + "inside"] == pytest.approx(rows["actual"].between(rows.q10, rows.q90).mean())
    assert (row["rows"], row["share"], row["levels"]) == (900, 0.75, "q10 q50 q90")
    assert row["result_pinball"] == "better" and "It beats the reference v" in summary["verdict"]
    assert "75.0 % of the scored rows" in summary["warnings"][0]
    assert "Against the references" in (tmp_path / "out" / "report.html").read_text()
    pd.testing.assert_frame_equal(leaderboard(joined, with_reference), leaderboard(table, farm))


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"delay": "6h"}, "never known at our origins"),
        ({"path": "gone.csv"}, "cannot be read"),
        ({"stations": ("A", "B")}, "forecast.total"),
    ],
)
def test_a_reference_that_cannot_be_scored_says_why(tmp_path, keys, reason):
    farm, table, vendor = two_forecasts()
    _, joined, [note] = beside(tmp_path, farm, table, vendor, **keys)
    assert reason in note.text and list(joined) == list(table)


@pytest.mark.parametrize("by_station", [True, False])
def test_the_total_is_scored_against_the_whole_farms_or_the_stations_sum(tmp_path, by_station):
    farm, table, vendor = two_forecasts(("A", "B"), total=True)
    total = vendor[vendor["station"] == "total"]
    rows, keys = (vendor.drop(total.index), {"station": "station"}) if by_station else (total, {})
    farm, joined, _ = beside(tmp_path, farm, table, rows, ("A", "B"), **keys)
    results = evaluate(joined, farm, RunDetails())
    scores = results.against_references.set_index("scope")
    assert list(scores.index) == ["stations", "total"][not by_station :]
    assert scores.loc["total", "reference_mae"] == pytest.approx((total.power - total.actual).abs().mean())
    assert scores["pinball"].isna().all() and "less absolute error" in verdict(results)


def test_the_total_of_some_stations_is_not_held_against_the_whole_farms(tmp_path):
    farm, table, vendor = two_forecasts(("A", "B"), total=True)
    _, _, [note] = beside(tmp_path, farm, table, vendor[vendor["station"] == "total"], ("A", "B", "C"))
    assert "Forecast all stations" in note.text
