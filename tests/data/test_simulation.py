import numpy as np
import pandas as pd
import pytest
from scipy.stats import weibull_min

from windcast.data.simulation import RATED_KW, simulate_farm, simulate_working_farm


@pytest.fixture(scope="module")
def farm():
    return simulate_farm(stations=1, days=730)


def test_wind_is_persistent_weibull_with_daily_and_seasonal_cycles(farm):
    speed = farm.measurements.set_index("time")["wind_speed"]
    assert 1.8 < weibull_min.fit(speed[speed > 0], floc=0)[0] < 2.3
    assert speed.autocorr() > 0.85
    assert speed[speed.index.hour == 15].mean() > 1.1 * speed[speed.index.hour == 3].mean()
    assert speed[speed.index.month <= 2].mean() > speed[speed.index.month.isin([7, 8])].mean()


def test_the_turbine_pitches_at_rated_power_and_has_outages(farm):
    rows = farm.measurements
    strong = rows[rows["wind_speed"].between(14, 22)]
    assert strong["power"].median() > 0.98 * RATED_KW
    assert strong["pitch"].min() > 5
    assert (strong["power"] == 0).any()
    assert rows.loc[rows["wind_speed"] < 2.4, ["power", "rotor_speed"]].max().max() == 0
    assert len(rows) < 730 * 24


def test_weather_error_grows_with_lead(farm):
    joined = farm.weather.merge(farm.measurements, on="time")
    error = (np.hypot(joined["u100"], joined["v100"]) - joined["wind_speed"]).abs()
    by_half_day = error.groupby((joined["time"] - joined["issue_time"]).dt.total_seconds() // 43200).mean()
    assert by_half_day.iloc[:4].is_monotonic_increasing


@pytest.mark.parametrize(
    ("now", "outage"),
    [
        ("2027-01-02T04:30Z", "2027-01-03T09:00Z"),
        ("2027-01-02T23:10Z", "2027-01-04T09:00Z"),  # it is past midnight in Berlin
        ("2027-03-27T12:00Z", "2027-03-28T08:00Z"),  # the clocks change tonight
    ],
)
def test_the_working_farm_ends_now_and_has_its_outage_tomorrow(now, outage):
    farm = simulate_working_farm(days=30, now=now)
    assert farm.end == pd.Timestamp(now).floor("h")
    assert pd.Timedelta(0) <= farm.end - farm.weather["issue_time"].max() < pd.Timedelta("12h")
    assert farm.notices["start"].max() == pd.Timestamp(outage)


def test_the_working_farm_is_healthy_at_whichever_hour_it_is_cut():
    rows = simulate_working_farm(now="2027-01-02T23:30Z").measurements
    last_days = rows[rows["time"] >= "2026-12-31"]
    assert last_days["station"].value_counts().to_dict() == {"T1": 71, "T2": 71}
    assert last_days["pitch"].max() < 90
