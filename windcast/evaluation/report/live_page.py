"""The charts of a farm's issued forecasts against what was measured."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.grid import Grid
from windcast.evaluation.report.parts import BLUE, GREY, INK, ORANGE, RED, Band, Chart, Plot, Trace, time_plot

MOST_STATIONS = 24
MOST_POINTS = 4500
DAYS_SHOWN = 3  # of the past, until the reader zooms out


def live_charts(
    farm: Farm, timelines: Mapping[str, pd.DataFrame], scored: Mapping[str, pd.DataFrame], now: pd.Timestamp
) -> list[Chart]:
    """The charts of power, wind and daily error, each with a view for the stations that have any.

    `timelines` have a row for each step, and `scored` holds the issued rows that count.
    """
    power, wind, daily = {}, {}, {}
    for station, rows in timelines.items():
        rows = rows.set_index("time").tail(MOST_POINTS)
        # Counted from the newest reading, so that a dead meter shows as a line that ends.
        start = (rows["actual"].last_valid_index() or now) - pd.Timedelta(days=DAYS_SHOWN)
        options = {"from_zero": True, "newest": int((rows.index > start).sum()), "now": now.timestamp()}
        power[station] = _power(farm, rows, time_plot(farm, rows, [], [], **options))
        winds = _present(Trace("Forecast", rows["forecast_wind"]), Trace("Measured", rows["wind"], INK))
        if winds:
            wind[station] = replace(time_plot(farm, rows, winds, [], **options), y_label="Wind (m/s)")
        if len(scored.get(station, [])):
            daily[station] = _daily_errors(farm, scored[station])
    note = "For each time, the forecast with the shortest lead. Drag to zoom in, double-click to see all."
    return [
        Chart("Issued and measured power", power, note, wide=True),
        Chart("Forecast and measured wind", wind, "The forecast is the weather model's, at its own height."),
        Chart("Live error", daily, "The mean absolute error of each day, over all leads."),
    ]


def _present(*traces: Trace) -> list[Trace]:
    return [trace for trace in traces if pd.notna(trace.y).any()]


def _power(farm: Farm, rows: pd.DataFrame, axes: Plot) -> Plot:
    low, *_, high = farm.forecast.quantile_columns * 2
    series = _present(
        Trace("Issued", rows["power"]),
        Trace("Not issued", rows["due_power"], GREY, "dashed"),
        Trace("Measured", rows["actual"], INK),
        Trace("Fallback", rows["power"].where(rows["source"] != "model"), ORANGE, "points"),
        Trace("Outage or limit", rows["actual"].where(rows["restricted"]), RED, "points"),
    )
    bands = [
        Band(f"{low} to {high}{name}", rows[prefix + low], rows[prefix + high], colour)
        for name, prefix, colour in [("", "", BLUE), (", not issued", "due_", GREY)]
        if rows[prefix + low].notna().any()
    ]
    return replace(axes, series=series, bands=bands)


def _daily_errors(farm: Farm, rows: pd.DataFrame) -> Plot:
    days = Grid(farm).instants(rows["step"].to_numpy()).strftime("%Y-%m-%d")
    daily = 100 * rows["error"].groupby([days, rows["source"] == "model"]).mean().unstack()
    kinds = [(True, "Model", BLUE), (False, "Fallbacks", ORANGE)]
    series = [Trace(name, daily[by_model], colour) for by_model, name, colour in kinds if by_model in daily]
    return Plot(
        "Day", "% of capacity", series, np.arange(len(daily)), x_names=list(daily.index), from_zero=True
    )
