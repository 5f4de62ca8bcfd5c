"""`windcast.weather`, which is also the command of that name."""

from windcast.api.arguments import FarmLike, Time, iso
from windcast.api.calls import api_call
from windcast.api.results import PartlyFailedError, Result
from windcast.errors import ConfigError
from windcast.findings import as_keys


@api_call()
def weather(farm_file: FarmLike, start: Time | None = None, end: Time | None = None) -> Result:
    """Fetch the weather runs that are missing into the farm's archive, and say what each source covers.

    Only a source with `open_meteo` is fetched. Runs that the service did not have before are asked for again.

    It exits 1 if a source could not be fetched or read, and keeps what came. Other commands fetch too:

    - `train`, `backtest`, `study`, `audit` and `backfill` fetch what is missing for the measured time. If the
      service fails they use the archive and exit 3, or exit 1 if the farm has no weather at all.
    - `forecast` and `serve` fetch for the origin and the week before. They wait at most 15 s, and then use
      the newest run in the archive, and are degraded.

    A timeout, an overload, or an error inside a reply of status 200 is tried four times with growing pauses,
    and twice in a forecast. A run that the service lacks is skipped, and the one before stands in.

    Args:
        farm_file: The farm's YAML file.
        start: For origins from then. Default: the first measurement.
        end: For origins up to then, or "now". Default: now, or the last measurement if over a week old.

    Returns:
        `sources`, each with its `name`, how many runs or months were `fetched`, its number of `runs` and of
        those that came `late`, its `first` and `last` time, `newest_run` and `variables`; and the `credits`.

    Raises:
        PartlyFailedError: A source could not be fetched or read. What did arrive is kept; see its `result`.
        ConfigError: The farm has no weather, or the farm file or an argument is wrong.

    Example:
        >>> [source] = windcast.weather("farm.yaml").sources
        >>> source["variables"], source["fetched"]
        (['u100', 'v100'], 0)
    """
    from windcast.config import load_farm
    from windcast.config.weather import TERMS, credits_for
    from windcast.operations.forecasting import parse_moment
    from windcast.weather.open_meteo.fetching import update_and_describe

    farm = load_farm(farm_file)
    if not farm.weather:
        raise ConfigError(
            "The farm file has no weather. To fetch some, add 'weather: {open_meteo: {}}' and a site."
        )
    first = None if start is None else parse_moment(iso(start), farm, "--from")
    last = None if end is None else parse_moment(iso(end), farm, "--to")
    sources, findings = update_and_describe(farm, first, last)
    credits = [f"{credit} {TERMS}" for credit in credits_for(farm.weather_sources)]
    result = Result(farm=farm.name, sources=sources, credits=credits, **as_keys(findings))
    if errors := [source["error"] for source in sources if source["error"]]:
        result["error"] = "\n".join(errors)
        raise PartlyFailedError(result.error, result)
    return result
