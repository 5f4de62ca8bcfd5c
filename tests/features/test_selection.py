import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import fdtrc

from tests.farms import make_data
from tests.noise import changed_from, noise
from windcast.features.selection import select_channels, stepwise
from windcast.forecasting.explanation import Explanation
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.recipes import load_recipe

ROWS = 400


def problem(seed):
    """`proxy` is the best candidate alone and useless beside `a` and `b`, so it must enter and leave."""
    random = np.random.default_rng(seed)
    fixed, a, b, weak, junk, error = random.normal(size=(6, ROWS, 1))
    pair = random.normal(size=(ROWS, 2))
    candidates = {"proxy": a + b + 0.5 * random.normal(size=(ROWS, 1)), "a": a, "b": b}
    response = fixed + a + b + 0.08 * weak + 0.3 * pair[:, 1:] + error
    return response[:, 0], fixed, candidates | {"weak": weak, "junk": junk, "pair": pair}


@pytest.mark.parametrize("criterion", ["p", "aic"])
@pytest.mark.parametrize("seed", range(4))
def test_every_figure_equals_the_textbooks_and_no_step_is_left(criterion, seed):
    response, fixed, candidates = problem(seed)

    def fit(names):
        design = np.hstack([np.ones((ROWS, 1)), fixed, *map(candidates.get, names)])
        return np.linalg.lstsq(design, response)[1][0], design.shape[1]

    table = stepwise(response, fixed, candidates, criterion)
    chosen = set(table["input"][table["selected"]])
    assert {"a", "b", "pair"} <= chosen
    for row in table.itertuples():
        (squares, columns), (without, fewer) = fit(chosen | {row.input}), fit(chosen - {row.input})
        added, free = columns - fewer, ROWS - columns
        f = (without - squares) / added / (squares / free)
        p, aic_change = fdtrc(added, free, f), ROWS * np.log(squares / without) + 2 * added
        assert (row.f, row.p_value, row.aic_change) == pytest.approx((f, p, aic_change), rel=1e-6)
        assert row.selected == (p < 0.05 if criterion == "p" else aic_change < 0)


@pytest.mark.parametrize("criterion", ["p", "aic"])
def test_nothing_joins_an_exact_fit(criterion):
    _, fixed, candidates = problem(0)
    table = stepwise((fixed + candidates["a"])[:, 0], fixed, candidates, criterion)
    assert list(table["input"][table["selected"]]) == ["a"]
    assert not stepwise(np.zeros(ROWS), fixed, candidates, criterion)["selected"].any()


def test_a_candidate_that_entered_first_leaves_again():
    response, fixed, candidates = problem(0)
    alone = {name: stepwise(response, fixed, {name: each}, "p")["f"][0] for name, each in candidates.items()}
    assert max(alone, key=alone.get) == "proxy"
    assert not stepwise(response, fixed, candidates, "p").set_index("input")["selected"]["proxy"]


def test_copies_constants_and_empty_channels_are_left_out():
    random = np.random.default_rng(0)
    power, wind = random.normal(size=(2, ROWS, 3))
    channels = {"power": power, "wind": wind, "copy": wind + 273.15, "flat": wind * 0, "empty": wind * np.nan}
    target = wind[:, -1:] + random.normal(size=(ROWS, 1))
    table, dropped = select_channels(channels, np.arange(ROWS), target, "p")
    assert len(dropped) == 3
    assert {"flat", "empty"} < set(dropped)
    assert table["p_value"][~table["selected"]].isna().all()
    assert select_channels({"power": power}, np.arange(ROWS), target, "aic")[1] == []


def test_overlapping_horizons_do_not_make_noise_significant():
    origins, false_finds = np.arange(2000), 0
    for seed in range(40):
        power, other = noise(2100, seed), noise(2100, seed + 100)
        channels = {"power": power[origins, None], "other": other[origins, None]}
        target = power[origins[:, None] + np.arange(1, 25)]
        false_finds += select_channels(channels, origins, target, "p")[0]["selected"][0]
    assert false_finds <= 6  # 2 are expected; with every origin as a row there are over 20


def fitted(power, wind):
    """`wind` tells the next step's power. `echo` tells that of its own step, which helps no forecast."""
    angle = np.random.default_rng(3).uniform(0, 360, len(power))
    changes = {"forecast.horizon": "1h"}
    data, start = make_data(power, changes=changes, upwind=wind, echo=power, wind_direction=angle)
    recipe = load_recipe("linear", changes={"features.selection": "stepwise-p", "features.lookback": 3})
    return data, fit_forecasters(data, ["a"], recipe, start + len(power))["a"]


def test_only_lagged_channels_of_training_rows_decide(tmp_path):
    power = noise(1000)
    wind = np.roll(power, -1) + noise(1000, seed=1)
    data, forecaster = fitted(power, wind)
    table = Explanation.of(forecaster, data).tables["stepwise_selection"]
    assert dict(zip(table["input"], table["selected"], strict=True)) == {
        "upwind": True,
        "echo": False,
        "wind_direction": False,
    }
    _, other = fitted(changed_from(power, 800), changed_from(wind, 800))
    assert_frame_equal(other.main.builder.selection, table)

    forecaster.save(tmp_path)
    inputs = Forecaster.load(tmp_path).main.builder.inputs(data, np.array([forecaster.fitted_until]))
    assert inputs.past_names == ("power", "upwind")
