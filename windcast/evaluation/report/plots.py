"""The report's main charts as PNG files, drawn without pyplot or any global setting, so that threads can."""

from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib import dates, font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from windcast.evaluation.report.axes import spread
from windcast.evaluation.report.parts import (
    GREY,
    INK,
    PALETTE,
    Bars,
    Boxes,
    Chart,
    HeatMap,
    Lines,
    Section,
    Stack,
)
from windcast.storage.atomic import atomic_path

WIDTH = 9.0  # inches
MOST_MARKED_POINTS = 30
# matplotlib's own font has no Chinese, Japanese or Korean.
_FONTS = ("DejaVu Sans", "Noto Sans CJK JP", "WenQuanYi Zen Hei", "Microsoft YaHei", "Arial Unicode MS")


def write_plots(folder: Path, sections: list[Section]) -> None:
    for section in sections:
        for chart in section.parts:
            if isinstance(chart, Chart) and chart.png:
                with atomic_path(folder / f"{chart.png}.png") as draft:
                    _figure(chart).savefig(draft, dpi=100, pil_kwargs={"compress_level": 3})


@cache
def _fonts() -> tuple[list[str], frozenset[int]]:
    """The installed ones of the fonts, and the characters they have between them."""
    installed = {font.name: font.fname for font in font_manager.fontManager.ttflist}
    families = [name for name in _FONTS if name in installed]
    glyphs = (font_manager.get_font(font_manager.findfont(name)).get_charmap() for name in families)
    return families, frozenset().union(*glyphs)


def drawable(text: str, longest: int = 80) -> str:
    """The text such that matplotlib draws it as it is: no formulas, and codes for characters it lacks."""
    known = _fonts()[1]
    text = "".join(
        char if ord(char) in known and char.isprintable() else f"<{ord(char):04X}>" for char in text
    )
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def _figure(chart: Chart) -> Figure:
    view, drawing = next(iter(chart.views.items()))
    panels = drawing.panels if isinstance(drawing, Stack) else [drawing]
    height = max(4.2, 1.2 + (0.22 * len(drawing.names) if isinstance(drawing, Boxes) else 0.7 * len(panels)))
    figure = Figure(figsize=(WIDTH, height))
    # Fixed margins: a layout engine would draw everything twice.
    left = 0.42 if isinstance(drawing, Bars) else 0.09
    if isinstance(drawing, Boxes):
        left = min(0.42, 0.04 + 0.009 * max(map(len, drawing.names)))
    margins = {"left": left, "right": 0.97, "bottom": 0.6 / height, "top": 1 - 0.75 / height, "hspace": 0.25}
    column = figure.subplots(len(panels), squeeze=False, gridspec_kw=margins)[:, 0]
    title = f"{chart.title} · {view}" if view else chart.title
    figure.text(0.02, 1 - 0.3 / height, drawable(title), size=12, family=_fonts()[0])
    for axes, panel in zip(column, panels, strict=True):
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=9, labelfontfamily=_fonts()[0])
        if isinstance(panel, Bars):
            _draw_bars(axes, panel)
        elif isinstance(panel, Boxes):
            _draw_boxes(axes, panel)
        elif isinstance(panel, HeatMap):
            _draw_heat_map(figure, axes, panel)
        elif isinstance(drawing, Stack):
            _draw_lines(axes, panel, with_x_axis=axes is column[-1])
            axes.locator_params(axis="y", nbins=2)
            axes.set_ylabel(drawable(panel.y_label, 11), size=8, family=_fonts()[0])
        else:
            _draw_lines(axes, panel)
            _add_legend(axes, panel)
    return figure


def _draw_lines(axes: Axes, lines: Lines, with_x_axis: bool = True) -> None:
    def placed(x: object) -> np.ndarray:
        return dates.date2num(np.asarray(x).astype("datetime64[s]")) if lines.clock else np.asarray(x)

    shown = np.asarray(lines.x) >= lines.window[0] if lines.window else slice(None)
    for band in lines.bands:
        low, high = np.asarray(band.low)[shown], np.asarray(band.high)[shown]
        axes.fill_between(placed(lines.x)[shown], low, high, color=band.colour, alpha=0.18, linewidth=0)
    for series in lines.series:
        x, y = placed(lines.x if series.x is None else series.x)[shown], np.asarray(series.y)[shown]
        marked = series.style == "points" or (series.style == "line" and len(y) <= MOST_MARKED_POINTS)
        style = {"line": "-", "dashed": "--", "points": ""}[series.style] + ("o" if marked else "")
        axes.plot(x, y, style, color=series.colour, linewidth=1.3, markersize=3.5)
    axes.set_ylabel(lines.y_label)
    axes.grid(axis="y", color="#e3e8ee")
    if lines.from_zero and axes.dataLim.ymin >= 0:
        axes.set_ylim(bottom=0)
    if not with_x_axis:
        axes.set_xticks([])
        return
    axes.set_xlabel(lines.x_label)
    if lines.clock:
        zone = ZoneInfo(lines.clock.zone)
        locator = dates.AutoDateLocator(tz=zone, minticks=3, maxticks=9)
        axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, tz=zone))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _add_legend(axes: Axes, lines: Lines) -> None:
    names = [each.name for each in lines.series] + [band.name for band in lines.bands]
    handles = dict(zip(names, [*axes.lines, *axes.collections], strict=True))
    legend = axes.legend(
        handles.values(),
        [drawable(name, 48) for name in handles],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=5 if max(map(len, names)) < 18 else 2 if len(handles) < 5 else 3,
        borderpad=0,
        frameon=False,
        prop={"family": _fonts()[0], "size": 8},
    )
    # Inner bands look darker because they lie on the outer ones.
    for depth, patch in enumerate(legend.get_patches(), start=1):
        patch.set_alpha(0.18 * depth)


def _draw_bars(axes: Axes, bars: Bars) -> None:
    values = np.nan_to_num(np.asarray(bars.values), posinf=0, neginf=0)
    axes.barh(range(len(values)), values, color=PALETTE[0])
    axes.set_yticks(range(len(values)), [drawable(name, 50) for name in bars.names])
    axes.invert_yaxis()
    axes.set_xlabel("Weight")


def _draw_boxes(axes: Axes, boxes: Boxes) -> None:
    rows, (low, first, median, third, high) = np.arange(len(boxes.names)), boxes.values.T
    axes.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    axes.hlines(rows, low, high, color=INK, linewidth=1, zorder=1)
    axes.barh(rows, third - first, 0.6, first, color=PALETTE[4], zorder=2)
    axes.vlines(median, rows - 0.3, rows + 0.3, color=INK, zorder=3)
    axes.set_yticks(rows, [drawable(name, 50) for name in boxes.names])
    axes.invert_yaxis()
    axes.set_xlabel(boxes.x_label)


def _draw_heat_map(figure: Figure, axes: Axes, heat: HeatMap) -> None:
    image = axes.imshow(
        heat.values, aspect="auto", cmap="Blues", vmin=0, vmax=heat.highest, interpolation="none"
    )
    figure.colorbar(image, ax=axes, label=heat.value_label, fraction=0.09, pad=0.02)
    for axis, names, label in (
        (axes.xaxis, heat.columns, heat.x_label),
        (axes.yaxis, heat.rows, heat.y_label),
    ):
        ticks = spread(len(names), 8)
        axis.set_ticks(ticks, [drawable(names[at], 12) for at in ticks])
        axis.set_label_text(label)
