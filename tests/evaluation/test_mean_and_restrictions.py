import numpy as np
import pytest

from tests.evaluation.tables import make_farm, make_table
from windcast.config.grid import Grid
from windcast.evaluation.details import RunDetails
from windcast.evaluation.report.score_charts import fan_chart
from windcast.evaluation.results import evaluate
from windcast.evaluation.scores import scores_by


def test_the_mean_has_its_own_rmse_and_bias_by_month():
    farm = make_farm()
    table = make_table(farm, origins=300)
    table["mean"] = table["actual"] + np.where(table["time"].dt.month == 1, 100, -40)
    months = scores_by(table, farm, "month").query("recipe == 'best'")
    assert list(months["bias_mean"]) == pytest.approx([100, -40])
    assert list(months["nrmse_mean"]) == pytest.approx([0.05, 0.02])


def test_possible_power_is_drawn_and_counted_where_it_differs():
    farm = make_farm(every="6h")
    table = make_table(farm, origins=20)
    table["possible"] = np.select([table["lead"] == 1, table["lead"] == 2], [2500, table["power"]], np.nan)
    chart = fan_chart(evaluate(table, farm, RunDetails()))
    [possible] = [series for series in chart.views["A: best"].series if series.name == "Possible"]
    assert np.isfinite(possible.y).sum() == 20 and "In 40 of 120 rows" in chart.note


def test_every_delivery_day_is_drawn_across_a_clock_change():
    farm = make_farm(horizon="40h", every="1h")
    table = make_table(farm, origins=24 * 6, start="2020-10-22")
    farm = make_farm(horizon=None, every=None, at="09:00", covers="tomorrow")
    days = [table[name].dt.tz_localize(None).dt.normalize() for name in ("origin", "time")]
    table = table[(table["origin"].dt.hour == 9) & ((days[1] - days[0]).dt.days == 1)]
    lines = fan_chart(evaluate(table, farm, RunDetails())).views["A: best"]
    assert list(np.diff(lines.x)) == [Grid(farm).step // 10**6] * (6 * 24)
