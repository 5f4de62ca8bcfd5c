"""Elia's 11:00 forecast of Belgian offshore wind, scored and then corrected.

python benchmarks/elia.py --data DATA/elia_offshore

The correction has no weather. It is fitted on January and February 2025, and scored on March and April.
`--development` fits on January and scores February: choose settings on those months alone.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.config import Farm, Recipe
from windcast.data.dataset import FarmData
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.truth import actuals
from windcast.errors import InputError
from windcast.evaluation.comparison import compare
from windcast.evaluation.reference_columns import References
from windcast.evaluation.reference_scores import reference_tables
from windcast.evaluation.wording import p_value
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table

STATION, ZONE = "elia", "Europe/Brussels"


def elia_farm(folder: Path) -> Farm:
    shared = {"path": "ods031_offshore_*.csv", "time": "datetime", "unit": "MW"}
    reference = {
        "power": "dayahead11hforecast",
        "quantiles": {"q10": "dayahead11hconfidence10", "q90": "dayahead11hconfidence90"},
        "issued": {"at": "11:00", "days_before": 1},
        "input": True,
    }
    return Farm.model_validate(
        {
            "name": STATION,
            "timezone": ZONE,
            "capacity": "2262.1 MW",
            "folder": folder.absolute(),
            "measurements": shared | {"power": "measured"},
            "references": {"elia": shared | reference},
            "forecast": {"step": "15min", "at": "11:00", "covers": "tomorrow"},
        }
    )


def gates(data: FarmData, first_day: str, stop_day: str) -> np.ndarray:
    """The origins whose delivery day lies in [first_day, stop_day)."""
    eves = (pd.Timestamp(day) - pd.Timedelta(days=1) for day in (first_day, stop_day))
    return data.grid.scheduled(*(data.grid.floor(eve.tz_localize(ZONE)) for eve in eves))


def against_elia(farm: Farm, table: pd.DataFrame) -> pd.Series:
    table, notes = References(farm, [STATION]).beside(table)
    if not (tables := reference_tables(compare(table, farm))):
        raise SystemExit("\n".join(map(str, notes)))
    return tables["references"].iloc[0]


def elia_alone(data: FarmData) -> pd.Series:
    """Its scores on every row of the file, beside a placeholder for ours."""
    grid, origins = data.grid, gates(data, "2025-01-01", "2025-05-02")
    origin, lead = np.nonzero(grid.covered(origins))
    keys = {"origin": grid.instants(origins[origin]), "time": grid.stamps(origins[origin] + lead)}
    table = pd.DataFrame(keys | {"lead": lead + 1, "actual": actuals(data, STATION, origins)[origin, lead]})
    placeholder = dict.fromkeys(["power", *data.farm.forecast.quantile_columns], 0.0)
    return against_elia(data.farm, table.assign(station=STATION, **placeholder))


def corrected(data: FarmData, recipe: Recipe, first_day: str, stop_day: str) -> pd.Series:
    """One fit on what was known at the first gate, scored on the delivery days from then on."""
    origins = gates(data, first_day, stop_day)
    forecasters = fit_forecasters(data, [STATION], recipe, origins[0])
    table = farm_table(data, forecasters, {STATION: origins}, recipe.name)
    return against_elia(data.farm, table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder with ods031_offshore_*.csv")
    parser.add_argument("--recipe", default="auto")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--development", action="store_true")
    options, began = parser.parse_args(), time.process_time()
    try:
        farm, recipe = elia_farm(options.data), load_recipe(options.recipe, seed=options.seed)
        data = prepare(farm, recipe.cleaning, Readings.read(farm))
    except InputError as error:
        parser.error(str(error))
    own = elia_alone(data)
    print(
        f"Elia on all {own['rows']:,} rows: MAE {own['reference_nmae']:.2%} of capacity,"
        f" {own['reference_inside']:.1%} inside P10 to P90.\n"
    )
    days = ("2025-02-01", "2025-03-01") if options.development else ("2025-03-01", "2025-05-02")
    row = corrected(data, recipe, *days)
    print(f"| {row['rows']:,} rows from {days[0]} | Pinball at {row['levels']} | MAE | Inside |")
    print("|---|---|---|---|")
    for name, prefix in (("Elia", "reference_"), (recipe.name, "")):
        pinball, mae, inside = (row[prefix + key] for key in ("pinball", "nmae", "inside"))
        print(f"| {name} | {pinball:.5f} | {mae:.2%} | {inside:.1%} |")
    print(
        f"\nPinball skill {row['skill_pinball']:.2%} (95 %: {row['skill_pinball_low']:.1%} to"
        f" {row['skill_pinball_high']:.1%}; {p_value(row['p_value_pinball'], named=True)})."
        f" CPU: {time.process_time() - began:.0f} s."
    )


if __name__ == "__main__":
    main()
