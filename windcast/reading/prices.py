"""Reads a table of prices as the costs of being short and long in each of the farm's steps."""

from datetime import timedelta

import pandas as pd

from windcast.config.farm import Farm
from windcast.config.prices import COSTS, PriceSpec
from windcast.config.sources import as_list
from windcast.errors import DataError
from windcast.reading import spacing
from windcast.reading.clocks import NO_TIME
from windcast.reading.context import ALL_STATIONS, Context, Forecasts
from windcast.reading.references import find_interval, issue_times, on_grid
from windcast.reading.rows import read_rows

LATE = timedelta(days=2)  # after its interval, where the farm file does not say when a price is known


def read_costs(farm: Farm, source: PriceSpec, live: bool = False) -> Forecasts:
    """The `COSTS` of each step that has both, in a row for each `issue_time` at which they became known."""
    # A row that is not published yet has no price.
    unpublished = {name: [""] for name in as_list(source.known_at)}
    source = source.model_copy(update={"except_rows": unpublished | source.except_rows})
    context = Context(farm, source, "prices", live)
    stamps = source.stamps or farm.measurements.bound
    context.stamps_at_end = stamps == "end"
    times = {"issue_time": source.known_at, "time": source.time}
    rows = read_rows(context, times, {ALL_STATIONS: source.stated})
    if "kwh" in str(context.captions).lower():
        raise DataError(f"{context.labels[0]} has prices for each kWh. Give them for each MWh.")
    rows = spacing.without_duplicates(spacing.without_strays(rows, context), context)
    interval = pd.Timedelta(source.interval or find_interval(rows[["time"]].sort_values("time"), context))
    rows["time"] = spacing.interval_starts(rows["time"], stamps, interval, context)

    ends = rows["time"] + interval
    if source.issued:
        rows["issue_time"] = issue_times(rows["time"], source.issued, farm)
    usual_delay = NO_TIME if "issue_time" in rows else LATE
    rows["issue_time"] = rows.get("issue_time", ends) + (
        usual_delay if source.delay is None else source.delay
    )
    if source.imbalance:
        rows["issue_time"] = rows["issue_time"].clip(lower=ends)
        rows["short"] = rows["imbalance"] - rows["day_ahead"]
        rows["long"] = rows["day_ahead"] - rows.get("imbalance_long", rows["imbalance"])
    rows = rows.dropna(subset=COSTS)
    if rows.empty:
        raise DataError(f"{context.labels[0]} has no row with all its prices.")
    return Forecasts(on_grid(rows, rows[COSTS], interval, context), context.findings)
