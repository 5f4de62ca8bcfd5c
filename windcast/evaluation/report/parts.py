"""The parts a report is made of. charts.js and plots.py each know how to draw them."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

# Told apart with the common kinds of colour blindness too.
PALETTE = ["#0b6bb5", "#e07b00", "#009e73", "#b5479b", "#56b4e9", "#b83a1e", "#8a7a00", "#5b4bb5"]
INK, GREY = "#1b2733", "#7b8794"
Style = Literal["line", "dashed", "points"]


@dataclass
class Series:
    name: str
    y: ArrayLike
    colour: str
    style: Style = "line"
    x: ArrayLike | None = None  # the chart's, unless given


@dataclass
class Band:
    name: str
    low: ArrayLike
    high: ArrayLike
    colour: str


@dataclass
class Clock:
    """Marks an axis as seconds since 1970, to be read in a time zone."""

    zone: str
    # The zone's offset in seconds from each instant on, since a browser may know other rules or none.
    offsets: list[tuple[int, int]]


@dataclass
class Lines:
    x: ArrayLike
    series: list[Series]
    x_label: str = ""
    y_label: str = ""
    bands: list[Band] = field(default_factory=list)
    categories: list[str] | None = None  # names for x = 0, 1, ...
    clock: Clock | None = None
    window: tuple[float, float] | None = None  # the part of x that shows at first
    from_zero: bool = False
    kind: str = "lines"


@dataclass
class Stack:
    """Low panels, one under the other, that share their x axis."""

    panels: list[Lines]
    kind: str = "stack"


@dataclass
class Bars:
    names: list[str]
    values: ArrayLike
    kind: str = "bars"


@dataclass
class Boxes:
    names: list[str]
    values: np.ndarray  # (names, 5) ascending: a whisker's end, the box with its median, the other end
    x_label: str
    kind: str = "boxes"


@dataclass
class HeatMap:
    values: np.ndarray  # (rows, columns)
    rows: list[str]
    columns: list[str]
    x_label: str
    y_label: str
    value_label: str
    highest: float
    kind: str = "heat"


Drawing = Lines | Stack | Bars | Boxes | HeatMap


@dataclass
class Chart:
    title: str
    views: dict[str, Drawing]  # the reader picks one; the first is the default and the one in the PNG
    note: str = ""
    wide: bool = False
    png: str | None = None  # the stem of its file, if it gets one


@dataclass
class Cell:
    text: str
    small: str = ""
    tone: str = ""  # better, worse or warning
    link: str = ""


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[Cell]]
    note: str = ""
    folded: bool = False


@dataclass
class Section:
    title: str
    parts: list[Chart | Table]
