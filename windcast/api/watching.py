"""Functions for many farms at once."""

from pathlib import Path

from windcast._support.credentials import redact
from windcast.api.arguments import File, OneOrMore, Time, destination, texts
from windcast.api.guest import as_guest
from windcast.api.operating import forecast
from windcast.api.results import PartlyFailedError, Result
from windcast.errors import WindcastError


@as_guest()
def status(farm_files: OneOrMore[File] = None) -> Result:
    """Say how each farm is doing, and which need attention.

    The command exits 1 if any farm needs attention, which it does if:

    - its farm file, its measurements or MLflow cannot be read, or some horizon has no readable champion;
    - a station's newest reading is older than `monitor.data_age`, or a weather run is overdue;
    - its last delivery failed, or an alarm stands, which it does until `monitor` finds the limit kept;
    - the last run of one of its schedules failed or fell back, or has not ended 15 minutes after its time for
      a forecast, an hour for monitoring, or 12 hours for a training.

    Times are UTC. Data and weather ages are those of the station and source that are farthest behind. Live
    nMAE is that of the model's issued forecasts over `monitor.window`, without fallbacks.

    Args:
        farm_files: One farm file or several. Default: those that this home has trained, forecast or deployed.

    Returns:
        `needs_attention`, and in `farms` each one's own, with its `reasons`, `champions`, `last_training`,
        `last_forecast`, `data_age_hours`, `weather_age_hours`, `live_nmae` and `alarms`.

    Raises:
        WindcastError: The home cannot be read. A farm that cannot is one that needs attention.

    Example:
        >>> windcast.status("farm.yaml").farms[0]["needs_attention"]  # its data is old
        True
    """
    from windcast.operations.status.farms import fleet_status

    return Result(fleet_status([Path(file).absolute() for file in texts(farm_files)]))


@as_guest()
def forecast_farms(
    farm_files: OneOrMore[File],
    at: Time | None = None,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    total: bool = False,
    out: File | None = None,
    deliver: bool = True,
) -> Result:
    """Forecast each of several farms, whatever becomes of the others.

    Args:
        farm_files: The farms' YAML files.
        at, station, horizon, total, deliver: As for `forecast`.
        out: Also write all rows to this .csv or .parquet file, with `farm` and `unit`, and times in UTC.

    Returns:
        `farms`, each with its `file` and either its `error` or what `windcast forecast --json` gives.

    Raises:
        PartlyFailedError: A farm failed. Its `result` holds them all, and `out` was written.

    Example:
        >>> windcast.forecast_farms(["farm.yaml"], at="2024-02-05").farms[0]["fallback"]
        False
    """
    import pandas as pd

    from windcast.data.writing import write_table

    out, farms, tables, warnings = destination(out), [], [], []
    for file in texts(farm_files):
        try:
            table = forecast(file, at, station, horizon, total, None, deliver)
        except Exception as error:
            kind = "" if isinstance(error, WindcastError) else f"{type(error).__name__}: "
            farms.append({"file": file, "error": redact(f"{kind}{error}")})
            continue
        about, table.attrs = table.attrs, {}
        farms.append({"file": file, **about, "forecast": table.to_dict("records")})
        warnings += [f"{about['farm']}: {warning}" for warning in about["warnings"]]
        in_utc = {name: table[name].dt.tz_convert("UTC") for name in ("origin", "time")}
        tables.append(table.assign(farm=about["farm"], unit=about["unit"], **in_utc))
    if out and tables:
        write_table(pd.concat(tables, ignore_index=True), out)
    result = Result(
        farms=farms, failed=len(farms) - len(tables), warnings=warnings, out=out if tables else None
    )
    if result.failed:
        raise PartlyFailedError(f"{result.failed} of {len(farms)} farms have failed.", result)
    return result
