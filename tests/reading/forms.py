"""One small export in every form that it might be saved in."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile

import pandas as pd

from tests.reading.samples import as_csv, clean, workbook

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
    "aligned, under a title of as many words": "Wind farm export\n\ntime    power    wind    run time\n"
    + BODY.replace(",", "    ").replace("\n", "    1\n"),
    "all in quotes": as_csv(CLEAN, quoting=csv.QUOTE_ALL),
    "each line in quotes": "".join(f'"{line}"\n' for line in TEXT.splitlines()),
    "separator in a name": TEXT.replace("wind", "wind,load (MW; all)", 1)
    .replace("\n", ",1\n")
    .replace(",1\n", "\n", 1),
    "names listed in a comment": "% Columns: time, power, wind\n" + BODY.replace(",", "\t"),
    "a comment for each name": "#field time UTC\n#field power kW\n#field wind m/s\n" + BODY,
    "json records": '{"data": ' + CLEAN.to_json(orient="records", date_format="iso") + "}",
    "json lines": CLEAN.to_json(orient="records", date_format="iso", lines=True),
    "a bar in each row": as_csv(CLEAN.assign(area="BZN|DE")),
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
