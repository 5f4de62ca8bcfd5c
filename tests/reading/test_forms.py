"""Every form of a file gives what the clean one gives."""

import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile

import pandas as pd
import pytest

from tests.reading.samples import as_csv, assert_reads_as, clean, noted, read
from windcast.errors import DataError

CLEAN = clean()
TEXT = as_csv(CLEAN)
HEADER, BODY = TEXT.split("\n", 1)
LINES = TEXT.splitlines(keepends=True)


def inserted(line, at=5):
    return "".join([*LINES[:at], line, *LINES[at:]])


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(sheets, **options):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            naive = frame.assign(time=frame["time"].dt.tz_localize(None)) if "time" in frame else frame
            naive.to_excel(writer, sheet_name=name, index=False, **options)
    return buffer.getvalue()


def with_power(form, **options):
    return as_csv(CLEAN.assign(power=CLEAN["power"].map(form)), **options)


FORMS = {
    "clean": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "windows line ends": TEXT.replace("\n", "\r\n"),
    "doubled line ends": TEXT.replace("\n", "\r\r\n"),
    "mac line ends": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "padded with zero bytes": TEXT + "\0" * 500,
    "semicolons": as_csv(CLEAN, sep=";"),
    "tabs": as_csv(CLEAN, sep="\t"),
    "bars": as_csv(CLEAN, sep="|"),
    "spaces": as_csv(CLEAN, "%Y-%m-%dT%H:%M", sep=" "),
    "spaces, also inside the stamp": TEXT.replace(",", " "),
    "spaces, the stamp in quotes": as_csv(CLEAN, sep=" "),
    "spaces, the header a comment": "# " + TEXT.replace(",", " "),
    "aligned columns": CLEAN.assign(time=CLEAN["time"].dt.tz_localize(None)).to_string(index=False),
    "all in quotes": as_csv(CLEAN, quoting=csv.QUOTE_ALL),
    "quotes after a space": as_csv(CLEAN, quoting=csv.QUOTE_ALL).replace(",", ", "),
    "space after separators": TEXT.replace(",", ", "),
    "separator for excel": "sep=;\n" + as_csv(CLEAN, sep=";"),
    "trailing separators": TEXT.replace("\n", ",\n"),
    "trailing separators in rows only": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "trailing separator in the header only": HEADER + ",\n" + BODY,
    "row numbers from r": HEADER + "\n" + "".join(f"{n},{line}" for n, line in enumerate(LINES[1:], 1)),
    "row numbers from pandas": CLEAN.to_csv(),
    "decimal comma": as_csv(CLEAN, sep=";", decimal=","),
    "decimal comma in quotes": as_csv(CLEAN, decimal=","),
    "thousands commas": with_power("{:,.2f}".format),
    "thousands points": with_power(lambda x: f"{x:_.2f}".replace(".", ",").replace("_", "."), sep=";"),
    "thousands spaces": with_power(lambda x: f"{x:_.2f}".replace(".", ",").replace("_", "\u202f"), sep=";"),
    "thousands apostrophes": with_power(lambda x: f"{x:_.2f}".replace("_", "'")),
    "exponents": with_power("{:E}".format),
    "units in cells": with_power("{} kW".format),
    "title": 'Export of the "North field, March\n\n' + TEXT,
    "details above": "Site,North\nFrom,2024-03-11\nTo,2024-03-14\n\n" + TEXT,
    "details above, padded": "Site,North,\nFrom,2024-03-11,\n,,\n" + TEXT,
    "many comments": "# a remark, with a comma\n" * 150 + TEXT,
    "header as a comment": "# Exported on 2024-04-01\n#\n# " + TEXT,
    "comment below the header": inserted("# logger 7, restarted, twice, today\n", 1),
    "comment among rows": inserted('# logger 7 "restarted\n'),
    "row commented out": inserted("#2024-03-11 03:30,5,5\n"),
    "units row": inserted("UTC,kW,m/s\n", 1),
    "logger with four header rows": "TOA5,mast,CR1000,7,Std.32\n" + inserted("TS,kW,m/s\n,Avg,Smp\n", 1),
    "groups above the names": ",Turbine,Mast\n" + TEXT,
    "empty rows": inserted("\n,,\n   \n") + "\n,,\n",
    "header again": inserted(HEADER + "\n"),
    "total below": TEXT + "Total,96000,800\n",
    "footer": TEXT + "\n80 rows, exported by the SCADA system, version 2, build b\n",
    "names in another case": "Time, POWER ,Wind\n" + BODY,
    "identical column twice": as_csv(pd.concat([CLEAN, CLEAN[["power"]]], axis=1)),
    "other column twice": as_csv(
        pd.concat([CLEAN, CLEAN[["power", "wind"]].set_axis(["x", "x"], axis=1)], axis=1)
    ),
    "line break in a cell": as_csv(CLEAN.assign(remark="two\nlines")),
    "newest first": as_csv(CLEAN[::-1]),
    "shuffled": as_csv(CLEAN.sample(frac=1, random_state=0)),
    "rows twice": TEXT + BODY,
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode(), 1),
    "xz": lzma.compress(TEXT.encode()),
    "zip": zipped({"a/b.csv": TEXT, "__MACOSX/a/._b.csv": "\0\5", "readme.txt": "Power of the site."}),
    "zip of overlapping parts": zipped({"1.csv": as_csv(CLEAN[:50]), "2.csv": as_csv(CLEAN[30:], sep=";")}),
    "parquet": CLEAN.to_parquet(),
    "parquet with an index": CLEAN.set_index("time").tz_convert("Asia/Tokyo").to_parquet(),
    "parquet of text": CLEAN.astype(str).to_parquet(),
    "excel": workbook({"data": CLEAN}),
    "excel, lower on a later sheet": workbook(
        {"about": pd.DataFrame({"a": ["b"]}), "data": CLEAN}, startrow=3, startcol=2
    ),
    "excel, a sheet a period": workbook({"first": CLEAN[:40], "second": CLEAN[40:]}),
    "excel in a zip": zipped({"book.xlsx": workbook({"data": CLEAN})}),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_like_the_clean_file(tmp_path, form):
    assert_reads_as(read(tmp_path, FORMS[form]), CLEAN)


def test_clean_file_gives_the_promised_types_and_no_notes(tmp_path):
    result = read(tmp_path, TEXT)
    kinds = {"station": "str", "time": "datetime64[us, UTC]", "power": "float64", "wind_speed": "float64"}
    assert result.frame.dtypes.astype(str).to_dict() == kinds
    assert set(result.frame["station"]) == {"site"}
    assert (result.interval, result.notes) == (pd.Timedelta("1h"), [])


@pytest.mark.parametrize(
    "form", ["total below", "header again", "row commented out", "comment among rows", "title", "zip"]
)
def test_nothing_is_skipped_silently(tmp_path, form):
    assert re.search("[Ss]kipped", " ".join(read(tmp_path, FORMS[form]).notes))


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
def test_code_page_is_found_by_the_wanted_name(tmp_path, encoding, name):
    result = read(tmp_path, TEXT.replace("power", name).encode(encoding), power=name)
    assert_reads_as(result, CLEAN)
    assert noted(result, "measurements.encoding")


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
    with pytest.raises(DataError, match=r"measurements\.encoding"):
        read(tmp_path, content, encoding="utf-8")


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


def test_last_row_cut_off_in_a_number_loses_that_number(tmp_path):
    result = read(tmp_path, TEXT + "2024-03-14 08:00,12")
    assert result.frame["power"].isna().tolist() == [False] * 80 + [True]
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
        (inserted("2024-03-11 03:30 7\n").replace(",", " "), "row 6 has 2 of 3 cells"),
        ("<html><table><tr><td>1</td></tr></table>", "not a table"),
        (bytes(range(256)) * 9, "not a table"),
        (FORMS["gzip"][:-30], "cannot be unpacked"),
        (FORMS["excel"][:-200], "cannot be unpacked"),
        (FORMS["parquet"][:-20], "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(900), "damaged or locked"),
    ],
    ids=range(14),
)
def test_broken_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, content)


def test_packed_bomb_and_vast_sheet_are_refused(tmp_path):
    with pytest.raises(DataError, match="unpacks to more"):
        read(tmp_path, gzip.compress(bytes(2**20)) * 5000)
    with pytest.raises(DataError, match="XFD1048576"):
        read(tmp_path, workbook({"data": pd.DataFrame({"a": [1]})}, startrow=1048574, startcol=16383))
