"""Paints a plot's marks into a PNG file, without pyplot or any global setting, so that threads can."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from windcast.evaluation.report.parts import Chart, Plot, spread

BAND_OPACITY = 0.16
MOST_MARKED_POINTS = 30
_STYLES = {"line": "-", "dashed": "--", "points": "o"}
# matplotlib's own font has no Chinese, Japanese or Korean.
_FONTS = ("DejaVu Sans", "Noto Sans CJK JP", "WenQuanYi Zen Hei", "Microsoft YaHei", "Arial Unicode MS")


def write_plots(folder: Path, charts: Iterable[Chart]) -> None:
    """Write the first view of each chart that names a file."""
    for chart in charts:
        if chart.png:
            folder.mkdir(exist_ok=True)
            _figure(chart).savefig(folder / f"{chart.png}.png", dpi=100, pil_kwargs={"compress_level": 3})


@cache
def _fonts() -> tuple[list[str], frozenset[int]]:
    """The installed ones of the fonts, and the characters they have between them."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    families = [name for name in _FONTS if name in installed]
    glyphs = (font_manager.get_font(font_manager.findfont(name)).get_charmap() for name in families)
    return families, frozenset().union(*glyphs)


def drawable(text: str, longest: int = 48) -> str:
    """The text such that matplotlib draws it as it is: no formulas, and codes for characters it lacks."""
    known = _fonts()[1]
    text = "".join(
        char if ord(char) in known and char.isprintable() else f"<{ord(char):04X}>" for char in text
    )
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def _figure(chart: Chart) -> Figure:
    view, plot = next(iter(chart.views.items()))
    panels = [plot]
    if plot.stacked:
        panels = [replace(plot, series=[each], y_label=drawable(each.name, 11)) for each in plot.series]
    height = max(4.2, 1.2 + 0.7 * len(panels), 1.2 + 0.22 * len(plot.y_names) if plot.bars else 0)  # inches
    figure, family = Figure(figsize=(9, height)), _fonts()[0]
    title = f"{chart.title} · {view}" if view else chart.title
    figure.text(0.02, 1 - 0.3 / height, drawable(title, 80), size=12, family=family)
    # Fixed margins: a layout engine would draw everything twice.
    left = np.clip(0.04 + 0.009 * max(map(len, plot.y_names), default=0), 0.09, 0.42)
    figure.subplots_adjust(left, 0.6 / height, 0.97, 1 - 0.75 / height, hspace=0.25)
    for number, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(len(panels), 1, number, xlabel=plot.x_label)
        axes.set_ylabel(panel.y_label, size=9, family=family)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9, labelfontfamily=family)
        marks = _paint(axes, panel)
        _scale(axes, panel)
        axes.label_outer(remove_inner_ticks=True)
    if marks and not plot.stacked:
        names = [drawable(name) for name in marks]
        columns, font = 110 // (6 + max(map(len, names))), {"family": family, "size": 8}
        axes.legend(marks.values(), names, loc=(0, 1), ncols=columns, frameon=False, prop=font)
        figure.subplots_adjust(top=1 - (0.6 + 0.17 * np.ceil(len(names) / columns)) / height)
    return figure


def _paint(axes: Axes, plot: Plot) -> dict[str, Any]:
    """Paint the plot's marks, and return what stands for each in a legend."""
    marks: dict[str, Any] = {}
    shown = slice(-plot.newest, None)
    x: Any = np.asarray(plot.x)[shown]
    if plot.zone:
        x = pd.to_datetime(x, unit="s", utc=True).tz_convert(plot.zone)
    for series in plot.series:
        y, style = np.asarray(series.y)[shown], _STYLES[series.style]
        if series.style == "line" and len(y) <= MOST_MARKED_POINTS:
            style += "o"
        own_x = x if series.x is None else series.x
        [marks[series.name]] = axes.plot(own_x, y, style, color=series.colour, linewidth=1.3, markersize=3.5)
    for depth, band in enumerate(plot.bands, start=1):
        low, high = np.array([band.low, band.high])[:, shown]
        marks[band.name] = axes.fill_between(x, low, high, facecolor=band.colour, alpha=BAND_OPACITY * depth)
    for bars in plot.bars:
        rows, lengths = range(len(bars.low)), bars.high - bars.low
        marks[bars.name] = axes.barh(rows, lengths, bars.thickness, bars.low, fc=bars.colour, ec=bars.colour)
    if cells := plot.cells:
        image = axes.imshow(cells.values, "Blues", aspect="auto", vmin=0, vmax=cells.highest)
        axes.figure.colorbar(image, label=cells.name, fraction=0.09, pad=0.02)
    return marks


def _scale(axes: Axes, plot: Plot) -> None:
    """Give painted axes their ticks and limits."""
    for axis, names in ((axes.xaxis, plot.x_names), (axes.yaxis, plot.y_names)):
        if names:
            ticks = spread(len(names), 8 if plot.cells else len(names))
            axis.set_ticks(ticks, [drawable(names[at]) for at in ticks])
    if plot.zone:
        axes.xaxis.set_major_formatter(
            ConciseDateFormatter(axes.xaxis.get_major_locator(), ZoneInfo(plot.zone))
        )
    elif plot.series:
        axes.locator_params("x", integer=True, min_n_ticks=1)
    if plot.y_names:
        axes.yaxis.set_inverted(True)
    else:
        axes.grid(axis="y", color="#e3e8ee")
    if plot.from_zero and axes.dataLim.ymin >= 0:
        axes.set_ylim(bottom=0)
