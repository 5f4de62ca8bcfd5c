"""Joint paths and totals against what was measured: python benchmarks/scenarios.py --farms FARMS

Each case is fitted once, before its first origin. The energy and variogram scores are those of
`scoringrules`, and are compared with the same values dealt out to the paths anew at each lead.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import scoringrules
from accuracy import CASES, load

from windcast.config.forecast import DECILES
from windcast.data.dataset import FarmData
from windcast.data.truth import actual_shares
from windcast.forecasting.fitting import fit_forecasters, station_groups
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.tables import Forecast
from windcast.forecasting.totals import joint_paths, total_of

COUNT = 300
THREE = ["1", "2", "3"]
TITLES = ["zone-1", "ten-zones", "three-alone", "gefcom2012", "la-haute-borne"]
# The periods on which the method was chosen.
TRIALS = {
    "gefcom2014": ("2012-12-01", "2013-06-01"),
    "gefcom2012": ("2010-04-01", "2010-09-01"),
    "la-haute-borne": ("2014-06-01", "2014-09-01"),
}
PATHS_HEADER = "Data | Of | Day's energy inside % | By station | Changes | Energy score | Variogram score"
TOTALS_HEADER = "Data | Sum of | Inside % | Pinball | CPU s"


def forecasts_of(
    title: str, folder: Path, recipe_name: str, trial: bool
) -> tuple[list[list[Forecast]], np.ndarray, int]:
    """Each station's forecast at each origin, the actuals (stations, origins, leads), and a day's steps."""
    recipe = load_recipe(recipe_name)
    case = CASES.get(title, CASES["ten-zones"])
    if trial:
        case = replace(case, start=TRIALS[case.farm][0], stop=TRIALS[case.farm][1])
    data, origins = load(folder, case, recipe)
    farms = [data]
    if title == "three-alone":
        farms = [FarmData(data.farm, {name: data.series[name]}, {name: data.weather[name]}) for name in THREE]
    forecasts = [
        [forecaster.forecast(farm, origin) for origin in origins[:, None]]  # as live, each with its own past
        for farm in farms
        for group in station_groups(list(farm.series), recipe)
        for forecaster in fit_forecasters(farm, group, recipe, origins[0]).values()
    ]
    actual = np.array([actual_shares(data, each[0].station, origins) for each in forecasts])
    return forecasts, actual, data.grid.steps_per_day


def inside(low: np.ndarray, high: np.ndarray, actual: np.ndarray) -> float:
    """The percentage of the known actuals that lie in their interval."""
    return 100 * ((low <= actual) & (actual <= high))[np.isfinite(actual)].mean()


def day_inside(paths: np.ndarray, actual: np.ndarray, day: int) -> float:
    """How often q10 to q90 holds the first day's energy. `paths` are (..., count, leads)."""
    low, high = np.quantile(paths[..., :day].sum(axis=-1), [0.1, 0.9], axis=-1)
    return inside(low, high, actual[..., :day].sum(axis=-1))


def proper_scores(paths: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """The mean energy and variogram scores of `paths` (n, count, leads)."""
    scores = [
        (scoringrules.es_ensemble(real, own), scoringrules.vs_ensemble(real, own, p=0.5))
        for own, real in zip(paths, actual, strict=True)
    ]
    return np.mean(scores, axis=0)


def path_cells(paths: np.ndarray, actual: np.ndarray, day: int) -> list[str]:
    """The scores of `paths` (stations, origins, count, leads), at the origins that were measured in full."""
    by_station = [day_inside(own, real, day) for own, real in zip(paths, actual, strict=True)]
    whole = np.isfinite(actual).all(axis=-1)
    paths, actual = paths[whole], actual[whole]
    independent = np.random.default_rng(0).permuted(paths, axis=1)
    gains = proper_scores(paths, actual) / proper_scores(independent, actual) - 1
    return [
        f"{day_inside(paths, actual, day):.1f}",
        f"{min(by_station):.0f} to {max(by_station):.0f}" if len(by_station) > 1 else "",
        f"{np.abs(np.diff(paths)).mean() / np.abs(np.diff(actual)).mean():.2f}",
        *(f"{100 * gain:+.1f} %" for gain in gains),
    ]


def total_cells(forecasts: list[Forecast], actual: np.ndarray) -> list[str]:
    """The scores of the total of stations that have the same capacity."""
    began = time.process_time()
    quantiles = total_of("total", forecasts, DECILES).quantiles
    seconds = time.process_time() - began
    total = actual.mean(axis=0)
    errors = total[..., None] - quantiles
    pinball = np.nanmean(errors * (np.array(DECILES) - (errors < 0)))
    return [f"{inside(quantiles[..., 0], quantiles[..., -1], total):.1f}", f"{pinball:.5f}", f"{seconds:.2f}"]


def print_table(header: str, rows: list[list[str]]) -> None:
    print(f"| {header} |\n" + "|---" * (header.count("|") + 1) + "|")
    print("".join(f"| {' | '.join(row)} |\n" for row in rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=Path, required=True, help="the folder with the farm files")
    parser.add_argument("--case", action="append", choices=TITLES, help="by default all")
    parser.add_argument("--recipe", default="auto")
    parser.add_argument("--trial", action="store_true", help="score the periods before the reported ones")
    options = parser.parse_args()
    path_rows, total_rows = [], []
    for title in options.case or TITLES:
        by_station, actual, day = forecasts_of(title, options.farms, options.recipe, options.trial)
        paths = np.stack([joint_paths(parts, COUNT) for parts in zip(*by_station, strict=True)], axis=1)
        forecasts = [Forecast.join(each) for each in by_station]
        path_rows.append([title, "stations", *path_cells(paths, actual, day)])
        if len(forecasts) > 1:
            path_rows.append([title, "total", *path_cells(paths.mean(0)[None], actual.mean(0)[None], day)])
            total_rows.append([title, "all", *total_cells(forecasts, actual)])
        if title == "ten-zones":
            for group in (slice(0, 3), slice(3, 6), slice(6, 9)):
                names = ", ".join(each.station for each in forecasts[group])
                total_rows.append([title, names, *total_cells(forecasts[group], actual[group])])
    print_table(PATHS_HEADER, path_rows)
    print_table(TOTALS_HEADER, total_rows)


if __name__ == "__main__":
    main()
