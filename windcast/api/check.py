"""`windcast.check`, which is also the command of that name."""

from functools import partial
from typing import TYPE_CHECKING

from windcast.api.arguments import FarmLike, File, OneOrMore, destination, make_request
from windcast.api.calls import api_call
from windcast.api.portfolios import for_each_farm
from windcast.api.results import Result
from windcast.findings import as_keys, note

if TYPE_CHECKING:
    from windcast.config import Farm
    from windcast.flows.request import Request


@api_call()
def check(farm_file: FarmLike, station: OneOrMore[str] = None, out: File | None = None) -> Result:
    """Read and validate a farm's data.

    It reads and checks as `train` and `backtest` do. These stop a run: a bad row or file; a unit or zone that
    is in doubt; over 2 % of power above 1.25 times capacity, or nearly all under 0.2 % of it; most power far
    below zero; a meter or weather feed that broke; and no power at all in a farm without weather. These
    degrade it: an implausible capacity factor, power that follows the weather best at a shift of an hour or
    more, and a station without weather. Single values outside physical limits, missing rows and empty cells
    are notes. A table of prices that cannot be read stops `check`, and degrades the other commands.

    Args:
        farm_file: The YAML file of a farm or a portfolio.
        station: One station or several. Default: all.
        out: Also write the table to this .csv or .parquet file.

    Returns:
        `table`, the measurements as read, before cleaning, with `power` in the farm's `unit`; `findings`;
        and in `stations` each one's `first_reading` and `last_reading` (`time` in UTC, and `power`), its
        `capacity_factor`, and what cleaning would change.

    Raises:
        ConfigError: The farm file or an argument is wrong.
        DataError: The data is unreadable or implausible.

    Example:
        >>> result = windcast.check("farm.yaml")
        >>> len(result.table) == result.rows, result.unit
        (True, 'kW')
    """
    request = make_request(farm_file, None, station, None, None, None, None)
    farm = request.farm()
    out = destination(out, farm)
    return for_each_farm(request, _check, partial(_check_portfolio, farm), runs_flows=False).written(out)


def _check_portfolio(portfolio: "Farm", farms: list[Result]) -> Result:
    import pandas as pd

    from windcast.data.prices import read_prices

    prices, tables = read_prices(portfolio, required=True), []
    for farm, own in zip(portfolio.members, farms, strict=True):
        shift = (portfolio.measurements.bound == "end") - (own.stamps == "end")
        times = own.table["time"] + pd.Timedelta(minutes=shift * own.interval_minutes)
        power = own.table["power"] / farm.in_own_unit("1 MW")
        tables.append(
            own.table[["station"]].assign(time=times.dt.tz_convert(portfolio.timezone), power=power)
        )
    result = Result(unit=portfolio.unit, **as_keys(prices.findings if prices else []))
    table = pd.concat(tables, keys=[own.farm for own in farms], names=["farm"])
    result.table = table.reset_index("farm").reset_index(drop=True)
    return result


def _check(request: "Request") -> Result:
    from windcast.config.recipe import Cleaning
    from windcast.config.references import ReferenceInput
    from windcast.data.preparation import prepare
    from windcast.data.prices import read_prices
    from windcast.data.readings import Readings, choose_stations
    from windcast.data.splits import end_of_data
    from windcast.data.validation import summarize, validate
    from windcast.evaluation.reference_columns import References
    from windcast.forecasting.feeds.guard import require_sound_feeds
    from windcast.operations.webhook import mistyped
    from windcast.weather.open_meteo.archive import archive_files

    farm = request.farm()
    fetched = [
        each for each in farm.weather_sources if not each.open_meteo or archive_files(farm, each.open_meteo)
    ]
    findings = mistyped(farm.monitor.webhook)
    if len(fetched) < len(farm.weather_sources):
        text = "Nothing has been fetched from Open-Meteo yet. `windcast weather` and `windcast train` do so."
        findings.append(note("unfetched_weather", text))
        farm = farm.model_copy(
            update={"weather": [each for each in fetched if not isinstance(each, ReferenceInput)]}
        )
    readings = Readings.read(farm)
    stations = choose_stations(readings.stations, request.stations)
    validation = validate(farm, readings).of(stations)
    validation.raise_errors()
    data = prepare(farm, Cleaning(), readings)
    findings += require_sound_feeds(data, stations, end_of_data(data, stations), weather=True)
    counts = data.cleaning_counts
    rows = readings.measurements[readings.measurements["station"].isin(stations)]
    rows = rows.assign(time=rows["time"].dt.tz_convert(farm.timezone))
    summaries = {name: summarize(farm, name, own) for name, own in rows.groupby("station")}
    findings += readings.findings + validation.findings + References(farm, readings.stations).findings
    if prices := read_prices(farm, required=True):
        findings += prices.findings
    result = Result(
        farm=farm.name,
        unit=farm.unit,
        stamps=farm.measurements.bound,
        rows=len(rows),
        interval_minutes=readings.interval.total_seconds() / 60,
        weather_rows=0 if readings.weather is None else len(readings.weather),
        notices=0 if readings.notices is None else len(readings.notices),
        stations=[{"station": name, **summaries[name], **counts[name]} for name in stations],
        **as_keys(findings),
    )
    result.table = result.described(rows)
    return result
