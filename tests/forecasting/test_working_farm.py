"""Outages, limits, late meters, storms and short histories, laid over a simulated farm."""

from dataclasses import replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from tests.farms import make_data
from tests.forecasting.world import (
    BEGIN,
    END,
    FIT,
    LAST,
    LINEAR,
    World,
    assert_live_is_the_backtest,
    day,
    said,
)
from tests.shrunk import shrunk_recipe
from windcast.data.long_table import readings_from_table, table_from_readings
from windcast.data.preparation import prepare
from windcast.data.simulation import RATED_KW, simulate_farm
from windcast.errors import TooLittleDataError
from windcast.evaluation.scores import score
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import joint_paths

EVENTS = {"limit": (1.0, 0.4), "derating": (0.5, 1.0), "stop": (0.0, 1.0)}
POWERS = ["power", "q10", "q50", "q90", "mean"]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return World(simulate_farm(stations=2, days=LAST + 2).write(tmp_path_factory.mktemp("farm")))


@pytest.fixture(scope="module")
def model(world):
    return world.fit()


def during(table):
    return table["time"].between(day(BEGIN), day(END), "left")


def ideal(healthy, scale, limit):
    columns = [name for name in healthy if name[0] == "q"] + ["power", "actual"]
    cut = healthy.copy()
    cut.loc[during(cut), columns] = np.minimum(healthy[columns] * scale, limit * RATED_KW)
    return cut


def test_a_healthy_farm_is_left_alone(world, model):
    table = world.table(model)
    assert "possible" not in table
    assert list(table)[-3:] == ["recipe", "actual", "mean"]
    errors = {name: np.sqrt(((table[name] - table["actual"]) ** 2).mean()) for name in ("mean", "q50")}
    assert errors["mean"] < errors["q50"]


@pytest.mark.parametrize("event", EVENTS)
def test_an_announced_event_is_forecast_as_well_as_by_cutting_the_healthy_forecast(world, model, event):
    restricted = world.under(*EVENTS[event], announced=BEGIN - 2)
    table, best = restricted.table(model), ideal(world.table(model), *EVENTS[event])
    assert world.pinball(table) < 1.05 * world.pinball(best)
    assert table.loc[during(table), POWERS].max(axis=None) <= min(EVENTS[event]) * RATED_KW + 1e-6
    assert table["possible"].notna().equals(during(table))
    assert table.loc[during(table), "possible"].max() > 0.7 * RATED_KW
    live = assert_live_is_the_backtest(restricted, model, table, BEGIN + 5)
    assert said(live) == [("announced_restriction", "note")]


def test_a_notice_changes_nothing_until_it_is_published(world, model):
    late, never = (world.under(0.5, 1, announced).table(model) for announced in (BEGIN + 1.2, None))
    before = late["origin"] < day(BEGIN + 1.2)
    assert_frame_equal(late.loc[before, POWERS], never.loc[before, POWERS], check_exact=True)
    assert late.loc[late["origin"] == day(BEGIN + 1.5), "possible"].notna().all()


@pytest.mark.parametrize("event", EVENTS)
def test_an_unannounced_event_is_found_carried_on_and_let_go(world, model, event):
    restricted = world.under(*EVENTS[event])
    table, best = restricted.table(model), ideal(world.table(model), *EVENTS[event])
    settled = table["origin"].between(day(BEGIN + 8), day(END - 1))
    assert table.loc[settled, "possible"].notna().all()
    assert table.loc[table["origin"] > day(END + 5), "possible"].isna().all()
    assert world.pinball(table[settled]) < 1.15 * world.pinball(best[settled]) + 0.002
    assert (table.loc[settled, "source"] == "model").mean() > 0.9
    live = assert_live_is_the_backtest(restricted, model, table, BEGIN + 10)
    in_doubt = ("unannounced_limit", "note") if event == "limit" else ("unannounced_outage", "degraded")
    assert said(live) == [in_doubt]


@pytest.mark.parametrize("announced", [BEGIN - 2, None])
def test_the_interval_holds_readings_that_wander_around_a_limit(world, model, announced):
    rows = world.readings.measurements.copy()
    hours, _ = rows["time"].dt.floor("h").factorize()
    limit = np.random.default_rng(0).normal(0.2, 0.01, hours.max() + 1)[hours] * RATED_KW
    rows.loc[during(rows) & (rows["station"] == "T1"), "power"] = np.minimum(rows["power"], limit)
    restricted = world.under(1, 0.2, announced).changed(measurements=rows)
    table = restricted.table(model, BEGIN + 5, END - 1)
    assert 0.04 < (table["actual"] > table["q90"]).mean() < 0.11
    assert_live_is_the_backtest(restricted, model, table, BEGIN + 10)


def test_a_limit_that_was_obeyed_late_is_still_exact(world, model):
    notices = world.under(1, 0.2, BEGIN - 2).readings.notices
    table = world.under(1, 0.2, first=BEGIN + 0.1).changed(notices=notices).table(model, BEGIN + 3, END - 1)
    assert table["q90"].max() == pytest.approx(0.2 * RATED_KW, rel=0.01)


def test_doubt_about_a_fresh_stop_grows_with_the_lead(world, model):
    table = world.under(0, 1).table(model)
    first = table[table["origin"] == table.loc[table["possible"].notna(), "origin"].min()]
    hope = (first["mean"] / first["possible"]).to_numpy()
    assert hope[-6:].mean() > hope[:3].mean()


def test_paths_that_end_a_fresh_stop_do_not_stop_again(world, model):
    data = prepare(world.farm, LINEAR.cleaning, world.under(0, 1).readings)
    origins = data.grid.scheduled(data.grid.floor(day(BEGIN)), data.grid.floor(day(BEGIN + 5)))
    forecast = model["T1"].forecast(data, origins)
    forecast = forecast.take(forecast.stopped.sum(axis=1).argsort()[-1:])
    assert 0.5 < forecast.stopped[0, -1] < forecast.stopped[0, 0]
    [paths] = joint_paths([forecast], 300)
    has_run = np.maximum.accumulate(paths > 0.1, axis=1)
    assert has_run.any()
    assert (paths[has_run] == 0).mean() < 0.1


def test_the_meter_overrules_a_notice_that_it_contradicts(world, model):
    declared = world.under(1, 0.3, BEGIN).readings.notices
    table = world.under(1, 0.6).changed(notices=declared).table(model, BEGIN + 8, END - 1)
    assert table["q90"].max() == pytest.approx(0.6 * RATED_KW, rel=0.03)


@pytest.mark.parametrize(("column", "event"), [("available", "derating"), ("limit", "limit")])
def test_the_meters_own_columns_are_carried_on(world, model, column, event):
    rows = world.under(*EVENTS[event]).readings.measurements
    stated = np.where(during(rows) & (rows["station"] == "T1"), min(EVENTS[event]), 1) * RATED_KW
    metered = world.changed({f"measurements.{column}": column}, measurements=rows.assign(**{column: stated}))
    table = metered.table(model, BEGIN + 0.5, END - 1)
    assert table["power"].max() <= min(EVENTS[event]) * RATED_KW + 1e-6
    assert_live_is_the_backtest(metered, model, table, BEGIN + 3)


@pytest.mark.parametrize(
    ("event", "announced"), [((1, 0.4), 40), ((1, 0.4), None), ((0.5, 1), 40), ((0, 1), None)]
)
def test_a_past_event_does_not_bend_the_curve(world, event, announced):
    past = world.under(*event, announced, first=55, last=90)
    rows = world.readings.measurements
    unmetered = world.changed(measurements=rows[~rows["time"].between(day(55), day(90))])
    assert world.pinball(past.table(past.fit())) < 1.03 * world.pinball(unmetered.table(unmetered.fit()))


def test_a_farm_whose_capacity_doubled(world, model):
    phases = {"phases": [{"until": day(90).isoformat(), "capacity": f"{RATED_KW / 2} kW"}]}
    grown = world.under(0.5, 1, first=-1, last=90).changed(phases)
    assert_frame_equal(grown.table(grown.fit())[POWERS], world.table(model)[POWERS], atol=1e-3)


def test_the_total_follows_its_stations(world):
    restricted = world.under(0, 1, BEGIN).changed({"forecast.total": True})
    table = restricted.table(restricted.fit(stations=("T1", "T2")), BEGIN + 1, BEGIN + 4)
    parts = {name: rows.reset_index(drop=True) for name, rows in table.groupby("station")}
    np.testing.assert_allclose(parts["total"]["mean"], parts["T1"]["mean"] + parts["T2"]["mean"])
    np.testing.assert_allclose(parts["total"]["possible"], parts["T1"]["possible"] + parts["T2"]["power"])
    assert parts["total"]["q90"].max() <= RATED_KW


def test_a_stored_model_forecasts_the_same_from_one_long_table(world, model, tmp_path):
    restricted = world.under(1, 0.4, BEGIN)
    model["T1"].save(tmp_path)
    table = table_from_readings(restricted.readings.known_at(world.farm, day(BEGIN + 2)))
    readings, _ = readings_from_table(table, world.farm, "T1", world.readings.interval)
    again = World(world.file, readings=readings).live({"T1": Forecaster.load(tmp_path)}, BEGIN + 2)
    assert_frame_equal(again, restricted.live(model, BEGIN + 2))
    assert again["possible"].notna().all()


def test_a_model_of_format_1_follows_notices_once_its_farm_has_them(world, model):
    old = {"T1": replace(model["T1"], availability=None, cut_out=None)}
    restricted = world.under(0, 1, BEGIN)
    assert "possible" not in world.under(0, 1).live(old, BEGIN + 9)
    live = restricted.changed({"availability.path": "notices.json"}).live(old, BEGIN + 9)
    assert (live["q90"] == 0).all()
    assert (live["source"] == "model").all()


def test_a_storm_stops_a_farm_that_has_seen_none(world, model):
    weather = world.readings.weather.copy()
    stormy = weather["time"].between(day(110.4), day(110.7))
    weather.loc[stormy, ["u100", "v100"]] = 22.0
    live = world.changed(weather=weather).live(model, 110)
    assert (live.loc[live["time"].between(day(110.4), day(110.7)), "q90"] == 0).all()
    assert live.loc[live["time"] > day(110.75), "q90"].min() > 0
    assert said(live) == [("storm", "note")]


SHORT = {"forecast": {"step": "1h", "horizon": "4h", "every": "1h"}}


@pytest.mark.parametrize("recipe", [LINEAR, pytest.param(shrunk_recipe("auto"), marks=pytest.mark.slow)])
def test_a_late_meter_is_as_late_in_the_backtest_as_live(world, recipe):
    late = world.changed(SHORT | {"measurements.delay": "90min"})
    models = late.fit(recipe)
    table = late.table(models, last=FIT + 25)
    assert_live_is_the_backtest(late, models, table, FIT + 9)
    assert 0.72 < score(table[table["lead"] <= 2], late.farm)["coverage"] < 0.88
    rows = late.readings.measurements
    unknown = rows.assign(power=rows["power"].mask(rows["time"] >= day(FIT - 2 / 24), 1.0))
    other = late.changed(SHORT | {"measurements.delay": "90min"}, measurements=unknown)
    assert_frame_equal(other.live(other.fit(recipe), FIT), late.live(models, FIT), check_exact=True)


def test_readings_later_than_declared_widen_the_intervals(world):
    prompt = world.changed(SHORT | {"weather": None})
    models, rows = prompt.fit(), world.readings.measurements
    gaps = prompt.changed(SHORT | {"weather": None}, measurements=rows[rows["time"].dt.hour % 6 < 4])
    late, on_time = (
        table[(table["origin"].dt.hour % 6 == 0) & (table["lead"] == 1)]
        for table in (gaps.table(models), prompt.table(models))
    )
    assert (late["q90"] - late["q10"]).mean() > 1.3 * (on_time["q90"] - on_time["q10"]).mean()
    assert score(late, prompt.farm)["coverage"] > 0.7


def test_quarter_hours_from_an_hourly_meter_know_only_whole_hours(world):
    changes = {"forecast": {"step": "15min", "horizon": "2h", "every": "15min"}}
    quarters = world.changed(changes)
    models = quarters.fit(until=30)
    table = quarters.table(models, 31, 33)
    for when in (32, 32 + 1 / 32):
        live = quarters.live(models, when).head(8)
        assert_frame_equal(live[POWERS], table[table["origin"] == day(when)].reset_index()[POWERS])
    hourly = world.readings.measurements.set_index(["station", "time"])["power"]["T1"]
    np.testing.assert_allclose(table["actual"], hourly.reindex(table["time"].dt.floor("h")))


def younger(world, days, station=None):
    rows = world.readings.measurements
    kept = (rows["time"] >= day(FIT - days)) | ((rows["station"] != station) if station else False)
    return world.changed(measurements=rows[kept])


@pytest.mark.parametrize("days", [0, 7])
@pytest.mark.parametrize("name", ["auto", "xgboost", "bo-lstm"])
def test_a_young_farm_starts_from_a_power_curve(world, model, days, name, tmp_path):
    young = younger(world, days)
    models = young.fit(load_recipe(name))
    models["T1"].save(tmp_path)
    table = young.table({"T1": Forecaster.load(tmp_path)})
    scores = score(table, world.farm)
    assert scores["pinball"] < 1.4 * world.pinball(world.table(model))
    assert scores["coverage"] > 0.72
    assert "physical power curve" in models["T1"].notes[0]
    assert_live_is_the_backtest(young, models, table, FIT + 20)


def test_persistence_on_a_short_history_is_a_fair_yardstick(world):
    persistence, young = load_recipe("persistence"), younger(world, 7)
    mature = world.pinball(world.table(world.fit(persistence)))
    for short in (young, younger(world, 12)):
        assert world.pinball(short.table(short.fit(persistence))) < 1.15 * mature


@pytest.mark.parametrize("days", [0, 3])
def test_a_new_turbine_joins_its_sisters(world, model, days):
    joined = younger(world, days, "T1")
    models = joined.fit(shrunk_recipe("auto"), ("T1", "T2"))
    assert world.pinball(joined.table({"T1": models["T1"]})) < 1.4 * world.pinball(world.table(model))


def test_with_neither_weather_nor_sisters_a_few_hours_are_refused():
    data, start = make_data(np.linspace(0, 90, 30))
    with pytest.raises(TooLittleDataError, match="30 usable steps"):
        fit_forecasters(data, ["a"], load_recipe("auto"), start + 30)


@pytest.mark.parametrize("last_day", [80.1, 86, 90.05])
def test_intervals_keep_their_width_if_the_weather_ends_before_the_calibration(world, model, last_day):
    weather = world.readings.weather
    short = world.changed(weather=weather[weather["time"] < day(last_day)]).fit()
    table, usual = (world.table(each, last=BEGIN) for each in (short, model))
    assert (table["q90"] - table["q10"]).mean() > 0.5 * (usual["q90"] - usual["q10"]).mean()
    assert any("not calibrated" in each.text for each in short["T1"].findings) == (last_day < 90)
    kinds = {each.kind for each in short["T1"].findings if each.severity == "degraded"}
    assert kinds == ({"uncalibrated"} if last_day < 90 else set())
