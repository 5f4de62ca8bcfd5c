"""Tables from joint paths: the scenarios themselves, and the energy in blocks of time.

`paths` is an array (scenarios, rows), with a column for each row of a forecast's table.
"""

from datetime import timedelta

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.quantities import format_duration, parse_duration
from windcast.errors import ConfigError
from windcast.forecasting.fallbacks import MODEL

MOST_VALUES = 20_000_000  # scenarios times stations times leads
HOUR = timedelta(hours=1)
USUAL_COUNT = 100
BLOCK_PATHS = 2000  # from which the quantiles of a block's energy are read
FEWEST_BLOCK_PATHS = 200  # for a forecast that is too large for so many


def scenario_rows(table: pd.DataFrame, paths: np.ndarray) -> pd.DataFrame:
    """The table's rows once for each scenario, with its power in place of the forecast's."""
    labels = table.filter(["farm", "station", "origin", "time", "lead", "source"])
    rows = labels.iloc[np.tile(np.arange(len(table)), len(paths))].reset_index(drop=True)
    rows.insert(0, "scenario", np.arange(1, len(paths) + 1).repeat(len(table)))
    rows.insert(rows.shape[1] - 1, "power", paths[:, table.index].ravel())
    return rows


def block_length(per: str | timedelta | None, farm: Farm) -> timedelta | None:
    """The length that `--per` names, which must be whole steps and divide a day."""
    if per is None:
        return None
    try:
        length = parse_duration("1d" if str(per).strip().lower() == "day" else per)
    except ValueError:
        length = timedelta(0)
    if not length or length % farm.forecast.step or timedelta(days=1) % length:
        step = format_duration(farm.forecast.step)
        raise ConfigError(f"--per must be day, or a multiple of {step} that divides a day (got {per!r}).")
    return length


def block_rows(table: pd.DataFrame, paths: np.ndarray, farm: Farm, length: timedelta) -> pd.DataFrame:
    """The energy of each station in each block of the local clock, as far as the forecast covers that."""
    step, bound = farm.forecast.step, farm.measurements.bound
    starts = table["time"] - step * (bound == "end")
    labels = table.filter(["farm", "station", "origin"])
    keys = labels.assign(block=_block_of(starts, length))
    is_first = (keys != keys.shift()).any(axis=1)
    blocks, step_hours = table.groupby(is_first.cumsum()), step / HOUR
    steps = blocks.size().to_numpy()
    energies = np.add.reduceat(paths, np.flatnonzero(is_first), axis=1) * step_hours
    quantiles = np.quantile(energies, farm.forecast.quantiles, axis=0)

    start, block = starts[is_first], keys["block"][is_first]
    bounds = {"start": start, "end": start + steps * np.timedelta64(step)}
    rows = labels[is_first].assign(
        time=bounds[bound],
        **bounds,
        hours=steps * step_hours,
        whole=(_block_of(start - step, length) != block) & (_block_of(bounds["end"], length) != block),
        energy=np.median(energies, axis=0),
        **dict(zip(farm.forecast.quantile_columns, quantiles, strict=True)),
        source=blocks["source"].agg(lambda own: min(set(own) - {MODEL}, default=MODEL)).to_numpy(),
        mean=blocks["mean"].sum().to_numpy() * step_hours,
    )
    return rows.reset_index(drop=True)


def _block_of(times: pd.Series, length: timedelta) -> pd.Series:
    """A label for each time's block. The hour that clocks repeat is two, where blocks are that short."""
    wall_clock = times.dt.tz_localize(None)
    start = wall_clock.dt.floor(length)
    return start if length > HOUR else times - (wall_clock - start)
