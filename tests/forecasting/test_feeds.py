"""A weather feed or a meter that breaks under a fitted model, or within a history, on a simulated farm."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.forecasting.world import FIT, LAST, LINEAR, World, assert_live_is_the_backtest, day, said
from windcast.config import load_farm
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.simulation import RATED_KW, simulate_farm
from windcast.errors import DataError
from windcast.findings import findings_in, troubles
from windcast.forecasting.feeds.guard import learn_profiles, require_sound_feeds, screen_feeds
from windcast.forecasting.feeds.meter import meter_breaks
from windcast.forecasting.forecaster import Forecaster

BEGIN = FIT + 8  # in an ordinary wind; a dead calm in km/h looks like a breeze
WINDS = ["u100", "v100", "u10", "v10"]
WEATHER_FAULTS = {
    "km/h": lambda runs: runs[WINDS] * 3.6,
    "knots": lambda runs: runs[WINDS] * 1.944,
    "swapped": lambda runs: runs[WINDS].set_axis(["u10", "v10", "u100", "v100"], axis=1),
    "all zero": lambda runs: runs[WINDS].assign(v100=0.0, v10=0.0),
    "in place of km/h": lambda runs: runs[WINDS] / 3.6,
}
METER_FAULTS = {"MW": lambda power: power / 1000, "stuck": lambda power: 0 * power + 812.5}
FAULTS = [*WEATHER_FAULTS, *METER_FAULTS]
POWERS = ["power", "q10", "q50", "q90", "mean"]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    farm = simulate_farm(stations=2, days=LAST + 2)
    near_ground = np.random.default_rng(0).normal(0.72, 0.03, len(farm.weather))
    farm.weather[["u10", "v10"]] = farm.weather[["u100", "v100"]].mul(near_ground, axis=0).to_numpy()
    return World(farm.write(tmp_path_factory.mktemp("farm")))


@pytest.fixture(scope="module")
def model(world, tmp_path_factory):
    """As a champion is: stored and loaded."""
    world.fit()["T1"].save(folder := tmp_path_factory.mktemp("model"))
    return {"T1": Forecaster.load(folder)}


def broken(world, fault, first=BEGIN, last=LAST + 9, lost=False):
    """With the fault in the weather or in T1's meter; or with those rows `lost`."""
    if fault in WEATHER_FAULTS:
        weather = world.readings.weather.copy()
        inside = weather["issue_time"].between(day(first), day(last), "left")
        weather.loc[inside, WINDS] = WEATHER_FAULTS[fault](weather[inside])
        return world.changed(weather=weather[~(inside & lost)])
    rows = world.readings.measurements.copy()
    inside = rows["time"].between(day(first), day(last), "left") & (rows["station"] == "T1")
    rows.loc[inside, "power"] = np.nan if lost else METER_FAULTS[fault](rows["power"])
    return world.changed(measurements=rows)


def history_check(world, stations=("T1", "T2")):
    data = prepare(world.farm, LINEAR.cleaning, world.readings)
    return require_sound_feeds(data, stations, data.grid.floor(day(FIT)), weather=True)


def test_a_healthy_farm_is_never_flagged(world, model):
    assert said(world.table(model)) == []
    assert history_check(world) == []


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_feed_is_set_aside_and_its_cause_named(world, model, fault):
    faulty = broken(world, fault)
    table, lacking = faulty.table(model), broken(world, fault, lost=True).table(model)
    settled = table["origin"] >= day(BEGIN + (0 if fault == "km/h" else 3))
    assert_frame_equal(table.loc[settled, POWERS], lacking.loc[settled, POWERS], atol=0.02 * RATED_KW)
    assert "model" not in set(table.loc[table["origin"] >= day(BEGIN + 3), "source"])
    assert table.loc[settled, "q90"].max() > 0.5 * RATED_KW

    for when in (BEGIN + 0.5, BEGIN + 3, BEGIN + 20):
        live = assert_live_is_the_backtest(faulty, model, table, when)
    [finding] = findings_in(live.attrs)
    kind = "weather_feed" if fault in WEATHER_FAULTS else "meter_feed"
    assert (finding.kind, finding.severity) == (kind, "degraded")
    assert fault in finding.text
    assert f"since {day(BEGIN):%Y-%m-%d}" in finding.text
    assert findings_in(table.attrs)[-1] == finding
    data = prepare(faulty.farm, LINEAR.cleaning, faulty.readings)
    assert model["T1"].feed_findings(data, data.grid.floor(day(BEGIN + 20))) == [finding]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_mended_feed_is_trusted_again_and_has_taught_nothing(world, model, fault):
    mended = broken(world, fault, last=BEGIN + 10)
    live = mended.live(model, BEGIN + 13)
    assert (set(live["source"]), said(live)) == ({"model"}, [])
    lacking = broken(world, fault, last=BEGIN + 10, lost=True).live(model, BEGIN + 13)
    assert_frame_equal(live[POWERS], lacking[POWERS], atol=0.02 * RATED_KW)


def test_one_odd_run_degrades_its_own_forecast_but_no_backtest(world, model):
    odd = broken(world, "swapped", last=BEGIN + 0.5)
    assert said(odd.live(model, BEGIN)) == [("weather_feed", "degraded")]
    assert said(odd.table(model)) == []
    assert said(broken(world, "swapped", last=BEGIN + 4).table(model)) == [("weather_feed", "degraded")]


@pytest.mark.parametrize("fault", ["km/h", "knots", "MW"])
def test_files_that_were_rewritten_whole_are_judged_by_what_the_model_remembers(world, model, fault):
    live = broken(world, fault, first=0).live(model, FIT)
    assert fault in findings_in(live.attrs)[0].text
    assert "model" not in set(live["source"])


def test_a_model_of_an_earlier_format_judges_by_the_history(world):
    models = world.fit()
    models["T1"].wind_profiles = {}
    assert said(broken(world, "km/h").live(models, BEGIN)) == [("weather_feed", "degraded")]


def test_a_broken_meter_is_not_scored_on_and_costs_no_other_station_its_model(world):
    table = broken(world, "MW").table(world.fit(stations=("T1", "T2")), first=BEGIN + 1)
    assert table.loc[table["station"] == "T1", "actual"].isna().all()
    assert (table.loc[table["station"] == "T2", "source"] == "model").mean() > 0.95
    assert said(table, "T2") == []


def test_a_second_source_carries_on_alone(world):
    weather, source = world.readings.weather, world.farm.weather.model_dump(mode="json", exclude_unset=True)
    both = {"weather": [source | {"name": name} for name in ("a", "b")]}
    models = World(world.file, both).fit()
    faulty = broken(world, "km/h").readings.weather.assign(source="a")
    live = world.changed(both, weather=pd.concat([faulty, weather.assign(source="b")]))
    table = live.table(models, BEGIN + 5, BEGIN + 20)
    assert "'a' is set aside" in findings_in(table.attrs)[0].text
    assert world.pinball(table) < 1.1 * world.pinball(
        World(world.file, both).table(models, BEGIN + 5, BEGIN + 20)
    )


def test_a_long_storm_is_a_storm(world, model):
    weather, rows = world.readings.weather.copy(), world.readings.measurements.copy()
    days_off = (weather["time"] - day(BEGIN + 2)) / pd.Timedelta("1D")
    speed = np.hypot(weather["u100"], weather["v100"])
    weather[WINDS] = weather[WINDS].mul(1 + 26 * np.exp(-(days_off**4)) / speed, axis=0)
    rows.loc[rows["time"].between(day(BEGIN + 1.2), day(BEGIN + 2.8)), "power"] = 0.0
    table = world.changed(weather=weather, measurements=rows).table(model)
    assert said(table) == []
    assert table.loc[table["time"].between(day(BEGIN + 1.7), day(BEGIN + 2.3)), "power"].max() == 0


@pytest.mark.parametrize(("scale", "limit"), [(1, 0.4), (1, 0.1), (0.5, 1), (0.25, 1), (0, 1)])
def test_an_unannounced_restriction_is_no_broken_feed(world, model, scale, limit):
    assert said(world.under(scale, limit).table(model)) == []


def test_a_meter_that_changes_to_mw_in_a_gale_is_found(world, model):
    rows = world.readings.measurements
    gale = np.random.default_rng(0).uniform(0.9, 0.98, len(rows)) * RATED_KW
    stormy = world.changed(
        measurements=rows.assign(power=rows["power"].mask(rows["time"] >= day(BEGIN), gale))
    )
    assert ("meter_feed", "degraded") in said(broken(stormy, "MW").live(model, BEGIN + 2))


def test_a_stop_with_a_noisy_meter_is_a_stop(world, model):
    rows = world.under(0, 1).readings.measurements
    noise = np.random.default_rng(0).uniform(0, 0.001 * RATED_KW, len(rows))
    table = world.changed(measurements=rows.assign(power=rows["power"] + noise)).table(model)
    assert said(table) == []


@pytest.mark.parametrize("first", [8, 50, 95])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_history_with_a_break_stops_and_names_the_date(world, fault, first):
    with pytest.raises(DataError, match=f"{day(first):%Y-%m-%d}"):
        history_check(broken(world, fault, first))


def test_a_history_in_km_h_throughout_stops(world):
    with pytest.raises(DataError, match=r"median wind of 2. m/s: km/h"):
        history_check(broken(world, "km/h", first=0))


def test_another_stations_break_does_not_stop_a_fit(world):
    assert history_check(broken(world, "MW", 50), ["T2"]) == []


@pytest.mark.parametrize("fault", ["km/h", "stuck"])
def test_a_short_break_that_is_over_is_left_out_of_the_fit(world, fault):
    [finding] = history_check(faulty := broken(world, fault, 50, 54))
    assert finding.severity == "note"
    assert f"from {day(50):%Y-%m-%d}" in finding.text
    table, lacking = (world.table(each.fit()) for each in (faulty, broken(world, fault, 50, 54, lost=True)))
    assert_frame_equal(table[POWERS], lacking[POWERS], atol=0.01 * RATED_KW)


def screened_since(data, station, fitted_until, origins):
    profiles = learn_profiles(data.until(fitted_until), [station], fitted_until)
    meters = meter_breaks(data, [station])
    return screen_feeds(data, origins, station, meters, [station], profiles, fitted_until)


def test_a_real_windy_month_without_a_meter_is_not_taken_for_knots(shared):
    farm = load_farm(shared / "farms" / "gefcom2014.yaml")
    data = prepare(farm, LINEAR.cleaning, Readings.read(farm))
    until = data.grid.floor(pd.Timestamp("2013-08-01", tz="UTC"))
    data = data.until(until)
    for station in data.series:
        [(screened, findings, _)] = screened_since(data, station, until, np.array([until + 30 * 24]))
        assert findings == []
        assert screened.weather_of(station) is data.weather_of(station)


@pytest.mark.parametrize(
    ("name", "fitted_until"),
    [
        ("gefcom2014", "2013-06-01"),
        ("gefcom2012", "2010-09-01"),
        ("yalova", "2018-10-01"),
        ("la-haute-borne", "2014-09-01"),
        ("hornsea1", "2024-01-01"),
    ],
)
def test_real_healthy_feeds_are_hardly_ever_flagged_and_stop_no_fit(shared, name, fitted_until):
    farm = load_farm(shared / "farms" / f"{name}.yaml")
    data = prepare(farm, LINEAR.cleaning, Readings.read(farm))
    until, flagged = data.grid.floor(pd.Timestamp(fitted_until, tz="UTC")), []
    for station, series in data.series.items():
        scheduled = data.grid.scheduled(until, series.stop)
        for _, findings, origins in screened_since(data, station, until, scheduled):
            flagged += [bool(findings)] * len(origins)
        assert troubles(require_sound_feeds(data, [station], series.stop, weather=True)) == []
    assert len(flagged) > 100
    assert np.mean(flagged) <= 0.005
