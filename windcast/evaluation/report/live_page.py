"""The page of a farm's issued forecasts against what was measured."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.evaluation.comparison import local_times
from windcast.evaluation.report.page import template
from windcast.evaluation.report.parts import (
    BLUE,
    INK,
    ORANGE,
    Chart,
    Plot,
    Trace,
    newest_forecasts,
    thinned,
    time_plot,
    with_gaps,
)
from windcast.findings import Finding, worst_first

MOST_STATIONS = 24
MOST_POINTS = 4500


def render_live_page(farm: Farm, issued: Mapping[str, pd.DataFrame], findings: Sequence[Finding] = ()) -> str:
    """The page's HTML. `issued` holds each station's rows with their `actual` and `error`."""
    stations = [station for station in issued if len(issued[station])]
    page = partial(template("live.html").render, farm=farm, notes=worst_first(findings))
    if not stations:
        return page(charts=[], errors=[])
    shown = stations[:MOST_STATIONS]
    power = {station: _power(farm, issued[station]) for station in shown}
    daily = {station: _daily_errors(farm, issued[station]) for station in shown}
    note = "For each time, the forecast with the shortest lead. Drag to zoom in, double-click to see all."
    note += thinned(MOST_STATIONS, len(stations), "stations")
    charts = [
        Chart("Issued and measured power", power, note, wide=True),
        Chart("Live error", daily, "The mean absolute error of each day, over all leads.", wide=True),
    ]
    rows = pd.concat(issued).dropna(subset="error")
    return page(charts=charts, errors=rows.groupby(rows["source"] == "model", sort=False)["error"])


def _power(farm: Farm, issued: pd.DataFrame) -> Plot:
    rows = with_gaps(newest_forecasts(issued).tail(MOST_POINTS))
    series = [Trace("Issued", rows["power"]), Trace("Measured", rows["actual"], INK)]
    fallback = rows["power"].where(rows["source"] != "model")
    if fallback.notna().any():
        series.append(Trace("Fallback", fallback, ORANGE, "points"))
    columns = farm.forecast.quantile_columns
    return time_plot(farm, rows, series, [(columns[0], columns[-1])], from_zero=True)


def _daily_errors(farm: Farm, rows: pd.DataFrame) -> Plot:
    days = local_times(rows["time"], farm).strftime("%Y-%m-%d")
    daily = 100 * rows["error"].groupby([days, rows["source"] == "model"]).mean().unstack()
    kinds = [(True, "Model", BLUE), (False, "Fallbacks", ORANGE)]
    series = [Trace(name, daily[by_model], colour) for by_model, name, colour in kinds if by_model in daily]
    return Plot(
        "Day", "% of capacity", series, np.arange(len(daily)), x_names=list(daily.index), from_zero=True
    )
