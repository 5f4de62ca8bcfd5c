from functools import partial

import numpy as np
import pandas as pd
import pytest

from tests.operations.registered import FORECAST, WORSE, damage
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.errors import InputError
from windcast.operations.by_hand import roll_back
from windcast.operations.promotion import champion_findings, consider
from windcast.tracking.registry import Registry


def again(site, version):
    [stored] = [each for each in Registry().versions(version.name) if each.number == version.number]
    prepared = partial(prepare, site.farm, readings=Readings.read(site.farm))
    return consider(Registry(), stored, site.held_out, site.farm, prepared)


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


def standing(site):
    return [(each.kind, each.severity) for each in champion_findings(Registry(), site.farm, "T1")]


def test_a_version_with_other_settings_is_held_back_until_the_file_has_them(site):
    version, decision, _ = site.train(changed_keys=["forecast"])
    assert not decision.promoted and "--set made forecast differ" in decision.reason
    assert site.champion() is None and Registry().former_champions(version.name) == []
    assert standing(site) == [("no_champion", "degraded")]
    assert again(site, version).promoted and standing(site) == []


def test_a_reanalysis_is_promoted_only_by_hand_and_has_no_scores_to_defend(site):
    runs = site.simulated.weather.drop_duplicates("time", keep="last")
    runs.drop(columns="issue_time").to_csv(site.folder / "era5.csv", index=False)
    columns = {"u100": "u100", "v100": "v100"}
    site.write(
        weather={
            "path": "era5.csv",
            "time": "time",
            "reanalysis": True,
            "columns": columns,
        }
    )
    _, decision, _ = site.train()
    assert "reanalysis" in decision.reason and site.champion() is None
    roll_back(site.farm, to=1)
    assert site.champion() == 1

    site.write()
    _, decision, _ = site.train(changes=WORSE)
    assert decision.promoted and "champion_pinball" not in decision.evidence
    with pytest.raises(InputError, match="fitted on a reanalysis"):
        roll_back(site.farm)


def test_a_champion_with_a_shorter_delay_gives_way_even_to_a_tie_with_persistence(site):
    site.train()
    site.write(**{"weather.delay": "9h"})
    assert standing(site) == [("farm_changed", "degraded")]
    assert not site.train(recipe="persistence")[1].promoted

    version, decision, _ = site.train(changed_keys=["weather"])
    is_model, quantiles = site.held_out["recipe"] == "linear", site.farm.forecast.quantile_columns
    persistence = site.held_out.loc[~is_model, quantiles].to_numpy()
    actual = site.held_out.loc[is_model, ["actual"]].to_numpy()
    for times, promoted in ((1.2, False), (1.02, True)):
        site.held_out.loc[is_model, quantiles] = actual + times * (persistence - actual)
        decision = again(site, version)
        assert decision.promoted == promoted
    assert "unusable or outdated" in decision.reason and standing(site) == []

    result = roll_back(site.farm)
    assert result["degraded"] and "weather.delay was" in result["warnings"][0]
    site.write(**{"measurements.timezone": "Europe/Berlin"})
    with pytest.raises(InputError, match=r"before measurements\.timezone changed"):
        roll_back(site.farm, to=version.number)


def test_a_champion_that_sets_the_feed_aside_has_no_scores_to_defend(site):
    site.train()
    runs = site.simulated.weather
    runs[runs.filter(regex=r"^[uv]\d").columns] *= 1.94  # the whole archive is now in knots
    site.write()
    _, decision, _ = site.train(changes=WORSE)
    assert decision.promoted and "champion_pinball" not in decision.evidence
