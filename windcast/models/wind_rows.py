"""The rows that the default network and trees learn from: one for each origin and lead."""

import numpy as np

from windcast.features.inputs import EXPECTED, Inputs, Samples
from windcast.features.scaling import FARTHEST
from windcast.models.base import Arrays
from windcast.models.first_guess import GUESS, first_guess, fit_first_guess, spread
from windcast.models.tabular import Rows, draw_cells, fit_standard, gather, origin_columns, standardise_within

FITTING_ROWS = 50_000
GUESS_COLUMNS = 3  # a row ends with these, and then the facts of the station
FARTHEST_INPUT = FARTHEST / 2


def fit_wind_rows(train: Samples) -> Arrays:
    """The first guess, and the scale of each column."""
    guess = fit_first_guess(train)
    some, cells = draw_cells(train, FITTING_ROWS, 0)
    parts = _unscaled(guess, some.inputs, cells)
    return {GUESS: guess} | {name: fit_standard(rows.values) for name, rows in parts.items()}


def wind_rows(arrays: Arrays, inputs: Inputs, cells: np.ndarray | None = None) -> Rows:
    """Standardised rows of `cells`, which are positions in the flattened (n, leads); by default all.

    What was measured before the origin fades with the lead as fast as the last reading's weight in the
    first guess does. At far leads it would only serve to tell the training days apart.
    """
    parts = _unscaled(arrays[GUESS], inputs, cells)
    past, future = (
        standardise_within(rows.values, arrays[name].astype(np.float32), FARTHEST_INPUT)
        for name, rows in parts.items()
    )
    fading = gather({"fading": arrays[GUESS][None, :, 1].clip(0, 1)}, inputs, cells).values
    return Rows(np.hstack([past * fading, future]), parts["of_origin"].names + parts["of_lead"].names)


def _unscaled(weights: np.ndarray, inputs: Inputs, cells: np.ndarray | None) -> dict[str, Rows]:
    """The columns that describe the origin and those that describe the lead, by the key of their scale."""
    series = inputs.past[..., 0].astype(float)
    past = origin_columns(inputs) | {"series_deviation": series.std(axis=1)}
    if EXPECTED in inputs.past_names:
        missed = series - inputs.channels("past")[EXPECTED]
        past = {name: values for name, values in past.items() if not name.startswith(f"{EXPECTED}_above")}
        past |= {f"run_error_{span}": missed[:, -span:].mean(axis=1) for span in (1, 6, 24)}
    guess = first_guess(weights, inputs)
    future = inputs.channels("future") | {
        "first_guess": guess,
        "last_above_guess": (inputs.last[:, None] - guess) / spread(weights),
        "log_lead": np.log1p([range(inputs.leads)]),
    }
    return {
        "of_origin": gather(past, inputs, cells),
        "of_lead": gather(future | inputs.channels("static"), inputs, cells),
    }
