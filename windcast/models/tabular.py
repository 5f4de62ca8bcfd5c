"""Inputs as a table with one row for each origin and lead, and the base class of models that take it."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from windcast._support.batches import batches
from windcast.config.strict import Strict
from windcast.features.inputs import EXPECTED, Channels, Inputs, Samples
from windcast.features.numerics import FARTHEST
from windcast.models.base import ArrayModel, Arrays, FitContext, RowCount
from windcast.models.first_guess import (
    GUESS,
    corrected,
    correction,
    first_guess,
    fit_first_guess,
    spread,
    thinned,
)

WIND_CHANNELS = (EXPECTED, "weather_speed")
REACHES = (1, 3, 9, 27)  # steps to either side of a lead
SERIES_LAGS = 6
MEAN_SPANS = (4, 16, 64, 256)

FITTING_ROWS = 50_000
CELLS_AT_ONCE = 20_000
GUESS_COLUMNS = 3  # a wind row ends with these, and then the facts of the station
FARTHEST_INPUT = FARTHEST / 2


def horizon_columns(inputs: Inputs) -> Channels:
    """Columns (n, leads): the future channels, and the forecast wind around each lead.

    Weather runs often have the right wind at the wrong hour, so the neighbouring leads tell much.
    """
    columns = inputs.channels("future")
    if wind := next((name for name in WIND_CHANNELS if name in columns), None):
        edge, lead = REACHES[-1] + 1, np.arange(inputs.leads)
        running = np.pad(columns[wind], ((0, 0), (edge, edge)), mode="edge").cumsum(axis=1, dtype=float)
        for reach in (reach for reach in REACHES if reach < inputs.leads):
            for side, end in (("before", lead + edge - 1), ("after", lead + edge + reach)):
                columns[f"{wind}_{side}_{reach}"] = (running[:, end] - running[:, end - reach]) / reach
    return columns


def origin_columns(inputs: Inputs) -> Channels:
    """Columns (n,): newest values, recent changes and means of the look-back."""
    lookback, series = inputs.past.shape[1], inputs.past_names[0]
    columns = {}
    for name, channel in inputs.channels("past").items():
        values = channel.astype(float)
        last = columns[f"{name}_last"] = values[:, -1]
        for lag in range(1, min(lookback, SERIES_LAGS if name == series else 2)):
            columns[f"{name}_change_{lag}"] = last - values[:, -1 - lag]
        for span in sorted({min(span, lookback) for span in MEAN_SPANS} - {1}):
            columns[f"{name}_above_mean_{span}"] = last - values[:, -span:].mean(axis=1)
    if lookback > 1:
        columns[f"{series}_unrest"] = inputs.unrest
    return columns


def table_columns(inputs: Inputs) -> Channels:
    """The columns of the origin, the facts of the station if several share the model, and the horizon's."""
    static = inputs.channels("static") if inputs.stations > 1 else {}
    return origin_columns(inputs) | static | horizon_columns(inputs)


class Rows(NamedTuple):
    values: np.ndarray  # (rows, columns)
    names: tuple[str, ...]


def gather(columns: Channels, inputs: Inputs, cells: np.ndarray | None) -> Rows:
    """The float32 rows of `cells`, or of all cells, from columns of shape (n,), (n, leads) or (1, leads)."""
    at = ... if cells is None else np.divmod(cells, inputs.leads)
    picked = [np.broadcast_to(column.T, (inputs.leads, len(inputs))).T[at] for column in columns.values()]
    return Rows(np.stack(picked, axis=-1, dtype=np.float32).reshape(-1, len(columns)), tuple(columns))


def table(inputs: Inputs, cells: np.ndarray | None = None) -> Rows:
    """The rows of `cells`, which are positions in the flattened (n, leads); by default all of them."""
    return gather(table_columns(inputs), inputs, cells)


def draw_cells(samples: Samples, most: int, seed: int) -> tuple[Samples, np.ndarray]:
    """At most `most` cells that have a target, and the windows that they count in."""
    samples = thinned(samples, most)
    cells = np.flatnonzero(~np.isnan(samples.target))
    if len(cells) > most:
        cells = np.sort(np.random.default_rng(seed).choice(cells, most, replace=False))
    return samples, cells


def values_at(rows_of: Callable[[Inputs, np.ndarray], Rows], inputs: Inputs, cells: np.ndarray) -> np.ndarray:
    """The values of `rows_of` at sorted cells. A few origins at a time need little memory."""
    parts = []
    for some in batches(len(inputs), CELLS_AT_ONCE // inputs.leads):
        first, last = cells.searchsorted([some.start * inputs.leads, some.stop * inputs.leads])
        parts.append(rows_of(inputs.take(some), cells[first:last] - some.start * inputs.leads).values)
    return np.concatenate(parts)


def fit_standard(values: np.ndarray) -> np.ndarray:
    """(2, columns) The mean, and the factor that gives unit variance; zero for a constant column."""
    mean, deviation = values.mean(axis=0, dtype=float), values.std(axis=0, dtype=float)
    varies = deviation > 1e-6 * (1 + np.abs(mean))
    return np.stack([mean, varies / np.where(varies, deviation, 1.0)])


def standardise(values: np.ndarray, standard: np.ndarray) -> np.ndarray:
    return (values - standard[0]) * standard[1]


def standardise_within(values: np.ndarray, standard: np.ndarray, farthest: float = FARTHEST) -> np.ndarray:
    """Standardised values, clipped so that one wild reading cannot wreck a forecast."""
    return standardise(values, standard).clip(-farthest, farthest)


def fit_wind_rows(train: Samples) -> Arrays:
    """The first guess, and the scale of each column of `wind_rows`."""
    guess = fit_first_guess(train)
    some, cells = draw_cells(train, FITTING_ROWS, 0)
    parts = _wind_columns(guess, some.inputs, cells)
    return guess | {name: fit_standard(rows.values) for name, rows in parts.items()}


def wind_rows(arrays: Arrays, inputs: Inputs, cells: np.ndarray | None = None) -> Rows:
    """The standardised rows that the default network and trees learn from; `cells` as for `table`.

    What was measured before the origin fades with the lead as fast as the last reading's weight in the
    first guess does. At far leads it would only serve to tell the training days apart.
    """
    parts = _wind_columns(arrays, inputs, cells)
    past, future = (
        standardise_within(rows.values, arrays[name].astype(np.float32), FARTHEST_INPUT)
        for name, rows in parts.items()
    )
    fading = gather({"fading": arrays[GUESS][None, :, 1].clip(0, 1)}, inputs, cells).values
    return Rows(np.hstack([past * fading, future]), parts["of_origin"].names + parts["of_lead"].names)


def _wind_columns(arrays: Arrays, inputs: Inputs, cells: np.ndarray | None) -> dict[str, Rows]:
    """The columns that describe the origin and those that describe the lead, by the key of their scale."""
    series = inputs.series
    past = origin_columns(inputs) | {"series_deviation": series.std(axis=1)}
    if EXPECTED in inputs.past_names:
        missed = series - inputs.channels("past")[EXPECTED]
        past = {name: values for name, values in past.items() if not name.startswith(f"{EXPECTED}_above")}
        past |= {f"run_error_{span}": missed[:, -span:].mean(axis=1) for span in (1, 6, 24)}
    guess = first_guess(arrays, inputs)
    of_guess = {
        "first_guess": guess,
        "last_above_guess": (inputs.last[:, None] - guess) / spread(arrays),
        "log_lead": np.log1p([range(inputs.leads)]),
    }
    values, names = gather(of_guess | inputs.channels("static"), inputs, cells)
    # As one block, since picking its many channels one by one takes three times as long.
    future = inputs.future.reshape(-1, len(inputs.future_names))[... if cells is None else cells]
    of_lead = Rows(np.hstack([future, values]), inputs.future_names + names)
    return {"of_origin": gather(past, inputs, cells), "of_lead": of_lead}


ROWS_AT_ONCE = 2048

Examples = tuple[np.ndarray, np.ndarray]  # values (rows, columns) and targets (rows,)


class RowSettings(Strict):
    max_rows: RowCount = 50_000
    """Above this many rows, fit on a random sample of them."""
    anchor: bool = True
    """Correct a linear first guess. False forecasts the raw level, as the papers do."""


class RowModel(ArrayModel):
    """A subclass writes `fit_rows` and `predict_rows`. By default its rows are the standardised `table`."""

    gives_quantiles = False
    validation_share: ClassVar = 1.0  # of `max_rows`

    @abstractmethod
    def fit_rows(self, train: Examples, validation: Examples | None, context: FitContext) -> Arrays:
        """The arrays that `predict_rows` needs. A refit has no validation, and finds the old `arrays`."""

    @abstractmethod
    def predict_rows(self, values: np.ndarray) -> np.ndarray:
        """Corrections of the first guess in its spreads: (rows,), or (rows, levels) if it gives quantiles."""

    def fit_columns(self, train: Samples) -> Arrays:
        """The first guess, and the arrays that `rows` needs."""
        some, cells = draw_cells(train, self.settings.max_rows, self.seed)
        standard = fit_standard(table(some.inputs, cells).values)
        return fit_first_guess(train, self.settings.anchor) | {"standard": standard}

    def rows(self, inputs: Inputs, cells: np.ndarray | None = None) -> Rows:
        values, names = table(inputs, cells)
        return Rows(standardise_within(values, self.arrays["standard"]), names)

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        self.arrays = self.fit_columns(train)
        held_out = self._examples(validation, self.validation_share)
        self.arrays |= self.fit_rows(self._examples(train), held_out, context)

    def refit(self, everything: Samples, context: FitContext) -> None:
        self.arrays |= self.fit_columns(everything)
        self.arrays |= self.fit_rows(self._examples(everything), None, FitContext())

    def predict(self, inputs: Inputs) -> np.ndarray:
        values = self.rows(inputs).values
        corrections = [self.predict_rows(values[rows]) for rows in batches(len(values), ROWS_AT_ONCE)]
        return corrected(self.arrays, inputs, np.concatenate(corrections))

    def _examples(self, samples: Samples, share: float = 1.0) -> Examples:
        samples, cells = draw_cells(samples, int(share * self.settings.max_rows), self.seed)
        return values_at(self.rows, samples.inputs, cells), correction(self.arrays, samples).ravel()[cells]
