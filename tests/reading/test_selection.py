"""The keys that pick readings out of a table: `only_rows`, `except_rows`, `valid` and `tags`."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reading.samples import as_csv, assert_reads_as, clean, init_with_first_choices, noted, read
from windcast.config import load_farm
from windcast.errors import DataError, InputError

CLEAN = clean()
TAGS = {"name": "variable", "value": "value"}
LABELS = [
    "Wind",
    "wind\u00a0",
    "Gas",
    "Total",
    "Forecast",
    "power",
    "wind speed",
    "Bad",
    "MW",
    "kW",
    "",
    "1.0",
]
NAMES = ["Fuel", "tag", "Quality", "Unit", "Site", "value", "Power", "Wind", "Capacity (MW)", "Energy", "x"]
NUMBERS = ["0", "1.5", "-99.99", "2000", "-3", "1e300", "", "9999"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("rows")


def test_rows_are_kept_or_dropped_whatever_their_case_and_spaces(tmp_path):
    rows = pd.concat([CLEAN.assign(fuel=" WIND\u00a0"), CLEAN.assign(fuel="Gas", power="not a number 1")])
    assert_reads_as(read(tmp_path, as_csv(rows), only_rows={"fuel": "wind"}), CLEAN)
    assert_reads_as(read(tmp_path, except_rows={"fuel": ["gas"]}), CLEAN)
    with pytest.raises(DataError, match=r"no row with 'Gaz' in 'fuel'\. Did you mean 'Gas'"):
        read(tmp_path, only_rows={"fuel": "Gaz"})


def test_a_file_without_the_wanted_rows_adds_nothing(tmp_path):
    (tmp_path / "gas.csv").write_text(as_csv(CLEAN.assign(fuel="Gas", power=1)))
    result = read(tmp_path, as_csv(CLEAN.assign(fuel="Wind")), path="*.csv", only_rows={"fuel": "Wind"})
    assert_reads_as(result, CLEAN)


def test_a_stations_flag_empties_only_its_own_values(tmp_path):
    rows = CLEAN[["time", "wind"]].assign(A=1.5, B=2.5, A_ok=True, B_ok=CLEAN.index >= 10)
    result = read(tmp_path, as_csv(rows), power={"A": "A", "B": "B"}, valid={"{station}_ok": True})
    assert result.frame.groupby("station")["power"].count().to_dict() == {"A": 80, "B": 70}
    assert result.frame["wind_speed"].notna().all() and noted(result, "(10 rows)")


def test_tags_across_a_repeated_hour_and_a_misspelt_one(tmp_path):
    local = clean("2024-10-26", zone="Europe/Berlin")
    text = as_csv(local.melt("time").sort_values("time", kind="stable"))
    assert_reads_as(read(tmp_path, text, {"timezone": "Europe/Berlin"}, tags=TAGS), local)
    with pytest.raises(DataError, match="No file has the tag 'wnd'"):
        read(tmp_path, None, {"timezone": "Europe/Berlin"}, tags=TAGS, columns={"wind_speed": "wnd"})


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.floats(0, 0.5))
def test_tags_in_any_order_and_with_any_gaps(folder, seed, lost):
    rows = CLEAN.melt("time").sample(frac=1 - lost, random_state=seed % 2**32)
    expected = rows.pivot(index="time", columns="variable", values="value").reset_index()
    assert_reads_as(read(folder, as_csv(rows), tags=TAGS, interval="1h"), expected)


@settings(max_examples=60)
@given(
    st.dictionaries(
        st.sampled_from(NAMES),
        st.lists(st.sampled_from(LABELS), min_size=1, max_size=3)
        | st.lists(st.sampled_from(NUMBERS), min_size=1, max_size=5),
        min_size=1,
        max_size=5,
    ),
    st.integers(1, 3),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_init_reads_or_refuses_any_mix_of_labels_and_numbers(folder, columns, repeats):
    times = CLEAN["time"][:12].repeat(repeats)
    rows = pd.DataFrame(
        {"time": times} | {name: np.resize(cells, len(times)) for name, cells in columns.items()}
    )
    (folder / "data.csv").write_text(as_csv(rows), "utf-8")
    with suppress(InputError):
        result = init_with_first_choices(folder)
        assert load_farm(result.out).measurements.power
