"""Stores dataclasses of arrays and tables in a folder, as JSON, Parquet and one file of raw arrays."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_MARK = "stored object"  # the key under which JSON describes what it cannot hold itself


def save_values(folder: Path, *values: object) -> None:
    """Writes the values. An object that occurs several times is written once, and a tuple as a list."""
    described: dict[int, dict] = {}

    def describe(value: Any) -> dict:
        """The value's type, its number, and the arguments from which `load_values` makes it again."""
        if id(value) not in described:
            number = len(described)
            if isinstance(value, np.ndarray):
                offset = arrays.seek(arrays.tell() // 8 * 8 + 8)  # aligned, for the speed of reading
                arrays.write(value.tobytes())
                arguments = [value.shape, value.dtype.str, offset]
            elif isinstance(value, pd.DataFrame):
                value.to_parquet(folder / f"{number}.parquet", index=False)
                arguments = [f"{number}.parquet"]
            else:
                arguments = [getattr(value, name) for name in value.__match_args__]
            described[id(value)] = {_MARK: [type(value).__name__, number, arguments]}
        return described[id(value)]

    with (folder / "arrays").open("wb") as arrays:
        (folder / "values.json").write_text(json.dumps(values, default=describe))


def load_values(folder: Path, *classes: type) -> list:
    """The values that `save_values` wrote, which hold no dataclasses but these.

    The arrays are mapped into memory, so a task for one station never reads those of the others.
    """
    arrays = np.memmap(folder / "arrays", mode="c") if (folder / "arrays").stat().st_size else None
    makers: dict[str, Callable] = {each.__name__: each for each in classes}
    makers["ndarray"] = lambda shape, dtype, offset: np.ndarray(shape, dtype, arrays, offset)
    makers["DataFrame"] = lambda name: pd.read_parquet(folder / name)
    made: dict[int, object] = {}

    def make(entry: dict) -> object:
        if _MARK not in entry:
            return entry
        kind, number, arguments = entry[_MARK]
        return made.setdefault(number, makers[kind](*arguments))

    return json.loads((folder / "values.json").read_text(), object_hook=make)
