"""What a run says in MLflow and Prefect, without a flow."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from markdown_it import MarkdownIt

from tests.evaluation.tables import make_farm
from windcast.config import Farm
from windcast.flows.run_log import _as_text
from windcast.tracking.runs import Tracker, with_units


def test_a_name_stays_text_in_markdown():
    name = r"<img src=x> [a](https://b) *c* _d_ `e` ~~f~~ &amp; \ p < 0.001"
    [paragraph] = MarkdownIt().enable("strikethrough").parseInline(_as_text(name + "\n\n# g"))
    assert [(each.type, each.content) for each in paragraph.children] == [("text", name + " # g")]


def test_only_powers_end_in_the_farms_unit():
    powers = ["scores/mse", "scores/bias_mean", "by_lead/mae", "references/v/total/reference_rmse"]
    shares = ["nmae", "by_lead/skill_mae", "references/mae/p_value_mae", "scores/nbias_mean", "fallback/bias"]
    named = with_units(dict.fromkeys(powers + shares, 1.0), make_farm())
    assert list(named) == [f"{name}_kW" for name in powers] + shares


@pytest.mark.parametrize(
    "source",
    [
        {"path": "https://ann:hidden@example.org/scada.csv?token=hidden"},
        {"sql": {"url": "postgresql://ann:hidden@example.org/scada", "query": "select 1"}},
    ],
)
def test_runs_that_start_together_share_a_data_set_without_its_login(site, source):
    keys = site.farm.model_dump(mode="json", include={"name", "timezone", "capacity", "forecast"})
    farm = Farm.model_validate(
        keys | {"measurements": {"time": "time", "power": "power", "unit": "kW", **source}}
    )
    tracker = Tracker.for_farm(farm.name)
    runs = [tracker.open("backfill", farm, f"T{number}") for number in range(6)]
    with ThreadPoolExecutor(len(runs)) as pool:
        list(pool.map(lambda run: tracker.log_dataset(run, farm, "digest"), runs))
    for run in runs:
        tracker.end(run)
        [given] = tracker.client.get_run(run).inputs.dataset_inputs
        assert "example.org/scada" in given.dataset.source and "hidden" not in given.dataset.source
