"""`windcast.prune`, which is also the command of that name."""

from datetime import timedelta

from windcast.api.arguments import FarmLike, OneOrMore, duration, farms_in, own_farm
from windcast.api.calls import api_call
from windcast.api.results import Result
from windcast.errors import ConfigError
from windcast.findings import as_keys, note


@api_call()
def prune(
    older_than: "str | timedelta" = "30d",
    dry_run: bool = False,
    farm: OneOrMore[FarmLike] = None,
    keep_versions: int | None = None,
    compact_after: "str | timedelta | None" = None,
) -> Result:
    """Remove old cached outputs from the store. Champions, runs and issued forecasts stay.

    It also removes what killed runs left. Decomposed windows, and everything behind a URL, go by when they
    were written. What a running training, backtest or backfill has used stays. Behind a URL that cannot be
    told, so there nothing is removed while one is going.

    `--keep-versions` spares every version with an alias, the previous champion, the one that `rollback` would
    take, one not yet judged, and all runs. `--compact-after` keeps every row with its values and time of
    issue: the files `issued/v1/FARM/MONTH/ORIGIN-DIGEST.parquet` of a UTC day become
    `day-DATE-DIGEST.parquet` in the same folder, with the former name in the column `file`. Both are safe
    beside a forecast, and a second call finishes one that was killed.

    Args:
        older_than: Unused for this long, such as "12h".
        dry_run: Only count.
        farm: The farm files to which the next two apply. Each defaults to its key under `retention`.
        keep_versions: Remove each model's versions but for this many of the newest, those with an alias,
            and the one that `rollback` would take.
        compact_after: Merge the issued forecasts of each day that ended this long ago into one file.

    Returns:
        How many cached items were `removed`, and their `bytes`. With farms, also `merged_files` and
        `removed_versions`.

    Raises:
        ConfigError: A duration is wrong, or a farm has nothing to do, or the two above have no farm.

    Example:
        >>> windcast.prune(older_than="90d").removed
        0
    """
    from collections import Counter

    from filelock import Timeout

    from windcast.operations.records import with_members
    from windcast.operations.retention import tidy
    from windcast.storage import pruning
    from windcast.storage.home import safe_name
    from windcast.storage.store import Store

    age, asked = duration(older_than, "--older-than"), []
    settled = None if compact_after is None else duration(compact_after, "--compact-after")
    for each, _ in map(own_farm, with_members(farms_in(farm))):
        versions = each.retention.versions if keep_versions is None else keep_versions
        after = each.retention.compact_after if settled is None else settled
        if versions is None and after is None:
            raise ConfigError(f"{each.name} has no `retention`, so give --keep-versions or --compact-after.")
        asked.append((each, versions, after))
    if not asked and (keep_versions, settled) != (None, None):
        raise ConfigError("--keep-versions and --compact-after need --farm.")
    store, findings, tidied = Store.default(), [], Counter[str]()
    for each, versions, after in asked:
        try:
            with store.lock(f"farms/{safe_name(each.name)}").acquire(blocking=False):
                tidied.update(tidy(each, versions, after, dry_run))
        except Timeout:  # a training may promote an old version again
            tidied.update(tidy(each, None, after, dry_run))
            findings.append(note("in_use", "Another run of it is going, so its versions stay.", each.name))
    if pruning.running_since(store):
        findings.append(note("in_use", "A run is going, so the outputs that it may need stay."))
    sizes = pruning.prune(store, age, dry_run)
    return Result(removed=len(sizes), bytes=sum(sizes), dry_run=dry_run, **tidied, **as_keys(findings))
