"""Writes tables for users, as CSV or Parquet by the file's ending."""

import re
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
    """The frame with an apostrophe before each text or name that a spreadsheet would run as a formula."""

    def defused(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and re.match(_FORMULA, value) else value

    safe = frame.rename(columns=defused)
    for number, (_, values) in enumerate(frame.items()):  # by position, since names may repeat
        if values.dtype.kind == "O" and any(defused(each) is not each for each in values.unique()):
            safe.isetitem(number, values.astype(object).map(defused))
    return safe
