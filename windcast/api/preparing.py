"""The functions that come before a training: `init`, `check` and `weather`."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from windcast.api.arguments import (
    FarmLike,
    File,
    OneOrMore,
    Settings,
    Time,
    destination,
    iso,
    make_request,
    settings,
    texts,
)
from windcast.api.calls import api_call
from windcast.api.portfolios import for_each_farm
from windcast.api.results import PartlyFailedError, Result
from windcast.errors import ConfigError
from windcast.findings import as_keys, note

if TYPE_CHECKING:
    from windcast.config import Farm
    from windcast.flows.request import Request


@api_call()
def init(
    files: OneOrMore[File],
    out: File = "farm.yaml",
    timezone: str | None = None,
    capacity: str | None = None,
    power: OneOrMore[str] = None,
    set: Settings = None,
    force: bool = False,
    latitude: float | None = None,
    longitude: float | None = None,
    hub_height: float | None = None,
    *,
    ask: Callable[[str, str | None], str] | None = None,
) -> Result:
    """Write a commented farm file from what your data states or proves, and ask the rest.

    Args:
        files: Measurements, and weather if there is any: one path, glob or URL, or several.
        out: The farm file to write.
        timezone: The farm's zone, such as "Europe/Berlin".
        capacity: Each station's rated power with its unit, such as "3600 kW".
        power: The power column, or one column for each station.
        set: Dotted keys of the farm file, such as {"measurements.decimal": "comma"}.
        force: Replace `out` if it exists.
        latitude, longitude: The site, in degrees north and east. Without a weather file, the farm file then
            fetches its weather from Open-Meteo, and forecasts the day ahead.
        hub_height: In metres.
        ask: Is given each open question and its likeliest answer, if it has one, and returns the answer.

    Returns:
        The path `out`, its `text`, `findings`, and in `guesses` the keys that `init` settled itself, each
        with its `key`, `value` and `why`.

    Raises:
        ConfigError: `out` exists or cannot be written, or an argument is wrong.
        AmbiguousError: Questions are open, and there is no `ask`. The message lists them all.
        DataError: A file is missing or unreadable.

    Example:
        >>> result = windcast.init("export.csv", out="new.yaml", timezone="UTC", capacity="2000 kW",
        ...                        set={"measurements.stamps": "start"})
        >>> "measurements.power" in [guess["key"] for guess in result.guesses]
        True
    """
    out = Path(out)
    if not texts(files):
        raise ConfigError("Give at least one file of measurements.")
    if out.is_dir() or any(parent.is_file() for parent in out.parents):
        raise ConfigError(f"Cannot write {out}: a folder or file is in the way. Give --out a file name.")
    if out.exists() and not force:
        raise ConfigError(f"{out} exists and was left as it is. Choose another --out, or add --force.")
    from windcast._support.credentials import redact
    from windcast.config.strict import parse
    from windcast.config.weather import Site
    from windcast.data.inputs import require_not_input
    from windcast.onboarding.draft import Draft, as_yaml
    from windcast.onboarding.farm_file import complete
    from windcast.storage.atomic import write_text

    given = _given(timezone, capacity, texts(power))
    place = {"latitude": latitude, "longitude": longitude, "hub_height": hub_height}
    if place := {key: value for key, value in place.items() if value is not None}:
        site = parse(Site, place, "--latitude and --longitude").model_dump(exclude_none=True)
        given |= {f"site.{key}": value for key, value in site.items()}
    draft = Draft(texts(files), out, given | settings(set), ask)
    command = ["windcast", "init", *map(redact, texts(files)), "--out", str(out), *["--force"] * force]
    with suppress(PermissionError):  # writing will say so
        out.parent.mkdir(parents=True, exist_ok=True)  # the draft's paths lead through it
    complete(draft, command)
    if not _holds_yaml(out):
        require_not_input(out, draft.farm())
    text, guesses = as_yaml(draft.values(), draft.given)
    try:
        write_text(out, text)
    except PermissionError as error:
        raise ConfigError(f"Cannot write {out}: {error.strerror}. Choose another --out.") from None
    return Result(out=out, text=text, guesses=guesses, **as_keys(draft.findings))


def _given(timezone: str | None, capacity: str | None, power: list[str]) -> dict[str, Any]:
    """The dotted keys of the farm file that these options set."""
    from windcast.config.quantities import parse_power
    from windcast.onboarding.vocabulary import own_parts

    given: dict[str, Any] = {"timezone": timezone} if timezone is not None else {}
    if capacity is not None:
        try:
            parse_power(capacity := str(capacity))
        except ValueError as error:
            raise ConfigError(f"--capacity: {error}") from None
        given["capacity"] = capacity
    if power:
        ids = own_parts(power)
        stations = ids if all(ids) and len(frozenset(ids)) == len(ids) else power
        given["measurements.power"] = dict(zip(stations, power, strict=True)) if power[1:] else power[0]
    return given


def _holds_yaml(path: Path) -> bool:
    """Whether an older farm file is there, which `force` may replace."""
    from windcast.config.yaml_files import read_yaml

    with suppress(ConfigError):
        return path.suffix.lower() in (".yaml", ".yml") and bool(read_yaml(path))
    return False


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
    first = parse_moment(iso(start), farm, "--from")
    last = parse_moment(iso(end), farm, "--to")
    sources, findings = update_and_describe(farm, first, last)
    credits = [f"{credit} {TERMS}" for credit in credits_for(farm.weather_sources)]
    result = Result(farm=farm.name, sources=sources, credits=credits, **as_keys(findings))
    if errors := [source["error"] for source in sources if source["error"]]:
        result["error"] = "\n".join(errors)
        raise PartlyFailedError(result.error, result)
    return result
