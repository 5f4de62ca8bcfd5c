"""What a run can tell its report, beyond the backtest table."""

from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from windcast.data.prices import Prices
from windcast.findings import Finding

# An audit names its recipes with these endings.
WHOLE_SERIES = " (whole series)"
FED_LIVE = " (whole series, fed live)"
MEASURED_INPUTS = " (measured inputs)"
RIDGE_TWIN = ", ridge twin"  # comes before any of the others


@dataclass
class RunDetails:
    """Each part is optional; the report leaves out what it is not given."""

    title: str | None = None
    kind: Literal["train", "backtest", "audit"] = "backtest"
    # Shown under the verdict, worst first.
    findings: list[Finding] = field(default_factory=list)
    # The weather was a reanalysis, which no live forecast has.
    optimistic: bool = False
    # station, time, power, flag (ok, missing, out_of_range, frozen, stopped, filled, curtailed), optionally
    # wind_speed.
    readings: pd.DataFrame | None = None
    # Indexed by time, a column a component, in shares of capacity.
    components: pd.DataFrame | None = None
    # Each with number, values, value, state, seconds and phase.
    trials: list[dict[str, Any]] = field(default_factory=list)
    # Losses by epoch, such as train_loss and validation_loss.
    curves: dict[str, list[float]] = field(default_factory=dict)
    # Columns name and weight become bars, "attention" (lead x position) a heat map, the rest tables.
    explanations: dict[str, pd.DataFrame] = field(default_factory=dict)
    # Lines for the foot of the page, such as the attribution that a weather service's licence asks for.
    credits: list[str] = field(default_factory=list)
    # Of a study: a backtest table of rows that the models were fitted on.
    training: pd.DataFrame | None = None
    # Those that the bids were made from. By default the farm's are read.
    prices: Prices | None = None


def with_labels(explanation: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as a column, unless that index only numbers the rows."""
    numbered = explanation.index.name is None and pd.api.types.is_integer_dtype(explanation.index)
    return explanation.reset_index(drop=numbered, allow_duplicates=True).rename(columns=str)
