"""`auto` with two simulated weather sources: python benchmarks/weather_sources.py --farms FARMS

Each source is the real weather of one GEFCom2014 zone plus simulated errors of its own. One fit on January to
August 2012 forecasts each day of September to December 2012.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from windcast.config import Farm, load_farm
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.evaluation.scores import score
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table

LATE_START, START, STOP = (pd.Timestamp(day, tz="UTC") for day in ("2012-07-15", "2012-09-01", "2013-01-01"))
USUAL, MUCH_WORSE = 1.5, 4.5  # the standard deviation of the error in each component at 100 m, in m/s
ERROR_HOURS = 8  # an error's correlation falls to 1/e in this time
AT_10_METRES = 0.6  # the share of it that the lower wind gets
WINDS = ["u10", "v10", "u100", "v100"]
COMPARISONS = [
    ("Two alike", "Their averaged winds"),
    ("Two alike", "The first alone"),
    ("The second much worse", "Those averaged winds"),
    ("The second much worse", "The first alone"),
    ("The second stops after the fit", "The first alone"),
    ("The second starts after the training period", "The first alone"),
]


def with_errors(weather: pd.DataFrame, size: float, random: np.random.Generator) -> pd.DataFrame:
    memory, changed = np.exp(-1 / ERROR_HOURS), weather.copy()
    for component in "uv":
        error = size * lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(len(weather)))
        changed[f"{component}100"] += error
        changed[f"{component}10"] += AT_10_METRES * error
    return changed


def averaged(one: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    return one.assign(**{name: (one[name] + other[name]) / 2 for name in WINDS})


def backtest(farm: Farm, readings: Readings, sources: list[pd.DataFrame]) -> dict[str, float]:
    named = {f"source-{number}": rows for number, rows in enumerate(sources, start=1)}
    sections = [farm.weather_sources[0].model_copy(update={"name": name}) for name in named]
    farm, recipe = farm.model_copy(update={"weather": sections}), load_recipe("auto")
    weather = pd.concat([rows.assign(source=name) for name, rows in named.items()])
    data = prepare(farm, recipe.cleaning, replace(readings, weather=weather))
    origins = data.grid.scheduled(data.grid.floor(START), data.grid.floor(STOP) - data.grid.leads)
    forecasters = fit_forecasters(data, readings.stations, recipe, origins[0])
    return score(farm_table(data, forecasters, dict.fromkeys(forecasters, origins), "auto"), farm)


def zone_scores(farm: Farm, readings: Readings, zone: str) -> pd.DataFrame:
    power, real = (rows[rows["station"] == zone] for rows in (readings.measurements, readings.weather))
    random = np.random.default_rng(int(zone))
    first, second, worse = (with_errors(real, size, random) for size in (USUAL, USUAL, MUCH_WORSE))
    cases = {
        "The first alone": [first],
        "Their averaged winds": [averaged(first, second)],
        "Those averaged winds": [averaged(first, worse)],
        "Two alike": [first, second],
        "The second much worse": [first, worse],
        "The second stops after the fit": [first, second[second["issue_time"] < START]],
        "The second starts after the training period": [first, second[second["issue_time"] >= LATE_START]],
    }
    own = replace(readings, measurements=power)
    return pd.DataFrame({name: backtest(farm, own, sources) for name, sources in cases.items()}).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=Path, required=True, help="the folder with gefcom2014.yaml")
    parser.add_argument("--zones", nargs="+", default=["1"], help="each is fitted on its own")
    options = parser.parse_args()
    farm = load_farm(options.farms / "gefcom2014.yaml")
    readings = Readings.read(farm).known_at(farm, STOP)
    print(
        "| Zone | Sources | Pinball | Coverage % | Fallback % | Against | Its pinball | Ratio |\n"
        + "|---" * 8
        + "|"
    )
    for zone in options.zones:
        scores = zone_scores(farm, readings, zone)
        for case, against in COMPARISONS:
            own, other = scores.loc[case], scores.loc[against, "pinball"]
            shares = f"{100 * own['coverage']:.1f} | {100 * own['fallback_share']:.1f}"
            ratio = f"{other:.4f} | {own['pinball'] / other:.3f}"
            print(f"| {zone} | {case} | {own['pinball']:.4f} | {shares} | {against} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
