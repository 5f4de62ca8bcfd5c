"""Writes tables for users, as CSV or Parquet by the file's ending."""

from pathlib import Path

import pandas as pd

from windcast.errors import ConfigError
from windcast.storage.atomic import atomic_path

_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])(?![+-]?\d+(?:\.\d+)?$)"


def check_destination(path: Path) -> None:
    """Refuse a path that `write_table` would, before any work is spent."""
    if path.suffix.lower() not in (".csv", ".parquet", ".pq"):
        raise ConfigError(f"Cannot tell the format of {path}. End its name in .csv or .parquet.")
    if path.is_dir() or any(parent.is_file() for parent in path.parents):
        raise ConfigError(f"Cannot write {path}: a folder or file is in the way. Choose another path.")


def write_table(frame: pd.DataFrame, path: Path) -> None:
    check_destination(path)
    with atomic_path(path) as draft:
        if path.suffix.lower() == ".csv":
            defuse_formulas(frame).to_csv(draft, index=False)
        else:
            frame.to_parquet(draft, index=False)


def defuse_formulas(frame: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""

    def as_text(values: pd.Series) -> pd.Series:
        if values.dtype.kind != "O":
            return values
        texts = pd.Series([value for value in values.unique() if isinstance(value, str)], dtype=object)
        risky = texts[texts.str.contains(_FORMULA)]
        return values.astype(object).replace({text: f"'{text}" for text in risky}) if len(risky) else values

    safe = pd.DataFrame({number: as_text(frame.iloc[:, number]) for number in range(frame.shape[1])})
    return safe.set_axis(as_text(pd.Series(frame.columns, dtype=object)), axis=1)
