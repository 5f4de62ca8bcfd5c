"""`windcast.sent`, which is also the command of that name."""

from pathlib import Path

from windcast.api.arguments import FarmLike, File, Time, iso
from windcast.api.calls import api_call
from windcast.api.results import Result
from windcast.errors import ConfigError
from windcast.findings import Finding, as_keys


class SentFiles(Result):
    content: bytes | None = None  # not a key, since JSON cannot hold it


@api_call()
def sent(
    farm_file: FarmLike,
    id: str | None = None,
    day: Time | None = None,
    horizon: str | None = None,
    last: int = 50,
    out: File | None = None,
) -> SentFiles:
    """List the files that were delivered or failed, or give one back byte for byte.

    The copies are in the store under `sent/v1/FARM/`, which `prune` leaves alone. Each is checked against its
    digest before it is shown. If the store is down, files still go out without a copy, and that forecast is
    degraded.

    Args:
        farm_file: The YAML file of a farm or a portfolio.
        id: One file, by the `id` in the list.
        day: Only the files of this delivery day.
        horizon: Only those of one of the farm file's further `horizons`. Default: all.
        last: How many of the newest to list.
        out: Write the file of `id` to this path, unless that is an input or holds another delivered file.

    Returns:
        `files`, oldest first, each with its `id`, `status` ("delivered" or "failed"), `sent_at`, `to`,
        `origin`, `day`, `fallback`, `models` and `sha256`. With `id`, the attribute `content` has the bytes.

    Raises:
        ConfigError: No file has that id, or an argument is wrong.
        WindcastError: The kept copy has changed since it was sent, or the store cannot be reached.

    Example:
        >>> windcast.sent("farm.yaml", day="2023-12-24").files
        []
    """
    from windcast.config.grid import parse_instant
    from windcast.data.inputs import require_not_input
    from windcast.operations.delivery.files import require_not_delivered
    from windcast.operations.delivery.records import sent_contents, sent_records
    from windcast.operations.records import load
    from windcast.storage.atomic import atomic_path

    farm, findings = load(farm_file).for_horizon(horizon), list[Finding]()
    if out and (id is None or Path(out).is_dir()):
        raise ConfigError("--out takes a file's path, and needs the id of what to write there.")
    if last < 1:
        raise ConfigError(f"--last must be 1 or more (got {last}).")
    date = None if day is None else parse_instant(iso(day)[:10], "UTC", "--day").date()
    content = None if id is None else sent_contents(farm, id)
    if out and content is not None:
        require_not_input(path := Path(out), farm)
        if not (path.is_file() and path.read_bytes() == content):
            require_not_delivered(path)
            with atomic_path(path) as draft:
                draft.write_bytes(content)
    files = sent_records(farm, date, last, findings, id or "")
    result = SentFiles(farm=farm.name, files=files, out=out, **as_keys(findings))
    result.content = content
    return result
