"""`windcast.init`, which is also the command of that name."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from windcast.api.arguments import File, OneOrMore, Settings, settings, texts
from windcast.api.calls import api_call
from windcast.api.results import Result
from windcast.errors import ConfigError
from windcast.findings import as_keys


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
