"""`auto` with two simulated weather sources: python benchmarks/weather_sources.py --farms FARMS

Each source is the real weather of one GEFCom2014 zone plus simulated errors of its own. One fit on January to
August 2012 forecasts each day of September to December 2012.

`--ensemble` compares a simulated ensemble's members with their mean instead, both read from a CSV file. One
fit on all before forecasts June to November 2013, or with `--trial` the nine months before.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from windcast.config import Farm, load_farm
from windcast.config.weather import WeatherSource
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.evaluation.scores import score
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table
from windcast.weather.sources import read_weather
from windcast.weather.variables import WIND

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
MEMBERS = 10
TURN = 0.2  # radians by which members differ in direction, for each m/s of an error's size
SIZE_HOURS, SIZE_LOG_SPREAD = 24, 0.6  # how long an ensemble's errors keep their size, and how much it varies
REPORTED, TRIAL = ("2013-06-01", "2013-12-01"), ("2012-09-01", "2013-06-01")


def lasting_noise(count: int, hours: float, random: np.random.Generator) -> np.ndarray:
    memory = np.exp(-1 / hours)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(count))


def with_errors(weather: pd.DataFrame, size: float | np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    changed = weather.copy()
    for component in "uv":
        error = size * lasting_noise(len(weather), ERROR_HOURS, random)
        changed[f"{component}100"] += error
        changed[f"{component}10"] += AT_10_METRES * error
    return changed


def turned(weather: pd.DataFrame, radians: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    turn = np.exp(1j * radians * lasting_noise(len(weather), ERROR_HOURS, random))
    changed = weather.copy()
    for height in (10, 100):
        wind = turn * (weather[f"u{height}"] + 1j * weather[f"v{height}"]).to_numpy()
        changed[f"u{height}"], changed[f"v{height}"] = wind.real, wind.imag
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


def ensembles(real: pd.DataFrame, seed: int) -> dict[str, pd.DataFrame]:
    """Members around a centre whose error varies in size. They scatter by that size, or by an unrelated one.

    In a third ensemble they also differ much in direction, which shortens their mean vector.
    """
    random = np.random.default_rng(seed)
    size, unrelated = (
        USUAL * np.exp(SIZE_LOG_SPREAD * lasting_noise(len(real), SIZE_HOURS, random)) for _ in range(2)
    )
    centre = with_errors(real[["station", "issue_time", "time", *WINDS]], size, random)
    kinds = {
        "Tells the error": lambda: with_errors(centre, size, random),
        "Noise": lambda: with_errors(centre, unrelated, random),
        "In direction": lambda: turned(with_errors(centre, size / 3, random), TURN * unrelated, random),
    }
    return {
        name: pd.concat(member().assign(member=each) for each in range(MEMBERS))
        for name, member in kinds.items()
    }


def backtest_from_file(farm: Farm, readings: Readings, rows: pd.DataFrame, period: tuple) -> pd.DataFrame:
    """The backtest with these rows as the farm's weather file."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "weather.csv")
        rows.to_csv(path, index=False, float_format="%.3f")
        source = WeatherSource(
            path=str(path),
            station="station",
            issue_time="issue_time",
            time="time",
            delay="0h",
            member="member" if "member" in rows else None,
            columns={name: name for name in rows.filter(regex=WIND)},
        )
        farm = farm.model_copy(update={"weather": source})
        readings = replace(readings, weather=read_weather(farm).frame)
    data = prepare(farm, (recipe := load_recipe("auto")).cleaning, readings)
    origins = data.grid.scheduled(*(data.grid.floor(pd.Timestamp(day, tz="UTC")) for day in period))
    forecasters = fit_forecasters(data, readings.stations, recipe, origins[0])
    return farm_table(data, forecasters, dict.fromkeys(forecasters, origins), "auto")


def ensemble_rows(farm: Farm, readings: Readings, zone: str, period: tuple) -> Iterator[list[str]]:
    power, real = (rows[rows["station"] == zone] for rows in (readings.measurements, readings.weather))
    own = replace(readings, measurements=power)
    for name, members in ensembles(real, int(zone)).items():
        mean = members.groupby(["station", "issue_time", "time"], as_index=False)[WINDS].mean()
        spread = np.hypot(members["u100"], members["v100"]).groupby(members["time"]).std()
        for fed, rows in {"Their mean": mean, "The members": members}.items():
            table = backtest_from_file(farm, own, rows, period)
            thirds = [score(part, farm) for _, part in table.groupby(pd.qcut(table["time"].map(spread), 3))]
            coverages = ", ".join(f"{100 * each['coverage']:.1f}" for each in thirds)
            widths = ", ".join(f"{each['width']:.3f}" for each in thirds)
            yield [zone, name, fed, f"{score(table, farm)['pinball']:.5f}", coverages, widths]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=Path, required=True, help="the folder with gefcom2014.yaml")
    parser.add_argument("--zones", nargs="+", default=["1"], help="each is fitted on its own")
    parser.add_argument("--ensemble", action="store_true")
    parser.add_argument("--trial", action="store_true")
    options = parser.parse_args()
    farm = load_farm(options.farms / "gefcom2014.yaml")
    if options.ensemble:
        readings = Readings.read(farm)
        print(
            "| Zone | Spread | Fed | Pinball | Coverage % by thirds of spread | Width |\n" + "|---" * 6 + "|"
        )
        for zone in options.zones:
            for row in ensemble_rows(farm, readings, zone, TRIAL if options.trial else REPORTED):
                print("| " + " | ".join(row) + " |", flush=True)
        return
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
