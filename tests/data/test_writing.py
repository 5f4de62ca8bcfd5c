import pandas as pd
import pytest

from windcast.data.writing import write_table
from windcast.errors import ConfigError

TABLE = pd.DataFrame({"station": ["=1+1", "@x", "-5", "T1"], "+cmd": [-1.5, 2.0, 3.0, 4.0]})


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers(tmp_path):
    write_table(TABLE, tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines == ["station,'+cmd", "'=1+1,-1.5", "'@x,2.0", "-5,3.0", "T1,4.0"]


def test_parquet_keeps_text_unchanged(tmp_path):
    write_table(TABLE, tmp_path / "new" / "out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "new" / "out.parquet"), TABLE)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    write_table(TABLE, tmp_path / "out.parquet")
    with pytest.raises(ValueError, match="object"):
        write_table(pd.DataFrame({"a": [object()]}), tmp_path / "out.parquet")
    assert [path.name for path in tmp_path.iterdir()] == ["out.parquet"]
    assert len(pd.read_parquet(tmp_path / "out.parquet")) == 4


def test_an_unknown_ending_is_refused(tmp_path):
    with pytest.raises(ConfigError, match=r"\.csv or \.parquet"):
        write_table(TABLE, tmp_path / "out.xlsx")
