"""`windcast.monitor`, which is also the command of that name."""

from functools import partial
from typing import TYPE_CHECKING

from windcast.api.arguments import FarmLike, OneOrMore, Settings, Time, iso, make_request, served_flow
from windcast.api.calls import api_call
from windcast.api.portfolios import for_each_farm
from windcast.api.results import Result

if TYPE_CHECKING:
    from windcast.flows.request import Request


@api_call()
def monitor(
    farm_file: FarmLike,
    at: Time | None = None,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    set: Settings = None,
) -> Result:
    """Score the issued forecasts, look for drift, log both to MLflow, and raise an alarm past the limits.

    For each origin the forecast that was sent last counts, unless its model had seen that origin. Each
    station and horizon has one MLflow run, whose metrics `live/...` grow by a point each time. It
    holds `issued_against_measured.html`, and the tags `windcast.outcome` and `windcast.findings`.

    A limit that is passed, old data and a station without a champion are degraded: the command exits 3. An
    `--at` before the last check adds its point to the charts, and leaves the page, the tags, the alarms and
    the webhook alone.

    Beside the limits under `monitor`, the run has metrics that raise no alarm: `nmae`, `restricted_share` (of
    rows under a declared restriction), `nrmse_mean` and `bias_mean` (of the column `mean`),
    `references/NAME/...`, `challenger/...`, and `fallback/...` for the rows of fallbacks. What a check cannot
    measure, it logs as NaN.

    Args:
        farm_file: The YAML file of a farm or a portfolio.
        at: Judge as of then. Default: now.
        station: One station or several. Default: all.
        horizon: Only this one of the farm file's further `horizons`. Default: the main one and all those.
        set: Dotted keys of the farm file, such as {"monitor.quiet": "1d"}.

    Returns:
        `alarm`, `findings`, and in `stations` each one's `metrics` and `breaches`. `nmae` and `bias` are
        shares of capacity. An alarm is a Prefect event and a result, not an exception. `horizons` has the
        stations of each further horizon, and `references` the scores beside other people's forecasts.
        `challengers` has each one's scores beside the champion's, on the rows that both have, and the
        `result` of a test: better, worse, tie, or untested with under ten origins.

    Raises:
        InputError: No model is registered yet, or the farm file, its data or an argument is wrong.
        WindcastError: A server cannot be reached.

    Example:
        >>> windcast.monitor("farm.yaml", at="2024-02-06").stations[0]["metrics"]["data_age_hours"]
        0.0
    """
    from windcast.operations.forecasting import parse_moment

    request = make_request(farm_file, None, station, horizon, None, None, set)
    moment = None if at is None else iso(parse_moment(iso(at), request.farm()))
    return for_each_farm(request, partial(_monitor, at=moment), lambda _: _monitor(request, moment))


def _monitor(request: "Request", at: str | None) -> Result:
    from windcast.data.source_files import source_files
    from windcast.operations.records import require_own_name

    farm = request.farm()
    source_files(farm.model_copy(update={"weather": None, "references": {}}))
    require_own_name(farm, request.farm_file)
    with served_flow("monitor") as flow:
        return Result(flow(request, at))
