"""`windcast.forecast`, which is also the command of that name."""

from contextlib import suppress
from typing import TYPE_CHECKING

from windcast._support.credentials import redact
from windcast._support.plain import plain
from windcast.api.arguments import (
    FarmLike,
    File,
    OneOrMore,
    Time,
    destination,
    farms_in,
    iso,
    own_farm,
    texts,
)
from windcast.api.calls import api_call
from windcast.api.results import PartlyFailedError, Result
from windcast.errors import InputError, WindcastError
from windcast.findings import as_keys, findings_in

if TYPE_CHECKING:
    import pandas as pd


@api_call()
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


@api_call()
def forecast_farms(
    farm_files: OneOrMore[FarmLike],
    at: Time | None = None,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    total: bool = False,
    out: File | None = None,
    deliver: bool | None = None,
) -> Result:
    """Forecast each of several farms, whatever becomes of the others.

    Args:
        farm_files: The farms' YAML files.
        at, station, horizon, total, deliver: As for `forecast`.
        out: Also write all rows to this .csv or .parquet file, with `farm` and `unit`, and times in UTC.

    Returns:
        `farms`, each with its `file` and either its `error` or what `windcast forecast --json` gives, and
        the `findings` of them all.

    Raises:
        PartlyFailedError: A farm failed. Its `result` holds them all, and `out` was written.

    Example:
        >>> windcast.forecast_farms(["farm.yaml"], at="2024-02-05").farms[0]["fallback"]
        False
    """
    import pandas as pd

    from windcast.config.farm import file_of, load_farm
    from windcast.data.writing import write_table
    from windcast.operations.failures import findings_of

    given, loaded = farms_in(farm_files), []
    for each in given if out else ():
        with suppress(InputError):  # its forecast says what is wrong with it
            loaded.append(load_farm(each))
    out, farms, tables, findings = destination(out, *loaded), [], [], []
    for number, each in enumerate(given, 1):
        file = str(path) if (path := file_of(each)) else None
        try:
            table = forecast(each, at, station, horizon, total, None, deliver)
        except Exception as error:
            message = redact(
                str(error) if isinstance(error, WindcastError) else f"{type(error).__name__}: {error}"
            )
            name, about = file or f"Farm {number}", {"error": message} | as_keys(findings_of(error, message))
        else:
            about, table.attrs = table.attrs | {"forecast": table.to_dict("records")}, {}
            name, in_utc = about["farm"], {key: table[key].dt.tz_convert("UTC") for key in ("origin", "time")}
            tables.append(table.assign(farm=name, unit=about["unit"], **in_utc))
        farms.append({"file": file} | about)
        findings += [finding.within(name) for finding in findings_in(about)]
    if out and tables:
        write_table(pd.concat(tables, ignore_index=True), out)
    result = Result(
        as_keys(findings), farms=farms, failed=len(farms) - len(tables), out=out if tables else None
    )
    if result.failed:
        raise PartlyFailedError(f"{result.failed} of {len(farms)} farms have failed.", result)
    return result
