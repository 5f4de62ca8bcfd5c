"""`windcast.status`, which is also the command of that name."""

from windcast.api.arguments import FarmLike, OneOrMore, farms_in
from windcast.api.calls import api_call
from windcast.api.results import Result


@api_call()
def status(farm_files: OneOrMore[FarmLike] = None) -> Result:
    """Say how each farm is doing, and which need attention.

    The command exits 1 if any farm needs attention, which it does if:

    - the forecast that is due now would be degraded, or the last one that was issued was;
    - its farm file, its measurements or MLflow cannot be read, or a station has no readable champion;
    - a station's newest reading is older than `monitor.data_age`, or a weather run is overdue;
    - a station's live nMAE is over 50 %, or an alarm stands, as it does until `monitor` finds the limit kept;
    - a delivery failed, and has not been made good;
    - it is not deployed, and a forecast is overdue: by 15 minutes if it delivers files, else by a day. That
      goes by `schedule.forecast`, and only once the farm has issued one;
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
        `last_training`, `last_forecast`, `data_age_hours`, `weather_age_hours`, `live_nmae`, `alarms`,
        `challengers`, `deployed`, `last_sent`, `delivery` (delivered, failed or missing) and `yesterday`
        (issued less measured energy, in hours times its `unit`).

    Raises:
        WindcastError: The home cannot be read. A farm that cannot is one that needs attention.

    Example:
        >>> windcast.status("farm.yaml").farms[0]["needs_attention"]  # its data is old
        True
    """
    from windcast.operations.status import fleet_status

    return Result(fleet_status(farms_in(farm_files)))
