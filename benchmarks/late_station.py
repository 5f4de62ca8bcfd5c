"""A station that joins two older sisters: python benchmarks/late_station.py --farms FARMS [--case CASE]

Three of GEFCom2014's zones make a farm, and the last one's early readings are removed. A difference in
strength is simulated, by a factor on the power. `--trial` runs on the period on which the design was chosen.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from windcast.config import Farm, load_farm
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.evaluation.scores import score
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table
from windcast.reading.context import ALL_STATIONS

# Where the fit ends and the origins begin, and where those end.
REPORTED = "2013-07-01", "2013-11-30"
TRIAL = "2013-03-01", "2013-06-01"


@dataclass(frozen=True)
class Case:
    zones: tuple[str, str, str]  # the late one last
    months: int  # of the late one's history. With 6 it starts inside the training period, with 3 after it.
    shared_weather: bool = False  # all get the first zone's
    factors: tuple[float, float, float] = (1, 1, 1)  # on each zone's power


CASES = {
    "shared-weather": Case(("7", "8", "1"), 6, shared_weather=True),
    "own-weather": Case(("1", "2", "3"), 6),
    "weaker": Case(("2", "10", "9"), 6, factors=(1, 1, 0.7)),
    "weaker-later": Case(("5", "6", "4"), 3, shared_weather=True, factors=(1, 1, 0.7)),
    "stronger-later": Case(("1", "9", "3"), 3, factors=(0.7, 0.7, 1)),
}


def readings_of(case: Case, whole: Readings, start: pd.Timestamp) -> Readings:
    rows = whole.measurements[whole.measurements["station"].isin(case.zones)]
    joined = start - pd.DateOffset(months=case.months)
    rows = rows[(rows["station"] != case.zones[-1]) | (rows["time"] >= joined)]
    factors = rows["station"].astype(str).map(dict(zip(case.zones, case.factors, strict=True)))
    weather = whole.weather[whole.weather["station"].isin(case.zones)]
    if case.shared_weather:
        weather = weather[weather["station"] == case.zones[0]].assign(station=ALL_STATIONS)
    return replace(whole, measurements=rows.assign(power=rows["power"] * factors), weather=weather)


def station_rows(case: Case, farm: Farm, whole: Readings, period: tuple[str, str]) -> Iterator[list[str]]:
    """For each station: its pinball loss, the bias of `mean` relative to the mean power, and the coverage."""
    start, stop = (pd.Timestamp(day, tz="UTC") for day in period)
    recipe = load_recipe("auto")
    data = prepare(farm, recipe.cleaning, readings_of(case, whole, start))
    origins = data.grid.scheduled(data.grid.floor(start), data.grid.floor(stop))
    forecasters = fit_forecasters(data, sorted(case.zones), recipe, origins[0])
    table = farm_table(data, forecasters, dict.fromkeys(forecasters, origins), recipe.name)
    for zone in case.zones:
        own = table[table["station"] == zone].dropna(subset="actual")
        scores = score(own, farm)
        bias = own["mean"].mean() / own["actual"].mean() - 1
        name = f"{zone}, late" if zone == case.zones[-1] else zone
        yield [name, f"{scores['pinball']:.5f}", f"{100 * bias:+.1f}", f"{100 * scores['coverage']:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=Path, required=True, help="the folder with the farm files")
    parser.add_argument("--case", action="append", choices=list(CASES), help="by default all")
    parser.add_argument("--trial", action="store_true", help="score March to May 2013")
    options = parser.parse_args()
    farm = load_farm(options.farms / "gefcom2014.yaml")
    whole = Readings.read(farm)
    print("| Case | Zone | Pinball | Bias of the mean % | Coverage % |\n" + "|---" * 5 + "|")
    for title in options.case or CASES:
        for row in station_rows(CASES[title], farm, whole, TRIAL if options.trial else REPORTED):
            print("| " + " | ".join([title, *row]) + " |", flush=True)


if __name__ == "__main__":
    main()
