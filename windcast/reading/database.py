"""Opens a source's SQL query as a table."""

from itertools import islice

import pandas as pd

from windcast._support.credentials import redact
from windcast.errors import DataError
from windcast.reading.context import MAX_ROWS, Context

CHUNK_ROWS = 100_000


def query_rows(context: Context) -> pd.DataFrame:
    import sqlalchemy  # only a farm with a database waits for this import

    sql = context.source.sql
    try:
        engine = sqlalchemy.create_engine(sql.address(context.farm.folder), poolclass=sqlalchemy.NullPool)
        with engine.connect() as connection:
            connection.execution_options(postgresql_readonly=True, stream_results=True, no_parameters=True)
            connection.begin()  # pandas would commit a transaction of its own
            chunks = pd.read_sql_query(sql.query, connection, chunksize=CHUNK_ROWS)
            return pd.concat(islice(chunks, MAX_ROWS // CHUNK_ROWS + 1))
    except Exception as error:  # each driver has errors of its own
        raise DataError(redact(f"{context.key('sql')} cannot be read from {sql.url}: {error}")) from None
