import numpy as np
import pytest
from scipy.stats import norm

from tests.farms import make_data
from windcast.config.forecast import DECILES
from windcast.errors import ConfigError
from windcast.forecasting.blend import HeldOutForecasts, choose_weights
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import check_recipe, load_recipe, recipe_names
from windcast.models.registry import trains_network


def weights_of(deviations, evidence=1e5, needs_proof=(False, False)):
    """Members whose forecasts miss the truth independently, by `deviations` (leads, members)."""
    random, deviations = np.random.default_rng(0), np.array(deviations)
    actual = random.uniform(size=(4000, len(deviations)))
    centres = actual[..., None] + deviations * random.normal(size=(4000, *deviations.shape))
    trial = HeldOutForecasts(centres[:, :, None] + 0.08 * norm.ppf(DECILES)[:, None], actual, evidence)
    return choose_weights(trial, np.ones(2), np.array(needs_proof))


def test_weights_are_inverse_to_the_variances_at_each_lead():
    assert weights_of([[0.1, 0.2], [0.2, 0.1]]) == pytest.approx(np.array([[0.8, 0.2], [0.2, 0.8]]), abs=0.03)


def test_without_evidence_the_prior_holds():
    assert weights_of([[0.1, 0.2]], evidence=1) == pytest.approx(np.array([[0.5, 0.5]]), abs=0.04)


@pytest.mark.parametrize(("deviation", "stays"), [(0.1, True), (3.0, False)])
def test_a_member_needs_proof_stays_only_if_it_helps(deviation, stays):
    assert weights_of([[0.1, deviation]], evidence=1, needs_proof=(False, True))[0, 1].astype(bool) == stays


def test_any_recipe_can_be_a_member():
    changes = {"members.paper": {"recipe": "bo-lstm", "model": {"hidden": 5}}}
    recipe = load_recipe("linear", "quick", changes=changes)
    member, alone = recipe.member_recipes()["paper"], load_recipe("bo-lstm", "quick")
    assert (member.model.name, member.model.settings["hidden"], member.features) == (
        "lstm",
        5,
        alone.features,
    )
    assert trains_network(recipe)
    assert not trains_network(recipe.with_values({"members.paper": None}))


@pytest.mark.parametrize("name", sorted(set(recipe_names()) - {"auto", "best"}))
def test_auto_takes_each_recipe_as_a_member(name):
    recipe = load_recipe("auto", changes={"members.x.recipe": name})
    assert recipe.member_recipes()["x"].model == load_recipe(name).model


@pytest.mark.parametrize(
    ("member", "message"),
    [
        ({"recipe": "lsmt"}, "Unknown recipe"),
        ({"recipe": "auto"}, "a blend itself"),
        ({"model": {"name": "linear", "l3": 1}}, "member x.*l3"),
        ({"model": {"name": "linear"}, "features": {"extras": ["tides"]}}, "Unknown feature"),
    ],
)
def test_a_bad_member_is_refused_before_any_work(member, message):
    with pytest.raises(ConfigError, match=message):
        check_recipe(load_recipe("linear", changes={"members.x": member}), 24)


def test_a_good_member_takes_over_from_a_poor_model():
    steps = np.arange(3000)
    data, start = make_data(50 + 40 * np.sin(steps / 1.7) + np.random.default_rng(0).normal(size=3000))
    recipe = load_recipe("persistence", changes={"members.ridge.recipe": "linear"})
    forecaster = fit_forecasters(data, ["a"], recipe, start + 2800)["a"]
    table = forecaster.forecast(data, start + steps[2800:2990]).scored_table(data, "")
    assert (forecaster.blend.weights[:, 1] > 0.95).all()
    assert (table["power"] - table["actual"]).abs().mean() < 1.5
