import numpy as np
import pandas as pd
import pytest

from tests.operations.registered import FORECAST, WORSE, damage
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.errors import InputError
from windcast.operations.promotion import consider
from windcast.operations.rollback import roll_back
from windcast.tracking.registry import Registry


def again(site, version):
    [stored] = [each for each in Registry().versions(version.name) if each.number == version.number]
    return consider(Registry(), stored, site.held_out, site.farm, Readings.read(site.farm))


def test_the_champion_is_judged_only_on_rows_that_it_was_not_fitted_on(site):
    champion, _, model = site.train("2024-03-15")
    before = site.held_out[site.held_out["origin"] < champion.fitted_until].query("recipe == 'linear'")
    _, decision, _ = site.train("2024-03-20", changes=WORSE)

    rows = site.held_out.query("recipe == 'linear'").dropna(subset="actual")[["origin", "lead", "actual"]]
    data = prepare(site.farm, model.recipe.cleaning, Readings.read(site.farm))
    later = model.table(data, data.grid.scheduled(model.fitted_until, model.fitted_until + 24 * 5))
    rival = rows.merge(pd.concat([before.drop(columns="actual"), later]), on=["origin", "lead"])
    levels = np.arange(1, 10) / 10
    errors = (rival[["actual"]].to_numpy() - rival.filter(regex=r"^q\d").to_numpy()) / 2000
    assert len(rival) == len(rows) == decision.evidence["common_rows"]
    assert decision.evidence["champion_pinball"] == pytest.approx(
        np.maximum(levels * errors, (levels - 1) * errors).mean()
    )
    assert decision.evidence["pinball"] < decision.evidence["persistence_pinball"]
    assert not decision.promoted and "worse than version 1" in decision.reason
    assert site.champion() == 1


def test_a_retrained_model_takes_over_and_a_rollback_holds(site):
    site.train("2024-03-15")
    with pytest.raises(InputError, match="no earlier champion"):
        roll_back(site.farm)
    second, decision, _ = site.train("2024-03-18")
    assert decision.promoted and site.champion() == 2
    assert again(site, second).reason == "it is unchanged"

    assert [(move["from"], move["to"]) for move in roll_back(site.farm)["models"]] == [(2, 1)]
    assert not again(site, second).promoted and site.champion() == 1
    with pytest.raises(InputError, match="no earlier champion"):
        roll_back(site.farm)
    with pytest.raises(InputError, match="no version 9"):
        roll_back(site.farm, to=9)
    roll_back(site.farm, to=2)
    assert site.champion() == 2


def test_without_common_rows_the_champion_stays_unless_it_is_unusable(site):
    champion, *_ = site.train("2024-03-28")
    older, decision, _ = site.train("2024-03-01")
    assert not decision.promoted and decision.evidence["common_rows"] == 0
    damage(champion)
    assert again(site, older).promoted and site.champion() == 2

    site.write(forecast=FORECAST | {"horizon": "24h"})
    _, decision, _ = site.train("2024-03-01")
    assert decision.promoted and "forecast.horizon" in decision.evidence["fault"]


def test_a_passing_error_postpones_the_comparison(site, monkeypatch):
    def fail(*_):
        raise RuntimeError("503 Service Unavailable")

    site.train()
    with monkeypatch.context() as patch:
        patch.setattr(Registry, "download", fail)
        worse, decision, _ = site.train(changes=WORSE)
    assert not decision.promoted and site.champion() == 1
    assert "worse than version 1" in again(site, worse).reason
