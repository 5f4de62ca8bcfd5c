"""Checks that a change leaves forecasts as they were: python tools/same_forecasts.py FOLDER [RECIPE ...]

A run records each table that FOLDER lacks, and compares the others. So run it first on the commit
before the change. Each recipe is trained from nothing, on a simulated farm that is kept in FOLDER.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import windcast
from windcast.data.simulation import simulate_working_farm

RECIPES = ["auto", "bo-lstm", "lstm-sco", "ngo-vmd-isao-lstm", "stl-iaoa-itransformer", "tpe-vmd-tft"]
TOLERANCE = 1e-6
NOW = "2024-06-01 06:00"
ORIGINS = ["2024-05-30 12:00", "2024-06-01 00:00"]  # the last one is before an announced outage


def forecasts(farm_file: Path, recipe: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The held-out table of a training, and then the live forecasts of its model."""
    with tempfile.TemporaryDirectory() as home:
        os.environ["WINDCAST_HOME"] = home
        station = None if recipe == "auto" else "T2"
        trained = windcast.train(
            farm_file, until="2024-05-28", recipe=recipe, budget="quick", station=station
        )
        yield "held-out", trained.table
        live = [windcast.forecast(farm_file, at=at, station=station, total=not station) for at in ORIGINS]
        yield "live", pd.concat(live, ignore_index=True)


def largest_difference(recorded: pd.DataFrame, table: pd.DataFrame) -> float:
    """Among the numbers. Any other difference, such as a missing row, raises an AssertionError."""
    numbers = recorded.select_dtypes("number").columns
    pd.testing.assert_frame_equal(recorded.drop(columns=numbers), table.drop(columns=numbers))
    pd.testing.assert_frame_equal(recorded[numbers].isna(), table[numbers].isna())
    return float((recorded[numbers] - table[numbers]).abs().max().max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("recipes", nargs="*", default=RECIPES)
    arguments = parser.parse_args()
    farm_file = arguments.folder / "farm.yaml"
    if not farm_file.exists():
        simulate_working_farm(days=120, now=NOW).write(arguments.folder)
    differences = []
    for recipe in arguments.recipes:
        for name, table in forecasts(farm_file, recipe):
            path = arguments.folder / f"{recipe}-{name}.parquet"
            table.attrs = {}
            if path.exists():
                differences.append(largest_difference(pd.read_parquet(path), table))
                print(f"{recipe}, {name}: {len(table)} rows differ by at most {differences[-1]:g} kW")
            else:
                table.to_parquet(path)
                print(f"{recipe}, {name}: {len(table)} rows recorded")
    sys.exit(any(difference > TOLERANCE for difference in differences))


if __name__ == "__main__":
    main()
