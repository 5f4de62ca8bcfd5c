"""The page of a farm's issued forecasts against what was measured."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.quantities import format_duration
from windcast.evaluation.comparison import capacities, microseconds
from windcast.evaluation.report.axes import MICROSECONDS, clock, thinned, with_gaps
from windcast.evaluation.report.page import render_sections
from windcast.evaluation.report.parts import INK, PALETTE, Band, Chart, Drawing, Lines, Section, Series
from windcast.evaluation.wording import percent
from windcast.findings import Finding, worst_first

MOST_STATIONS = 24
MOST_POINTS = 4500


def render_live_page(farm: Farm, issued: Mapping[str, pd.DataFrame], findings: Sequence[Finding] = ()) -> str:
    """`issued` holds each station's rows with their `actual`."""
    capacity = capacities(list(issued), farm)
    scored = {
        station: rows.assign(error=(rows["power"] - rows["actual"]).abs() / capacity[station])
        for station, rows in issued.items()
        if len(rows)
    }
    shown = dict(list(scored.items())[:MOST_STATIONS])
    power: dict[str, Drawing] = {station: _power(farm, rows) for station, rows in shown.items()}
    errors: dict[str, Drawing] = {station: _daily_errors(farm, rows) for station, rows in shown.items()}
    note = "For each time, the forecast with the shortest lead. Drag to zoom in, double-click to see all."
    charts = [
        Chart("Issued and measured power", power, note + thinned(len(shown), len(scored), "stations"), True),
        Chart("Live error", errors, "The mean absolute error of each day, over all leads.", True),
    ]
    figures = []
    if scored:
        rows = pd.concat(scored.values()).dropna(subset="error")
        for by_model, part in rows.groupby(rows["source"] == "model", sort=False):
            label = "Error of the model" if by_model else "Error of fallbacks"
            figures.append((label, percent(part["error"].mean()), f"of capacity; {len(part):,} rows"))
    return render_sections(
        [Section("Live forecasts", [*charts])] if scored else [],
        title=farm.name + (f", horizon {farm.horizon_name}" if farm.horizon_name else ""),
        kind="Live forecasts",
        facts=[f"The {format_duration(farm.monitor.window)} up to the newest reading"],
        verdict="What was issued, against the meter." if scored else "No issued forecast has an actual yet.",
        figures=figures,
        notes=worst_first(findings),
        credits=[],
        footer="Of each origin, the forecast that was sent last counts.",
    )


def _power(farm: Farm, rows: pd.DataFrame) -> Lines:
    rows = rows.sort_values(["time", "lead"]).drop_duplicates("time").tail(MOST_POINTS)
    edges = farm.forecast.quantile_columns
    fallback = rows["power"].where(rows["source"] != "model")
    columns = np.array([rows[edges[0]], rows[edges[-1]], rows["power"], rows["actual"], fallback], float)
    seconds, (low, high, power, actual, marked) = with_gaps(
        microseconds(rows["time"]) // MICROSECONDS, columns
    )
    series = [Series("Issued", power, PALETTE[0]), Series("Measured", actual, INK)]
    series += [Series("Fallback", marked, PALETTE[1], "points")] if fallback.notna().any() else []
    bands = [Band(f"{edges[0]} to {edges[-1]}", low, high, PALETTE[0])]
    labels = f"Time ({farm.timezone})", f"Power ({farm.unit})"
    return Lines(seconds, series, *labels, bands, clock=clock(seconds, farm), from_zero=True)


def _daily_errors(farm: Farm, rows: pd.DataFrame) -> Lines:
    days = pd.to_datetime(rows["time"], utc=True).dt.tz_convert(farm.timezone).dt.strftime("%Y-%m-%d")
    kinds = rows["source"].eq("model").map({True: "Model", False: "Fallbacks"})
    daily = 100 * rows["error"].groupby([days, kinds]).mean().unstack()
    colours = {"Model": PALETTE[0], "Fallbacks": PALETTE[1]}
    series = [Series(kind, daily[kind].to_numpy(float), colours[kind]) for kind in colours if kind in daily]
    return Lines(
        np.arange(len(daily)), series, "Day", "% of capacity", categories=list(daily.index), from_zero=True
    )
