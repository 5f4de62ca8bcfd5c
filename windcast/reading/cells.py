"""Works on a column of cells as text. A column has few different cells, so each is handled only once."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import compute

from windcast.config.yaml_files import read_yaml

CONVENTIONS = read_yaml(Path(__file__).with_name("conventions.yaml"))
_BLANKS = " \t\0\x1a\u00a0\u202f\u3000\ufeff\u200b"


def tidy(text: str) -> str:
    """The text with single spaces between its words, and without invisible characters."""
    return " ".join(unicodedata.normalize("NFC", re.sub("[\0\ufeff\u200b]", "", text)).split())


def distinct(cells: pd.Series) -> tuple[pd.Series, Callable]:
    """The different cells as trimmed text, and a function that spreads a result for each over all cells."""
    codes, found = pd.factorize(cells, use_na_sentinel=False)
    texts = pd.Series(found).astype("str").fillna("").str.strip(_BLANKS)
    return texts, lambda results: results.take(codes).set_axis(cells.index)


def per_distinct(cells: pd.Series, read: Callable) -> pd.Series:
    """What `read` makes of each cell's trimmed text."""
    texts, spread = distinct(cells)
    return spread(read(texts))


def matches(cells: pd.Series, pattern: str) -> pd.Series:
    """Which cells hold the regular expression."""
    return per_distinct(cells, lambda texts: texts.str.contains(pattern))


def as_ids(cells: pd.Series) -> pd.Series:
    """The cells as ids: without stray spaces, or the decimals that a spreadsheet gives a whole number."""
    return per_distinct(cells, lambda texts: rewritten(texts.map(tidy), {r"^(-?\d+)[.,]0+$": r"\1"}))


def has_cell(cells: pd.Series, wanted: list[str]) -> pd.Series:
    """Which cells are among the wanted, whatever their case and spaces."""

    def spelling(texts: pd.Series) -> pd.Series:
        return as_ids(normalised(texts)).str.casefold().str.rstrip(".")

    return per_distinct(cells, lambda texts: spelling(texts).isin(spelling(pd.Series(wanted))))


def some_texts(cells: pd.Series) -> pd.Series:
    """The first thousand different cells, from which a message can suggest one."""
    return distinct(cells)[0][:1000]


def rewritten(texts: pd.Series, rewrites: dict[str, str]) -> pd.Series:
    """The texts after each regular expression has been replaced in turn."""
    array = pa.array(texts, pa.large_string())
    for pattern, replacement in rewrites.items():
        array = compute.replace_substring_regex(array, pattern, replacement)
    return pd.Series(array, texts.index, "str")


def normalised(texts: pd.Series) -> pd.Series:
    """The texts with full-width digits and odd spaces as plain ones."""
    return texts if texts.str.isascii().all() else texts.str.normalize("NFKC")


def extract(texts: pd.Series, pattern: str) -> pd.DataFrame:
    """A column for each named group of the pattern; NaN in the rows that do not match."""
    return pa.Table.from_struct_array(compute.extract_regex(pa.array(texts), pattern)).to_pandas()


def as_floats(texts: pd.Series) -> pd.Series:
    """The texts as numbers. Arrow converts them much faster than numpy, and raises ValueError for a word."""
    return texts.astype("float64[pyarrow]").astype(float)
