"""What pages are made of. A chart is described once, as marks on two axes.

There are four marks: `Series`, `Band`, `Bars` and `Cells`. The page's script and `plots.py` paint marks and
know no chart, so a new chart needs a change in neither.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from windcast.config.farm import Farm
from windcast.config.grid import microseconds
from windcast.evaluation.comparison import Row, local_times

# Told apart with the common kinds of colour blindness too.
PALETTE = ["#0b6bb5", "#e07b00", "#009e73", "#b5479b", "#56b4e9", "#b83a1e", "#8a7a00", "#5b4bb5"]
BLUE, ORANGE, GREEN, PINK, SKY, RED, OLIVE, VIOLET = PALETTE
INK, GREY = "#1b2733", "#7b8794"
Style = Literal["line", "dashed", "points"]


@dataclass
class Trace:
    name: str
    y: ArrayLike
    colour: str = BLUE
    style: Style = "line"
    x: ArrayLike | None = None  # the plot's, unless given


@dataclass
class Band:
    """A see-through area along the plot's x."""

    name: str
    low: ArrayLike
    high: ArrayLike
    colour: str = BLUE


@dataclass
class Bars:
    """A horizontal bar in each of the plot's named rows. One without length or thickness is a line."""

    name: str
    low: np.ndarray
    high: np.ndarray
    colour: str = BLUE
    thickness: float = 0.6  # of a row


@dataclass
class Cells:
    """A value for each of the plot's named rows and columns, shaded from zero to `highest`."""

    name: str
    values: np.ndarray
    highest: float


@dataclass
class Plot:
    x_label: str
    y_label: str
    series: Sequence[Trace] = ()
    x: ArrayLike = ()  # ascending
    bands: Sequence[Band] = ()
    bars: Sequence[Bars] = ()
    cells: Cells | None = None
    x_names: Sequence[str] = ()  # for x = 0, 1, ...
    y_names: Sequence[str] = ()  # for y = 0, 1, ..., from the top
    # With a zone, x is in seconds since 1970. Its offsets in seconds, each from an instant on, come along,
    # since a browser may know other rules or none.
    zone: str = ""
    offsets: ArrayLike = ()
    newest: int = 0  # how many points show at first; 0 is all
    now: float | None = None  # the x of a line that marks the present
    from_zero: bool = False
    stacked: bool = False  # each series gets a low panel and a scale of its own


@dataclass
class Chart:
    title: str
    views: dict[str, Plot]  # the reader picks one; the first is the default and the one in the PNG
    note: str = ""
    wide: bool = False
    png: str = ""  # the stem of its file, if it gets one


def spread(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spread positions out of `count`, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def evenly(items: Sequence[Any], most: int) -> list[Any]:
    """At most `most` evenly spread items."""
    return [items[at] for at in spread(len(items), most)]


def grouped(rows: list[Row], by: str) -> dict[str, list[Row]]:
    """The rows by the name of their group. That of a season has its year."""
    groups = defaultdict(list)
    for row in rows:
        groups[f"{row[by]} {row['year']}" if by == "season" else str(row[by])].append(row)
    return groups


def thinned(shown: int, count: int, what: str) -> str:
    """A sentence that says how much of the data is shown, unless all is."""
    return f" Shown: {shown:,} of {count:,} {what}." if shown < count else ""


def newest_forecasts(rows: pd.DataFrame) -> pd.DataFrame:
    """Of one station's forecasts, the row with the shortest lead for each time, indexed by that time."""
    return rows.sort_values(["time", "lead"]).drop_duplicates("time").set_index("time")


def with_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows by ascending time, with an empty one wherever times are missing, so that lines break there."""
    steps = rows.index.to_series().diff()
    return rows.reindex(rows.index.union(rows.index[steps > 1.5 * steps.median()] - steps.median()))


def time_plot(
    farm: Farm, rows: pd.DataFrame, series: list[Trace], edges: list[tuple[str, str]], **options: Any
) -> Plot:
    """A plot of power at the times of `rows`, on the farm's clock, with bands between the columns `edges`."""
    times = local_times(rows.index, farm)
    seconds, on_the_wall = microseconds(times) // 10**6, microseconds(times.tz_localize(None)) // 10**6
    changes = np.flatnonzero(np.diff(on_the_wall - seconds, prepend=np.inf))
    offsets = np.column_stack([seconds, on_the_wall - seconds])[changes]
    bands = [Band(f"{low} to {high}", rows[low], rows[high]) for low, high in edges]
    labels = f"Time ({farm.timezone})", f"Power ({farm.unit})"
    return Plot(*labels, series, seconds, bands, zone=farm.timezone, offsets=offsets, **options)
