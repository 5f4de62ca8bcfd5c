import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tests.evaluation import tables
from tests.farms import make_data
from tests.noise import noise
from windcast.evaluation.details import RunDetails
from windcast.evaluation.replay import training_forecasts
from windcast.evaluation.report.score_charts import BOX_LEVELS, study_charts
from windcast.evaluation.results import evaluate
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table


def test_boxes_and_points_show_the_errors_that_were_put_in():
    farm = tables.make_farm()
    table = tables.make_table(farm, origins=2000)
    best = table["recipe"] == "best"
    errors = np.random.default_rng(0).normal(100, 40, best.sum())  # 5 and 2 % of capacity
    table.loc[best, "power"] = table.loc[best, "actual"] + errors
    scatter, boxes = study_charts(evaluate(table, farm, RunDetails(training=pd.DataFrame())))
    signed = boxes.views["Forecast less measured"]
    (whisker, box, median), row = signed.bars, signed.y_names.index("best")
    edges = [edge[row] for edge in (whisker.low, box.low, median.low, box.high, whisker.high)]
    assert edges == pytest.approx(norm.ppf(BOX_LEVELS, 5, 2), abs=0.15)
    points = scatter.views["best"].series[0]
    assert np.mean(points.y - points.x) == pytest.approx(5, abs=0.3)
    assert not study_charts(evaluate(table, farm, RunDetails()))


def test_training_scores_show_a_model_that_overfits():
    data, start = make_data(noise(700))
    recipe = load_recipe("linear", changes={"features.lookback": 200, "model.l2": 1e-6})
    forecasters = fit_forecasters(data, ["a"], recipe, start + 600)
    training = training_forecasts(data, forecasters, "wide")
    assert training["time"].max() == data.grid.instant(start + 479)  # the last fifth was held out
    test = farm_table(data, forecasters, {"a": start + np.arange(600, 690)}, "wide")
    results = evaluate(test, data.farm, RunDetails(training=training))
    [fitted] = results.tables["training_scores"].itertuples()
    assert fitted.rmse == pytest.approx(np.sqrt(np.mean((training["power"] - training["actual"]) ** 2)))
    assert fitted.nrmse < 0.8 * results.standing("wide")["nrmse"]
