"""Local clocks across both changes of daylight saving."""

import pandas as pd
import pytest

from tests.reading.samples import as_csv, assert_reads_as, clean, noted, read
from windcast.errors import DataError

BERLIN = {"timezone": "Europe/Berlin"}
CHANGES = [
    *(("Europe/Berlin", day) for day in ("2024-03-30", "2024-10-26")),
    *(("America/Chicago", day) for day in ("2024-03-09", "2024-11-02")),
    ("Europe/Dublin", "2024-10-26"),
    ("America/Santiago", "2024-04-06"),
    ("Australia/Adelaide", "2024-04-06"),
]
AUTUMN = clean("2024-10-26", 288, "10min", "Europe/Berlin")


@pytest.mark.parametrize(("zone", "day"), CHANGES)
@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize(("freq", "periods"), [("1h", 48), ("10min", 288)])
def test_both_changes(tmp_path, zone, day, stamps, freq, periods):
    local = clean(day, periods, freq, zone)
    assert_reads_as(read(tmp_path, as_csv(local), {"timezone": zone}, stamps=stamps), local)


@pytest.mark.parametrize(("zone", "day"), CHANGES[:4])
@pytest.mark.parametrize(("freq", "periods"), [("1h", 48), ("15min", 192)])
def test_ends_labelled_by_the_clock_at_the_start(tmp_path, zone, day, freq, periods):
    starts, step = clean(day, periods, freq, zone), pd.Timedelta(freq)
    text = as_csv(starts.assign(time=starts["time"].dt.tz_localize(None) + step))
    assert_reads_as(
        read(tmp_path, text, {"timezone": zone}, stamps="end"), starts.assign(time=starts["time"] + step)
    )


@pytest.mark.parametrize(
    "rows",
    [
        AUTUMN[::-1],
        AUTUMN.iloc[AUTUMN["time"].dt.tz_localize(None).argsort(kind="stable")],
        pd.concat([AUTUMN, AUTUMN]),
        pd.concat([AUTUMN, AUTUMN]).sort_index(),
    ],
    ids=["newest first", "sorted by the clock", "exported twice", "each row twice"],
)
def test_orders_that_still_tell(tmp_path, rows):
    assert_reads_as(read(tmp_path, as_csv(rows), BERLIN), AUTUMN)


def test_equal_values_in_both_passes_are_two_hours(tmp_path):
    calm = clean("2024-10-26", 48, zone="Europe/Berlin").assign(power=0.0, wind=0.0)
    assert_reads_as(read(tmp_path, as_csv(calm), BERLIN), calm)


def test_each_station_has_its_own_passes(tmp_path):
    rows = pd.concat([AUTUMN.assign(id="a"), AUTUMN.assign(id="b")])
    assert_reads_as(read(tmp_path, as_csv(rows.sort_index(kind="stable")), BERLIN, station="id"), rows)


@pytest.mark.parametrize("cut", [158, 162, 165])
def test_files_that_part_inside_the_repeated_hour(tmp_path, cut):
    (tmp_path / "1.csv").write_text(as_csv(AUTUMN[:cut]))
    (tmp_path / "2.csv").write_text(as_csv(AUTUMN[cut:]))
    assert_reads_as(read(tmp_path, None, BERLIN, path="*.csv"), AUTUMN)


def test_a_lone_pass_is_the_first(tmp_path):
    rows = AUTUMN.drop(range(162, 168))
    assert_reads_as(read(tmp_path, as_csv(rows), BERLIN), rows)


def test_shuffled_rows_cannot_tell(tmp_path):
    with pytest.raises(DataError, match=r"measurements\.repeated_hour"):
        read(tmp_path, as_csv(AUTUMN.sample(frac=1, random_state=0)), BERLIN)
    result = read(tmp_path, None, BERLIN, repeated_hour="skip")
    assert_reads_as(result, AUTUMN.drop(range(156, 168)))
    assert noted(result, "repeat (12 rows)")


def test_standard_time_all_year_needs_its_own_zone(tmp_path):
    standard = clean("2024-03-30", 48, zone="Etc/GMT-1")
    for stamps in ("start", "end"):
        with pytest.raises(DataError, match=r"row 28: clocks in Europe/Berlin skip .*measurements\.timezone"):
            read(tmp_path, as_csv(standard), BERLIN, stamps=stamps)
    assert_reads_as(read(tmp_path, None, BERLIN, timezone="UTC+01:00"), standard)


def test_empty_placeholder_for_the_skipped_hour_is_skipped(tmp_path):
    local = clean("2024-03-30", 48, zone="Europe/Berlin")
    for stamps in ("start", "end"):
        text = as_csv(local).replace("2024-03-31 03:00", "2024-03-31 02:00,,\n2024-03-31 03:00")
        assert_reads_as(read(tmp_path, text, BERLIN, stamps=stamps), local)


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_numbered_periods_count_from_local_midnight(tmp_path, day):
    local, london = clean(day, 150, "30min", "Europe/London"), {"timezone": "Europe/London"}
    dates = local["time"].dt.date
    text = as_csv(local.assign(time=dates, period=local.groupby(dates).cumcount() + 1))
    with pytest.raises(DataError, match=r"measurements\.period_length.*30min"):
        read(tmp_path, text, london, time=["time", "period"])
    assert_reads_as(read(tmp_path, text, london, time=["time", "period"], period_length="30min"), local)
