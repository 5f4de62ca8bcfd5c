"""A station that joins an older sister, on a simulated farm."""

import pytest

from tests.forecasting.world import FIT, LINEAR, World, day
from windcast.data.preparation import prepare
from windcast.data.simulation import simulate_farm
from windcast.data.splits import split_periods
from windcast.forecasting.training_set import TrainingSet

STATIONS = ("T1", "T2")
SHARED = LINEAR.with_values(
    {
        "scope": "farm",
        "refit": True,
        "calibration.adapt": "0d",
        "features.extras": ["site-curve"],
        "features.scaling": "none",
    }
)


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return World(simulate_farm(stations=2, days=FIT + 22).write(tmp_path_factory.mktemp("farm")))


def joined(world, first_day, strength=1.0, sister_until=FIT + 22):
    """T1 from `first_day` on, with `strength` times its power."""
    rows = world.readings.measurements
    is_late = rows["station"] == "T1"
    rows = rows.assign(power=rows["power"].mask(is_late, rows["power"] * strength))
    kept = (rows["time"] >= day(first_day)).where(is_late, rows["time"] < day(sister_until))
    return world.changed(measurements=rows[kept])


def training_set(world):
    data = prepare(world.farm, SHARED.cleaning, world.readings)
    periods = split_periods(data, STATIONS, SHARED, data.grid.floor(day(FIT)))
    return TrainingSet(data, STATIONS, SHARED, periods)


def test_a_weak_newcomer_does_not_pull_down_its_sisters_mean(world):
    def sisters_mean(first_day):
        farm = joined(world, first_day, strength=0.5)
        models = farm.fit(SHARED, STATIONS)
        return farm.table({"T2": models["T2"]}, last=FIT + 20)["mean"].mean()

    assert sisters_mean(FIT - 22) == pytest.approx(sisters_mean(0), rel=0.04)


@pytest.mark.parametrize(
    ("first_day", "sister_until", "judged_by"),
    [(20, FIT, ["T1", "T2"]), (60, FIT, ["T2"]), (80, FIT, ["T2"]), (80, 80, ["T1"])],
    ids=["early", "late", "after the training period", "in its sister's place"],
)
def test_held_out_rows_are_those_of_stations_that_the_first_fit_knew(
    world, first_day, sister_until, judged_by
):
    training = training_set(joined(world, first_day, sister_until=sister_until))
    origins, _ = training.held_out(training.periods.calibration, training.periods.stop, 10_000)
    assert list(origins) == judged_by
    assert set(training.everything().inputs.station) == {0, 1}


@pytest.mark.parametrize(("all_seasons", "keeps_borrowed"), [(365, True), (15, False)])
def test_a_newcomer_returns_what_it_borrowed_once_it_saw_all_seasons(
    world, monkeypatch, all_seasons, keeps_borrowed
):
    monkeypatch.setattr("windcast.forecasting.training_set.ALL_SEASONS", all_seasons)
    training = training_set(joined(world, 80, strength=0.5))
    training.everything()
    assert (training.builders["T1"].static == training.builders["T2"].static) == keeps_borrowed
