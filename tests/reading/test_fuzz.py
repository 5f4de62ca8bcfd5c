"""Whatever a file holds, it is read or refused with a message; whatever is written well is read exactly."""

from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.reading.forms import FORMS
from tests.reading.samples import as_csv, assert_reads_as, clean, init_with_first_choices, read
from windcast.config import load_farm
from windcast.config.yaml_files import read_yaml
from windcast.errors import InputError
from windcast.onboarding.draft import as_yaml
from windcast.reading.measurements import read_measurements

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PIECES = [
    *'0129.,;:-+/ \t\n"#eETZ\0',
    "2024",
    "24:00",
    "1e999",
    "Mar",
    "PM",
    "power",
    "9" * 20,
    "年",
    "\u0663",
    "\u00b2",
]
SCRAPS = st.lists(st.sampled_from(PIECES), max_size=8).map("".join)
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), SCRAPS.map(str.encode) | st.binary(max_size=4)),
    min_size=1,
    max_size=4,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def edited(content, edits):
    content = content.encode() if isinstance(content, str) else content
    for share, cut, added in edits:
        at = int(share**2 * len(content))  # more often near the header
        content = content[:at] + added + content[at + cut :]
    return content


def assert_sound(frame):
    assert len(frame) and frame["time"].is_monotonic_increasing and frame["time"].is_unique
    assert not np.isinf(frame["power"]).any()


@given(st.sampled_from(list(FORMS)), EDITS, st.sampled_from(["stop", "skip"]))
def test_damaged_files(folder, form, edits, bad_rows):
    with suppress(InputError):
        assert_sound(
            read(folder, edited(FORMS[form], edits), {"timezone": "Europe/Berlin"}, bad_rows=bad_rows).frame
        )


@given(st.sampled_from(list(FORMS)), EDITS)
def test_init_on_damaged_files_writes_what_loads(folder, form, edits):
    (folder / "data.csv").write_bytes(edited(FORMS[form], edits))
    try:
        result = init_with_first_choices(folder)
    except InputError:
        return
    assert len(read_measurements(load_farm(result.out)).frame)


@given(
    st.lists(st.tuples(SCRAPS, SCRAPS, SCRAPS), min_size=1, max_size=5),
    st.sampled_from(["time", ["time", "wind"]]),
)
def test_random_cells(folder, rows, time):
    cells = pd.DataFrame(rows, columns=["time", "power", "wind"])
    for frame in (cells, cells.assign(time=pd.date_range("2024-01-01", periods=len(rows)))):
        with suppress(InputError):
            assert_sound(read(folder, as_csv(frame), time=time, bad_rows="skip", interval="1h").frame)


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from(
        [
            "%Y-%m-%d %H:%M",
            "%d/%m/%Y %H:%M",
            "%m/%d/%Y %I:%M %p",
            "%d.%m.%y %H:%M",
            "%Y%m%d%H",
            "%d %b %Y %H:%M",
        ]
    ),
    st.sampled_from(["UTC", "Europe/Lisbon", "America/New_York", "Australia/Sydney"]),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("|", ".")]),
)
def test_any_month_in_any_dialect(folder, start, stamp, zone, marks):
    rows = clean(start.date(), 800, zone=zone)
    assert_reads_as(
        read(folder, as_csv(rows, stamp, sep=marks[0], decimal=marks[1]), {"timezone": zone}), rows
    )


@given(
    st.lists(
        st.sampled_from([*"a1: -\n\t[]{}&*!|>'\"#\\,?%\0", "<<", "!!set ", "!!binary "]), max_size=25
    ).map("".join)
)
def test_random_yaml(folder, text):
    (folder / "farm.yaml").write_text(text)
    with suppress(InputError):
        assert isinstance(read_yaml(folder / "farm.yaml"), dict)


@given(st.text(st.sampled_from("aNO01e.:-#'\"\\ *{[,\t\n\u00a0\u201c\u201d\u2028é功"), max_size=12))
def test_any_text_survives_a_drafted_farm_file(folder, text):
    values = {"name": text, "capacity": {text: f"{text}.csv"}, "list_": [text, "tRue"]}
    (folder / "farm.yaml").write_text(as_yaml(values, {})[0], "utf-8")
    assert read_yaml(folder / "farm.yaml") == values
