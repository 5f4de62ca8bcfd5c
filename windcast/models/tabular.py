"""Inputs as a table with one row for each origin and lead, for models that take flat rows."""

from dataclasses import dataclass

import numpy as np

from windcast.features.inputs import Inputs, Samples
from windcast.models.first_guess import EXPECTED, thinned

WIND_CHANNELS = (EXPECTED, "weather_speed")
REACHES = (1, 3, 9, 27)  # steps to either side of a lead
SERIES_LAGS = 6
MEAN_SPANS = (4, 16, 64, 256)

Columns = dict[str, np.ndarray]


def horizon_columns(inputs: Inputs) -> Columns:
    """Columns (n, leads): the future channels, and the forecast wind around each lead.

    Weather runs often have the right wind at the wrong hour, so the neighbouring leads tell much.
    """
    columns = {name: inputs.future[..., number] for number, name in enumerate(inputs.future_names)}
    if wind := next((name for name in WIND_CHANNELS if name in columns), None):
        edge, lead = REACHES[-1] + 1, np.arange(inputs.leads)
        running = np.pad(columns[wind], ((0, 0), (edge, edge)), mode="edge").cumsum(axis=1, dtype=float)
        for reach in (reach for reach in REACHES if reach < inputs.leads):
            for side, end in (("before", lead + edge - 1), ("after", lead + edge + reach)):
                columns[f"{wind}_{side}_{reach}"] = (running[:, end] - running[:, end - reach]) / reach
    return columns


def origin_columns(inputs: Inputs) -> Columns:
    """Columns (n,): newest values, recent changes and means of the look-back, and facts of the station."""
    lookback = inputs.past.shape[1]
    columns = {}
    for number, name in enumerate(inputs.past_names):
        values = inputs.past[..., number].astype(float)
        columns[f"{name}_last"] = values[:, -1]
        for lag in range(1, min(lookback, SERIES_LAGS if number == 0 else 2)):
            columns[f"{name}_change_{lag}"] = values[:, -1] - values[:, -1 - lag]
        for span in sorted({min(span, lookback) for span in MEAN_SPANS} - {1}):
            columns[f"{name}_above_mean_{span}"] = values[:, -1] - values[:, -span:].mean(axis=1)
    if lookback > 1:
        newest = inputs.past[:, -SERIES_LAGS - 1 :, 0].astype(float)
        columns[f"{inputs.past_names[0]}_unrest"] = np.abs(np.diff(newest)).mean(axis=1)
    if inputs.stations > 1:
        columns |= {name: inputs.static[:, number] for number, name in enumerate(inputs.static_names)}
    return columns


@dataclass(frozen=True)
class Table:
    values: np.ndarray  # (rows, columns) float32
    names: tuple[str, ...]


def table(inputs: Inputs, cells: np.ndarray | None = None) -> Table:
    """The rows of `cells`, which are positions in the flattened (n, leads); by default all of them."""
    origin, lead = np.divmod(np.arange(len(inputs) * inputs.leads) if cells is None else cells, inputs.leads)
    columns = {name: values[origin] for name, values in origin_columns(inputs).items()}
    columns |= {name: values[origin, lead] for name, values in horizon_columns(inputs).items()}
    return Table(np.stack(list(columns.values()), axis=1, dtype=np.float32), tuple(columns))


def draw_cells(samples: Samples, most: int, seed: int) -> tuple[Samples, np.ndarray]:
    """At most `most` cells that have a target, and the windows that they count in."""
    samples = thinned(samples, most)
    cells = np.flatnonzero(~np.isnan(samples.target))
    if len(cells) > most:
        cells = np.sort(np.random.default_rng(seed).choice(cells, most, replace=False))
    return samples, cells


def fit_standard(values: np.ndarray) -> np.ndarray:
    """(2, columns) The mean, and the factor that gives unit variance; zero for a constant column."""
    mean, deviation = values.mean(axis=0, dtype=float), values.std(axis=0, dtype=float)
    varies = deviation > 1e-6 * (1 + np.abs(mean))
    return np.stack([mean, varies / np.where(varies, deviation, 1.0)])


def standardise(values: np.ndarray, standard: np.ndarray) -> np.ndarray:
    return (values - standard[0]) * standard[1]
