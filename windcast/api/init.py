"""The function behind `windcast init`."""

from collections.abc import Callable
from pathlib import Path

from windcast.api.arguments import File, OneOrMore, Settings, settings, texts
from windcast.api.guest import as_guest
from windcast.api.results import Result
from windcast.errors import ConfigError
from windcast.findings import as_keys, note


@as_guest()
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
    """Write a commented farm file from your data, marking each guess.

    Args:
        files: Measurements, and weather if there is any: one path or glob, or several.
        out: The farm file to write.
        timezone: The farm's zone, such as "Europe/Berlin".
        capacity: Each station's rated power with its unit, such as "3600 kW".
        power: The power column, or one column for each station.
        set: Dotted keys of the farm file, such as {"measurements.decimal": "comma"}.
        force: Replace `out` if it exists.
        latitude, longitude: The site, in degrees north and east. Without a weather file, the farm file then
            fetches its weather from Open-Meteo, and forecasts the day ahead.
        hub_height: In metres.
        ask: Is given a question and a default where the files leave doubt, and returns the answer.

    Returns:
        The path `out`, its `text`, `findings`, and `guesses`, each with its `key`, `value` and `why`.

    Raises:
        ConfigError: `out` exists or cannot be written, or something cannot be guessed and must be given.
        DataError: A file is missing or unreadable.

    Example:
        >>> result = windcast.init("export.csv", out="new.yaml", timezone="UTC")
        >>> "capacity" in [guess["key"] for guess in result.guesses]
        True
    """
    out = Path(out)
    if not texts(files):
        raise ConfigError("Give at least one file of measurements.")
    if out.is_dir() or any(parent.is_file() for parent in out.parents):
        raise ConfigError(f"Cannot write {out}: a folder or file is in the way. Give --out a file name.")
    if out.exists() and not force:
        raise ConfigError(f"{out} exists and was left as it is. Choose another --out, or add --force.")
    from windcast.config.strict import parse
    from windcast.config.weather import Site
    from windcast.data.guessing import Hints, guess_farm
    from windcast.storage.atomic import write_text

    changes, place = settings(set), {"latitude": latitude, "longitude": longitude, "hub_height": hub_height}
    if place := {key: value for key, value in place.items() if value is not None}:
        site = parse(Site, place, "--latitude and --longitude").model_dump(exclude_none=True)
        changes = {f"site.{key}": value for key, value in site.items()} | changes
    hints = Hints(timezone, None if capacity is None else str(capacity), texts(power), changes, ask)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)  # the draft's paths lead through it
        draft = guess_farm(texts(files), out, hints)
        write_text(out, draft.text())
    except PermissionError as error:
        raise ConfigError(f"Cannot write {out}: {error.strerror}. Choose another --out.") from None
    guesses = [{"key": key, "value": draft.get(key), "why": why} for key, why in draft.guesses.items()]
    findings = [note("draft", text) for text in draft.notes]  # a draft holds no result; `check` judges it
    return Result(out=out, text=draft.text(), guesses=guesses, **as_keys(findings))
