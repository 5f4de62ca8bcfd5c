"""The report's table of an audit: each leak, for the recipe and for its ridge twin."""

from windcast.evaluation.details import FED_LIVE, MEASURED_INPUTS, RIDGE_TWIN, WHOLE_SERIES
from windcast.evaluation.report.parts import Cell, Table
from windcast.evaluation.results import Results
from windcast.evaluation.wording import percent

_INPUTS = {
    "": "What was known at the origin",
    WHOLE_SERIES: "Components of the whole series",
    FED_LIVE: "That model, fed live",
    MEASURED_INPUTS: "Channels measured at the time to forecast",
}
_ERRORS = {"nMAE": "nmae", "nRMSE": "nrmse", "WAPE": "wape"}


def audit_table(results: Results) -> Table | None:
    recipe = results.featured
    if results.details.kind != "audit" or recipe + RIDGE_TWIN not in results.ranked:
        return None
    rows = []
    for ending, inputs in _INPUTS.items():
        if recipe + ending in results.ranked:
            label = Cell(inputs, "reads the future", "warning") if results.leaks(ending) else Cell(inputs)
            both = [results.standing(name + ending) for name in (recipe, recipe + RIDGE_TWIN)]
            rows.append([label, *(Cell(percent(row[key], 2)) for row in both for key in _ERRORS.values())])
    note = (
        f"Of {recipe}, and of a ridge regression on the same inputs and rows. A network that trains briefly "
        "cannot learn a leak; the twin shows what the inputs give away. That a leak reproduces a published "
        "figure does not prove that its authors leaked."
    )
    header = ["Inputs", *_ERRORS, *(f"Ridge twin's {name}" for name in _ERRORS)]
    return Table("What each leak would claim", header, rows, note)
