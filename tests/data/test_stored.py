from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal

from windcast.data.stored import load_values, save_values


@dataclass
class Holder:
    name: str
    values: np.ndarray


def test_arrays_of_any_type_and_layout_come_back_aligned(tmp_path):
    grid = np.arange(12.0).reshape(3, 4)
    arrays = [np.ones(3, np.int8), grid.T, grid[:, :1], np.array([np.nan], np.float32)]
    save_values(tmp_path, *arrays)
    for loaded, saved in zip(load_values(tmp_path), arrays, strict=True):
        assert_array_equal(loaded, saved, strict=True)
        assert loaded.flags.aligned


def test_an_object_that_stations_share_stays_one_object(tmp_path):
    shared, alike = Holder("风", np.zeros(1000)), Holder("风", np.zeros(1000))
    save_values(tmp_path, {"a": shared, "b": shared, "c": alike})
    [loaded] = load_values(tmp_path, Holder)
    assert loaded["a"] is loaded["b"] is not loaded["c"] and loaded["c"].name == "风"
    assert (tmp_path / "arrays").stat().st_size < 3 * 8000


def test_tables_need_no_arrays(tmp_path):
    table = pd.DataFrame({"time": pd.date_range("2024", periods=2, tz="UTC"), "power": [1.0, np.nan]})
    save_values(tmp_path, table, None)
    loaded, nothing = load_values(tmp_path)
    pd.testing.assert_frame_equal(loaded, table)
    assert nothing is None
