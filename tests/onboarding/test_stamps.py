"""How `init` settles stamps and zones. All data is simulated."""

import numpy as np
import pandas as pd
import pytest

from tests.onboarding.exports import assert_reads, clock, init, simulated, write
from windcast.errors import AmbiguousError, DataError
from windcast.reading.measurements import read_measurements

HOUR, BERLIN = pd.Timedelta("1h"), "Europe/Berlin"
HOURLY = simulated("2024-06-12 22:00", step="1h")  # from midnight in Berlin
START, END = (clock(HOURLY["time"] + shift, BERLIN) for shift in (0 * HOUR, HOUR))
DATE, NUMBER = START.str[:10], START.str[11:13].astype(int) + 1


@pytest.mark.parametrize("answer", [None, "start", "end"])
@pytest.mark.parametrize(
    "columns",
    [
        {"Start": START, "End": END},
        {"End time": END, "Start time": START},
        {"MTU": START + " - " + END},
        {"Date": DATE, "From": START.str[11:], "To": (NUMBER.astype(str) + ":00")},
        {"Date": DATE, "Hour Ending": NUMBER},
        {"Date": DATE, "Period": NUMBER},
        {"Year": 2024, "Month": 6, "Day": START.str[8:10], "Hour": NUMBER},
    ],
)
def test_an_answer_on_stamps_that_was_not_needed_does_no_harm(columns, answer):
    write(columns | {"Power": HOURLY["power"]})
    farm, result = init(stamps=answer, timezone=BERLIN)
    assert_reads(farm, HOURLY)
    assert {finding["severity"] for finding in result.findings} <= {"note"}


def test_what_a_stamp_marks_is_asked_from_half_an_hour():
    write({"time": END, "Power": HOURLY["power"]})
    with pytest.raises(AmbiguousError, match=r"--set measurements\.stamps=start"):
        init(timezone=BERLIN)
    assert_reads(init(stamps="end", timezone=BERLIN)[0], HOURLY)


def test_an_answer_against_the_header_wins_and_is_degraded():
    write({"Interval ending": END, "Power": HOURLY["power"]})
    assert_reads(init(timezone=BERLIN)[0], HOURLY)
    farm, result = init(stamps="start", timezone=BERLIN)
    assert (farm.measurements.stamps, result.findings[0]["severity"]) == ("start", "degraded")


@pytest.mark.parametrize(
    "columns",
    [
        {"Time (UTC)": clock(HOURLY["time"])},
        {"Local time": START, "TimeUTC": clock(HOURLY["time"])},
        {"time": clock(HOURLY["time"], "Asia/Tokyo", "%Y-%m-%dT%H:%M%z")},
        {"Time (JST)": clock(HOURLY["time"], "Asia/Tokyo")},
        {"Created": END, "Timestamp": START},
        {"Date": DATE, "Time": START.str[11:], "Time zone": "CEST"},
        {"Timestamp": (HOURLY["time"] - pd.Timestamp(0, tz="UTC")).dt.total_seconds().astype(int)},
        {"Date": DATE, "Hour": NUMBER - 1, "Minute": 0},
    ],
)
def test_a_given_zone_is_the_farms_and_stamps_keep_their_own(columns):
    write(columns | {"Power": HOURLY["power"]})
    farm, _ = init(stamps="start", timezone=BERLIN)
    assert farm.timezone == BERLIN
    assert_reads(farm, HOURLY)


def test_two_columns_of_other_stamps_are_a_question():
    write({"Time A": START, "Time B": END, "Power": HOURLY["power"]})
    with pytest.raises(AmbiguousError, match=r"measurements\.time="):
        init(stamps="start")


@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
@pytest.mark.parametrize("zone", [BERLIN, "Europe/London", "Europe/Athens"])
def test_a_clock_change_proves_a_zone_and_speaks_against_another(zone, start):
    truth = simulated(start)
    write({"time": clock(truth["time"], zone), "Power": truth["power"]})
    assert_reads(init(timezone=None)[0], truth)
    with pytest.raises(AmbiguousError, match=f"--set measurements.timezone={zone}"):
        init(timezone="UTC")


def test_a_zone_without_proof_is_asked_for():
    for start, zone in (("2024-06-13", BERLIN), ("2024-03-08", "America/Denver")):
        truth = simulated(start)
        write({"time": clock(truth["time"], zone), "Power": truth["power"]})
        with pytest.raises(AmbiguousError, match="--timezone"):
            init(timezone=None)


def test_stamps_that_ignore_the_farms_clock_change_are_a_question():
    truth = simulated("2024-03-29")
    write({"time": clock(truth["time"]), "Power": truth["power"]})
    with pytest.raises(AmbiguousError) as caught:
        init(timezone=BERLIN)
    assert (caught.value.key, list(caught.value.choices)) == ("measurements.timezone", ["UTC+01:00", "UTC"])


def test_a_standard_time_in_a_header_may_mean_the_local_clock():
    for zone in ("Etc/GMT+5", "America/New_York"):
        truth = simulated("2024-03-08")
        write({"Time (EST)": clock(truth["time"], zone), "Power": truth["power"]})
        assert_reads(init(timezone="America/New_York")[0], truth)
    write({"Time (EST)": START, "Power": HOURLY["power"]})
    with pytest.raises(AmbiguousError, match=r"measurements\.timezone"):
        init(stamps="start", timezone="America/New_York")


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%m-%y %H:%M"])
def test_the_order_of_rows_proves_the_order_of_dates(form):
    truth = simulated("2024-02-03")
    write({"time": clock(truth["time"], form=form), "Power": truth["power"]})
    assert_reads(init()[0], truth)
    write({"time": clock(truth["time"], form=form)[:144], "Power": truth["power"][:144]})
    with pytest.raises(AmbiguousError, match="date_order"):
        init()


@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-24 23:00"])
def test_settlement_periods_across_a_clock_change(start):
    truth = simulated(start, step="30min")
    date = clock(truth["time"], "Europe/London", "%Y-%m-%d")
    write(
        {
            "Settlement Date": date,
            "Settlement Period": date.groupby(date).cumcount() + 1,
            "Power": truth["power"],
        }
    )
    assert_reads(init(timezone=None)[0], truth)


def test_periods_of_part_of_a_day_are_a_question():
    write({"Date": "2024-06-13", "Period": range(1, 31), "Power": HOURLY["power"][:30]})
    with pytest.raises(AmbiguousError, match="period_length"):
        init(stamps="start")


@pytest.mark.parametrize("answer", [None, "end"])
def test_rows_of_several_lengths_get_their_end(answer):
    quarters = simulated(step="15min")
    rows = pd.concat([quarters[:192:4].assign(length=HOUR), quarters[192:].assign(length=HOUR / 4)])
    write({"Start": clock(rows["time"]), "End": clock(rows["time"] + rows["length"]), "Power": rows["power"]})
    farm, _ = init(stamps=answer)
    quarters.loc[:191, "power"] = quarters["power"][:192:4].repeat(4).to_numpy()
    assert farm.forecast.step == HOUR
    assert_reads(farm, quarters)


@pytest.mark.parametrize("answer", [None, "end"])
def test_values_that_are_logged_on_change_hold(answer):
    seconds = np.random.default_rng(0).integers(20, 900, 300).cumsum()
    seconds[150:] += 6 * 3600
    times = pd.Series(pd.Timestamp("2024-06-13", tz="UTC") + pd.to_timedelta(seconds, "s"))
    write({"time": clock(times, form="%Y-%m-%d %H:%M:%S"), "Power": simulated()["power"][:300]})
    power = read_measurements(init(stamps=answer)[0]).frame.set_index("time")["power"]
    assert power[times[149].ceil("10min") + HOUR] == pytest.approx(simulated()["power"][149])


def test_a_logger_that_is_a_little_late_holds_nothing():
    truth = simulated()
    late = pd.to_timedelta(np.random.default_rng(0).integers(0, 100, len(truth)), "s")
    write({"time": clock(truth["time"] + late, form="%Y-%m-%d %H:%M:%S"), "Power": truth["power"]})
    source = init()[0].measurements
    assert (source.interval, source.hold) == (pd.Timedelta("10min"), None)


def test_empty_rows_between_the_readings_are_not_the_step():
    rows = simulated(step="15min")
    write({"time": clock(rows["time"]), "Power": rows["power"].where(rows.index % 2 == 0), "Forecast": 1})
    assert_reads(init(stamps="start")[0], rows[::2])


@pytest.mark.parametrize("key", ["duplicates", "bad_rows"])
def test_faulty_rows_are_never_waved_through(key):
    faulty = {"duplicates": START[3], "bad_rows": "2024-13-45 00:00"}[key]
    write({"time": [*START[:50], faulty, *START[50:]], "Power": [*HOURLY["power"], 1]})
    with pytest.raises(DataError, match=f"--set measurements.{key}="):
        init(stamps="start", ask=lambda question, default: pytest.fail(question))


def test_hours_with_a_lettered_repeat_follow_the_clock():
    truth = simulated("2024-10-25 22:00", step="1h")
    local = truth["time"].dt.tz_convert("Europe/Warsaw")
    dates, hours = local.dt.date, (local.dt.hour + 1).astype(str)
    hours = hours.mask(pd.concat([dates, hours], axis=1).duplicated(), hours + "A")
    write({"Date": dates, "Hour": hours, "Power (kW)": truth["power"]})
    assert_reads(init(timezone="Europe/Warsaw")[0], truth)


@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
def test_local_time_that_is_labelled_utc_is_a_question(start):
    truth, options = simulated(start), {"timezone": "Europe/Berlin"}
    write({"time": clock(truth["time"], "Europe/Berlin", "%FT%TZ"), "Power": truth["power"]})
    with pytest.raises(AmbiguousError, match=r"measurements\.offsets=ignore"):
        init(**options)
    assert_reads(init(**options, set={"measurements.offsets": "ignore"})[0], truth)
    write({"time": clock(truth["time"], "UTC", "%FT%TZ"), "Power": truth["power"]})
    assert_reads(init(**options)[0], truth)
