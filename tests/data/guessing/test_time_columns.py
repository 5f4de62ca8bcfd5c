"""`init` finds the stamps that belong to the power, and the interval that each stands for."""

import numpy as np
import pandas as pd
import pytest

from tests.data.guessing.values.exports import Drafted, stamps, turbine
from tests.data.said import texts
from tests.reading.samples import as_csv, noted, read
from windcast.errors import AmbiguousError, DataError

TIME = stamps("10min", 4)
WIND, POWER = turbine(len(TIME))
HOUR = pd.Timedelta("1h")


def assert_starts(found, times, power=POWER):
    assert found.source.bound == "start"
    assert list(found.read.frame["time"].dt.tz_localize(None)) == list(times), found.draft.text()
    found.assert_gives("kW", power)


def side_by_side(header, *columns):
    cells = pd.concat([pd.Series(np.asarray(column)) for column in columns], axis=1)
    return f"{header}\n{as_csv(cells, header=False)}"


@pytest.mark.parametrize(
    "header",
    [
        "Time,Wind speed,Time,Power (kW)",
        "WindSpeed Time,WindSpeed Value,ActivePower Time,ActivePower Value",
        "Wind speed,,Active power,\nTimestamp,Value,Timestamp,Value",
    ],
)
@pytest.mark.parametrize("other", [TIME - 3 * HOUR, TIME[::2], stamps("1min", 4)])
def test_each_signal_has_a_time_column(tmp_path, header, other):
    found = Drafted(tmp_path, side_by_side(header, other, turbine(len(other))[0], TIME, POWER))
    assert_starts(found, TIME)
    assert not found.source.columns
    assert found.says("left out")


def test_each_signal_has_a_date_and_a_clock(tmp_path):
    early, late = ([each.dt.date, each.dt.time] for each in (TIME - HOUR, TIME))
    content = side_by_side("Date,Time,Wind speed,Date,Time,Power (kW)", *early, WIND, *late, POWER)
    assert_starts(Drafted(tmp_path, content), TIME)


def test_signals_with_the_same_stamps_stay_together(tmp_path):
    found = Drafted(tmp_path, side_by_side("Time,Wind speed,Time,Power (kW)", TIME, WIND, TIME, POWER))
    np.testing.assert_allclose(found.read.frame["wind_speed"], WIND)


@pytest.mark.parametrize("name", ["WS_TMx", "Time of max gust", "Local time", "Updated", "End"])
def test_a_second_stamp_of_the_row_is_not_the_powers(tmp_path, name):
    content = side_by_side(f"Timestamp,Wind speed,{name},Power (kW)", TIME, WIND, TIME + HOUR / 6, POWER)
    found = Drafted(tmp_path, content)
    assert_starts(found, TIME)
    assert found.source.columns == {"wind_speed": "Wind speed"}


@pytest.mark.parametrize("other", [TIME.dt.floor("6h"), TIME.where(TIME.dt.hour > 5)])
def test_the_time_of_an_event_or_a_copy_with_gaps_is_not_the_powers(tmp_path, other):
    found = Drafted(tmp_path, side_by_side("Time,Wind speed,Alarm time,Power (kW)", TIME, WIND, other, POWER))
    assert_starts(found, TIME)
    assert found.source.columns == {"wind_speed": "Wind speed"}


def test_stations_with_stamps_of_their_own_are_refused(tmp_path):
    content = side_by_side("Time,T1 power,Time,T2 power", TIME, POWER, TIME + HOUR, POWER[::-1])
    with pytest.raises(DataError, match="stamps differ"):
        Drafted(tmp_path, content)


def shifted(freq, shift, form="%F %T"):
    """The starts of some intervals, their power, and a file whose stamps are so much later."""
    times = stamps(freq, 4)
    power = turbine(len(times))[1]
    return times, power, as_csv(pd.DataFrame({"time": times + pd.Timedelta(shift), "kW": power}), form)


@pytest.mark.parametrize("form", ["%F %T", "%F %R"])
@pytest.mark.parametrize("freq", ["5min", "10min", "15min", "30min", "1h"])
def test_stamps_in_the_middle_are_moved_to_the_start(tmp_path, freq, form):
    times, power, content = shifted(freq, pd.Timedelta(freq) / 2, form)
    assert_starts(Drafted(tmp_path, content), times, power)


def test_half_past_in_utc_depends_on_the_farms_zone(tmp_path):
    times, power, content = shifted("1h", "30min", "%FT%TZ")
    assert_starts(Drafted(tmp_path, content, timezone="Asia/Kolkata"), times + HOUR / 2, power)
    assert_starts(Drafted(tmp_path, content, timezone="Europe/Berlin"), times, power)
    with pytest.raises(AmbiguousError, match="stamps=middle"):
        Drafted(tmp_path, content)


def test_whole_hours_in_india_are_starts_and_half_past_is_unclear(tmp_path):
    times, power, content = shifted("1h", "0min", "%FT%T+05:30")
    assert_starts(Drafted(tmp_path, content), times - 5.5 * HOUR, power)
    with pytest.raises(AmbiguousError, match="stamps=middle"):
        Drafted(tmp_path, shifted("1h", "30min")[2], timezone="Asia/Kolkata")


def test_a_farm_file_keeps_stamps_in_the_middle_as_starts_with_a_warning(tmp_path):
    result = read(tmp_path, shifted("10min", "5min")[2], power="kW", columns={})
    assert result.frame["time"][0].minute == 5
    assert noted(result, "to middle")


@pytest.mark.parametrize(("name", "factor"), [("Power (kW)", 1), ("Energy (kWh)", 2)])
def test_empty_rows_between_the_readings_are_not_the_step(tmp_path, name, factor):
    times = stamps("15min", 4)
    power = turbine(len(times))[1]
    power[1::2] = power[40] = np.nan
    found = Drafted(tmp_path, pd.DataFrame({"time": times, name: power}))
    assert_starts(found, times[::2], factor * power[::2])
    assert found.farm.forecast.step == found.read.interval == HOUR / 2
    assert not texts(found.read)
    as_before = read(tmp_path, power=name, columns={})
    assert as_before.interval == HOUR / 4
    assert noted(as_before, "interval' to 30min")


@pytest.mark.parametrize(
    "names", ["Year,DOY,HHMM", "year,Julian day,time", "Year_RTM,Day_RTM,Hour_Minute_RTM"]
)
def test_a_year_its_day_and_a_clock(tmp_path, names):
    times = TIME + pd.Timedelta(days=182)  # over the end of a leap year
    columns = times.dt.year, times.dt.day_of_year, 100 * times.dt.hour + times.dt.minute
    assert_starts(Drafted(tmp_path, side_by_side(f"{names},Power (kW)", *columns, POWER)), times)


@pytest.mark.parametrize("form", ["/Date({})/", "/Date({}+0200)/"])
def test_dotnets_stamps(tmp_path, form):
    cells = [form.format(int(time.timestamp()) * 1000) for time in TIME]
    assert_starts(Drafted(tmp_path, side_by_side("Time,Power (kW)", cells, POWER)), TIME)
