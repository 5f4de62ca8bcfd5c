"""The rows that the default network and trees learn from: one for each origin and lead."""

import numpy as np

from windcast.features.inputs import Inputs, Samples
from windcast.features.scaling import FARTHEST
from windcast.models.first_guess import EXPECTED, GUESS, first_guess, fit_first_guess, spread
from windcast.models.tabular import Table, draw_cells, fit_standard, origin_columns, standardise

FITTING_ROWS = 50_000
GUESS_COLUMNS = 3  # a row ends with these, and then the facts of the station
FARTHEST_INPUT = FARTHEST / 2

Arrays = dict[str, np.ndarray]


def fit_rows(train: Samples) -> Arrays:
    """The first guess, and the scale of each column."""
    arrays = {GUESS: fit_first_guess(train)}
    some, cells = draw_cells(train, FITTING_ROWS, 0)
    of_origin, of_lead = _columns(arrays, some.inputs, cells)
    return arrays | {
        "of_origin": fit_standard(of_origin.values),
        "of_lead": fit_standard(of_lead.values),
    }


def rows(arrays: Arrays, inputs: Inputs, cells: np.ndarray | None = None) -> Table:
    """Standardised rows of `cells`, which are positions in the flattened (n, leads); by default all.

    What was measured before the origin fades with the lead as fast as the last reading's weight in the
    first guess does. At far leads it would only serve to tell the training days apart.
    """
    cells = np.arange(len(inputs) * inputs.leads) if cells is None else cells
    of_origin, of_lead = _columns(arrays, inputs, cells)
    fading = arrays[GUESS][cells % inputs.leads, 1:2].clip(0, 1).astype(np.float32)
    past, future = (
        standardise(part.values, arrays[name].astype(np.float32)).clip(-FARTHEST_INPUT, FARTHEST_INPUT)
        for name, part in (("of_origin", of_origin), ("of_lead", of_lead))
    )
    return Table(np.hstack([past * fading, future]), of_origin.names + of_lead.names)


def _columns(arrays: Arrays, inputs: Inputs, cells: np.ndarray) -> tuple[Table, Table]:
    origin, lead = np.divmod(cells, inputs.leads)
    past = {name: v for name, v in origin_columns(inputs).items() if name not in inputs.static_names}
    series = inputs.past[..., 0].astype(float)
    past["series_deviation"] = series.std(axis=1)
    if EXPECTED in inputs.past_names:
        missed = series - inputs.past[..., inputs.past_names.index(EXPECTED)]
        past = {name: values for name, values in past.items() if not name.startswith(f"{EXPECTED}_above")}
        past |= {f"run_error_{span}": missed[:, -span:].mean(axis=1) for span in (1, 6, 24)}
    guess = first_guess(arrays[GUESS], inputs)[origin, lead]
    further = {
        "first_guess": guess,
        "last_above_guess": (inputs.last[origin] - guess) / spread(arrays[GUESS])[lead],
        "log_lead": np.log1p(lead),
    } | {name: inputs.static[origin, number] for number, name in enumerate(inputs.static_names)}
    future = [inputs.future[origin, lead], np.stack(list(further.values()), axis=1, dtype=np.float32)]
    return (
        Table(np.stack(list(past.values()), axis=1, dtype=np.float32)[origin], tuple(past)),
        Table(np.hstack(future), (*inputs.future_names, *further)),
    )
