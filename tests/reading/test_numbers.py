import numpy as np
import pytest

from tests.reading.samples import as_csv, clean, noted, read, workbook
from windcast.errors import DataError


def powers(folder, cells, sep=";", wind=5, **keys):
    result = read(folder, as_csv(clean(periods=len(cells)).assign(power=cells, wind=wind), sep=sep), **keys)
    return result.frame["power"].tolist(), result


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234", "0.5"], [1.234, 0.5]),
        (["1.234", "0,5"], [1234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1,234", "1234,567"], [1.234, 1234.567]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["12,34,567.5", "1"], [1234567.5, 1]),
        (
            ["\u22125", "(6.5)", "7-", "+8", "\uff19", "'10", '="11"', ".5", "2."],
            [-5, -6.5, -7, 8, 9, 10, 11, 0.5, 2],
        ),
        (["1,5E+2", "2"], [150, 2]),
    ],
)
def test_spellings_of_numbers(tmp_path, cells, expected):
    assert powers(tmp_path, cells)[0] == expected


@pytest.mark.parametrize("mark", ".,")
def test_mark_that_could_be_either_stops_until_something_settles_it(tmp_path, mark):
    cells, other = [f"1{mark}234", "987"], {".": ",", ",": "."}[mark]
    with pytest.raises(DataError, match=r"measurements\.decimal"):
        powers(tmp_path, cells)
    assert powers(tmp_path, cells, decimal=mark)[0] == [1.234, 987]
    assert powers(tmp_path, cells, decimal=other)[0] == [1234, 987]
    assert powers(tmp_path, cells, wind=f"5{other}5")[0] == [1234, 987]


def test_point_is_decimal_between_commas(tmp_path):
    assert powers(tmp_path, ["1.234", "987"], sep=",")[0] == [1.234, 987]


def test_number_cell_among_text_cells_keeps_its_point(tmp_path):
    book = workbook({"data": clean(periods=2).assign(power=[1.234, "n/a"], wind="5,5")})
    np.testing.assert_equal(read(tmp_path, book).frame["power"].tolist(), [1.234, np.nan])


def test_both_marks_in_one_column_stop(tmp_path):
    with pytest.raises(DataError, match=r"'1\.5' in 'power' can be read in more than one way"):
        powers(tmp_path, ["1.5", "2,5"])


@pytest.mark.parametrize("marker", ["", "NA", "NaN", "null", "-", "#N/A"])
def test_common_markers_are_missing(tmp_path, marker):
    np.testing.assert_equal(powers(tmp_path, ["1.5", marker, "2"])[0], [1.5, np.nan, 2])


@pytest.mark.parametrize(
    "marker", ["k.A.", "#DIV/0!", "I/O Timeout", "缺测", "inf", "1.#INF", "-9999", "-999.0", "99999"]
)
def test_other_markers_are_missing_with_a_note(tmp_path, marker):
    values, result = powers(tmp_path, ["1.5", marker, "2"])
    np.testing.assert_equal(values, [1.5, np.nan, 2])
    assert noted(result, "row 3") and noted(result, "read as missing")


def test_9999_that_the_farm_can_give_is_a_value_unless_declared(tmp_path):
    large = {"capacity": "10000 kW"}
    assert powers(tmp_path, ["9000", "9999"], farm=large)[0] == [9000, 9999]
    declared = powers(tmp_path, ["9000", "9999.0", "E7"], farm=large, missing=[9999, "E7"])
    np.testing.assert_equal(declared[0], [9000, np.nan, np.nan])


@pytest.mark.parametrize("cell", ["about 12", "1.2.3", "12 34", "0x10", "1e"])
def test_dirty_number_stops_or_is_skipped_on_request(tmp_path, cell):
    with pytest.raises(DataError, match=r"row 3: .* is not a number.*bad_rows"):
        powers(tmp_path, ["1.5", cell, "2", "3"])
    values, result = powers(tmp_path, ["1.5", cell, "2", "3"], bad_rows="skip")
    assert values == [1.5, 2, 3] and noted(result, "skipped 1 row")


def test_text_and_mixed_units_are_refused(tmp_path):
    with pytest.raises(DataError, match="holds text"):
        powers(tmp_path, ["on", "off"])
    with pytest.raises(DataError, match="mixes the units"):
        powers(tmp_path, ["900 kW", "1.2 MW"])


def test_wind_in_other_stated_units_is_converted(tmp_path):
    text = "time,power,wind\n,kW,km/h\n2024-01-01 00:00,1,36\n2024-01-01 01:00,1,72\n"
    result = read(tmp_path, text)
    assert result.frame["wind_speed"].tolist() == pytest.approx([10, 20]) and noted(result, "from km/h")
