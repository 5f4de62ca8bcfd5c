"""A last line without its end."""

import os

import numpy as np
import pandas as pd
import pytest

from tests.reading.samples import as_csv, clean, farm_in, noted
from windcast.reading.measurements import read_measurements

ROWS = clean(periods=24).assign(power=2950 - 7 * np.arange(24), id="Süd")[::-1].reset_index(drop=True)
ROWS["time"] = ROWS["time"].sort_values().array


def read_saved(folder, data, name="data.csv", is_old=False):
    (folder / name).write_bytes(data)
    if is_old:
        os.utime(folder / name, (0, 0))
    return read_measurements(farm_in(folder, path="*.csv", station="id"))


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ("time id wind power", {}),
        ("time power wind id", {"lineterminator": "\r\n"}),
        ("id wind power time", {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}),
        ("time id power wind", {"quoting": 1, "float_format": "%.5g"}),
        ("time id wind power", {"sep": "\t", "encoding": "utf-16"}),
    ],
)
def test_a_growing_file_cut_at_any_byte_loses_only_its_last_line(tmp_path, columns, options):
    text, encoding = ROWS[columns.split()].to_csv(index=False, **options), options.get("encoding", "utf-8")
    above, unended = text[: text.rfind("\n", 0, -1) + 1].encode(encoding), text.rstrip().encode(encoding)
    complete = read_saved(tmp_path, text.encode(encoding)).frame
    for length in range(len(above) + 2, len(unended.rstrip(b'"'))):
        result = read_saved(tmp_path, unended[:length])
        pd.testing.assert_frame_equal(result.frame, complete[:-1])
        assert noted(result, "cut short")


def test_2950_is_never_read_as_295_while_the_file_is_written(tmp_path):
    data = as_csv(ROWS[["time", "id", "wind", "power"]]).encode()
    assert read_saved(tmp_path, data[:-2]).frame["power"].iloc[-1] == 2943
    assert read_saved(tmp_path, data[:-1]).frame["power"].iloc[-1] == 2943
    assert read_saved(tmp_path, data[:-1], is_old=True).frame["power"].iloc[-1] == 2950


@pytest.mark.parametrize("is_old", [False, True])
def test_a_fixed_number_of_decimals_tells_at_any_age(tmp_path, is_old):
    data = as_csv(ROWS.assign(power=ROWS["power"] + 0.5)[["time", "id", "wind", "power"]]).encode()
    assert read_saved(tmp_path, data[:-1], is_old=is_old).frame["power"].iloc[-1] == 2950.5
    assert read_saved(tmp_path, data[:-4], is_old=is_old).frame["power"].iloc[-1] == 2943.5


def test_a_cut_in_a_column_that_is_not_read_costs_nothing(tmp_path):
    assert len(read_saved(tmp_path, as_csv(ROWS.assign(remark="all well")).encode()[:-3]).frame) == 24


def test_a_new_daily_file_counts_from_its_first_line_end(tmp_path):
    rows = ROWS[["time", "id", "wind", "power"]]
    read_saved(tmp_path, as_csv(rows[:-1]).encode(), "1.csv")
    data = as_csv(rows[-1:]).encode()
    for length in [*range(0, len(data), 3), len(data) - 1, len(data)]:
        power = read_saved(tmp_path, data[:length], "2.csv").frame["power"]
        assert power.tolist() == ROWS["power"][: 23 + (length == len(data))].tolist()
