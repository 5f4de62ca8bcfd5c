"""Writes tables for users, as CSV or Parquet by the file's ending."""

import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from windcast.errors import ConfigError
from windcast.storage.atomic import atomic_path

_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])(?![+-]?\d+(?:\.\d+)?$)"


def check_destination(path: Path) -> None:
    """Refuse a path that `write_table` would, before any work is spent."""
    if path.suffix.lower() not in (".csv", ".parquet", ".pq"):
        raise ConfigError(f"Cannot tell the format of {path}. End its name in .csv or .parquet.")
    if path.is_dir() or any(parent.is_file() for parent in path.parents):
        raise ConfigError(f"Cannot write {path}: a folder or file is in the way. Choose another path.")


def write_table(frame: pd.DataFrame, path: Path, is_long: bool = False) -> None:
    """The CSV of a table that `is_long` is written by Arrow, which is far faster and quotes all text."""
    check_destination(path)
    with atomic_path(path) as draft:
        if path.suffix.lower() != ".csv":
            return frame.to_parquet(draft, index=False)
        text = times_as_text(defuse_formulas(frame), str)
        if is_long:
            return csv.write_csv(pa.table(text), draft)
        text.to_csv(draft, index=False)


def times_as_text(frame: pd.DataFrame, spell: Callable[[pd.Timestamp], str]) -> pd.DataFrame:
    """The frame with text for each time that has a zone. Spelling is slow, so each is spelled once."""
    spelled = frame.copy(deep=False)
    for name in frame.select_dtypes("datetimetz"):
        spelled[name] = frame[name].astype("category").map(spell, na_action="ignore").astype("str")
    return spelled


def defuse_formulas(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with an apostrophe before each text or name that a spreadsheet would run as a formula."""

    def defused(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and re.match(_FORMULA, value) else value

    safe = frame.set_axis([defused(name) for name in frame.columns.tolist()], axis="columns")
    for number, dtype in enumerate(frame.dtypes):  # by position, since names may repeat
        if dtype.kind == "O" and any(defused(each) is not each for each in frame.iloc[:, number].unique()):
            safe.isetitem(number, frame.iloc[:, number].astype(object).map(defused))
    return safe
