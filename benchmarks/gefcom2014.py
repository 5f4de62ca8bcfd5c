"""The GEFCom2014 wind track with `auto`: python benchmarks/gefcom2014.py --data DATA/gefcom2014 --out FILE

For each month, a fit on all power before it forecasts the 99 percentiles of the ten zones from each day's
weather run. Finished months are kept in benchmarks/results/, so a stopped run continues.
"""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.writing import write_table
from windcast.errors import InputError
from windcast.evaluation.metrics import pinball
from windcast.findings import findings_in, troubles
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table
from windcast.storage.digests import code_version, digest_value
from windcast.tasks.group import GroupJob

RESULTS = Path(__file__).parent / "results" / "gefcom2014"
LEVELS = [percent / 100 for percent in range(1, 100)]
HOUR = pd.Timedelta("1h")
# A month's power stays unknown while it is forecast, so the model must not lean on recent power.
WITHOUT_POWER = {"features.history": False, "members.persistence": None, "members.vmd": None}


def competition_farm(folder: Path) -> Farm:
    shared = {"time": "TIMESTAMP", "station": "ZONEID"}
    history = "Task15_W_Zone*.csv"
    december = [pattern for pattern in ["TaskExpVars15_W_Zone*.csv"] if any(folder.glob(pattern))]
    weather = {"path": [history, *december], "issued_daily_at": "00:00"}
    return Farm.model_validate(
        {
            "name": "gefcom2014",
            "capacity": "1 pu",
            "folder": folder.absolute(),
            "measurements": shared
            | {"path": history, "stamps": "end", "power": "TARGETVAR", "unit": "pu", "delay": "0h"},
            "weather": shared | weather | {"columns": {n: n.upper() for n in ("u10", "v10", "u100", "v100")}},
            "forecast": {"step": "1h", "horizon": "24h", "every": "24h", "quantiles": LEVELS},
        }
    )


def forecast_month(
    farm: Farm, readings: Readings, budget: str, keep: bool, start: pd.Timestamp
) -> pd.DataFrame:
    """`station, time, q01 ... q99`, with the CPU seconds that they took in `attrs`."""
    began, stop = time.process_time(), start + pd.offsets.MonthBegin()
    recipe = load_recipe("auto", budget, changes=WITHOUT_POWER)
    power, weather = readings.known_at(farm, start).measurements, readings.known_at(farm, stop - HOUR).weather
    contents = [int(pd.util.hash_pandas_object(table, index=False).sum()) for table in (power, weather)]
    key = digest_value([contents, recipe.model_dump(mode="json"), code_version("config", *GroupJob.packages)])
    path = RESULTS / f"{start:%Y-%m}-{key}.parquet"
    if keep and path.exists():
        return pd.read_parquet(path)
    data = prepare(farm, recipe.cleaning, replace(readings, measurements=power, weather=weather))
    origins = data.grid.scheduled(data.grid.floor(start), data.grid.floor(stop))
    forecasters = fit_forecasters(data, readings.stations, recipe, origins[0])
    table = farm_table(data, forecasters, dict.fromkeys(forecasters, origins))
    table = table[["station", "time", *farm.forecast.quantile_columns]]
    for finding in troubles(findings_in(table.attrs)):
        print(finding, file=sys.stderr)
    table.attrs = {"cpu_seconds": time.process_time() - began}
    write_table(table, path)
    print(f"{start:%Y-%m} is done.", file=sys.stderr, flush=True)
    return table


def measured_power(farm: Farm, readings: Readings) -> pd.Series:
    """By station and time, with December 2013 if the organisers' solution is there."""
    power = readings.measurements
    if (farm.folder / "solution15_W.csv").exists():
        source = farm.measurements.model_copy(update={"path": ["solution15_W.csv"]})
        december = Readings.read(farm.model_copy(update={"measurements": source, "weather": None}))
        power = pd.concat([power, december.measurements]).drop_duplicates(["station", "time"])
    return power.set_index(["station", "time"])["power"].dropna()


def month_scores(farm: Farm, table: pd.DataFrame, power: pd.Series, start: pd.Timestamp) -> list[float]:
    """The pinball of the forecast, and of the organisers' benchmark: each zone's past quantiles."""
    rows = table.join(power, on=["station", "time"]).dropna(subset="power")
    if rows.empty:
        return [np.nan, np.nan]
    past = power[power.index.get_level_values("time") <= start].groupby("station").quantile(LEVELS).unstack()
    forecasts = rows[farm.forecast.quantile_columns], past.loc[rows["station"]]
    return [pinball(rows["power"], each.to_numpy(), LEVELS) for each in forecasts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder with Task15_W_Zone*.csv")
    parser.add_argument("--out", type=Path, required=True, help="a Parquet file for the forecasts")
    parser.add_argument("--first", default="2013-01", help="the first month; the trial months begin 2012-10")
    parser.add_argument("--months", type=int, default=12)
    parser.add_argument("--budget", choices=["quick", "standard"], default="standard")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--again", action="store_true", help="do not reuse finished months")
    options, began = parser.parse_args(), time.perf_counter()
    try:
        farm = competition_farm(options.data)
        readings = Readings.read(farm)
    except InputError as error:
        parser.error(str(error))
    starts = list(pd.date_range(options.first, periods=options.months, freq="MS", tz="UTC"))
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")  # for the workers
    with ProcessPoolExecutor(options.workers, mp_context=get_context("spawn")) as pool:
        tables = list(
            pool.map(partial(forecast_month, farm, readings, options.budget, not options.again), starts)
        )
    write_table(pd.concat(tables, ignore_index=True), options.out)

    power = measured_power(farm, readings)
    scores = np.array(
        [month_scores(farm, *each) for each in zip(tables, [power] * len(starts), starts, strict=True)]
    )
    print("| Month | Pinball | Climatology |\n|---|---|---|")
    for start, (own, climatology) in zip(starts, scores, strict=True):
        print(
            f"| {start:%Y-%m} | "
            + ("no actuals | |" if np.isnan(own) else f"{own:.5f} | {climatology:.5f} |")
        )
    if len(scored := scores[~np.isnan(scores[:, 0])]):
        print(f"| Mean of {len(scored)} | {scored[:, 0].mean():.5f} | {scored[:, 1].mean():.5f} |")
    cpu = sum(table.attrs["cpu_seconds"] for table in tables)
    print(f"\nCPU, all months: {cpu / 60:.1f} min. This run: {(time.perf_counter() - began) / 60:.1f} min.")


if __name__ == "__main__":
    main()
