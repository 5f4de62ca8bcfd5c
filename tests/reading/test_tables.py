"""Sources of several tables: split signals, renamed columns, and files of different locales."""

import numpy as np
import pandas as pd
import pytest

from tests.data.said import texts
from tests.reading.forms import zipped
from tests.reading.samples import as_csv, assert_reads_as, clean, farm_in, read, workbook
from windcast.errors import DataError
from windcast.reading.measurements import read_measurements

CLEAN = clean()
BOTH = pd.concat([CLEAN.assign(id="a"), CLEAN.assign(id="b", power=CLEAN["power"] / 2, wind=1.5)])


def test_signals_in_separate_tables_are_joined_by_stamp_and_station(tmp_path):
    (tmp_path / "grid.csv").write_text(as_csv(BOTH.drop(columns="wind")))
    (tmp_path / "nacelle.csv").write_text(as_csv(BOTH.drop(columns="power")[::-1], "%d.%m.%Y %H:%M", sep=";"))
    assert_reads_as(read(tmp_path, path="*.csv", station="id"), BOTH)
    book = workbook({"grid": CLEAN.drop(columns="wind"), "nacelle": CLEAN.drop(columns="power")})
    assert_reads_as(read(tmp_path, book), CLEAN)


def test_each_turbines_column_may_be_in_a_file_of_its_own(tmp_path):
    for name, rows in BOTH.groupby("id"):
        (tmp_path / f"{name}.csv").write_text(
            as_csv(rows.rename(columns={"power": name, "wind": f"{name} wind"}))
        )
    keys = {"power": {"a": "a", "b": "b"}, "columns": {"wind_speed": "{station} wind"}}
    assert_reads_as(read(tmp_path, path="*.csv", **keys), BOTH)


@pytest.mark.parametrize("name", ["time", "power", "wind"])
@pytest.mark.parametrize("packing", ["sheets", "members", "files"])
def test_a_renamed_column_stops_a_fit_and_degrades_a_forecast(tmp_path, name, packing):
    first, second = (
        CLEAN[:40],
        CLEAN[40:].assign(time=CLEAN["time"].dt.tz_localize(None)).rename(columns={name: "new"}),
    )
    if packing == "files":
        (tmp_path / "1.csv").write_text(as_csv(first))
        (tmp_path / "2.csv").write_text(as_csv(second))
    else:
        sheets, members = {"1": first, "2": second}, {"1.csv": as_csv(first), "2.csv": as_csv(second)}
        (tmp_path / "all.csv").write_bytes(workbook(sheets) if packing == "sheets" else zipped(members))
    with pytest.raises(DataError, match=f"2.* has no column '{name}'"):
        read(tmp_path, path="*.csv")
    live = read_measurements(farm_in(tmp_path, path="*.csv"), live=True)
    assert f"no column '{name}'" in texts(live, "degraded")[0]
    np.testing.assert_allclose(live.frame["power"].dropna(), CLEAN["power"][: 80 if name == "wind" else 40])


def test_a_column_that_no_table_has_is_refused(tmp_path):
    with pytest.raises(DataError, match=r"no column 'wnd'\. Did you mean 'wind'"):
        read(tmp_path, as_csv(CLEAN), columns={"wind_speed": "wnd"})


def test_sheets_that_clash_name_the_key_that_chooses(tmp_path):
    with pytest.raises(DataError, match="name it in 'sheet'"):
        read(tmp_path, workbook({"plan": CLEAN.assign(power=1.0), "actual": CLEAN}))


def test_files_may_differ_in_decimal_mark_and_order_of_day_and_month(tmp_path):
    rows = clean("2024-03-11", 24 * 20)
    (tmp_path / "1.csv").write_text(as_csv(rows[:200], "%d/%m/%Y %H:%M", sep=";", decimal=","))
    (tmp_path / "2.csv").write_text(as_csv(rows[200:], "%m/%d/%Y %H:%M", sep=";"))
    assert_reads_as(read(tmp_path, path="*.csv"), rows)


@pytest.mark.parametrize("columns", [{"clock": "{:02}:00"}, {"hour": "HE{}"}], ids=str)
def test_a_row_for_each_day(tmp_path, columns):
    [(name, form)] = columns.items()
    rows = clean("2024-03-13", 72)
    wide = rows.pivot_table("power", rows["time"].dt.date, rows["time"].dt.hour + 1).rename(
        columns=form.format
    )
    result = read(tmp_path, wide.to_csv(), time=["time", name], power="value", stamps="end", columns={})
    assert list(result.frame["time"]) == list(rows["time"] + pd.Timedelta("1h"))
    np.testing.assert_allclose(result.frame["power"], rows["power"])


@pytest.mark.parametrize("order", ["day month year", "month day year", "year month day"])
def test_the_parts_of_a_date_may_come_in_any_order_that_the_days_prove(tmp_path, order):
    names = [*order.split(), "hour", "minute"]
    parts = CLEAN.assign(**{name: getattr(CLEAN["time"].dt, name) for name in names})
    assert_reads_as(read(tmp_path, as_csv(parts), time=names), CLEAN)


def test_day_and_month_that_a_spreadsheet_swapped_are_swapped_back(tmp_path):
    rows = clean("2024-03-01", 24 * 45)
    stamps = [each.strftime("%d/%m/%Y %H:%M" if each.day > 12 else "%m/%d/%Y %H:%M") for each in rows["time"]]
    assert_reads_as(read(tmp_path, as_csv(rows.assign(time=stamps))), rows)
    healthy = clean("2024-05-13", 24 * 45)
    (tmp_path / "later.csv").write_text(as_csv(healthy, "%d/%m/%Y %H:%M"))
    assert_reads_as(read(tmp_path, path="*.csv"), pd.concat([rows, healthy]))


@pytest.mark.parametrize("direction", [1, -1])
def test_midnight_that_ends_its_date(tmp_path, direction):
    rows = clean("2024-03-13 01:00", 72)
    stamps = (rows["time"] - pd.Timedelta("1h")).dt.strftime("%F ") + rows["time"].dt.strftime("%R")
    assert_reads_as(read(tmp_path, as_csv(rows.assign(time=stamps)[::direction]), stamps="end"), rows)


@pytest.mark.parametrize(
    ("statement", "zone"),
    [
        ("Time zone: UTC+1", "UTC+01:00"),
        ("All times in Pacific Time", "America/Los_Angeles"),
        ("# tz,Asia/Tokyo", "Asia/Tokyo"),
    ],
)
def test_a_zone_above_the_data_is_not_overruled_in_silence(tmp_path, statement, zone):
    with pytest.raises(DataError, match=f"`timezone: {zone.replace('+', '.')}`"):
        read(tmp_path, f"{statement}\n{as_csv(CLEAN)}")
    assert_reads_as(read(tmp_path, f"Exported on this date at 09:30 CET\n{as_csv(CLEAN)}"), CLEAN)
