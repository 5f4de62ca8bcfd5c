"""Works on a column of cells as text. A column has few different cells, so each is handled only once."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

BLANKS = " \t\0\x1a\u00a0\u202f\u3000\ufeff\u200b"


def tidy(text: str) -> str:
    """The text with single spaces between its words, and without invisible characters."""
    return " ".join(unicodedata.normalize("NFC", re.sub("[\0\ufeff\u200b]", "", text)).split())


def distinct(cells: pd.Series) -> tuple[pd.Series, np.ndarray]:
    """The different cells as trimmed text, and each cell's position among them."""
    codes, found = pd.factorize(cells, use_na_sentinel=False)
    return pd.Series(found).astype("str").fillna("").str.strip(BLANKS), codes


def per_distinct(cells: pd.Series, read: Callable) -> pd.Series | pd.DataFrame:
    """What `read` makes of each cell's trimmed text."""
    texts, codes = distinct(cells)
    return read(texts).take(codes).set_axis(cells.index)


def matches(cells: pd.Series, pattern: str) -> pd.Series:
    return per_distinct(cells, lambda texts: texts.str.contains(pattern))


def as_ids(cells: pd.Series) -> pd.Series:
    """The cells as ids: without stray spaces, or the decimals that a spreadsheet gives a whole number."""
    return per_distinct(cells, lambda texts: rewritten(texts.map(tidy), {r"^(-?\d+)[.,]0+$": r"\1"}))


def has_cell(cells: pd.Series, wanted: list[str]) -> pd.Series:
    """Which cells are among the wanted, whatever their case and spaces."""

    def spelling(texts: pd.Series) -> pd.Series:
        return as_ids(normalised(texts)).str.casefold().str.rstrip(".")

    return per_distinct(cells, lambda texts: spelling(texts).isin(spelling(pd.Series(wanted))))


def rewritten(texts: pd.Series, rewrites: dict[str, str]) -> pd.Series:
    """The texts after each regular expression has been replaced in turn."""
    array = pa.array(texts, pa.large_string())
    for pattern, replacement in rewrites.items():
        array = pc.replace_substring_regex(array, pattern, replacement)
    return pd.Series(array, texts.index, "str")


def normalised(texts: pd.Series) -> pd.Series:
    """The texts with full-width digits and odd spaces as plain ones."""
    return texts if texts.str.isascii().all() else texts.str.normalize("NFKC")


def extract(texts: pd.Series, pattern: str) -> pd.DataFrame:
    """A column for each named group of the pattern; NaN in the rows that do not match."""
    return pa.Table.from_struct_array(pc.extract_regex(pa.array(texts), pattern)).to_pandas()


def as_floats(texts: pd.Series) -> pd.Series:
    return texts.astype("float64[pyarrow]").astype(float)
