"""Functions for many farms at once."""

from contextlib import suppress

from windcast._support.credentials import redact
from windcast.api.arguments import FarmLike, File, OneOrMore, Time, destination, farms_in
from windcast.api.guest import as_guest
from windcast.api.operating import forecast
from windcast.api.results import PartlyFailedError, Result
from windcast.errors import InputError, WindcastError
from windcast.findings import as_keys, findings_in


@as_guest()
def status(farm_files: OneOrMore[FarmLike] = None) -> Result:
    """Say how each farm is doing, and which need attention.

    The command exits 1 if any farm needs attention, which it does if:

    - the forecast that is due now would be degraded, or the last one that was issued was;
    - its farm file, its measurements or MLflow cannot be read, or a station has no readable champion;
    - a station's newest reading is older than `monitor.data_age`, or a weather run is overdue;
    - a station's live nMAE is over 50 %, or an alarm stands, as it does until `monitor` finds the limit kept;
    - a delivery failed, and has not been made good;
    - the last run of one of its schedules failed, or its last scheduled training was degraded;
    - a scheduled run has not ended 15 minutes after its time for a forecast, an hour for monitoring, or 12
      hours for a training.

    It makes the forecast that is due as a look, from the weather that has been fetched so far. Times are UTC,
    and the last forecast is the last that was issued. Data and weather ages are those of the station and
    source that are farthest behind. Live nMAE is that of the model's issued forecasts over `monitor.window`,
    without fallbacks.

    Args:
        farm_files: One farm file or several. Default: those that this home has trained, forecast or deployed.

    Returns:
        `needs_attention`, and in `farms` each one's own, with its `findings`, `reasons`, `champions`,
        `last_training`, `last_forecast`, `data_age_hours`, `weather_age_hours`, `live_nmae` and `alarms`.

    Raises:
        WindcastError: The home cannot be read. A farm that cannot is one that needs attention.

    Example:
        >>> windcast.status("farm.yaml").farms[0]["needs_attention"]  # its data is old
        True
    """
    from windcast.operations.status.farms import fleet_status

    return Result(fleet_status(farms_in(farm_files)))


@as_guest()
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
