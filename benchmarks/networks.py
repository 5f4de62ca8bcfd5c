"""Our TFT and LSTM against neuralforecast's, day-ahead on GEFCom2014 zone 1, with the same inputs.

    python benchmarks/networks.py --data DATA/gefcom2014

Both sides get 48 hours of power, the forecast wind at 100 m (speed and direction) and the time of day.
"""

import argparse
import logging
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from neuralforecast import NeuralForecast, models
from neuralforecast.losses.pytorch import MQLoss

from windcast.config import Farm
from windcast.config.forecast import DECILES
from windcast.config.recipe import Cleaning
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.truth import actuals
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe
from windcast.models.tabular import fit_standard, standardise
from windcast.postprocessing.quantiles import tidy
from windcast.storage.atomic import write_text

ZONE, LOOKBACK, LEADS = "1", 48, 24
START, STOP = pd.Timestamp("2013-06-01", tz="UTC"), pd.Timestamp("2013-12-01", tz="UTC")
PEERS = {"tft": partial(models.TFT, hidden_size=32, windows_batch_size=128), "lstm": models.LSTM}
RESULTS = Path(__file__).parent / "results" / "networks.md"


def read_zone(folder: Path) -> FarmData:
    source = {"path": str(folder.absolute() / "Task15_W_Zone1.csv"), "time": "TIMESTAMP", "station": "ZONEID"}
    farm = Farm.model_validate(
        {
            "name": "gefcom2014",
            "capacity": "1 pu",
            "measurements": source | {"stamps": "end", "power": "TARGETVAR", "unit": "pu", "delay": "0h"},
            "weather": source | {"issued_daily_at": "00:00", "columns": {"u100": "U100", "v100": "V100"}},
            "forecast": {"step": "1h", "horizon": "24h"},
        }
    )
    return prepare(farm, Cleaning(), Readings.read(farm))


def ours(name: str, data: FarmData, origins: np.ndarray) -> np.ndarray:
    """(origins, leads, deciles), with building inputs, fallbacks and calibration."""
    recipe = load_recipe(name, changes={"features.lookback": LOOKBACK})
    return fit_forecasters(data, [ZONE], recipe, origins[0])[ZONE].forecast(data, origins).quantiles


def theirs(name: str, data: FarmData, origins: np.ndarray, steps: int) -> np.ndarray:
    """Likewise, from one fit; sorted and clipped as ours are."""
    days = data.grid.scheduled(data.series_of(ZONE).start, origins[-1] + 1)
    view, power = AsOf(data, ZONE, days), pd.Series(actuals(data, ZONE, days).ravel())
    angle = 2 * np.pi * (view.steps().ravel() % 24) / 24
    inputs = {key: view.weather()[key].ravel() for key in ("speed", "direction_sin", "direction_cos")}
    before = inputs["speed"][view.steps().ravel() < origins[0]]
    inputs["speed"] = standardise(inputs["speed"], fit_standard(before))
    inputs |= {"hour_sin": np.sin(angle), "hour_cos": np.cos(angle)}
    frame = pd.DataFrame(
        {
            "unique_id": ZONE,
            "ds": view.steps().ravel(),
            "y": power.ffill(),
            "available_mask": power.notna() * 1.0,
        }
        | inputs
    )
    model = PEERS[name](
        h=LEADS,
        input_size=LOOKBACK,
        futr_exog_list=list(inputs),
        loss=MQLoss(quantiles=DECILES),
        scaler_type="identity",  # the default scales window by window, which hides the wind's strength
        max_steps=steps,
        enable_progress_bar=False,
        enable_model_summary=False,
        logger=False,
    )
    table = NeuralForecast([model], freq=1).cross_validation(frame, n_windows=len(origins), step_size=LEADS)
    assert table["cutoff"].min() + 1 == origins[0]
    quantiles = table.sort_values("ds").filter(like=name.upper()).to_numpy()
    return tidy(quantiles.reshape(len(origins), LEADS, len(DECILES)))


def measure(run: Callable[[], np.ndarray], actual: np.ndarray) -> tuple[float, float, float]:
    """Pinball, seconds and CPU seconds."""
    wall, cpu = time.perf_counter(), time.process_time()
    error = actual[..., None] - run()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return float(np.nanmean(error * (np.array(DECILES) - (error < 0)))), wall, cpu


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, required=True, help="the folder with Task15_W_Zone1.csv")
    parser.add_argument("--peer-steps", type=int, default=1000, help="neuralforecast's training steps")
    options = parser.parse_args()
    logging.disable(logging.INFO)
    warnings.simplefilter("ignore")
    data = read_zone(options.data)
    origins = data.grid.scheduled(data.grid.floor(START), data.grid.floor(STOP))
    actual = actuals(data, ZONE, origins)
    lines = [
        f"{np.isfinite(actual).sum():,} scored hours; the peer trains for {options.peer_steps:,} steps.\n",
        "| Model | Library | Pinball | Fit + predict, s | CPU s | Share of the peer's time |",
        "|---|---|---|---|---|---|",
    ]
    for name in PEERS:
        own = measure(partial(ours, name, data, origins), actual)
        peer = measure(partial(theirs, name, data, origins, options.peer_steps), actual)
        for library, (pinball, wall, cpu) in (("windcast", own), ("neuralforecast", peer)):
            cells = f"{pinball:.4f} | {wall:.1f} | {cpu:.1f} | {wall / peer[1]:.2f}"
            lines.append(f"| {name.upper()} | {library} | {cells} |")
    report = "\n".join(lines) + "\n"
    write_text(RESULTS, report)
    print(report)


if __name__ == "__main__":
    main()
