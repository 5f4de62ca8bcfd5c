from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, say
from windcast.errors import ConfigError


def prune(
    older_than: Annotated[str, typer.Option(metavar="DURATION", help="Unused for this long.")] = "30d",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only count.")] = False,
    as_json: options.Json = False,
) -> None:
    """Remove old cached outputs from the store. Models, runs and issued forecasts stay."""
    from windcast.config.quantities import parse_duration
    from windcast.storage import pruning
    from windcast.storage.store import Store

    try:
        age = parse_duration(older_than)
    except ValueError as error:
        raise ConfigError(f"--older-than: {error}") from None
    sizes = pruning.prune(Store.default(), age, dry_run)
    finish({"removed": len(sizes), "bytes": sum(sizes), "dry_run": dry_run}, as_json, _show)


def _show(result: dict[str, Any]) -> None:
    verb = "Would remove" if result["dry_run"] else "Removed"
    say(f"{verb} {result['removed']} cached items, {result['bytes'] / 1e6:,.1f} MB.")
