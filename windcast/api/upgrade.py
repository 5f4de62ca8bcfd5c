"""`windcast.upgrade`, which is also the command of that name."""

from windcast._support.plain import plain
from windcast.api.calls import api_call
from windcast.api.results import Result
from windcast.errors import ConfigError
from windcast.findings import as_keys


@api_call()
def upgrade(backed_up: bool = False) -> Result:
    """Back up MLflow's database, then bring its schema up to that of the installed MLflow.

    The backup goes to `mlflow/backups/` in the home. A SQLite file is copied, and stays unchanged if the
    upgrade fails. PostgreSQL is saved by `pg_dump`, which must be on the PATH; restore it with `pg_restore`.
    Back up any other database yourself, and pass `--backed-up`.

    Args:
        backed_up: You have a backup of a database other than SQLite, so take none.

    Returns:
        Whether it was `upgraded`, its `schema` now, and the path of the `backup`.

    Raises:
        WindcastError: The database is missing, is newer than MLflow, or cannot be backed up or upgraded.

    Example:
        >>> windcast.upgrade().upgraded
        False
    """
    from windcast.tracking import client, schema

    uri = client.tracking_uri()
    if database := client.sqlite_file(uri):
        client.require_made(database)
    elif not uri.startswith(client.DATABASES):
        raise ConfigError("Stop the MLflow server, and set MLFLOW_TRACKING_URI to its database for this.")
    client.require_reachable(uri)
    return Result(plain(schema.upgrade(client.with_timeouts(uri), backed_up)), **as_keys([]))
