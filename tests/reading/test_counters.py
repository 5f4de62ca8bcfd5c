"""Counters, signs and markers, read with a farm file."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.reading.samples import as_csv, clean, noted, read

ROWS = clean()
ENERGY = ROWS["power"].abs().round().to_numpy()
COUNTER = {"counter": "total", "unit": "kWh", "stamps": "end"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("counters")


def power_of(folder, values, rows=ROWS, farm=None, **keys):
    return read(folder, as_csv(rows.assign(power=values)), farm, **keys).frame["power"].to_numpy()


@pytest.mark.parametrize("full", [10**6, 10**9, 2**32])
def test_a_rollover_is_followed(tmp_path, full):
    total = (full - 30_000 + ENERGY.cumsum()) % full
    np.testing.assert_allclose(power_of(tmp_path, total, **COUNTER), [np.nan, *ENERGY[1:]])


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_a_daily_counter_starts_again_at_local_midnight(tmp_path, day):
    starts = clean(day, zone="Europe/Berlin")
    total = pd.Series(ENERGY).groupby(starts["time"].dt.date).cumsum()
    ends = starts.assign(time=(starts["time"] + pd.Timedelta("1h")).map(pd.Timestamp.isoformat))
    found = power_of(tmp_path, total, ends, {"timezone": "Europe/Berlin"}, **COUNTER | {"counter": "daily"})
    np.testing.assert_allclose(found, ENERGY)


@settings(max_examples=40)
@given(st.sampled_from(["reset", "zero", "empty", "jump"]), st.integers(1, 78), st.integers(2, 79))
def test_a_counters_fault_leaves_a_small_gap_and_later_rows_change_nothing(folder, fault, at, cut):
    total, is_at, is_after = 500_000 + ENERGY.cumsum(), ROWS.index == at, ROWS.index >= at
    total = {
        "reset": total - total[at] * is_after,
        "zero": np.where(is_at, 0, total),
        "empty": np.where(is_at, np.nan, total),
        "jump": total + 100_000 * is_after,
    }[fault]
    found = power_of(folder, total, **COUNTER)
    known = ~np.isnan(found)
    np.testing.assert_allclose(found[known], ENERGY[known])
    assert known.sum() >= len(ROWS) - 3
    np.testing.assert_array_equal(power_of(folder, total[:cut], ROWS[:cut], **COUNTER), found[:cut])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scale": 0}, "cannot be 0"),
        (COUNTER | {"unit": "kW"}, "holds energy"),
        ({"counter": "total", "unit": "kWh"}, "needs 'stamps'"),
    ],
)
def test_keys_that_cannot_be_meant(tmp_path, keys, message):
    with pytest.raises(ValidationError, match=message):
        read(tmp_path, as_csv(ROWS), **keys)


@pytest.mark.parametrize("marker", [-99.99, -999.99, -32768, 65535, 9.96921e36])
def test_a_marker_is_missing_without_being_listed(tmp_path, marker):
    values = np.where(ROWS.index % 10, ROWS["power"], marker)
    result = read(tmp_path, as_csv(ROWS.assign(power=values)))
    np.testing.assert_allclose(result.frame["power"], np.where(values == marker, np.nan, values))
    assert noted(result, "read as missing (8 rows)")


def test_nines_that_could_be_power_are_kept(tmp_path):
    values = np.resize([99.99, 999, -99, 9999, 8000], len(ROWS))
    np.testing.assert_allclose(power_of(tmp_path, values, farm={"capacity": "12000 kW"}), values)
