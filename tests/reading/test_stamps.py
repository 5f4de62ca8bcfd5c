from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.reading.samples import as_csv, assert_reads_as, clean, noted, read
from windcast.errors import ConfigError, DataError

CLEAN = clean(freq="50min")
TIMES = CLEAN["time"]
SECONDS = TIMES.astype("int64") // 10**6
HOURLY = clean()


@pytest.mark.parametrize(
    "form",
    [
        *(
            "%Y-%m-%dT%H:%M:%S",
            "%Y-%m-%dT%H:%M:%SZ",
            "%Y-%m-%d %H:%M:%S.%f",
            "%Y-%m-%d %H:%M:%S,000",
            "%Y/%m/%d %H:%M",
        ),
        *(
            "%d.%m.%Y %H:%M",
            "%d.%m.%y %H.%M",
            "%d/%m/%Y %H:%M",
            "%d %m %Y %H:%M",
            "%d-%m-%y %H:%M",
            "%y-%m-%d %H:%M",
        ),
        *("%m/%d/%Y %I:%M %p", "%m/%d/%y %I:%M:%S %p", "%d %b %Y %H:%M", "%d-%b-%y %H:%M", "%B %d, %Y %H:%M"),
        *(
            "%a, %d %b %Y %H:%M:%S GMT",
            "%d%b%Y:%H:%M:%S",
            "%d. März %Y, %H:%M Uhr",
            "%d de marzo de %Y %Hh%M",
        ),
        *(
            "%Y%m%d%H%M",
            "%Y%m%d%H%M%S",
            "%Y%m%d %H:%M",
            "%Y%m%d_%H%M",
            "%Y%m%dT%H%M%SZ",
            "%Y年%m月%d日 %H時%M分",
        ),
        *("%Y-%m-%d %H:%M UTC", "%Y-%m-%d %H:%M:%S +0000", "%d/%m/%Y - %H:%M", "%Y-%m-%d %H:%M:%S +0000 UTC"),
    ],
)
def test_written_forms(tmp_path, form):
    assert_reads_as(read(tmp_path, as_csv(CLEAN.assign(time=[time.strftime(form) for time in TIMES]))), CLEAN)


@pytest.mark.parametrize(
    "cells",
    [
        SECONDS,
        SECONDS * 1000,
        SECONDS * 10**9,
        SECONDS + 0.0,
        SECONDS / 86400 + 25569,
        (SECONDS / 86400 + 25569).round(4),
    ],
    ids=["seconds", "milliseconds", "nanoseconds", "floats", "excel", "excel, rounded"],
)
def test_counted_forms(tmp_path, cells):
    assert_reads_as(read(tmp_path, as_csv(CLEAN.assign(time=cells))), CLEAN)
    assert_reads_as(read(tmp_path, CLEAN.assign(time=cells).to_parquet()), CLEAN)


def test_offsets_and_epochs_ignore_the_farms_zone(tmp_path):
    farm = {"timezone": "America/Denver"}
    for cells in (
        SECONDS,
        TIMES.dt.tz_convert("Asia/Kolkata").astype(str),
        TIMES.dt.tz_convert("CET").dt.strftime("%F %R %Z"),
    ):
        assert_reads_as(read(tmp_path, as_csv(CLEAN.assign(time=cells)), farm), CLEAN)
    assert_reads_as(read(tmp_path, as_csv(CLEAN), farm, timezone="UTC"), CLEAN)


@pytest.mark.parametrize(
    "parts",
    [
        {"date": TIMES.dt.strftime("%d.%m.%Y"), "clock": TIMES.dt.strftime("%H:%M")},
        {"date": TIMES.dt.strftime("%Y%m%d"), "clock": TIMES.dt.hour * 100 + TIMES.dt.minute},
        {"date": TIMES.dt.strftime("%F 00:00:00"), "clock": TIMES.dt.strftime("1899-12-30 %T")},
        {"date": SECONDS // 86400 + 25569, "clock": SECONDS % 86400 / 86400},
        {
            "date": TIMES.dt.date,
            "span": TIMES.dt.strftime("%R-") + TIMES.add(pd.Timedelta("50min")).dt.strftime("%R"),
        },
        {"date": TIMES.dt.date, "hour": TIMES.dt.hour, "minute": TIMES.dt.minute},
        {part: getattr(TIMES.dt, part) for part in ("year", "month", "day", "hour", "minute")},
    ],
    ids=range(7),
)
def test_time_in_several_columns(tmp_path, parts):
    text = as_csv(pd.DataFrame(parts).join(CLEAN[["power", "wind"]]))
    assert_reads_as(read(tmp_path, text, time=list(parts)), CLEAN)


def test_span_gives_the_end_that_stamps_mark(tmp_path):
    ends = HOURLY["time"] + pd.Timedelta("1h")
    text = as_csv(
        HOURLY.assign(time=HOURLY["time"].dt.strftime("%d.%m.%Y %R - ") + ends.dt.strftime("%d.%m.%Y %R"))
    )
    assert_reads_as(read(tmp_path, text), HOURLY)
    assert_reads_as(read(tmp_path, text, stamps="end"), HOURLY.assign(time=ends))


def test_hour_ending_24_is_the_next_midnight(tmp_path):
    starts = HOURLY["time"] - pd.Timedelta("1h")
    day, hour = starts.dt.strftime("%Y-%m-%d"), starts.dt.hour + 1
    one = as_csv(HOURLY.assign(time=day + hour.map(" {:02}:00".format)))
    assert_reads_as(read(tmp_path, one, stamps="end"), HOURLY)
    assert_reads_as(
        read(tmp_path, as_csv(HOURLY.assign(time=day, he=hour)), time=["time", "he"], stamps="end"), HOURLY
    )
    assert noted(read(tmp_path, one), "'measurements.stamps' to end")


def test_midnight_without_a_clock(tmp_path):
    assert_reads_as(read(tmp_path, as_csv(HOURLY, "%d/%m/%Y %H:%M").replace(" 00:00", "")), HOURLY)


def test_stamps_a_moment_off_are_snapped(tmp_path):
    jitter = pd.to_timedelta(np.random.default_rng(0).uniform(-2, 2, len(CLEAN)), unit="s")
    result = read(tmp_path, as_csv(CLEAN.assign(time=TIMES + jitter), "%F %T.%f"))
    assert_reads_as(result, CLEAN)
    assert noted(result, "onto the grid (80 rows)")


def test_rows_seconds_apart_are_not_snapped(tmp_path):
    fast = clean(freq="2s")
    assert_reads_as(read(tmp_path, as_csv(fast, "%F %T")), fast)


def test_open_date_order_stops_until_the_key_or_another_file_settles_it(tmp_path):
    early = clean("2024-03-04", 48)
    with pytest.raises(DataError, match=r"measurements\.date_order' to day_first or month_first"):
        read(tmp_path, as_csv(early, "%d/%m/%Y %H:%M"))
    assert_reads_as(read(tmp_path, date_order="day_first"), early)
    assert read(tmp_path, date_order="month_first").frame["time"][0].date() == date(2024, 4, 3)
    later = clean("2024-03-20", 5)
    (tmp_path / "later.csv").write_text(as_csv(later, "%d/%m/%Y %H:%M"))
    assert_reads_as(read(tmp_path, path="*.csv"), pd.concat([early, later]))


def test_time_format_reads_any_other_form(tmp_path):
    with pytest.raises(DataError, match=r"row 2: .*measurements\.time_format"):
        read(tmp_path, as_csv(CLEAN, "%H:%M on %j/%Y"))
    assert_reads_as(read(tmp_path, time_format="%H:%M on %j/%Y"), CLEAN)
    with pytest.raises(ConfigError, match="time_format"):
        read(tmp_path, time_format="%Q")


def test_mislabelled_offsets_are_ignored_on_request(tmp_path):
    text = as_csv(CLEAN, "%F %T+0300")
    assert_reads_as(read(tmp_path, text, offsets="ignore"), CLEAN)
    assert_reads_as(read(tmp_path, offsets="ignore", time_format="%Y-%m-%d %H:%M:%S%z"), CLEAN)


@pytest.mark.parametrize(
    "form", ["%b %d, %I:%M %p", "%d/%m %H:%M", "%m-%d %H:%M:%S", "%d %b %H:%M", "%d.%m. %H.%M"]
)
def test_an_hour_does_not_pass_for_a_missing_year(tmp_path, form):
    with pytest.raises(DataError, match="is not a time that can be read"):
        read(tmp_path, as_csv(clean("2024-03-13"), form))


def test_several_western_offsets_are_no_spans(tmp_path):
    times = [time.tz_convert(f"Etc/GMT+{5 + row % 4}") for row, time in enumerate(TIMES)]
    assert_reads_as(
        read(tmp_path, as_csv(CLEAN.assign(time=[t.isoformat(" ", "minutes") for t in times]))), CLEAN
    )


def test_short_compact_stamps_do_not_pass_for_an_epoch(tmp_path):
    old = clean("2018-01-01", freq="10min")
    with pytest.raises(DataError, match="time_format"):
        read(tmp_path, as_csv(old, "%y%m%d%H%M"))
    assert_reads_as(read(tmp_path, time_format="%y%m%d%H%M"), old)


def test_numbered_days_need_day_one(tmp_path):
    text = as_csv(CLEAN.assign(time=TIMES.dt.strftime("%R"), day=TIMES.dt.day))
    with pytest.raises(DataError, match=r"measurements\.day_one"):
        read(tmp_path, text, time=["day", "time"])
    assert_reads_as(read(tmp_path, time=["day", "time"], day_one="2024-03-01"), CLEAN)


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-02-30 00:00",
        "2024-03-11 25:00",
        "soon",
        "",
        "9999-12-31 23:00",
        "1970-01-01 00:00",
        "2204-03-11 03:00",
    ],
)
def test_bad_or_stray_stamp_stops_with_its_row(tmp_path, stamp):
    text = as_csv(HOURLY).replace("2024-03-11 03:00", stamp)
    with pytest.raises(DataError, match=r"row 5: .*measurements\.bad_rows"):
        read(tmp_path, text)
    result = read(tmp_path, bad_rows="skip")
    assert_reads_as(result, HOURLY.drop(3))
    assert noted(result, "skipped 1 row")


def test_spans_past_the_limits_are_refused(tmp_path):
    with pytest.raises(DataError, match="the limit is 100 years"):
        read(tmp_path, as_csv(pd.concat([clean("1900-01-01"), HOURLY])))
    seconds = pd.concat([clean("2004-01-01", freq="1s"), clean(freq="1s")])
    with pytest.raises(DataError, match="steps of 1s"):
        read(tmp_path, as_csv(seconds, "%F %T"), {"forecast": {"step": "1s", "horizon": "1min"}})


def test_far_future_is_read_with_a_note(tmp_path):
    result = read(tmp_path, as_csv(HOURLY).replace("2024", "3912"), {"timezone": "Europe/Berlin"})
    assert result.frame["time"][1] == pd.Timestamp("3912-03-11 00:00", tz="UTC")
    assert noted(result, "year 3912")
