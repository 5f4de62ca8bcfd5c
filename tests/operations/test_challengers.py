import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windcast
from tests.operations.registered import WORSE, damage
from windcast.errors import InputError
from windcast.operations import challengers
from windcast.operations.issued import OF_CHALLENGERS, issued_between
from windcast.operations.monitoring import Monitor
from windcast.tracking.client import local_path
from windcast.tracking.registry import CHALLENGER, Registry
from windcast.tracking.runs import Tracker

AT, DAY = pd.Timestamp("2024-03-20", tz="UTC"), pd.Timedelta("1D")
DELIVER = "out/{origin}.csv"


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    monkeypatch.setattr(challengers, "WAIT_SECONDS", 300)  # other tests share the cores


def aliases(site, station="T1"):
    return site.champion(station), site.champion(station, CHALLENGER)


def recorded(site, **kind):
    return issued_between(site.farm, AT - DAY, AT + 9 * DAY, [], **kind)


def test_a_kept_challenger_outlasts_trainings_until_it_is_promoted(site):
    site.train("2024-03-15")
    assert aliases(site) == (1, None)
    with pytest.raises(InputError, match="no challenger"):
        windcast.promote(site.file)
    site.train("2024-03-16", changes=WORSE)
    assert aliases(site) == (1, 2)
    assert site.train("2024-03-17")[1].promoted and aliases(site) == (3, None)

    _, decision, _ = site.train("2024-03-18", promote=False)
    assert not decision.promoted and "no worse than version 3" in decision.reason
    site.train("2024-03-19", changes=WORSE)
    site.train("2024-03-20")
    assert aliases(site) == (6, 4)

    # A version that was refused at another station does not ride along.
    site.train("2024-03-15", station="T2")
    site.train("2024-03-16", station="T2", changes=WORSE)
    assert [(each["from"], each["to"]) for each in windcast.promote(site.file).models] == [(6, 4)]
    assert aliases(site) == (4, None) and aliases(site, "T2") == (1, 2)
    assert windcast.rollback(site.file, station="T1").models[0]["to"] == 6
    assert [each["to"] for each in windcast.promote(site.file, to=1).models] == [1, 1]


def test_no_alias_moves_unless_every_challenger_can_serve(site):
    for station, until in ("T1", "2024-03-16"), ("T2", "2024-03-17"):
        site.train(station=station)
        version, *_ = site.train(until, station=station, promote=False)
    with pytest.raises(InputError, match="another training at each station"):
        windcast.promote(site.file, to=2)
    damage(version)
    with pytest.raises(InputError, match="does not load"):
        windcast.promote(site.file)
    assert aliases(site) == aliases(site, "T2") == (1, 2)


def test_a_challenger_is_recorded_and_compared_but_never_delivered(site):
    site.write(deliver=DELIVER)
    site.train()
    windcast.forecast(site.file, AT - DAY, "T1", deliver=True)  # before there is a challenger
    version, *_ = site.train(changes=WORSE, promote=False)
    sent = windcast.forecast(site.file, AT, "T1", deliver=True)
    look = windcast.forecast(site.file, AT, "T1", version=2)
    assert not look.attrs["issued"] and look.attrs["models"] == {"T1": version.uri}
    assert not np.allclose(look["power"], sent["power"])
    assert np.allclose(pd.read_csv(sent.attrs["delivered"][0]["to"])["power"], sent["power"])
    assert recorded(site, kind=OF_CHALLENGERS)["power"].tolist() == look["power"].tolist()
    assert version.uri not in set(recorded(site)["model"])

    check = Monitor(site.farm).check(AT + 2 * DAY, ["T1"])
    [contest], [report] = check.challengers, check.stations
    actual = sent.merge(site.simulated.measurements, on=["station", "time"], how="left")[
        ["power_y"]
    ].to_numpy()
    for prefix, table in ("", look), ("champion_", sent):
        errors, levels = (actual - table.filter(regex=r"^q\d").to_numpy()) / 2000, np.arange(1, 10) / 10
        pinball = np.nanmean(np.maximum(levels * errors, (levels - 1) * errors))
        assert contest[f"{prefix}pinball"] == pytest.approx(pinball)
    assert contest["rows"] == 12 < report.metrics["rows"] and contest["result"] == "untested"
    logged = Tracker.for_farm(site.farm.name).client.get_run(report.run_id).data.metrics
    assert logged["live/challenger/pinball"] == contest["pinball"]

    # The rows of an earlier challenger say nothing of the next one.
    site.train("2024-03-16", promote=False)
    assert Monitor(site.farm).check(AT + 2 * DAY, ["T1"]).challengers[0]["rows"] == 0


def test_a_version_that_is_asked_for_answers_or_nothing_does(site):
    site.train()
    version, *_ = site.train("2024-03-16", promote=False)
    with pytest.raises(InputError, match="no version 9"):
        windcast.forecast(site.file, AT, "T1", version=9)
    with pytest.raises(InputError, match="cannot go with --deliver"):
        windcast.forecast(site.file, AT, "T1", deliver=True, version=2)
    damage(version)
    with pytest.raises(windcast.errors.WindcastError, match="does not load"):
        windcast.forecast(site.file, AT, "T1", version=2)

    sent = windcast.forecast(site.file, AT, "T1", deliver=True)
    assert not sent.attrs["degraded"] and "challenger's forecast failed" in sent.attrs["warnings"][-1]
    assert len(recorded(site)) == 12 and recorded(site, kind=OF_CHALLENGERS).empty


def test_a_challenger_that_hangs_holds_up_no_farm_and_is_recorded_when_it_ends(site, tmp_path, monkeypatch):
    other = type(site)(tmp_path / f"{tmp_path.name}-other")
    for each in site, other:
        each.write(deliver=DELIVER)
        each.train()
    version, *_ = site.train("2024-03-16", promote=False)
    file = Path(local_path(version.source), "artifacts/forecaster/forecaster.json")
    content = file.read_bytes()
    file.unlink()
    os.mkfifo(file)  # reading it waits for a writer
    monkeypatch.setattr(challengers, "WAIT_SECONDS", 0.1)

    result = windcast.forecast_farms([site.file, other.file], AT, "T1", deliver=True)
    assert [len(farm["delivered"]) for farm in result.farms] == [1, 1] and not result.degraded
    assert result.findings[-1]["kind"] == "slow_challenger" and recorded(site, kind=OF_CHALLENGERS).empty
    file.write_bytes(content)
    deadline = time.monotonic() + 120
    while recorded(site, kind=OF_CHALLENGERS).empty and time.monotonic() < deadline:
        time.sleep(0.2)
    assert set(recorded(site, kind=OF_CHALLENGERS)["model"]) == {version.uri}


def test_the_alias_that_an_earlier_release_left_on_a_champion_is_no_challenger(site):
    version, *_ = site.train()
    Registry().set_alias(version, CHALLENGER)
    assert windcast.status(site.file).farms[0]["challengers"] == {}
