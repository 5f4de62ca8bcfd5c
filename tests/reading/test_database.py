import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import sqlalchemy

from tests.runtime.shared_servers import postgres
from tests.sources import write_sqlite
from windcast._support.children import free_port
from windcast.config import load_farm
from windcast.data.inputs import require_not_input
from windcast.errors import ConfigError, DataError
from windcast.reading import database, tables
from windcast.reading.measurements import read_measurements

PASSWORD = "s3cr@t/w:rd's"
TIMES = pd.date_range("2023-10-01", periods=200 * 24, freq="h", tz="UTC")
METER = pd.DataFrame({"t": TIMES, "p": np.arange(len(TIMES)) % 97 + 0.25})
SECONDS = TIMES.as_unit("s").asi8
SINCE = pd.Timestamp("2024-01-01")


def farm_of(url, query="select * from meter", **keys):
    meter = {"sql": {"url": url, "query": query}, "time": "T", "power": "p", "unit": "kW"} | keys
    forecast = {"step": "1h", "horizon": "6h"}
    return load_farm({"name": "a", "capacity": "100 kW", "measurements": meter, "forecast": forecast})


def read(farm, since=None):
    return read_measurements(farm.model_copy(update={"since": since})).frame.sort_values("time")


def assert_is_meter(rows, start=TIMES[0]):
    expected = METER[METER["t"] >= start]
    assert rows["time"].tolist() == expected["t"].tolist()
    assert rows["power"].tolist() == expected["p"].tolist()


@pytest.fixture
def sqlite(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_sqlite("scada 1.db", meter=METER)
    return "sqlite:///scada 1.db"


@pytest.fixture(scope="module")
def port():
    pytest.importorskip("psycopg2")
    with postgres(PASSWORD) as port:
        url = sqlalchemy.URL.create("postgresql+psycopg2", "windcast", PASSWORD, "127.0.0.1", port, "mlflow")
        with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).begin() as connection:
            METER.to_sql("meter", connection, index=False)
            connection.exec_driver_sql("create sequence counter")
            connection.exec_driver_sql("alter role windcast set timezone = 'Europe/Berlin'")
        yield port


@pytest.fixture
def postgresql(port, monkeypatch):
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    return f"postgresql://windcast@127.0.0.1:{port}/mlflow"


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize(
    "query",
    [
        "select * from meter",
        "SELECT t, p FROM meter ORDER BY t;\n",
        "-- the meter's rows; all\nselect * from meter /* ; */ -- of them",
        "select * from meter; -- done\n/* really */",
        "select *, ':a %s %(b)s ? ;--' as note from meter where '100%' like '1%'",
        "with own as (select * from meter) select * from own",
    ],
)
def test_a_query_is_run_as_written_and_takes_a_filter(url, query):
    assert_is_meter(read(farm_of(url, query)))
    assert_is_meter(recent := read(farm_of(url, query), SINCE), recent["time"].min())
    assert abs(recent["time"].min() - SINCE.tz_localize("UTC")) <= pd.Timedelta("1h")


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ("t, p::numeric(8, 2) as p", {"timezone": "Asia/Tokyo"}),
        ("t at time zone 'UTC' as t, p::real as p", {}),
        ("(t at time zone 'UTC')::text as t, p::text as p", {}),
        ("extract(epoch from t) as t, p", {}),
        ("(extract(epoch from t) * 1000)::bigint as t, p", {}),
        ("(t at time zone 'UTC')::date as d, (t at time zone 'UTC')::time as c, p", {"time": ["d", "c"]}),
    ],
)
def test_the_types_of_postgresql_read_as_in_a_file(postgresql, columns, keys):
    farm = farm_of(postgresql, f"select {columns} from meter", **keys)
    assert_is_meter(read(farm))
    assert_is_meter(recent := read(farm, SINCE), recent["time"].min())
    assert abs(recent["time"].min() - SINCE.tz_localize("UTC")) <= pd.Timedelta("1h")


@pytest.mark.parametrize(
    ("stamps", "is_filtered"),
    [
        (TIMES.strftime("%Y-%m-%dT%H:%M:%SZ"), True),
        (SECONDS, True),
        (SECONDS * 1000, True),
        (SECONDS.astype(str), False),
        (TIMES.strftime("%d.%m.%Y %H:%M"), False),
        (TIMES.strftime("%Y%m%d%H%M").astype(int), False),
        (TIMES.strftime("%Y%m%d%H").astype(int), False),
        ([*TIMES[:-30].strftime("%Y-%m-%d %H:%M"), *TIMES[-30:].strftime("%d %b %Y %H:%M")], False),
    ],
)
def test_only_stamps_that_sort_by_time_are_filtered(sqlite, stamps, is_filtered):
    write_sqlite("scada 1.db", meter=METER.assign(t=stamps))
    assert_is_meter(read(farm_of(sqlite), SINCE), SINCE.tz_localize("UTC") if is_filtered else TIMES[0])


def test_a_table_that_ends_long_ago_gives_its_last_rows(sqlite):
    assert_is_meter(read(farm_of(sqlite), pd.Timestamp("2030")), TIMES[-1].floor("D") - pd.Timedelta(days=60))


@pytest.mark.parametrize(
    "query", ["delete from meter", "select 1; drop table meter", "vacuum into 'copy.db'", "-- select", ""]
)
def test_anything_but_one_select_is_refused(query):
    with pytest.raises(ConfigError, match="only reads"):
        farm_of("sqlite:///scada.db", query)


@pytest.mark.parametrize(
    ("kind", "query"),
    [
        ("sqlite", "with one as (select 1) delete from meter returning *"),
        ("postgresql", "with gone as (delete from meter returning *) select * from gone"),
        ("postgresql", "select *, nextval('counter') from meter"),
    ],
)
def test_the_database_refuses_a_select_that_writes(request, kind, query):
    url = request.getfixturevalue(kind)
    with pytest.raises(DataError, match=r"read-?only|data-modifying"):
        read(farm_of(url, query))
    assert_is_meter(read(farm_of(url)))


def test_an_sqlite_file_lies_beside_the_farm_file_and_is_never_made_or_overwritten(sqlite, tmp_path):
    farm = farm_of(sqlite).model_copy(update={"folder": tmp_path / "farm"})
    farm.folder.mkdir()
    with pytest.raises(DataError, match=r"scada 1\.db.*unable to open"):
        read(farm)
    assert not list(farm.folder.iterdir())
    database_file = (tmp_path / "scada 1.db").rename(farm.folder / "scada 1.db")
    assert_is_meter(read(farm))
    with pytest.raises(ConfigError, match="is an input"):
        require_not_input(database_file, farm)


def test_rows_that_a_logger_has_not_yet_moved_out_of_its_journal_are_read(sqlite):
    with closing(sqlite3.connect("scada 1.db", isolation_level=None)) as logger:
        logger.execute("pragma journal_mode = wal")
        logger.execute("update meter set p = 1")
        assert set(read(farm_of(sqlite))["power"]) == {1}


@pytest.mark.parametrize("login", ["windcast:${SCADA}", f"windcast:{PASSWORD}", "windcast:s3cr%40t%2Fw:rd's"])
def test_a_password_works_from_anywhere_and_shows_nowhere(port, monkeypatch, login):
    monkeypatch.setenv("SCADA", PASSWORD)
    assert_is_meter(read(farm := farm_of(f"postgres://{login}@127.0.0.1:{port}/mlflow")))
    shown = [repr(farm), farm.model_dump_json()]
    for place in (f"{port}/none", f"{free_port()}/mlflow", "x/mlflow"):
        with pytest.raises(DataError, match=r"'measurements\.sql' cannot be read") as refusal:
            read(farm_of(f"postgres://{login}@127.0.0.1:{place}"))
        shown.append(str(refusal.value))
    with pytest.raises(ConfigError) as refusal:
        farm_of("", sql=f"postgresql://{login}@127.0.0.1/{'long' * 20}")
    assert not any(part in text for text in [*shown, str(refusal.value)] for part in ("s3cr", "w:rd"))


def test_a_password_file_serves(port, tmp_path, monkeypatch):
    (file := tmp_path / "pgpass").write_text("*:*:*:windcast:" + PASSWORD.replace(":", r"\:"))
    file.chmod(0o600)
    monkeypatch.setenv("PGPASSFILE", str(file))
    assert_is_meter(read(farm_of(f"postgresql://windcast@127.0.0.1:{port}/mlflow")))


def test_errors_name_their_cause(url):
    for farm, cause in [
        (farm_of(url, "select * from metre"), "metre"),
        (farm_of(url, "select t, p as kw from meter"), "has no column 'p'"),
        (farm_of(url, "select * from meter where p < 0"), "no data rows"),
        (farm_of("${NO_SUCH_DATABASE}"), "no variable NO_SUCH_DATABASE"),
    ]:
        for since in (None, SINCE):
            with pytest.raises(DataError, match=cause):
                read(farm, since)


def test_an_endless_result_ends_at_the_limit_on_rows(url, monkeypatch):
    monkeypatch.setattr(database, "CHUNK_ROWS", 100)
    for module in (database, tables):
        monkeypatch.setattr(module, "MAX_ROWS", 1000)
    endless = "with recursive r(t) as (select 1 union all select t + 1 from r) select t, 1 as p from r"
    with pytest.raises(DataError, match="over 1,000 rows"):
        read(farm_of(url, endless))
