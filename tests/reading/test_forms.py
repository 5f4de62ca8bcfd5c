"""Every form of a file gives what the clean one gives."""

import gzip
import re

import pandas as pd
import pytest

from tests.data.said import texts
from tests.reading.forms import BODY, CLEAN, FORMS, HEADER, TEXT, inserted
from tests.reading.samples import as_csv, assert_reads_as, noted, read, workbook
from windcast.errors import DataError


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_like_the_clean_file(tmp_path, form):
    assert_reads_as(read(tmp_path, FORMS[form]), CLEAN)


def test_clean_file_gives_the_promised_types_and_no_notes(tmp_path):
    result = read(tmp_path, TEXT)
    kinds = {"station": "str", "time": "datetime64[us, UTC]", "power": "float64", "wind_speed": "float64"}
    assert result.frame.dtypes.astype(str).to_dict() == kinds
    assert set(result.frame["station"]) == {"site"}
    assert (result.interval, texts(result)) == (pd.Timedelta("1h"), [])


@pytest.mark.parametrize(
    "form", ["total below", "header again", "row commented out", "comment among rows", "zip"]
)
def test_nothing_is_skipped_silently(tmp_path, form):
    assert re.search("[Ss]kipped", " ".join(texts(read(tmp_path, FORMS[form]))))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Leistung größer °"),
        ("cp1250", "Moc średnia łącznie"),
        ("cp1254", "Güç şebeke"),
        ("cp1251", "Мощность"),
        ("gbk", "功率"),
        ("shift_jis", "出力"),
        ("cp949", "출력"),
        ("big5", "實際功率"),
    ],
)
def test_a_code_page_is_detected_or_the_error_gives_its_line(tmp_path, encoding, name):
    try:
        result = read(tmp_path, TEXT.replace("power", name).encode(encoding), power=name)
    except DataError as error:
        assert len(name) < 12
        result = read(tmp_path, power=name, encoding=re.search("`encoding: (.*)`", str(error))[1])
    assert_reads_as(result, CLEAN)


@pytest.mark.parametrize(
    ("encoding", "station"),
    [
        ("cp1252", "Süd Éole"),
        ("cp1251", "Северная"),
        ("gbk", "一号风机"),
        ("shift_jis", "北の風車"),
        ("cp949", "풍력발전기"),
    ],
)
def test_code_page_is_found_by_station_names_alone(tmp_path, encoding, station):
    result = read(tmp_path, as_csv(CLEAN.assign(id=station)).encode(encoding), station="id")
    assert set(result.frame["station"]) == {station}


def test_encoding_key_is_obeyed(tmp_path):
    content = as_csv(CLEAN.assign(id="Łódź")).encode("cp1250")
    assert set(read(tmp_path, content, station="id", encoding="cp1250").frame["station"]) == {"Łódź"}


def test_repeated_name_with_other_values_must_be_chosen(tmp_path):
    text = as_csv(pd.concat([CLEAN.assign(power=0.0), CLEAN[["power"]]], axis=1))
    with pytest.raises(DataError, match="'power#1' or 'power#2'"):
        read(tmp_path, text)
    assert_reads_as(read(tmp_path, text, power="power#2"), CLEAN)
    assert_reads_as(read(tmp_path, ",T1,,T2\n" + text, power="T2 power"), CLEAN)


def test_file_without_a_header_has_numbered_columns(tmp_path):
    keys = {"time": "column 1", "power": "column 2", "columns": {"wind_speed": "column 3"}}
    assert_reads_as(read(tmp_path, BODY, **keys), CLEAN)
    assert_reads_as(read(tmp_path, BODY, header_row=0, **keys), CLEAN)


def test_sheet_key_chooses_by_name_or_number(tmp_path):
    book = workbook({"plan": CLEAN.assign(power=1.0), "actual": CLEAN})
    with pytest.raises(DataError, match="sheet 'plan', row 2"):
        read(tmp_path, book)
    assert_reads_as(read(tmp_path, sheet="actual"), CLEAN)
    assert_reads_as(read(tmp_path, sheet=2), CLEAN)
    with pytest.raises(DataError, match="Did you mean 'actual'"):
        read(tmp_path, sheet="actuals")


def test_last_row_cut_off_in_a_number_is_left_out(tmp_path):
    result = read(tmp_path, TEXT + "2024-03-14 08:00,12")
    assert result.frame["power"].isna().tolist() == [False] * 80
    assert noted(result, "cut short")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER + "\n", "no data rows"),
        (TEXT.replace("power", "powr"), "no column 'power'. Did you mean 'powr'"),
        (inserted("2024-03-11 03:30,12,5,3\n"), "row 6 has more cells"),
        (HEADER + "\n" + BODY.replace(".", ","), "row 2 has more cells"),
        (inserted('2024-03-11 03:30,"12,5\n'), "row 6 opens a quote"),
        (as_csv(CLEAN.assign(x="a")).replace(",a\n", ',"a\n', 2), "row 2 opens a quote"),
        (inserted("2024-03-11 03:30 7\n").replace(",", " "), "row 6 has more cells or fewer"),
        ("<html><table><tr><td>1</td></tr></table>", "not a table"),
        (CLEAN.to_json(date_format="iso"), "no single list of records"),
        ("#" * 10**6 + "\n" + TEXT, "no columns"),
        (bytes(range(1, 256)) * 9, "not a table"),
        (FORMS["gzip"][:-30], "cannot be read or unpacked"),
        (FORMS["excel"][:-200], "cannot be read or unpacked"),
        (FORMS["parquet"][:-20], "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(900), "damaged or locked"),
    ],
    ids=range(16),
)
def test_broken_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, content)


def test_packed_bomb_and_vast_sheet_are_refused(tmp_path):
    with pytest.raises(DataError, match="unpacks to more"):
        read(tmp_path, gzip.compress(bytes(2**20)) * 5000)
    with pytest.raises(DataError, match="XFD1048576"):
        read(tmp_path, workbook({"data": pd.DataFrame({"a": [1]})}, startrow=1048574, startcol=16383))
