"""Fetches the rows of a source's SQL query."""

import re
from contextlib import suppress
from itertools import islice

import pandas as pd

from windcast._support.credentials import redact
from windcast._support.time_limits import from_source
from windcast.errors import DataError
from windcast.reading.context import MAX_ROWS, RECENT, Context
from windcast.reading.formats import table_of

CHUNK_ROWS = 100_000


def query_rows(context: Context) -> pd.DataFrame:
    """All rows, or for a farm with `since` at least those from then on."""
    import sqlalchemy  # only a farm with a database waits for this import

    sql = context.source.sql
    assert sql

    def fetch(query: str) -> pd.DataFrame:
        """The rows of a query, in a transaction that is never committed. It stops past the limit."""
        with engine.connect() as connection:
            connection.execution_options(postgresql_readonly=True, stream_results=True, no_parameters=True)
            connection.begin()  # pandas would commit a transaction of its own
            chunks = pd.read_sql_query(query, connection, chunksize=CHUNK_ROWS)
            return pd.concat(islice(chunks, MAX_ROWS // CHUNK_ROWS + 1))

    def fetch_needed() -> pd.DataFrame:
        """The recent rows if the database can pick them, else all."""
        if context.farm.since:
            # Whatever keeps the stamps from being compared, all rows will do.
            with suppress(Exception):
                rows = f"from ({sql.query}) recent"
                header = table_of(fetch(f"select * {rows} where 1 = 0"), "")
                [name] = header.find(context.source.stamp_column)
                column = engine.dialect.identifier_preparer.quote(name)
                ends = fetch(f"select min({column}), max({column}) {rows}")
                recent = f"{column} >= {_bound(ends, context.farm.since)} or {column} is null"
                return fetch(f"select * {rows} where {recent}")
        return fetch(sql.query)

    try:
        engine = sqlalchemy.create_engine(sql.address(context.farm.folder), poolclass=sqlalchemy.NullPool)
        return from_source(sql.url, fetch_needed)
    except Exception as error:  # each driver has errors of its own
        raise DataError(redact(f"{context.key('sql')} cannot be read from {sql}: {error}")) from None


def _bound(ends: pd.DataFrame, since: pd.Timestamp) -> object:
    """`since` as a literal of a column with these ends, or an earlier time if its newest rows are older.

    It raises unless the column holds dates, instants, ISO text, or times since 1970 in s, ms, µs or ns.
    """
    first, last = ends.iloc[0]
    if re.match(r"(\d{4}-\d\d-\d\d[^|]*\|){2}", f"{first}|{last}|"):
        return f"'{min(since, pd.Timestamp(str(last)[:10]) - RECENT).date()}'"
    # From 1985 to 2032. Larger numbers may be dates such as 2024013112.
    [scale] = (each for each in (1, 1e3, 1e6, 1e9) if 5e8 * each < first <= last < 1.98e9 * each)
    return int(scale * min(since.timestamp(), last / scale - RECENT.total_seconds()))
