"""Functions for a farm that has been trained."""

from typing import TYPE_CHECKING

from windcast._support.plain import plain
from windcast.api.arguments import (
    FarmLike,
    File,
    OneOrMore,
    Settings,
    Time,
    destination,
    iso,
    make_request,
    served_flow,
    texts,
)
from windcast.api.guest import as_guest
from windcast.api.results import Result

if TYPE_CHECKING:
    from pathlib import Path

    import pandas as pd

    from windcast.config import Farm


@as_guest()
def forecast(
    farm_file: FarmLike,
    at: Time | None = None,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    total: bool = False,
    out: File | None = None,
    deliver: bool | None = None,
) -> "pd.DataFrame":
    """The champion's forecast for the origin that is due now.

    The table has a row for each station and lead. Its columns are:

    - `station` and `origin`. Only intervals that had ended by the origin were known.
    - `time`, stamped like the measurements, and `lead`, which counts steps from 1.
    - `power`: the median, or the one number of a model that has no quantiles of its own.
    - `q10` to `q90`: quantiles, which never cross and stay between zero and capacity.
    - `source`: `model`, or the fallback that answered.
    - `mean`: the mean of the forecast distribution. Energy adds up by it.
    - `possible`: the median had the farm been free to run, in rows that are restricted. The column is there
      if the farm file announces outages, limits or phases, or if a row needs it.
    - `ramp`, with `forecast.ramp`. A backtest adds `recipe`, `actual` and `ramp_actual`.

    A forecast is *issued* if its origin is the one that is due now, or with `--deliver`. Only then is it
    delivered, recorded and monitored. Any other is a look, which writes nothing but `--out`: a past `--at`,
    `--no-deliver`, and an origin over a minute in the future. If the newest reading is over 30 days old, the
    files are an old export, and without `--at` the newest origin that they reach is shown, as a look.

    Bad data does not stop a forecast. It is made from the rest and is degraded, so the command exits 3. So it
    does for a fallback, a late meter, an overdue weather run, a station without a champion, and a past origin
    whose leads the model has seen. The command exits 2 if no station was trained.

    A station that was never trained is left out. A trained one that has vanished from the files is still
    forecast, until its registered model is deleted. A total is left out unless it has every station.
    `--station` never sends a total, and `--total` sends one only if the farm file has `forecast.total`.

    Args:
        farm_file: The farm's YAML file.
        at: Forecast as of then, or "now"; in the farm's zone without an offset. Default: now.
        station: One station or several. Default: all.
        horizon: One of the farm file's further `horizons`. Default: the main one.
        total: Add the total of the stations.
        out: Also write the table to this .csv or .parquet file.
        deliver: True issues the forecast, and False only looks. Default: issue the origin that is due now.

    Returns:
        A row for each station and lead: `origin`, `time`, `lead` in steps, `power` and the quantiles in the
        farm's unit, and `source`, which is "model" unless a fallback answered. Its `attrs` hold `degraded`,
        `findings`, `warnings`, `models` (what answered for each station), `origin` (ISO text), `unit`,
        `fallback`, `weather_runs`, `issued` and `delivered`.

    Raises:
        InputError: No model is registered yet, or the farm file or an argument is wrong.
        DataError: No station has a model that works, or the data for a baseline.
        WindcastError: A file could not be delivered. The others were, and `out` was written.

    Example:
        >>> table = windcast.forecast("farm.yaml", at="2024-02-05")
        >>> table.attrs["origin"], table.attrs["warnings"], set(table["source"])
        ('2024-02-05T00:00:00+00:00', [], {'model'})
    """
    from windcast.data.writing import write_table
    from windcast.operations.forecasting import live_forecast, parse_moment
    from windcast.operations.issuing import issue

    farm, file = own_farm(farm_file, horizon)
    out = destination(out, farm)
    live = live_forecast(
        farm, None if at is None else parse_moment(iso(at), farm), texts(station), total, deliver
    )

    def described(**more: object) -> "pd.DataFrame":
        table = live.table.copy()
        table.attrs = plain({key: value for key, value in live.summary().items() if key != "forecast"} | more)
        return table

    if out:
        write_table(described(), out)
    return described(delivered=issue(live, file, texts(station)))


@as_guest()
def monitor(
    farm_file: FarmLike,
    at: Time | None = None,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    set: Settings = None,
) -> Result:
    """Score the issued forecasts, look for drift, log both to MLflow, and raise an alarm past the limits.

    For each origin the forecast that was sent last counts, unless its model had seen that origin. Each
    station and horizon has one MLflow run, such as `monitor T1`, whose charts grow by a point each time. It
    holds `issued_against_measured.html`, and the tags `windcast.outcome` and `windcast.findings`.

    A limit that is passed, old data and a station without a champion are degraded: the command exits 3. An
    `--at` before the last check adds its point to the charts, and leaves the page, the tags, the alarms and
    the webhook alone.

    Beside the limits under `monitor`, the run has metrics that raise no alarm: `nmae`, `restricted_share` (of
    rows under a declared restriction), `nrmse_mean` and `bias_mean` (of the column `mean`),
    `references/NAME/...`, and `fallback/...` for the rows of fallbacks, which count nowhere else.

    Args:
        farm_file: The farm's YAML file.
        at: Judge as of then. Default: now.
        station: One station or several. Default: all.
        horizon: Only this one of the farm file's further `horizons`. Default: the main one and all those.
        set: Dotted keys of the farm file, such as {"monitor.quiet": "1d"}.

    Returns:
        `alarm`, `findings`, and in `stations` each one's `metrics` and `breaches`. `nmae` and `bias` are
        shares of capacity. An alarm is a Prefect event and a result, not an exception. `horizons` has the
        stations of each further horizon, and `references` the scores beside other people's forecasts.

    Raises:
        InputError: No model is registered yet, or the farm file, its data or an argument is wrong.
        WindcastError: A server cannot be reached.

    Example:
        >>> windcast.monitor("farm.yaml", at="2024-02-06").stations[0]["metrics"]["data_age_hours"]
        0.0
    """
    from windcast.config.farm import file_of
    from windcast.data.source_files import source_files
    from windcast.operations.forecasting import parse_moment
    from windcast.operations.names import require_own_name

    request = make_request(farm_file, None, station, horizon, None, None, set)
    farm = request.farm()
    source_files(farm.model_copy(update={"weather": None, "references": {}}))
    require_own_name(farm, file_of(farm_file))
    parse_moment(iso(at) or "now", farm)
    with served_flow("monitor") as flow:
        return Result(flow(request, iso(at)))


@as_guest()
def rollback(
    farm_file: FarmLike, to: int | None = None, station: OneOrMore[str] = None, horizon: str | None = None
) -> Result:
    """Make each station's previous champion the champion again.

    That is the newest earlier champion that still loads. `--to` takes any version, also one that was refused.
    A version that was rolled back is not promoted again or used as a fallback, until `--to` names it.

    Args:
        farm_file: The farm's YAML file.
        to: This version. Default: the previous champion.
        station, horizon: As for `forecast`.

    Returns:
        `models`, each with its `name` and the versions that the champion moved `from` and `to`.

    Raises:
        InputError: There is no such version, or no previous champion.

    Example:
        >>> _ = windcast.train("farm.yaml", until="2024-02-08")
        >>> windcast.rollback("farm.yaml", to=1).models[0]["to"]
        1
    """
    from windcast.operations.rollback import roll_back

    return Result(roll_back(own_farm(farm_file, horizon)[0], texts(station), to))


def own_farm(given: FarmLike, horizon: str | None = None) -> "tuple[Farm, Path | None]":
    """The farm at that horizon, and its file. Refuses a farm whose name belongs to another."""
    from windcast.config.farm import file_of, load_farm
    from windcast.operations.names import require_own_name

    farm, file = load_farm(given).for_horizon(horizon), file_of(given)
    require_own_name(farm, file)
    return farm, file
